"""A projector and several phones together."""

import io
import os
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ccviz
from ccviz.app.steps import STEPS
from tests.browser.harness import PHONE, accessibility_faults, scanned
from tests.browser.test_keeping import fill
from tests.browser.test_own_problem import drop

EPS, DISC = "Smoothing ε", ccviz.examples.gaussian_linear()


def look_at(tab, name):
    assert tab.settle().faults() == [], name
    if folder := os.environ.get("CCVIZ_SCREENSHOTS"):
        tab.page.screenshot(path=f"{folder}/class-{name}.png")


def pieces(tab, layer):
    both = "(name) => ['x', 'y'].map((axis) => probe.plotted(name, axis))"  # from one picture
    line = np.array(tab.page.evaluate(both, layer), dtype=float).T
    parts = np.split(line, np.flatnonzero(np.isnan(line[:, 0])))
    return [kept for part in parts if len(kept := part[~np.isnan(part[:, 0])])]


def lies_on(line, seed, eps):
    at = ccviz.quantile_path(DISC, DISC.sample(100, seed), line, alpha=0.05, eps=eps)
    return np.abs(at.smoothed).max() < 0.01


def start_class(visit, query, phones):
    projector = visit(query)
    projector.click("Class")
    projector.click("Start a class")
    code = projector.page.locator(".class-code").inner_text()
    (address,) = scanned(projector)
    assert address.endswith(f"/apps?class={code}")
    projector.click("Close")
    return projector, [visit(f"class={code.lower()}", **PHONE) for _ in range(phones)]


def test_a_class_follows_predicts_and_is_seen_on_the_projector(visit):
    projector, phones = start_class(visit, "problem=gaussian_linear&present=1", 3)
    seeds = [int(phone.link["seed"]) for phone in phones]
    assert len(set(seeds)) == 3 and "Gaussian" in projector.page.locator(".subject").inner_text()
    projector.type(EPS, 0.5)
    for phone in phones:
        phone.until(lambda phone=phone: phone.value(EPS) == 0.5, "the leader's ε")
    phones[1].type(EPS, 1.0)

    def shows(*eps):
        lines = pieces(projector, "region/boundaries")
        return len(lines) == 3 and all(map(lies_on, lines, seeds, eps))

    projector.until(lambda: shows(0.5, 1.0, 0.5), "everyone's boundary")
    look_at(projector, "region")
    look_at(phones[1], "free")
    phones[1].page.context.set_offline(True)
    phones[1].page.evaluate("socket.close()")
    secret = projector.page.evaluate("JSON.parse(localStorage['ccviz lead']).secret")
    projector.page.reload()
    projector.settle().type(EPS, 0.4)
    assert secret not in projector.page.url + projector.page.locator(".app").inner_html()
    with phones[1].page.expect_navigation():
        phones[1].page.context.set_offline(False)
    phones[1].trouble[:] = [each for each in phones[1].trouble if "DISCONNECTED" not in each]
    assert phones[1].settle().page.locator(".mark").inner_text() == "2"
    assert (phones[1].value(EPS), int(phones[1].link["seed"])) == (1.0, seeds[1])
    phones[1].click("Follow again")
    projector.until(lambda: shows(0.4, 0.4, 0.4), "the student's return")

    projector.click("Hide the truth")
    for phone, eps in zip(phones, (0, 0.5, 3), strict=True):
        phone.until(lambda phone=phone: "truth is hidden" in phone.sentence, "the truth to go")
        phone.type(EPS, eps)
        phone.click(f"Lock in ε = {eps}")
    projector.page.get_by_text("3 locked in").wait_for()
    for tab in (projector, phones[0]):
        assert tab.page.evaluate("probe.named('region/true')") is None
    look_at(projector, "hidden")
    look_at(phones[1], "hidden-phone")
    projector.click("Reveal")
    projector.until(lambda: "middle of the class" in projector.sentence, "the results")
    phones[2].until(lambda: "your ε = 3 loses" in phones[2].sentence, "the student's own")
    look_at(projector, "results")
    look_at(phones[2], "results-phone")
    assert accessibility_faults(projector) == accessibility_faults(phones[2]) == []
    results = pd.read_csv(io.BytesIO(projector.download("Results (CSV)")))
    assert results[["mark", "seed", "eps"]].to_numpy().T.tolist() == [[1, 2, 3], seeds, [0, 0.5, 3]]
    # Seeds are random, and about one sample in a hundred has several local optima.
    starts = [0.6 * np.array([np.cos(a), np.sin(a)]) for a in np.linspace(0.1, 1.5, 9)]
    xi = DISC.sample(100, seeds[1])
    ends = [ccviz.tune(DISC, xi, alpha=0.05, eps=0.5, x0=x0).solution.x for x0 in starts]
    # At the risk α the disc's radius is known, and only the direction can be wrong.
    lost = [(np.sqrt(2) - x.sum() / np.hypot(*x)) / stats.norm.isf(0.05) for x in ends]
    assert np.isclose(results["objective_lost"][1], lost, rtol=0.1, atol=2e-4).any()

    projector.click("Solver")
    projector.until(lambda: "of 3 solutions" in projector.sentence, "everyone's solution")
    solutions = (ccviz.solve(DISC, DISC.sample(100, s), alpha=0.05, eps=0.4).x for s in seeds)
    risky = sum(stats.norm.sf(1 / np.hypot(*x)) > 0.05 for x in solutions)
    assert projector.sentence.startswith(f"{risky} of 3")
    phones[0].until(lambda: "Solved" in phones[0].sentence, "the student's own solution")
    projector.click("Bias and variance")
    projector.until(lambda: "the class is typically" in projector.sentence, "the estimates")
    assert projector.words("smoothed/marks") == ["1", "2", "3"]
    projector.click("End the class")
    projector.click("Really end it?")
    phones[0].page.get_by_text("The class has ended").wait_for()


