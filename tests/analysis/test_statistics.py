import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import ccviz
from ccviz import examples
from ccviz.analysis import bias
from ccviz.pictures import convergence, estimates
from ccviz.pictures.settings import Settings
from ccviz.problems.problem import program_of
from tests import oracle

PARABOLA = examples.parabola()  # C is a standard normal plus x² − 2


def test_bias_and_variance_agree_with_an_independent_simulation():
    eps = [0, 0.25, 0.5, 0.75, 1, 1.5]
    result = ccviz.bias_variance(PARABOLA, [0], n=100, alpha=0.05, eps=eps, replications=40_000)
    assert_allclose(result.bias, [-0.053, -0.045, -0.024, 0.011, 0.058, 0.188], atol=0.004)
    assert_allclose(result.variance, [0.0414, 0.0377, 0.034, 0.0308, 0.028, 0.0236], atol=0.001)
    assert_allclose(result.mse, result.bias**2 + result.variance)
    assert_allclose(result.bias_error, np.sqrt(result.variance / 40_000), rtol=0.01)
    assert (result.best_eps, result.empirical_mse) == (0.75, pytest.approx(result.mse[0]))
    assert result.asymptotic.best_eps == pytest.approx(0.72, abs=0.01)
    small = np.array(eps[:3])
    assert_allclose(result.asymptotic.bias(small), result.bias[:3], atol=0.007)
    assert_allclose(result.asymptotic.cdf_mse(small[:2]), result.cdf_mse[:2], rtol=0.03)


@pytest.mark.parametrize(
    ("problem", "tolerance"), [(PARABOLA, 1e-3), (oracle.as_callable(PARABOLA), 0.1)]
)
def test_the_density_and_its_slope(problem, tolerance):
    score = stats.norm.ppf(0.9)
    expected = stats.norm.pdf(score), -score * stats.norm.pdf(score)
    assert_allclose(
        bias.density_at_quantile(program_of(problem), np.zeros(1), 0.1), expected, rtol=tolerance
    )


def test_the_best_eps_falls_like_the_cube_root_of_n():
    result = estimates.best_eps_by_n(
        program_of(PARABOLA), np.zeros(1), 0.05, np.geomspace(0.05, 2, 30), 0
    )
    slope = np.polyfit(np.log(result.sizes), np.log(result.simulated), 1)[0]
    assert slope == pytest.approx(-1 / 3, abs=0.08)


def test_more_samples_keep_the_earlier_dots():
    few, many = (
        estimates.spread(Settings(program_of(PARABOLA), 0.3, 70, 0.1), np.zeros(1), n)
        for n in (3, 103)
    )
    assert list(few.smoothed) == pytest.approx(list(many.smoothed[:3]))
    assert len(many.smoothed) == 103


def test_the_pointwise_bounds_against_quadrature():
    x, mean, eps = np.array([0.7]), 0.49 - 2, 0.4
    result = ccviz.guarantees(PARABOLA, x, alpha=0.05, eps=eps, shift=0.1, delta=0.04)

    def smooth_cdf(t):
        return integrate.quad(
            lambda y: oracle.gamma(y + t, eps) * stats.norm.pdf(y, mean),
            -12,
            1,
            points=[-eps - t, eps - t],
        )[0]

    plain = stats.norm.cdf(0, mean)
    margin = plain - smooth_cdf(0.1) + 0.01
    assert result.bounds["pointwise"].log10(500) == pytest.approx(
        np.log10(np.exp(-1000 * margin**2))
    )
    assert result.bounds["pointwise"].n_needed(0.01) == np.ceil(np.log(100) / 2 / margin**2)
    assert result.bounds["density"].margin == pytest.approx(plain - smooth_cdf(0))
    y = np.linspace(1e-4, eps, 500)
    m1 = ((stats.norm.pdf(-y, mean) - stats.norm.pdf(0, mean)) / y).min()
    m2 = ((stats.norm.pdf(0, mean) - stats.norm.pdf(y, mean)) / y).min()
    corrected = -1e6 * (m1 + m2) ** 2 * eps**4 / 392 / np.log(10)
    assert result.bounds["slopes"].log10(1e6) == pytest.approx(corrected, rel=0.02)
    assert result.bounds["slopes"].margin <= result.bounds["density"].margin


