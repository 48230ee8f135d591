"""The curve of the objective at equal risk, its rule, and the answer that goes with it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import ccviz
from ccviz import examples
from ccviz.analysis.advice.choose import iter_advice
from ccviz.analysis.advice.curve import Curve
from ccviz.analysis.advice.request import Request
from ccviz.analysis.framing import prepared
from ccviz.app.answers import answer_panel
from ccviz.problems.problem import program_of


def advise(problem, **options):
    defaults = {"alpha": 0.05, "replications": 2, "progress": False}
    return ccviz.choose_eps(problem, **defaults | options)


def studies(problem, n=500, replications=1):
    request = Request(prepared(program_of(problem)), n, 0.05, 0, 0.95)
    return (study for study, _ in iter_advice(request, replications, None))


def curve(objective, *others):
    eps = 2.0 ** np.arange(len(objective))
    return Curve(
        eps, np.array(objective, float), 0 * eps, 1.0, 4.0, False, np.array(others).tolist()
    )


def letters(found):
    return "".join(zone.split()[-1][0] for zone in found.zones)


def test_zones_and_star_by_hand():
    assert (letters(found := curve([5, 0.9, 0.5, 0, 3])), found.best_eps) == ("rgggs", 8)
    assert (letters(found := curve([0, 0.1, 0.2, 0.1, 0])), found.best_eps) == ("ggggg", 4)
    assert (letters(found := curve([0, 9, 0.5, np.nan])), found.best_eps) == ("gsss", 1)
    assert (letters(found := curve([0, 2, 2, 9], [9, 1, 1, 9])), found.good) == ("gggs", (1, 4))


_OBJECTIVES = st.lists(st.floats(0, 4) | st.just(np.nan), min_size=6, max_size=6)


@given(_OBJECTIVES.filter(lambda each: np.isfinite(each).any()), st.lists(_OBJECTIVES, max_size=3))
def test_the_star_is_always_in_the_good_zone(own, others):
    found = curve(own, *others)
    assert found.zones[found.nearest(found.best_eps)] == "good"
    assert own[found.nearest(found.best_eps)] <= np.nanmin(own) + 1


def test_the_curve_is_each_solution_scaled_to_the_exact_risk():
    problem = examples.gaussian_linear()
    found, xi = advise(problem, n=300).curve, problem.sample(300)
    for eps, objective in zip(found.eps[4:], found.objective[4:], strict=False):
        x = ccviz.tune(problem, xi, alpha=0.05, eps=eps).solution.x
        exact = x.sum() / np.linalg.norm(x) / stats.norm.ppf(0.95)
        assert objective == pytest.approx(exact, abs=found.tolerance / 2)
    assert found.objective.max() < np.sqrt(2) / stats.norm.ppf(0.95) + found.tolerance / 4


def test_blending_wants_a_small_eps_and_one_variable_takes_any():
    blending = advise(examples.blending())
    assert blending.tuning.eps <= blending.curve.good[1] <= 0.5
    assert np.interp(1, blending.curve.eps, blending.curve.objective) == pytest.approx(
        6.57, abs=0.03
    )
    flat = advise(examples.parabola())
    assert set(flat.curve.zones) == {"good"}
    assert f"any ε from {flat.curve.eps[0]:g} to {flat.curve.eps[-1]:g} will do" in flat.verdict


def test_the_advice_is_certified_truly_feasible_and_repeatable():
    problem = examples.gaussian_linear()
    advice = advise(problem, n=300, replications=3)
    tuning = advice.tuning
    truth = stats.norm.cdf(1 / np.linalg.norm(tuning.solution.x))
    assert 0.95 <= advice.certificate.lower == pytest.approx(truth) and truth < 0.9502
    assert "exact" in advice.verdict and advice.certificate.scenarios == 0
    assert advice.verdict.startswith("Certified") and "not met" not in advice.verdict
    again = ccviz.solve(
        problem, problem.sample(300), alpha=0.05, eps=tuning.eps, shift=tuning.shift
    )
    assert again.objective == pytest.approx(tuning.solution.objective, rel=1e-5)
    assert list(dict.fromkeys(advice.sweep.zones)) == ["too rough", "good", "too conservative"]
    assert advice.sweep.distinct[0] > advice.sweep.distinct[-3] == 1
    assert advice.bisection.shift == 0 and len(advice.sweep.others) == 3


def test_the_answer_comes_first_and_other_samples_leave_it_alone():
    first, *_, last = studies(examples.blending(), 200, replications=2)
    assert first.verdict.certified and not first.answer.curve.others
    assert last.answer.tuning is first.answer.tuning and len(last.answer.curve.others) == 2


def test_a_bound_that_forbids_the_target_gets_a_risk_that_works():
    problem = ccviz.Problem.from_formulas(
        minimize="q", chance="q >= d", variables={"q": (0, 130)}, random={"d": "uniform(60, 140)"}
    )
    verdict = next(studies(problem)).verdict
    assert verdict.lead == "No solution." and 10 / 80 < verdict.step.settings["alpha"] < 0.2
    assert advise(problem, **verdict.step.settings).verdict.startswith("Certified")


def test_a_point_of_risk_buys_what_the_closed_form_says():
    problem = ccviz.Problem.from_formulas(
        minimize="3*a + 200*b + c",
        chance=["a >= u", "b >= v ; risk 0.001", "c >= u - 500"],
        joint=False,
        variables=dict.fromkeys("abc", (0, None)),
        random={"u": "normal(100, 20)", "v": "normal(1, 0.1)"},
    )
    found = next(studies(problem, 5000)).answer.report
    falls = -np.diff(stats.norm.isf([[0.05, 0.06], [0.001, 0.0011]]))[:, 0]
    assert_allclose(found.further[:2], [0.01, 0.0001])
    assert_allclose(found.gains, [3 * 20 * falls[0], 200 * 0.1 * falls[1], 0], rtol=0.2)
    assert [each.binds for each in found.constraints] == [True, True, False]
    assert found.x[2] == 0


def test_the_panel_sorts_many_variables_and_keeps_names_as_text():
    values = np.array([2.0, 0, 9, 0, 5, 7, 1])
    problem = ccviz.Problem(
        lambda x: x.sum(),
        lambda x, xi: np.column_stack([xi[:, 0] - x[0], xi[:, 0] - 50 - x[2]]),
        [(0, None), *((value, None) for value in values[1:])],
        lambda rng, n: rng.uniform(0, 3, n),
        variables=["first", "z1", "<b>big</b>", "z2", "five", "seven", "one"],
    )
    found = next(studies(problem)).answer.report
    html = answer_panel(found)
    places = [
        html.index(name) for name in ("&lt;b&gt;big", "seven", "five", "first", '"one"', "At 0")
    ]
    assert places == sorted(places) and "z1, z2" in html and "<b>big" not in html
    first, second = found.rows[0]
    assert (first.binds, second.binds, second.risk) == (True, False, 0)
    assert first.risk == pytest.approx(1 - found.x[0] / 3, abs=0.002)
