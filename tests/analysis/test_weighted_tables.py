from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ccviz

FIVE = pd.DataFrame({"p": [0.5, 0.3, 0.14, 0.04, 0.02], "loss": [10, 20, 35, 61.5, 90]})


def cover(table=FIVE, minimize="cover", **more):
    return ccviz.Problem.from_formulas(
        minimize=minimize,
        chance="cover >= loss",
        variables={"cover": (0, None)},
        data=table,
        **more,
    )


def as_functions(table=FIVE, weights="p"):
    return ccviz.Problem(
        np.sum, lambda x, xi: xi[:, 0] - x[0], [(0, None)], data=table, weights=weights
    )


@pytest.mark.parametrize("problem", [cover(weights="p"), as_functions()])
@pytest.mark.parametrize(
    ("alpha", "best", "held"), [(0.05, 61.5, 0.98), (0.06, 35, 0.94), (0.2, 20, 0.8), (0.01, 90, 1)]
)
def test_five_rows_are_enough(problem, alpha, best, held):
    for seed in range(2):
        tuning = ccviz.tune(problem, problem.sample(200, seed), alpha=alpha, confidence=0.95)
        assert tuning.satisfied and "not met" not in tuning.message
        assert (tuning.objective, tuning.probability) == pytest.approx((best, held), rel=1e-6)
    certificate = ccviz.certify(problem, tuning.solution.x, 1000)
    assert (certificate.lower, certificate.scenarios) == (pytest.approx(held), 0)
    assert certificate.verdict(alpha).startswith("Certified") and "exactly" in certificate.verdict(
        alpha
    )
    assert ccviz.true_quantile(problem, [0], alpha=alpha, return_error=True) == (best, 0)


def test_samples_follow_the_weights():
    drawn = cover(weights="p").sample(20_000)
    counts = [(drawn == loss).sum() for loss in FIVE.loss]
    assert stats.chisquare(counts, 20_000 * FIVE.p).pvalue > 1e-3
    assert (as_functions(FIVE[["loss"]].to_numpy(), FIVE.p).sample(20_000) == drawn).all()


def test_a_fine_grid_whose_mass_sits_at_one_end():
    loss = np.linspace(0, 100, 2001)
    weights = stats.expon.pdf(100 - loss, scale=2)
    table = pd.DataFrame({"probability": weights / weights.sum(), "loss": loss})
    problem = cover(table, weights="probability")
    advice = ccviz.choose_eps(problem, n=1000, alpha=0.05, replications=1, progress=False)
    expected = loss[np.searchsorted(table.probability.cumsum(), 0.95)]
    assert advice.tuning.objective == pytest.approx(expected, rel=1e-6)
    assert "Certified" in advice.verdict and not advice.notes


@pytest.mark.parametrize("seed", range(6))
def test_two_stocks_on_a_small_table_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    demand, weights = rng.integers(1, 40, (12, 2)), rng.dirichlet(np.ones(12))
    best = min(
        2 * a + 3 * b
        for a, b in product(*demand.T)
        if weights @ (demand <= [a, b]).all(axis=1) >= 0.8
    )
    problem = ccviz.Problem(
        lambda x: x @ [2, 3], lambda x, xi: xi - x, [(0, None)] * 2, data=demand, weights=weights
    )
    assert ccviz.tune(problem, problem.sample(500), alpha=0.2).objective == best


def test_expected_values_are_exact():
    problem = cover(minimize="E((cover - loss)^2)", weights="p")
    tuning = ccviz.tune(problem, problem.sample(30), alpha=0.3)
    mean = FIVE.p @ FIVE.loss
    assert_allclose(
        [*tuning.solution.x, tuning.objective], [mean, FIVE.p @ (FIVE.loss - mean) ** 2]
    )
    assert tuning.objective_error == 0


def test_what_looks_like_a_slip_is_pointed_out():
    ten = pd.concat([FIVE, FIVE], ignore_index=True)
    with pytest.warns(UserWarning, match="'p' sums to 1.*weights='p'"):
        cover(ten.assign(p=ten.p / 2))
    with pytest.warns(UserWarning, match="'p' sums to 1"):
        as_functions(ten.assign(p=ten.p / 2), None)
    with pytest.warns(UserWarning, match="sum to 2, not 1"):
        assert ccviz.certify(cover(ten, weights="p"), [20], 1).probability == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cover(weights="q"), "lacks the column"),
        (lambda: as_functions(weights="q"), "the columns are 'p', 'loss'"),
        (lambda: cover(FIVE.assign(p=[1, 1, 1, -1, -1]), weights="p"), "0 or more"),
        (lambda: cover(FIVE.assign(p=[1, None, 0, 0, 0]), weights="p"), "missing"),
        (lambda: as_functions(weights=[0.5, 0.5]), "each of its 5 rows"),
        (lambda: cover(None, random={"loss": "normal(0, 1)"}, weights="p"), "there is no data"),
        (lambda: cover(), "weights="),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