def test_a_typed_problem_is_followed_and_a_table_is_not(visit, tmp_path):
    projector, (phone,) = start_class(visit, "page=problem", 1)
    fill(projector, {"Name": "Bakery", "Objective": "7*x + 2*y"})
    projector.click("Use it: see the region")
    phone.until(lambda: "model" in phone.link, "the typed problem")
    assert phone.link["model"] == projector.settle().link["model"]
    table = pd.DataFrame(np.random.default_rng(0).lognormal(size=(200, 2)), columns=["a", "b"])
    table.to_csv(tmp_path / "private.csv", index=False)
    projector.click("Your problem")
    fill(projector, {"Name": "Secret"})
    drop(projector, tmp_path / "private.csv")
    projector.until(lambda: "100 are for solving" in projector.sentence, "the table")
    projector.click("Use it: see the region")
    projector.until(lambda: "real risk" in projector.sentence, "the table's region")
    phone.page.get_by_text("not shared just now").wait_for()
    assert (
        "Bakery" in (text := phone.settle().page.locator(".app").inner_html())
        and "Secret" not in text
    )


def test_a_clicker_moves_through_the_lesson_and_one_person_can_predict(visit):
    tab = visit("present=1&lesson=5")
    question = tab.page.locator(".question")
    tab.slider(EPS).press("PageDown")
    tab.until(lambda: question.inner_text() == STEPS[5].question, "the next step")
    tab.until(lambda: tab.value(EPS) == 0.5, "its settings")
    look_at(tab, "lesson")
    for part in tab.page.locator("input[type=range], .canvas, .statement").all():
        box = part.bounding_box()
        assert box["y"] + box["height"] <= 768
    tab.click(f"Sweep {EPS}")
    tab.until(lambda: 0 < tab.value(EPS) < 0.1, "the sweep")
    tab.click(f"Pause {EPS}")
    tab.page.keyboard.press("ArrowRight")
    tab.until(lambda: "truth is hidden" in tab.sentence, "the prediction")
    tab.type(EPS, 0.7)
    tab.page.keyboard.press("PageDown")
    tab.until(lambda: "your ε = 0.7 loses" in tab.sentence, "the reveal")
    tab.page.keyboard.press("PageDown")
    tab.until(lambda: "spurious" in tab.sentence, "the step after it")
    assert (tab.link["present"], tab.link["lesson"]) == ("1", "8")


@pytest.mark.parametrize(("width", "plots"), [(736, 2), (360, 1)])
def test_an_embedded_region_fits_a_column_of_text(visit, width, plots):
    tab = visit("page=region&embed=1", settle=False, width=width, height=540)
    tab.until(lambda: tab.page.locator(".canvas:visible:has(canvas)").count() == plots, "the plots")
    slider = tab.page.get_by_role("slider", name="Smoothing ε").bounding_box()
    assert tab.faults() == [] and slider["y"] + slider["height"] <= 540


def test_an_embedded_page_fits_a_slide_and_its_point_moves_by_keyboard(visit):
    tab = visit("page=why&embed=1", settle=False, width=960, height=540)
    plot = tab.page.get_by_role("application", name="Quantile form")
    plot.locator("canvas").first.wait_for()
    assert re.search(
        "quantile .* against x from .* tangent", plot.get_attribute("aria-description")
    )
    assert tab.faults() == [] and tab.page.evaluate("document.documentElement.scrollHeight") <= 540
    assert tab.page.locator("input[type=range]:visible, .canvas:visible, nav:visible").count() == 3
    (x,), (low, high, *_) = tab.plotted("quantile/point", "x"), tab.frame("quantile")[1]
    for _ in range(3):
        plot.press("ArrowLeft")
    wanted = pytest.approx([x - 0.06 * (high - low)], abs=1e-3)
    tab.until(lambda: tab.plotted("quantile/point", "x") == wanted, "the point")
