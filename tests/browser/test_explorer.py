import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

import ccviz
from ccviz.analysis.framing import frame
from ccviz.problems.problem import program_of

EPS, SIZE, ALPHA = "Smoothing ε", "Scenarios N", "Allowed risk α"


def assert_shows(tab, grid):
    """The shading to within one of its 64 colours, and the boundary to within rounding."""
    image = tab.plotted("region/field", "image")
    values = np.clip(grid.smoothed.ravel(), image.min(), image.max())
    assert_allclose(image, values, atol=np.diff(np.unique(image)).min())
    edge = np.column_stack([tab.plotted("region/smoothed", axis) for axis in "yx"])
    field = RegularGridInterpolator((grid.ys, grid.xs), grid.smoothed, bounds_error=False)
    assert np.nanmax(np.abs(field(edge))) < 1e-3


def assert_field_is_the_librarys(tab, problem, **slice_options):
    link, (x0, x1, y0, y1) = tab.link, tab.frame("region")[1]
    image = tab.plotted("region/field", "image")
    side = round(len(image) ** 0.5)
    expected = ccviz.quantile_grid(
        problem,
        problem.sample(int(link["n"]), int(link["seed"])),
        np.linspace(x0, x1, side),
        np.linspace(y0, y1, side),
        alpha=float(link["alpha"]),
        eps=float(link["eps"]),
        **slice_options,
    )
    assert side >= 48
    assert_shows(tab, expected)


def test_the_plot_follows_the_real_sliders(visit):
    tab = visit("page=region&field=smoothed&more=1")
    first = tab.sentence
    tab.drag(EPS, 0.7, 0.3, release=False)
    tab.until(lambda: tab.sentence != first, "a new picture before the release")
    tab.page.mouse.up()
    tab.drag(SIZE, 0.25, 0.45, steps=30)
    tab.drag(ALPHA, 0.6, 0.75)
    tab.click("Resample")
    tab.settle()
    shown = [tab.value(label) for label in (EPS, SIZE, ALPHA)]
    assert shown == [float(tab.link[name]) for name in ("eps", "n", "alpha")]
    assert (shown[0] < 0.1, shown[1] > 400, shown[2] > 0.08, tab.link["seed"]) == (
        True,
        True,
        True,
        "1",
    )
    assert_field_is_the_librarys(tab, ccviz.examples.gaussian_linear())
    assert (
        f"{len(tab.plotted('region/kinks', 'x'))} kinks" in tab.page.locator(".page").inner_text()
    )
    along, risks = (tab.plotted("risk/smoothed", axis) for axis in "xy")
    for k in (np.nanargmax(risks), np.nanargmin(risks)):
        tab.page.mouse.move(*tab.pixel("risk", along[k], risks[k]))
        assert np.hypot(*tab.ringed("region")) == pytest.approx(
            1 / stats.norm.isf(risks[k] / 100), abs=0.02
        )


def test_zoom_recomputes_survives_a_slider_and_a_reload_and_resets(visit):
    tab = visit("problem=blending&field=smoothed")
    (_, _, width, height), home = tab.frame("region")
    assert width == pytest.approx(height, abs=2)
    tab.page.mouse.move(*tab.pixel("region", 3.6, 2.8))
    tab.page.mouse.wheel(0, -500)
    assert "view" not in tab.settle().link  # the wheel alone is for the page
    tab.page.keyboard.down("Control")
    tab.page.mouse.wheel(0, -500)
    tab.page.keyboard.up("Control")
    tab.until(lambda: "view" in tab.link, "the zoom in the link")
    zoomed = tab.settle().frame("region")[1]
    assert zoomed[1] - zoomed[0] < 0.9 * (home[1] - home[0])
    tab.type(EPS, "0,45")
    assert tab.settle().frame("region")[1] == zoomed
    assert_field_is_the_librarys(tab, ccviz.examples.blending())
    sentence = tab.sentence
    tab.page.reload()
    assert tab.settle().frame("region")[1] == pytest.approx(zoomed, abs=1e-4)
    assert (tab.sentence, tab.value(EPS)) == (sentence, 0.45)
    tab.page.locator(".bk-tool-icon-reset").click()
    assert tab.settle().frame("region")[1] == home
    assert "view" not in tab.link


