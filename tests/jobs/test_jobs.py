import os
import queue
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError
from functools import partial

import numpy as np
import psutil
import pytest

import ccviz
from ccviz._support.failures import Relayed, explain
from ccviz._support.interrupt import checkpoint
from ccviz._support.machine import Machine
from ccviz.analysis.cache import ByteCache
from ccviz.jobs.executor import VisitorExecutor
from ccviz.jobs.job import Listener, SharedJobs
from ccviz.jobs.latest import Latest, yield_to_others
from ccviz.jobs.pool import Pool, pool_size
from ccviz.jobs.turns import turns
from ccviz.jobs.worker import report
from tests.browser.harness import wait_until

WAIT = 60  # only so that a failure cannot hang the suite


@pytest.fixture(scope="module")
def pool():
    made = Pool(2)
    yield made
    made.close()


def endless(polite):
    def run():
        report(os.getpid())
        while True:
            time.sleep(0.01)
            if polite:
                checkpoint()

    return run


def test_results_progress_and_printing(pool):
    def chatty():
        print("this must not corrupt the messages")
        for step in range(3):
            report(step)
        return os.getpid()

    *steps, worker = VisitorExecutor(pool, "a").stream(chatty)
    assert steps == [0, 1, 2]
    assert worker != os.getpid()


def test_errors_and_crashes_are_reported_and_the_next_job_runs(pool):
    executor = VisitorExecutor(pool, "a")
    with pytest.raises(Relayed, match="ZeroDivisionError"):
        executor.call(lambda: 1 / 0)
    with pytest.raises(BrokenExecutor, match=r"crashed \(exit code 3"):
        executor.call(lambda: os._exit(3))
    with pytest.raises(TypeError, match="pickle"):
        executor.call(print, threading.Lock())
    assert executor.call(sum, [1, 2]) == 3


@pytest.mark.parametrize("polite", [True, False])
def test_cancelling_stops_a_running_task_and_kills_only_if_it_must(pool, polite):
    started = queue.Queue()
    future = pool.submit("a", endless(polite), started.put)
    worker = started.get(timeout=WAIT)
    future.cancel()
    with pytest.raises(CancelledError):
        future.result(WAIT)
    assert psutil.pid_exists(worker) == polite


def test_visitors_take_turns_and_none_holds_every_worker(pool):
    started, order = queue.Queue(), []
    hogs = [pool.submit("hog", endless(True), started.put) for _ in range(2)]
    started.get(timeout=WAIT)
    blocker = pool.submit("blocker", endless(True), started.put)
    started.get(timeout=WAIT)
    assert blocker.running()
    assert not hogs[1].running()
    futures = [pool.submit(name, int) for name in "aaabb"]
    for name, future in zip("aaabb", futures, strict=True):
        future.add_done_callback(lambda _, name=name: order.append(name))
    blocker.cancel()
    futures[2].result(WAIT)
    for future in hogs[::-1]:
        future.cancel()
    assert "".join(order[:4]) == "abab"


def test_an_urgent_task_passes_those_that_wait():
    pool, started, order = Pool(1), queue.Queue(), []
    blocker = pool.submit("blocker", endless(True), started.put)
    started.get(timeout=WAIT)
    futures = {name: pool.submit(name, int, urgent=name == "c") for name in "abc"}
    for name, future in futures.items():
        future.add_done_callback(lambda _, name=name: order.append(name))
    blocker.cancel()
    futures["b"].result(WAIT)
    pool.close()
    assert order[:2] == ["c", "a"]


@pytest.mark.parametrize("how", ["cancel", "abandon"])
def test_a_job_that_is_cancelled_or_abandoned_frees_its_worker(pool, how):
    events, gone = queue.Queue(), threading.Event()
    leave = SharedJobs(ByteCache(2**20)).join(
        "key",
        lambda executor: executor.stream(endless(True)),
        VisitorExecutor(pool, "visitor"),
        Listener(events.put, events.put, gone.is_set),
        keep=False,
    )
    events.get(timeout=WAIT)
    leave() if how == "cancel" else gone.set()
    # The visitor's one worker must be free again for this to run.
    assert pool.submit("visitor", int).result(WAIT) == 0
    if how == "abandon":
        assert isinstance(events.get(timeout=WAIT), CancelledError)
    assert events.empty()