def test_simulated_frequencies_are_binomial_without_smoothing_and_respect_the_bound():
    x, sizes = np.array([0.65]), np.array([10, 30, 100, 300, 1000, 3000])
    seen, trials = convergence.pass_frequency(program_of(PARABOLA), x, 0.0, 0.0, 0.04, 0, sizes).T
    expected = stats.binom.cdf(np.floor(0.04 * sizes + 1e-9), sizes, stats.norm.sf(2 - 0.65**2))
    assert (np.abs(seen - expected) <= 4 * np.sqrt(expected * (1 - expected) / trials) + 1e-3).all()
    bound = ccviz.guarantees(PARABOLA, x, alpha=0.05, eps=0, delta=0.04).bounds["pointwise"]
    assert (seen <= 10 ** bound.log10(sizes)).all()


def test_uniform_bounds_in_log_space():
    bounds = ccviz.guarantees(
        examples.blending(), [3, 3], alpha=0.05, eps=0.1, shift=0.2, delta=0.03
    ).bounds
    # The view is 5 wide, |∇C|₁ ≤ 4 + 1, and β is half of α − δ.
    assert bounds["lipschitz"].log_factor == pytest.approx(
        np.log(100 * (4 * 5 * 5 / 0.2) ** 2), abs=0.02
    )
    assert (bounds["finite"].margin, bounds["lipschitz"].margin) == pytest.approx((0.02, 0.01))
    assert bounds["lipschitz"].log10(100) > 0
    assert bounds["lipschitz"].log10(1e12) == pytest.approx(-2e8 / np.log(10), rel=1e-4)


@pytest.mark.parametrize(
    ("x", "options", "name", "reason"),
    [
        ([0.1, 0], {}, "pointwise", "truly feasible"),
        ([0.7, 0], {"shift": -0.5}, "pointwise", "Mₓ ≤ 0"),
        ([0.7, 0], {"eps": 3}, "density", "does not fall"),
        ([0.7, 0], {"shift": -0.5}, "finite", "M ≤ 0"),
        ([0.7, 0], {"shift": 1, "delta": 0.01}, "lipschitz", "no L exists"),
    ],
)
def test_failed_assumptions_are_named(x, options, name, reason):
    result = ccviz.guarantees(
        examples.gaussian_linear(), x, **{"alpha": 0.05, "eps": 0.2} | options
    )
    assert reason in result.bounds[name].fails
    assert result.bounds[name].n_needed() == np.inf


def test_the_optimal_value_converges():
    *_, (result, share) = convergence.iter_convergence(
        program_of(examples.gaussian_linear()), 0.05, 0, None
    )
    errors = np.abs(np.reshape(result.objectives, (6, -1)) - np.sqrt(2) / 1.6448536).mean(axis=1)
    assert share == 1
    assert errors[-1] < 0.015 < errors[0] / 3


def test_the_truth_and_the_guarantees_where_the_domain_depends_on_the_point():
    problem = ccviz.Problem.from_formulas(
        minimize="h",
        chance="sqrt(h - d) >= 1",
        variables={"h": (0, None)},
        random={"d": "normal(5, 1)"},
    )
    exact = 1 - np.sqrt(8 - stats.norm.ppf(0.95, 5, 1))
    assert ccviz.true_quantile(problem, [8.0], alpha=0.05) == pytest.approx(exact, abs=0.01)
    with pytest.raises(ValueError, match="sqrt needs an argument of 0 or more"):
        ccviz.true_quantile(problem, [6.0], alpha=0.05)
    found = ccviz.guarantees(problem, [7.0], alpha=0.05, eps=0.1, shift=0.2)
    assert found.probability == pytest.approx(stats.norm.cdf(1), abs=0.004)
    assert (
        found.bounds["pointwise"].n_needed() < np.inf
        and "undefined" in found.bounds["finite"].fails
    )
