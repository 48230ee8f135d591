import queue
import threading
from concurrent.futures import CancelledError

import pytest

from ccviz._support.interrupt import checkpoint
from ccviz.analysis.cache import ByteCache
from ccviz.jobs.executor import VisitorExecutor
from ccviz.jobs.job import Incomplete, Listener, SharedJobs
from ccviz.jobs.pool import Pool


class Study:
    """Yields 1, waits to be released, and yields 2."""

    def __init__(self):
        self.jobs, self.runs = SharedJobs(ByteCache(2**20)), 0
        self.release, self.stopped, self.failure = threading.Event(), threading.Event(), None

    def steps(self, executor):
        self.runs += 1
        try:
            yield 1
            while not self.release.wait(0.01):
                checkpoint()
            if self.failure:
                raise self.failure
            yield 2
        finally:
            self.stopped.set()

    def join(self, key="same", keep=True, abandoned=lambda: False):
        heard = queue.Queue()
        listener = Listener(heard.put, heard.put, abandoned)
        leave = self.jobs.join(key, self.steps, VisitorExecutor(None, 0), listener, keep)
        return lambda count=1: [heard.get(timeout=60) for _ in range(count)], leave


@pytest.mark.parametrize(("keep", "runs"), [(True, 1), (False, 2)])
def test_latecomers_share_the_job_and_unless_it_is_private_the_result(keep, runs):
    study = Study()
    first, _ = study.join(keep=keep)
    assert first() == [1]
    second, _ = study.join(keep=keep)
    study.release.set()
    assert (first(2), second(3), study.runs) == ([2, None], [1, 2, None], 1)
    third, _ = study.join(keep=keep)
    assert (third(runs + 1)[-2:], study.runs) == ([2, None], runs)
    assert study.join("other")[0](3) == [1, 2, None]


def test_a_job_stops_with_its_last_listener_and_not_before():
    study, gone = Study(), threading.Event()
    (first, leave), (second, _) = study.join(), study.join(abandoned=gone.is_set)
    assert first() == second() == [1]
    leave()
    assert not study.stopped.wait(0.1)
    gone.set()
    assert isinstance(second()[0], CancelledError)
    assert study.stopped.wait(60)
    study.release.set()
    assert study.join()[0](3) == [1, 2, None]


def test_a_failure_is_not_kept():
    study = Study()
    study.failure = failure = ValueError("once")
    study.release.set()
    assert study.join()[0](2) == [1, failure]
    study.failure = None
    assert study.join()[0](3) == [1, 2, None]


def test_a_study_with_a_failed_task_says_so_and_is_not_kept():
    jobs, ends, pool = SharedJobs(ByteCache(10**6)), queue.Queue(), Pool(1)

    def short_of_files():
        raise OSError(24, "Too many open files")

    def steps(executor):
        yield executor.submit(short_of_files).exception()

    listener = Listener(lambda step: None, ends.put)
    for _ in range(2):  # a kept result would end with None
        jobs.join("study", steps, VisitorExecutor(pool, 0), listener, keep=True)
        assert isinstance(ends.get(timeout=60), Incomplete)
    pool.close()