def test_the_latest_request_wins_and_refinement_yields_to_it():
    delivered, began, proceed = queue.Queue(), threading.Event(), threading.Event()

    def stages(name):
        began.set()
        proceed.wait(WAIT)
        yield f"coarse {name}"
        yield f"fine {name}"

    latest = Latest(lambda ticket, message: delivered.put(message))
    latest.request(partial(stages, 0))
    began.wait(WAIT)
    for name in range(1, 50):
        latest.request(partial(stages, name))
    proceed.set()
    seen = list(iter(partial(delivered.get, timeout=WAIT), None))
    assert seen == ["coarse 0", "coarse 49", "fine 49"]


def test_in_a_crowd_first_pictures_come_before_better_ones(monkeypatch):
    monkeypatch.setattr("ccviz.jobs.turns._TURN", WAIT)  # nobody goes ahead of a slow thread
    delivered = queue.Queue()

    def stages():
        yield "first"
        yield_to_others()
        yield "better"

    with turns.take():
        for _ in range(12):
            Latest(lambda ticket, message: delivered.put(message)).request(stages)
        wait_until(lambda: turns.waiting >= 12, "the crowd")
    seen = [delivered.get(timeout=WAIT) for _ in range(36)]
    # The ninth leaves only three waiting, who are no crowd.
    assert (seen[:9], seen.count("better")) == (["first"] * 9, 12)


@pytest.mark.parametrize(
    ("call", "kind", "logged"),
    [
        (lambda: {}["absent"], Relayed, True),
        (lambda: np.ones(2) + np.ones(3), Relayed, True),
        (lambda: ccviz.empirical_quantile([1.0], 7), ValueError, False),
    ],
)
def test_a_bug_in_a_worker_is_logged_once_and_a_refusal_is_not(pool, caplog, call, kind, logged):
    with pytest.raises(kind) as caught:
        VisitorExecutor(pool, "a").call(call)
    assert explain(caught.value) == str(caught.value)
    assert caplog.text.count("Traceback") == caplog.text.count("in <lambda>") == logged


def test_a_short_task_waits_for_a_warm_worker_and_an_overdue_one_gets_another(monkeypatch):
    pool, started = Pool(3), queue.Queue()
    try:
        monkeypatch.setattr("ccviz.jobs.pool._OVERDUE", WAIT)
        warm = pool.submit("a", os.getpid).result(WAIT)
        burst = [pool.submit(name, lambda: time.sleep(0.05) or os.getpid()) for name in "abc"]
        assert {future.result(WAIT) for future in burst} == {warm}
        monkeypatch.undo()
        pool.submit("a", endless(True), started.put)
        assert pool.submit("b", os.getpid).result(WAIT) != started.get(timeout=WAIT)
    finally:
        pool.close()


def test_a_worker_that_cannot_start_fails_its_task_and_not_the_pool(monkeypatch):
    def refuse():
        raise OSError("no more processes")

    pool = Pool(1)
    try:
        monkeypatch.setattr("ccviz.jobs.pool.Worker", refuse)
        with pytest.raises(OSError, match="no more processes"):
            pool.submit("a", int).result(WAIT)
        monkeypatch.undo()
        assert pool.submit("a", int).result(WAIT) == 0
    finally:
        pool.close()


def test_a_light_load_keeps_one_worker_which_retires_when_idle():
    pool = Pool(3, patience=2.0)
    try:
        (worker,) = {pool.submit(name, os.getpid).result(WAIT) for name in "abcd"}
        psutil.Process(worker).wait(WAIT)
        assert pool.submit("a", os.getpid).result(WAIT) != worker
    finally:
        pool.close()


@pytest.mark.parametrize(
    ("cores", "gigabytes", "size"), [(2, 24, 3), (64, 256, 8), (64, 2, 2), (1, 0.5, 1)]
)
def test_the_pool_fits_the_cores_and_the_memory(cores, gigabytes, size):
    assert pool_size(Machine(cores, int(gigabytes * 2**30))) == size
