"""Copied and dependent rows are no independent draws, and repeats by chance are no copies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import ccviz
from ccviz.analysis.copies import originals

QUIET = {"alpha": 0.05, "replications": 1, "progress": False}


def level(sampler=None, **more):
    return ccviz.Problem(np.sum, lambda x, xi: xi[:, 0] - x[0], [(0, None)], sampler, **more)


HONEST = {
    "counts": lambda rng: rng.poisson(50, (2000, 1)),
    "their logarithms": lambda rng: np.log(rng.poisson(50, (2000, 1))),
    "a die of 100 sides": lambda rng: rng.integers(100, size=(3000, 1)),
    "rounded": lambda rng: rng.normal(100, 10, (3000, 1)).round(2),
    "converted, then rounded": lambda rng: (rng.normal(60, 15, (2000, 1)).round() / 1.8).round(2),
    "heavy-tailed counts": lambda rng: rng.zipf(1.6, (5000, 1)),
    "rain": lambda rng: rng.gamma(1, 5, (2000, 2)) * (rng.random((2000, 1)) < 0.3),
    "irregular levels": lambda rng: rng.choice([1.0, 2.5, 7.1, 30.3], (2000, 3)),
    "outages": lambda rng: rng.random((3000, 10)) < 0.8,
    "counts that go together": lambda rng: (
        rng.poisson(30, (2000, 1)) + rng.integers(2, size=(2000, 4))
    ),
}


@pytest.mark.parametrize("kind", HONEST)
def test_repeats_by_chance_are_no_copies(kind):
    assert all(originals(1.0 * HONEST[kind](np.random.default_rng(s))) is None for s in range(10))


@pytest.mark.parametrize("times", [2, 8, "weekends", "a join"])
@pytest.mark.parametrize("kind", ["real", "three decimals", "many counts"])
def test_copies_are_found_in_any_order(kind, times):
    rng = np.random.default_rng(0)
    rows = rng.normal(100, 10, (300, 1))
    rows = {"real": rows, "three decimals": rows.round(3)}.get(
        kind, 1.0 * rng.poisson(9, (300, 12))
    )
    repeats = {"weekends": np.resize([1, 1, 1, 1, 3], 300), "a join": rng.geometric(0.2, 300)}
    copied = rng.permutation(np.repeat(rows, repeats.get(times, times), axis=0))
    assert originals(copied).sum() == len(np.unique(rows, axis=0))


def test_an_atom_among_copies_keeps_its_probability():
    rng = np.random.default_rng(0)
    rain = rng.gamma(1, 5, (500, 1)) * (rng.random((500, 1)) < 0.3)
    copied = np.repeat(rain, 6, axis=0)
    assert sorted(copied[originals(copied), 0]) == sorted(rain[:, 0])


def test_a_table_of_copies_gives_the_certificate_of_its_distinct_rows():
    gusts = 12 * np.random.default_rng(0).weibull(2, 150)
    copied = level(data=np.repeat(gusts, 8))
    with pytest.warns(UserWarning, match="1,050 are copies"):
        advice = ccviz.choose_eps(copied, n=600, **QUIET)
    plain = ccviz.choose_eps(level(data=gusts), **QUIET)
    assert (advice.tuning.objective, advice.certificate.scenarios) == (plain.tuning.objective, 75)
    assert "only 150 are counted" in advice.verdict
    given = ccviz.certify(level(), [22], np.repeat(gusts, 8))
    assert given.lower == ccviz.certify(level(), [22], gusts).lower and given.cautions


def test_copies_of_the_rows_that_a_tuning_saw_prove_nothing():
    problem = level(data=np.repeat(np.random.default_rng(0).normal(9, 1, 150), 30))
    with pytest.warns(UserWarning, match="are copies"):
        x = ccviz.tune(problem, problem.sample(2000), alpha=0.05).solution.x
    assert ccviz.certify(problem, x, problem.holdout()).lower == 0


def test_a_sampler_that_draws_from_a_pool_repeats_by_design():
    pool = np.random.default_rng(0).normal(9, 1, 200)
    problem = level(lambda rng, n: rng.choice(pool, n))
    for holdout in (5000, problem.holdout(5000)):
        assert ccviz.certify(problem, [11], holdout).scenarios == 5000


FAULTY = {
    "a fixed seed": lambda rng, n: stats.norm.rvs(10, 2, size=(n, 1), random_state=41),
    "one fixed column": lambda rng, n: np.c_[
        np.random.default_rng(1).normal(10, 2, n), rng.random(n)
    ],
    "copies": lambda rng, n: np.repeat(rng.normal(10, 2, n), 8)[:n],
}


@pytest.mark.parametrize("fault", FAULTY)
def test_a_sampler_that_repeats_itself_certifies_nothing(fault):
    problem = level(FAULTY[fault])
    with pytest.warns(UserWarning, match="distinct draws"):
        advice = ccviz.choose_eps(problem, **QUIET)
    with pytest.warns(UserWarning, match="distinct draws"):
        assert ccviz.tune(problem, problem.sample(300), alpha=0.05).probability_error > 0.002
    assert advice.verdict.startswith("Not certified") and "The sampler" in advice.verdict
    assert advice.tuning.objective == pytest.approx(stats.norm.isf(0.05, 10, 2), rel=0.06)
    certificate = ccviz.certify(problem, [20], 100_000)
    assert certificate.scenarios <= 8192 and certificate.verdict(0.05).startswith("Not certified")


@pytest.mark.parametrize("dated", [False, True])
def test_dependent_rows_are_not_certified_with_or_without_dates(dated):
    series = 20 + lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=1000))
    table = pd.DataFrame({"d": series}, pd.date_range("2020", periods=1000) if dated else None)
    advice = ccviz.choose_eps(level(data=table), **QUIET)
    assert advice.verdict.startswith("Not certified. It passed the test on 500 unseen rows")
    assert ccviz.certify(level(), [40], series).verdict(0.05).startswith("Not certified")


def test_rows_that_were_merely_sorted_are():
    rows = np.sort(np.random.default_rng(0).normal(20, 1, 1000))
    assert ccviz.choose_eps(level(data=rows), **QUIET).verdict.startswith("Certified")
