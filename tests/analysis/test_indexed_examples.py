"""The indexed examples against answers that use no sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ccviz
from ccviz.analysis.advice.choose import report_of

PRICE = np.array([5, 5, 4, 3, 3, 4, 6, 7, 6, 5, 5, 6.0])
USUAL = np.array([6, 7, 9, 11, 10, 6, 3, 2, 2, 3, 4, 5.0])


def chance_of_staying_in_the_band(release):
    """The level is a Markov chain, so its density is carried from month to month by quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    levels, before, mass = 25 + 15 * nodes, np.array([25.0]), np.ones(1)
    for usual, out in zip(USUAL, release, strict=True):
        scores = (levels[:, None] - (0.98 * before + usual - out)) / (0.2 * usual)
        density = np.exp(-(scores**2) / 2) / (0.2 * usual * np.sqrt(2 * np.pi))
        before, mass = levels, 15 * weights * (density @ mass)
    return mass.sum()


def test_the_reservoir_and_the_risk_in_each_month():
    best = optimize.minimize(
        lambda x: -PRICE @ x / 100,
        np.minimum(USUAL, 9) - 0.5,
        bounds=[(0, 9)] * 12,
        constraints={"type": "ineq", "fun": lambda x: chance_of_staying_in_the_band(x) - 0.95},
        tol=1e-9,
    )
    assert best.success
    advice = ccviz.choose_eps(ccviz.examples.reservoir(), alpha=0.05, replications=1)
    release = advice.tuning.solution.to_pandas("release")
    assert list(release.index) == list(range(1, 13))
    assert 0.949 < chance_of_staying_in_the_band(release.to_numpy()) < 0.955
    assert advice.tuning.objective == pytest.approx(-100 * best.fun, rel=0.005)
    decay = np.tril(0.98 ** np.subtract.outer(np.arange(12.0), np.arange(12.0)))
    mean = 25 * 0.98 ** np.arange(1, 13) + decay @ (USUAL - release.to_numpy())
    level, fan = stats.norm(mean, np.sqrt(decay**2 @ (0.2 * USUAL) ** 2)), report_of(advice).fan
    assert_allclose(fan.quantiles[[0, 2]], [level.ppf(0.01), mean], atol=0.4)
    assert_allclose(fan.risks, [level.cdf(10), level.sf(40)], atol=0.004)
    assert_allclose(fan.limits, [[10] * 12, [40] * 12])
    assert all(
        len(p) for p in (advice.plot("fan"), advice.plot("risks"), advice.tuning.solution.plot())
    )


def test_the_portfolio_against_its_cone_program():
    mu = np.array([3, 8, 4, 6])
    cov = np.array([[16, 6, 4, 8], [6, 225, -18, 81], [4, -18, 144, 0], [8, 81, 0, 100]])
    best = optimize.minimize(
        lambda w: stats.norm.isf(0.05) * np.sqrt(w @ cov @ w) - mu @ w,
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
    )
    problem = ccviz.examples.portfolio()
    tuning = ccviz.tune(problem, problem.sample(20_000), alpha=0.05)
    assert tuning.objective == pytest.approx(-best.fun, abs=0.03)
    share = tuning.solution.to_pandas("share")[["bonds", "stocks", "gold", "property"]].to_numpy()
    floor = mu @ share - stats.norm.isf(0.05) * np.sqrt(share @ cov @ share)
    assert floor == pytest.approx(-best.fun, abs=0.02)
