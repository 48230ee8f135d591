import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import ccviz
from ccviz import examples
from ccviz.analysis.sweep import Sweep, SweepLine


def study(executor):
    def task(problem, xi):
        if xi[0, 0] > 3.3:
            raise RuntimeError("unlucky sample")
        return ccviz.tune(problem, xi, alpha=0.05).solution.objective

    options = {"n": 100, "replications": 8, "seed": 1, "executor": executor, "progress": False}
    return ccviz.replicate(examples.blending(), task, **options)


def test_a_failed_replication_is_reported_and_the_rest_are_kept():
    result = study(None)
    assert 0 < len(result.failures) < 8
    assert set(result.failures.values()) == {"RuntimeError: unlucky sample"}
    assert [i for i, value in enumerate(result.results) if value is None] == list(result.failures)
    assert len(set(result.results) - {None}) == 8 - len(result.failures)


def test_threads_and_processes_give_the_same_numbers():
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, spawn)):
        with executor:
            assert study(executor) == study(None)


def test_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert study(client) == study(client.get_executor()) == study(None)


def test_the_progress_bar(capsys):
    ccviz.replicate(examples.parabola(), lambda problem, xi: 0, n=5, replications=3)
    assert "%|" in capsys.readouterr().err


def test_zones_follow_the_stated_rules():
    def zones(probability, in_window=(50,) * 5, distinct=(1,) * 5):
        p, ones = np.array(probability), np.ones(5)
        line = SweepLine(p, p, p, ones, ones, np.array(in_window), np.isnan(p) * 1.0)
        found = Sweep(np.arange(1.0, 6), 0.05, line, (), np.array(distinct)).zones
        return "".join(zone.split()[-1][0] for zone in found)

    assert zones([0.93, 0.945, 0.955, 0.97, np.nan]) == "rggcc"
    assert zones([0.95] * 5, in_window=[2, 9, 10, 30, 90]) == "rrggg"
    assert zones([0.95] * 5, distinct=[2, 4, 3, 2, 2]) == "rrggg"
    assert zones([0.97, 0.95, 0.95, 0.95, 0.95]) == "ggggg"


def formulas(*chance):
    random = {"u": "normal(0, 1)", "v": "normal(0, 1)"}
    return ccviz.Problem.from_formulas(
        minimize="x", chance=chance, variables={"x": (-9, 9)}, random=random
    )


@pytest.mark.parametrize(
    ("chance", "n", "eps", "verdict", "causes"),
    [
        (["u <= x"], 20_000, 0.2, "On target|Slightly risky", set()),
        (["u <= x"], 2000, 2, "Too conservative", set()),
        (["u <= x"], 2000, 1e-4, "", {"window"}),
        (["u <= x"], 100, 1.5, "", {"tail"}),
        (["min(u, 1) <= x"], 2000, 0.3, "", {"atom"}),
        (["u <= x", "1000*v <= 1000*x"], 2000, 200, "", {"scales"}),
        (["u <= x - 20"], 2000, 0.3, "The solve fails", set()),
        (["u <= x + 20"], 2000, 0.3, "Safe", set()),
    ],
)
def test_diagnoses(chance, n, eps, verdict, causes):
    problem = formulas(*chance)
    diagnosis = ccviz.diagnose(problem, problem.sample(n), alpha=0.05, eps=eps)
    assert re.match(verdict, diagnosis.verdict)
    assert set(diagnosis.warnings) == causes
