"""A risk for each constraint. Expected values are closed forms, or quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import ndtri

import ccviz
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import program_of
from ccviz.solvers.baselines import all_scenarios, cvar, cvar_nonlinear
from ccviz.solvers.linear import linear_form
from ccviz.solvers.mip import big_m_mip
from tests import oracle


def stores(first="x >= v", second="y >= w", unit=1.0, **more):
    return ccviz.Problem.from_formulas(
        minimize=f"x + y/{unit}",
        chance=[first, second, *more.pop("others", [])],
        variables={"x": (0, 9), "y": (0, 9 * unit)},
        random={"v": "normal(0, 1)", "w": f"normal(0, {unit})"},
        **{"joint": False} | more,
    )


def ellipses(**more):
    """Two curved constraints that both bind, and a third that does not."""
    return ccviz.Problem(
        lambda x: x[0] + x[1],
        lambda x, xi: np.column_stack(
            [xi[:, :2] @ (x * [1, 0.3]) - 1, 1e4 * (xi[:, 2:] @ (x * [0.2, 1]) - 1), xi[:, 0] - 50]
        ),
        [(None, None)] * 2,
        maximize=True,
        joint=False,
        **{"sampler": lambda rng, n: rng.standard_normal((n, 4))} | more,
    )


def youn_choi_risks(m1, m2):
    a = m1 + 0.6 * ndtri((np.arange(20_000) + 0.5) / 20_000)
    linear, constant = 6 * a - 16, 4 * (a - 5) ** 2 + (a - 12) ** 2 - 120
    root, below = np.sqrt(np.maximum(linear**2 - 20 * constant, 0)), stats.norm(m2, 0.6).cdf
    inside_ellipse = below((root - linear) / 10) - below((-root - linear) / 10)
    return np.mean([below(20 / a**2), inside_ellipse, 1 - below((75 - a**2) / 8)], axis=1)


@pytest.mark.parametrize("method", ["auto", "sl1qp", "slsqp", "trust-constr"])
def test_a_solve_meets_scipy_on_the_slow_quantiles(method):
    problem, alpha, eps, shift = ellipses(), [0.05, 0.2, 0.1], [0.4, 3000, 1], [0.1, -500, 0]
    xi = problem.sample(200)

    def slack(x):
        each = zip(problem.chance(x, xi).T, alpha, eps, strict=True)
        return -(np.array([oracle.smoothed(*part) for part in each]) + shift) / eps

    expected = optimize.minimize(
        lambda x: -x.sum(), [0.3, 0.3], constraints={"type": "ineq", "fun": slack}, tol=1e-12
    )
    found = ccviz.solve(problem, xi, alpha=alpha, eps=eps, shift=shift, method=method)
    assert found.success
    assert_allclose(found.x, expected.x, atol=2e-5)
    assert [each.binds for each in found.constraints] == [True, True, False]
    assert_allclose(
        [e.multiplier for e in found.constraints], expected.multipliers / eps, 1e-2, 1e-9
    )
    counted = (problem.chance(found.x, xi) > 0).mean(axis=0)
    assert [(e.alpha, e.risk) for e in found.constraints] == list(zip(alpha, counted, strict=True))


def test_both_forms_and_a_problem_with_no_source_give_one_answer():
    xi = ellipses().sample(400)
    options = {"alpha": 0.1, "eps": [0.4, 4000, 1], "x0": [0.6, 0.6]}
    first = ccviz.solve(ellipses(sampler=None), xi, **options)
    second = ccviz.solve(ellipses(), xi, form="probability", **options)
    assert first.success and second.success
    assert_allclose(first.x, second.x, atol=1e-4)


def test_without_smoothing_each_takes_its_own_order_statistic():
    problem = stores(second="y >= w ; risk 0.2")
    xi = problem.sample(100)
    found = ccviz.solve(problem, xi, alpha=0.05, eps=0)
    assert_allclose(found.x, np.sort(xi, axis=0)[[94, 79], [0, 1]], atol=1e-7)


@pytest.mark.parametrize("unit", [1.0, 1e-5, 3e6])
def test_each_is_tuned_to_its_own_risk_in_any_units(unit):
    problem = stores(second="y >= w ; risk 0.001", unit=unit)
    xi = problem.sample(4000)
    tuning = ccviz.tune(problem, xi, alpha=0.05)
    assert tuning.on_target and "both bind" in tuning.message
    assert_allclose(stats.norm.sf(tuning.solution.x / [1, unit]), [0.05, 0.001], rtol=0.1)
    assert_allclose([each.risk for each in tuning.constraints], [0.05, 0.001], rtol=0.011)
    assert tuning.constraints[1].eps / unit == pytest.approx(tuning.constraints[0].eps, rel=0.4)
    options = {"eps": tuning.eps, "shift": tuning.shift, "scale": tuning.scale}
    assert_allclose(ccviz.solve(problem, xi, alpha=0.05, **options).x, tuning.solution.x, rtol=1e-5)
    own = {name: [getattr(each, name) for each in tuning.constraints] for name in ("eps", "shift")}
    assert_allclose(ccviz.solve(problem, xi, alpha=0.05, **own).x, tuning.solution.x, rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_youn_and_chois_optimum(seed):
    problem = ccviz.examples.youn_choi()
    tuning = ccviz.tune(problem, problem.sample(1000, seed), alpha=0.02275, seed=seed)
    assert tuning.solution.objective == pytest.approx(7.276, abs=0.012)
    assert_allclose(tuning.solution.x, [3.660, 3.616], atol=0.012)
    assert_allclose(youn_choi_risks(*tuning.solution.x)[:2], 0.02275, rtol=0.03)
    assert [each.binds for each in tuning.constraints] == [True, True, False]
    assert "2. (a + b - 5)" in repr(tuning)


def test_and_joins_inequalities_within_one_constraint():
    problem = ccviz.Problem.from_formulas(
        minimize="x + y/1000 + z",
        chance=["x >= u and y >= 1000*v", "z >= w ; risk 0.2", "z <= 40 and x + z >= 1"],
        joint=False,
        variables=dict.fromkeys("xyz", (0, None)),
        random=dict.fromkeys("uvw", "normal(0, 1)"),
    )
    tuning = ccviz.tune(problem, problem.sample(2000), alpha=0.05)
    assert tuning.satisfied and "no noise" in tuning.message
    assert tuning.objective == pytest.approx(2 * ndtri(0.95**0.5) + ndtri(0.8), rel=3e-3)
    assert [(each.risk == 0, each.binds) for each in tuning.constraints][2] == (True, False)


def test_whole_number_demand_beside_a_continuous_limit():
    problem = ccviz.Problem.from_formulas(
        minimize="spares + 3*size",
        chance=["spares >= faults", "strength >= load ; risk 0.01"],
        joint=False,
        variables={"spares": (0, None), "size": (1, 9)},
        random={"faults": "poisson(3)", "strength": "normal(size, 0.6)", "load": "normal(2, 0.8)"},
    )
    tuning = ccviz.tune(problem, problem.sample(2000), alpha=0.05)
    assert tuning.satisfied and "not met" not in tuning.message
    assert tuning.solution.x[0] == stats.poisson(3).ppf(0.95)
    assert tuning.solution.x[1] == pytest.approx(2 + ndtri(0.99), rel=5e-3)


def test_a_lone_constraint_may_pin_its_risk():
    problem = ccviz.Problem.from_formulas(
        minimize="x",
        chance="x >= v ; risk 0.2",
        variables={"x": None},
        random={"v": "normal(0, 1)"},
    )
    tuning = ccviz.tune(problem, problem.sample(500), alpha=0.05)
    assert (tuning.target, tuning.solution.x[0]) == pytest.approx((0.8, ndtri(0.8)), abs=5e-3)
    assert ccviz.true_quantile(problem, [0], alpha=0.05) == pytest.approx(ndtri(0.8), abs=0.01)


def test_an_impossible_constraint_is_named():
    problem = stores(second="y >= w + 8 ; risk 0.01")
    tuning = ccviz.tune(problem, problem.sample(1000), alpha=0.05)
    assert not tuning.satisfied
    assert "not met for “y >= w + 8”" in tuning.message


def test_the_certificates_confidence_covers_all_constraints():
    problem, x = stores(second="y >= w ; risk 0.01"), [1.8, 2.25]
    xi = problem.holdout(5000)
    certificate = ccviz.certify(problem, x, xi, confidence=0.9)
    expected = [
        stats.binomtest(held, 5000, alternative="greater").proportion_ci(0.95).low
        for held in (xi <= x).sum(axis=0)
    ]
    assert_allclose([each.lower for each in certificate.constraints], expected)
    assert expected[0] > 0.95 and expected[1] < 0.99
    assert certificate.verdict(0.05).startswith("Not certified")
    assert "“y >= w”" in certificate.verdict(0.05)
    assert ccviz.certify(problem, [1.8, 2.6], xi).verdict(0.05).startswith("Certified")


def test_the_region_is_the_intersection():
    problem = stores(second="y >= w ; risk 0.2")
    xi, ticks = problem.sample(100), np.linspace(0, 3, 7)
    grid = ccviz.quantile_grid(problem, xi, ticks, ticks, alpha=0.05, eps=0.3)
    first, second = oracle.smoothed(xi[:, 0], 0.05, 0.3), oracle.smoothed(xi[:, 1], 0.2, 0.3)
    assert_allclose(grid.smoothed, np.maximum(first - ticks, second - ticks[:, None]), atol=1e-9)
    path = ccviz.quantile_path(problem, xi, [[0, 3], [3, 0]], alpha=0.05, eps=0.3)
    assert_allclose(path.smoothed, [first, second], atol=1e-9)


def test_the_baselines_follow():
    problem = program_of(stores(second="y >= w ; risk 0.2", unit=1000.0))
    xi = problem.sample(100)
    constraint, ranked = sampled(problem, xi), np.sort(xi, axis=0)
    tails = [ranked[95:, 0].mean(), ranked[80:, 1].mean()]
    assert_allclose(all_scenarios(constraint).x, ranked[-1], rtol=1e-6)
    assert_allclose(cvar(constraint, 0.05).x, tails, rtol=1e-6)
    assert_allclose(cvar_nonlinear(constraint, 0.05).x, tails, rtol=1e-5)
    box = np.array(problem.bounds)
    found = big_m_mip(linear_form(constraint), [0.05, 0.2], box, 30).solution
    assert_allclose(found.x, ranked[[94, 79], [0, 1]], rtol=1e-6)


def test_the_studies_follow():
    problem, best = stores(second="y >= w ; risk 0.01"), ndtri(0.95) + ndtri(0.99)
    advice = ccviz.choose_eps(problem, alpha=0.05, replications=1, progress=False)
    assert "Certified" in advice.verdict and not advice.notes
    assert best < advice.tuning.objective < 1.03 * best
    found = ccviz.compare(problem, n=200, alpha=0.05, replications=1, tune_mip=True, progress=False)
    assert not found.notes and len(found.methods) == 6
    assert found.mean("smoothed", "objective") == pytest.approx(best, rel=5e-3)
    diagnosis = ccviz.diagnose(problem, problem.sample(500), alpha=0.05, eps=0.2, shift=[0.5, -1])
    assert diagnosis.verdict.startswith("Too risky: the most strained, “y >= w”")
    study = ccviz.bias_variance(problem, [9, 2], n=100, alpha=0.05, eps=[0.1], replications=20)
    assert study.true_quantile == pytest.approx(ndtri(0.99) - 2, abs=0.03)
    bounds = ccviz.guarantees(problem, [1, 9], alpha=0.05, eps=0.1, constraint=0)
    assert bounds.probability == pytest.approx(stats.norm.cdf(1), abs=3e-3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stores(second="y >= w ; risk 0.1", joint=True), "joint=False"),
        (lambda: stores(second="y >= w ; risk 2"), "between 0 and 1"),
        (lambda: stores(second="y >= w ; risk 0.1 ; risk 0.2"), "only a scale and a risk"),
        (lambda: stores(joint="no"), "True or False"),
        (lambda: ccviz.tune(stores(joint=True), [[0, 0]], alpha=[0.1, 0.1]), "joint=False"),
        (lambda: ccviz.tune(stores(), [[0, 0]], alpha=[0.1] * 3), "each of the 2"),
        (lambda: ccviz.solve(stores(), [[0, 0]], alpha=0.1, eps=[0, 1]), "or for none"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_reliability_typed_for_a_risk_is_pointed_out():
    problem = stores()
    with pytest.warns(UserWarning, match=r"reliability of 0\.95, the risk is 0\.05") as caught:
        ccviz.solve(problem, problem.sample(100), alpha=0.95, eps=0.3)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match=r"the risk is 0\.001"):
        stores(second="y >= w ; risk 0.999")


def test_a_whole_number_inside_a_joint_constraint_takes_its_best_step():
    problem = ccviz.Problem.from_formulas(
        minimize="stock + 1.5*spare + size",
        chance=["stock + spare >= demand and spare >= faults", "size >= load ; risk 0.01"],
        joint=False,
        variables=dict.fromkeys(("stock", "spare", "size"), (0, None)),
        random={"demand": "normal(50, 10)", "faults": "poisson(3)", "load": "gumbel(2, 0.3)"},
    )
    spares = np.arange(6, 15)
    costs = stats.norm(50, 10).ppf(0.95 / stats.poisson(3).cdf(spares)) + spares / 2
    assert (
        ccviz.tune(problem, problem.sample(2000), alpha=0.05).solution.x[1]
        == spares[costs.argmin()]
    )
