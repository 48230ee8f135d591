"""Someone who has not read the paper: the introduction, the tabs' story, and the explanations."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ccviz
from ccviz.app.lesson import LESSON
from ccviz.problems.formulas.documents import write_link
from ccviz.problems.problem import program_of
from tests.browser.harness import PHONE

EPS = "Smoothing ε"
CLUMSY = re.compile(
    r"\b1 (sample|scenario|kink|iteration)s|\w\(s\)|\de[-+−]?\d|\bnan\b|\b(eps|alpha)\b"
)
UNEXPLAINED = ".side label:not([data-tip]):not(:has([data-tip])):visible"


def link_to(**formulas):
    return f"model={write_link(program_of(ccviz.Problem.from_formulas(**formulas)).known.source)}"


SHOP = link_to(
    name="Shop", minimize="stock", chance="stock >= demand", variables={"stock": (0, None)},
    random={"demand": "normal(10000, 1500)"},
)  # fmt: skip


def question(tab):
    return tab.page.locator(".question").inner_text()


def drawn(tab, layer):
    points = np.column_stack([tab.plotted(layer, axis) for axis in "xy"])
    return points[~np.isnan(points[:, 0])]


def test_a_first_visit_builds_the_idea_in_four_steps(visit):
    tab, xi = visit(""), ccviz.examples.gaussian_linear().sample(100)
    assert question(tab).startswith("1 of 4") and "chance constraint" in tab.sentence
    assert (np.abs(drawn(tab, "region/scenarios") @ xi.T - 1) < 1e-9).all(axis=0).sum() == 1
    tab.click("Next")
    assert_allclose((drawn(tab.settle(), "region/inside") @ xi.T).max(axis=1), 1, atol=0.03)
    tab.click("Next")
    failing = (drawn(tab.settle(), "region/kinks") @ xi.T > 1 + 1e-9).sum(axis=1)
    assert set(failing) == {4} and f"{len(failing)} kinks" in tab.sentence
    tab.type(EPS, 0.4)
    assert question(tab.settle()).startswith("4 of 4") and len(drawn(tab, "region/smoothed"))
    tab.click("Explore")
    assert question(tab.settle()) == LESSON["region"].question
    tab.page.reload()
    assert question(tab.settle()) == LESSON["region"].question
    tab.page.goto(tab.page.url.partition("?")[0])
    assert question(tab.settle()) == LESSON["region"].question
    tab.click("Introduction")
    assert question(tab.settle()).startswith("1 of 4")


@pytest.mark.slow
def test_each_page_opens_on_its_own_example_until_one_is_chosen(visit):
    tab = visit("")
    tab.click("Skip")
    tab.type(EPS, 0.123)
    for key in ("minima", "bias", "guarantees", "region"):
        tab.click(LESSON[key].title)
        tab.until(lambda key=key: tab.link["page"] == key, "the page")
        assert tab.settle().link["problem"] == LESSON[key].problem
        assert question(tab) == LESSON[key].question
        assert tab.page.locator(UNEXPLAINED).all_inner_texts() == []
        assert not CLUMSY.search(tab.page.locator(".page").inner_text())
    assert tab.value(EPS) == 0.123
    for key in ("why", "solver", "region"):  # faster than they open
        tab.click(LESSON[key].title)
    assert (tab.settle().link["page"], tab.link["problem"]) == ("region", "gaussian_linear")
    tab.page.get_by_label("Problem", exact=True).select_option(label="Blending (joint)")
    tab.settle().click("Why quantiles")
    assert tab.settle().link["problem"] == "blending" and "guided" not in tab.link


def test_trying_an_example_keeps_the_visitors_problem_in_plain_sight(visit):
    tab = visit(f"page=why&eps=321&{SHOP}")
    heads = tab.page.locator("th").all_inner_texts()[1:]
    low, high = (float(each.replace(",", "")) for each in heads[0].split(" ≤ stock ≤ "))
    assert 9000 < low < 10_000 + 1.645 * 1500 < high < 16_000
    tab.click("On the shoulder")
    assert tab.settle().link["problem"] == "parabola"
    assert (
        "★ Shop" in visit(tab.page.url.partition("?")[2]).page.locator("select").first.inner_text()
    )
    tab.click("Back to Shop")
    assert (tab.settle().link["problem"], tab.value(EPS)) == ("custom", 321)
    assert tab.page.locator(".aside").count() == 0


@pytest.mark.slow
def test_local_minima_compares_starts_where_no_curve_would_tell(visit):
    tab, problem = (
        visit("page=minima&problem=gaussian_linear&eps=0.02"),
        ccviz.examples.gaussian_linear(),
    )
    rows = [row.split("\t") for row in tab.page.locator("tr:has(td)").all_inner_texts()]
    objectives = sorted({float(row[0]) for row in rows})
    assert len(objectives) > 1 and f"{len(objectives)} different solutions" in tab.sentence
    lost = np.fmax(tab.plotted("curves/ends", "y"), tab.plotted("curves/traps", "y"))
    assert lost.max() == pytest.approx(float(rows[-1][1]), rel=0.06) and lost.min() == 0
    starts = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    solved = (ccviz.solve(problem, problem.sample(100), alpha=0.05, eps=0.02, x0=x) for x in starts)
    assert objectives[-1] == pytest.approx(max(each.objective for each in solved), rel=1e-4)
    assert "Many traps" in visit(f"page=minima&{SHOP}").sentence


@pytest.mark.slow
def test_a_path_stays_in_view_and_a_failed_solve_gets_no_star(visit):
    tab = visit("page=solver&problem=blending&start=20,14")
    x0, x1, y0, y1 = tab.frame("path")[1]
    assert x0 < 3 < 20 < x1 and y0 < 2.5 < 14 < y1
    assert "too risky" in tab.sentence and tab.words("path/end name") == ["solution"]
    tab.click("Find the shift that mends it")
    tab.until(lambda: "safe enough" in tab.sentence and "shift" in tab.link, "the mended solution")
    failed = visit("page=solver&problem=gaussian_linear&eps=5")
    assert failed.sentence.startswith("No solution") and not CLUMSY.search(failed.sentence)
    assert failed.words("path/end name") == ["stopped, unsolved"]


@pytest.mark.parametrize("page", ["region", "minima", "solver", "bias"])
def test_nothing_is_called_smoothed_without_smoothing(visit, page):
    tab = visit(f"page={page}&eps=0&samples=1")
    words = " ".join(tab.page.locator(".page, select").all_inner_texts())
    assert "smoothed" not in words.lower() and not CLUMSY.search(words)


def test_words_and_controls_explain_themselves_to_a_pointer_and_to_a_finger(visit):
    for tab, touch in ((visit(), "hover"), (visit(**PHONE), "tap")):
        note = tab.page.locator(".explanation")
        for owner, words in (
            (".sentence .term:text('empirical')", "as they are"),
            ("label:text('Shift t')", "shrinks"),
        ):
            getattr(tab.page.locator(owner), touch)()
            box = note.bounding_box()
            assert words in note.inner_text()
            assert 0 <= box["x"] < box["x"] + box["width"] <= tab.page.viewport_size["width"]
        getattr(tab.page.locator(".question"), touch)()
        assert note.count() == 0
        tab.page.get_by_text("What am I looking at?").click()
        assert "section 2.1" in tab.page.locator(".about").inner_text() and not tab.faults()
    fonts = "[...document.fonts].map((font) => [font.family, font.status].join())"
    assert [each.replace('"', "") for each in tab.page.evaluate(fonts)] == ["ccviz math,loaded"]


def test_a_model_that_is_undefined_in_places_is_still_drawn(visit):
    weir = link_to(
        minimize="h",
        chance="3*sqrt(h - d) >= 4",
        variables={"h": (0, None)},
        random={"d": "normal(5, 1)"},
    )
    tab = visit(f"page=solver&{weir}")
    tab.page.get_by_text("Undefined counts as violated").wait_for()
    assert tab.plotted("path/now", "x") == pytest.approx(5 + 1.645 + 16 / 9, abs=0.2)
    assert not tab.faults()