def test_a_click_shows_the_points_values_and_other_samples_overlay(visit):
    tab, problem = visit("n=60&eps=0.25"), ccviz.examples.gaussian_linear()
    tab.page.mouse.click(*tab.pixel("region", -0.5, 0.3))
    tab.page.get_by_label("Overlay 20 other samples").check()
    x = np.array(tab.settle().link["point"].split(","), dtype=float)
    assert_allclose(x, [-0.5, 0.3], atol=0.01)
    values = problem.sample(60) @ x - 1
    assert_allclose(tab.plotted("cdf/rug", "x"), np.sort(values))
    assert_allclose(
        tab.plotted("cdf/smoothed quantile", "x"), ccviz.smoothed_quantile(values, 0.05, 0.25)
    )
    assert_allclose(tab.plotted("cdf/true quantile", "x"), 1.6448536 * np.hypot(*x) - 1, atol=1e-6)
    weights = ccviz.smoothed_quantile_grad(np.sort(values), 0.05, 0.25)
    assert_allclose(tab.plotted("weights/weights", "y"), weights[weights > 0])
    heaviest = problem.sample(60)[np.argsort(values)[weights > 2 / 3 * weights.max()]]
    drawn = np.column_stack([tab.plotted("region/deciders 3", axis) for axis in "xy"])
    on_line = np.abs(drawn[~np.isnan(drawn[:, 0])] @ heaviest.T - 1) < 1e-6
    assert on_line.any(axis=0).all() and on_line.any(axis=1).all()
    line = np.column_stack([tab.plotted("region/other smoothed", axis) for axis in "xy"])
    line = line[~np.isnan(line[:, 0])]

    def on_its_boundary(problem, xi):
        return np.abs(ccviz.quantile_path(problem, xi, line, alpha=0.05, eps=0.25).smoothed) < 5e-3

    on = np.array(ccviz.replicate(problem, on_its_boundary, n=60, replications=20).results)
    assert on.any(axis=0).all()
    assert on.sum(axis=1).min() > 100


def test_a_slice_through_two_chosen_variables(visit):
    tab, problem = visit("problem=norm&n=100&field=smoothed"), ccviz.examples.norm()
    other = min({0, 1, 2} - set(frame(program_of(problem)).axes))
    tab.page.get_by_label("Across").select_option(label=problem.variables[other])
    tab.until(lambda: "axes" in tab.link, "the link")
    axes = tuple(map(int, tab.settle().link["axes"].split(",")))
    assert axes[0] == other
    assert_field_is_the_librarys(tab, problem, axes=axes, at=frame(program_of(problem)).anchor)


def test_the_largest_sample_is_drawn_in_full_in_the_end(visit):
    tab = visit("page=region&field=smoothed&more=1")
    tab.slider(SIZE).press("End")
    tab.page.get_by_text(re.compile(r"about [\d,]+ kinks")).wait_for()
    assert tab.settle().link["n"] == "100000"
    assert_field_is_the_librarys(tab, ccviz.examples.gaussian_linear())


def test_bad_values_in_a_link_or_typed_give_a_notice(visit):
    tab = visit(
        "page=nowhere&eps=-1&n=1e9&alpha=<b>x&seed=3&axes=0,7&view=1,0,0,1&problem=blending"
    )
    notices = tab.page.locator(".notice").all_inner_texts()
    assert len(notices) == 6
    assert any("alpha=<b>x" in notice for notice in notices)
    assert tab.link == {
        "page": "region",
        "problem": "blending",
        "eps": "0.2",
        "n": "200",
        "alpha": "0.05",
        "seed": "3",
    }
    tab.type(ALPHA, "7")
    tab.page.get_by_text("Enter a number from").wait_for()
    tab.type(ALPHA, "10%")
    tab.until(lambda: tab.link["alpha"] == "0.1", "the typed value")


def test_local_minima_melt_away(visit):
    tab, problem = visit("page=minima&eps=0.1"), ccviz.examples.nonconvex()
    xs, xi = tab.plotted("curves/smoothed", "x"), problem.sample(1000)
    curve = ccviz.quantile_grid(problem, xi, xs, [0], alpha=0.05, eps=0.1).smoothed[0]
    assert_allclose(tab.plotted("curves/smoothed", "y"), curve, atol=1e-9)
    dips = xs[1:-1][(curve[1:-1] < curve[:-2]) & (curve[1:-1] < curve[2:])]
    marked = [tab.plotted(f"curves/smoothed {kind}", "x") for kind in ("real", "spurious")]
    assert sorted(np.concatenate(marked)) == list(dips)
    starts = [
        ccviz.solve(problem, xi, alpha=0.05, eps=0.1, x0=[t, 2.5])
        for t in np.linspace(-1.5, 2.5, 10)
    ]
    assert_allclose(tab.plotted("curves/ends", "x"), [each.x[0] for each in starts], atol=1e-6)
    heights = np.fmax(tab.plotted("curves/ends", "y"), tab.plotted("curves/traps", "y"))
    assert_allclose(heights, [e.objective for e in starts], atol=2e-3)
    tab.click("Only the real two")
    assert "leaves none" in tab.settle().sentence


def test_keyboard_presentation_copying_and_saving(visit):
    tab = visit()
    tab.slider(EPS).focus()
    tab.page.keyboard.press("ArrowRight")
    tab.until(lambda: float(tab.link["eps"]) > 0.3, "the key press")
    size = tab.page.locator(".sentence").bounding_box()["height"]
    tab.click("Present")
    assert tab.settle().page.locator(".sentence").bounding_box()["height"] > 1.25 * size
    tab.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.click("Copy link")
    tab.page.get_by_text("Copied").wait_for()
    assert tab.page.evaluate("navigator.clipboard.readText()") == tab.page.url
    assert "present=1" in tab.page.url
    assert tab.download("PNG").startswith(b"\x89PNG")
    assert b"too risky" in tab.download("SVG")
