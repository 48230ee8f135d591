"""Pages saved for a course site, opened from a file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ccviz
from ccviz.problems.formulas.documents import write_link
from ccviz.problems.problem import program_of
from tests.browser.harness import PHONE, Visit, accessibility_faults

EPS = "Smoothing ε"
ODD = "</script><img src=x>"


@pytest.fixture
def saved(visit, browser, tmp_path):
    tabs = []

    def save(query, **device):
        live, path = visit(query), tmp_path / "page.html"
        path.write_bytes(live.download("Save as interactive page"))
        assert path.stat().st_size < 5_000_000
        tabs.append(Visit(browser, path.as_uri(), **device))
        tabs[-1].page.on("request", lambda request: tabs[-1].trouble.append(request.url))
        assert tabs[-1].sentence == live.sentence
        assert tabs[-1].faults() == []
        assert tabs[-1].page.locator(".is-button:not(.main), .error, .stale, img").count() == 0
        return tabs[-1]

    yield save
    for tab in tabs:
        tab.page.close()
        assert tab.trouble == []


def test_a_saved_region_of_ones_own_follows_its_slider(saved):
    problem = ccviz.Problem.from_formulas(
        name=ODD,
        maximize=f"3*`{ODD}` + 2*oats",
        chance=f"a*`{ODD}` + b*oats <= 900",
        variables={ODD: (0, 400), "oats": (0, 600)},
        random={"a": "normal(3, 0.6)", "b": "uniform(1, 3)"},
    )
    tab = saved(f"model={write_link(program_of(problem).known.source)}&n=150&seed=4&others=1")
    assert tab.page.title() == f"Region: {ODD}"
    assert "click" not in tab.page.locator("body").inner_text()
    shown = []
    for key in ("Home", "PageUp", "End"):
        tab.slider(EPS).press(key)
        tab.page.wait_for_timeout(100)
        edge = "region/smoothed" if tab.value(EPS) else "region/empirical"
        line = np.column_stack([tab.plotted(edge, axis) for axis in "xy"])
        line, eps = line[~np.isnan(line[:, 0])], tab.value(EPS)
        at = ccviz.quantile_path(problem, problem.sample(150, 4), line, alpha=0.05, eps=eps)
        assert_allclose(at.smoothed, 0, atol=3)  # of 900
        shown.append(eps)
    assert 0 == shown[0] < shown[1] < shown[2]
    assert accessibility_faults(tab) == []
    tab.click("Hide the truth")
    assert tab.page.evaluate("probe.named('region/true')") is None and tab.value(EPS) == shown[2]
    tab.click("Reveal")
    assert len(tab.plotted("region/true", "x"))


def test_a_saved_page_on_a_slide_takes_a_prediction(saved, tmp_path):
    tab = saved("problem=gaussian_linear&hidden=1")
    frame = '<body style="margin: 0"><iframe src="page.html" width="960" height="540"></iframe>'
    (tmp_path / "slide.html").write_text(frame, "utf-8")
    tab.page.goto((tmp_path / "slide.html").as_uri())
    slide = tab.page.frames[1]
    slide.get_by_role("slider").press("Home")
    assert slide.locator(".canvas:visible, .sentence:visible, .header:visible").count() == 1
    slide.get_by_role("button", name="Lock in, and reveal").click()
    assert "your ε = 0 loses" in slide.locator(".sentence").text_content()
    assert slide.evaluate("probe.faults()") == []
    assert slide.evaluate("document.documentElement.scrollHeight") <= 540
    tab.trouble[:] = [each for each in tab.trouble if not each.startswith("file:")]


@pytest.mark.slow
def test_saved_local_minima_melt_away_on_a_phone(saved):
    tab, problem = saved("page=minima&n=300", **PHONE), ccviz.examples.nonconvex()
    tab.type(EPS, 5)
    xs, eps = tab.plotted("curves/smoothed", "x"), tab.value(EPS)
    assert eps == pytest.approx(5, rel=0.2)
    curve = ccviz.quantile_grid(problem, problem.sample(300), xs, [0], alpha=0.05, eps=eps)
    assert_allclose(tab.plotted("curves/smoothed", "y"), curve.smoothed[0], atol=1e-9)
    assert "leaves none" in tab.sentence
    assert len(tab.plotted("curves/ends", "x")) == 10


def test_saved_bias_grows_with_eps(saved):
    tab = saved("page=bias&n=100&samples=300")
    before = tab.plotted("spread/smoothed dots", "x")
    tab.slider(EPS).press("End")
    tab.until(lambda: tab.plotted("error/current", "x") == tab.value(EPS), "the last frame")
    assert tab.plotted("spread/smoothed dots", "x").mean() > before.mean() + 0.5
