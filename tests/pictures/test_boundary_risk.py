"""The risk along a boundary, the view and the optimum, on models with closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ccviz
from ccviz.analysis.framing import frame, prepared
from ccviz.pictures.boundary_risk import boundary_risk
from ccviz.pictures.deterministic import deterministic
from ccviz.pictures.one_variable import along_variable
from ccviz.pictures.overview import overview
from ccviz.pictures.region import FINE, region
from ccviz.pictures.settings import Settings
from ccviz.problems.problem import program_of


def drawn(eps, **model):
    """ε is in spreads."""
    problem = prepared(program_of(ccviz.Problem.from_formulas(**model)))
    plane = frame(problem).plane(problem, (0, 1))
    return Settings(problem, eps * frame(problem).spread, 400, 0.05), plane


def oven(sd, **more):
    return {
        "maximize": "bread + 2000*cake",
        "chance": "a*bread + 2000*b*cake <= 480",
        "variables": {"bread": (0, None), "cake": (0, None)},
        "random": {"a": f"normal(1, {sd})", "b": f"normal(1, {sd})"},
    } | more


@pytest.mark.parametrize("sd", [0.3, 1e-4])
def test_the_risk_along_each_boundary_is_right_however_small_the_noise(sd):
    settings, plane = drawn(0.8, **oven(sd))
    box = overview(plane)
    found = boundary_risk(settings, plane, box, region(settings, plane, box, FINE))
    for curve, eps in ((found.empirical, 0), (found.smoothed, settings.eps)):
        known = np.isfinite(curve.risks.values)
        places, hours = curve.places[known], curve.places[known] * [1, 2000]
        exact = stats.norm.sf((480 - hours.sum(axis=1)) / (sd * np.hypot(*hours.T)))
        assert known.mean() > 0.95 and np.ptp(places[:, 0]) > 0.9 * places[:, 0].max()
        assert_allclose(curve.risks.values[known], exact, atol=0.004)
        on = ccviz.quantile_path(settings.problem, settings.xi, places, alpha=0.05, eps=eps)
        assert np.abs(on.smoothed).max() < 0.01 * 480 * sd


def test_the_view_holds_the_feasible_set_and_marks_the_optimum():
    settings, plane = drawn(0.5, **oven(0.3))
    x0, x1, y0, y1 = box = overview(plane)
    most, best = (480 / (k + 1.6449 * 0.3 * k**0.5) for k in (1, 2))
    assert (
        -0.1 * most < x0 < 0 < most < x1 < 1.15 * most and y0 < 0 < most < 2000 * y1 < 1.15 * most
    )
    found, fixed = region(settings, plane, box, FINE), deterministic(plane, box)
    [place] = fixed.best(plane, found.xs, found.ys, found.truth.values, found.boundaries["true"])
    assert place * [1, 2000] == pytest.approx([best, best], rel=0.08)
    assert fixed.downhill(place) == pytest.approx([0.5**0.5] * 2, abs=0.05)


def test_another_constraint_moves_the_optimum_and_cuts_the_boundary_short():
    settings, plane = drawn(0.5, **oven(0.3, subject_to="bread <= 100"))
    box = overview(plane)
    found = region(settings, plane, box, FINE)
    [place] = deterministic(plane, box).best(
        plane, found.xs, found.ys, found.smoothed, found.boundaries["smoothed"]
    )
    solved = ccviz.solve(settings.problem, settings.xi, alpha=0.05, eps=settings.eps)
    assert place == pytest.approx(solved.x, rel=0.005) and solved.x[0] == pytest.approx(100)
    assert 98 < np.nanmax(boundary_risk(settings, plane, box, found).true.places[:, 0]) <= 100.1


def test_pieces_and_constraints_keep_their_own_risks():
    settings, plane = drawn(
        0.3,
        minimize="(x - 3)^2 + y^2",
        chance=["x <= a ; risk 0.2", "x >= -b ; risk 0.02"],
        joint=False,
        variables={"x": (-4, 4), "y": (-1, 1)},
        random={"a": "normal(2, 0.3)", "b": "normal(2, 0.5)"},
    )
    box = (-4, 4, -1, 1)
    curve = boundary_risk(settings, plane, box, region(settings, plane, box, FINE)).smoothed
    left, right = curve.places[:, 0] < 0, curve.places[:, 0] > 0
    assert len(curve.ends) == 4 and set(curve.allowed[left]) == {0.02} != set(curve.allowed[right])
    assert_allclose(
        curve.risks.values[left], stats.norm.cdf(-curve.places[left, 0], 2, 0.5), rtol=0.1
    )
    assert_allclose(
        curve.risks.values[right], stats.norm.cdf(curve.places[right, 0], 2, 0.3), rtol=0.1
    )


def test_with_one_variable_each_limit_has_its_real_risk():
    stock = {"minimize": "s", "chance": "s >= d", "variables": {"s": (0, None)}}
    settings, plane = drawn(1, **stock, random={"d": "normal(1000, 100)"})
    limits, demand = along_variable(settings, plane, 500, 2000).near.limits, settings.xi[:, 0]
    for (place, risk), eps in zip(limits.values(), (0, settings.eps), strict=True):
        assert place == pytest.approx(ccviz.smoothed_quantile(demand, 0.05, eps))
        assert risk == pytest.approx(stats.norm.sf(place, 1000, 100), rel=0.08)
