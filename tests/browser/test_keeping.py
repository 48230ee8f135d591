"""The editor forgives, and a visitor's work lasts in their browser and nowhere else."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.browser.harness import PHONE, Visit, ccviz_serve
from tests.browser.test_own_problem import drop

ON_A_TABLE = {
    "Objective": "min cost = 2*cash",
    "Chance constraints": "rent: P(cash >= bill) >= 90%  # most months",
    "Other constraints": "",
    "Variables and": "cash >= 0",
}


def fill(tab, texts):
    for label, text in texts.items():
        tab.page.get_by_label(label).fill(text)


def beside(tab, label):
    return tab.page.get_by_label(label).locator("xpath=../../..").locator(".error")


@pytest.fixture
def bills(tmp_path):
    values = np.random.default_rng(0).normal(90_000, 15_000, 800).round(2)
    (path := tmp_path / "bills.csv").write_text("bill\n" + "\n".join(map(str, values)), "utf-8")
    return path


def test_all_faults_stand_beside_their_fields_and_a_draft_survives_a_reload(visit):
    tab = visit("page=problem", **PHONE)
    assert not tab.page.locator(".side").count()
    typed = {
        "Objective": "max 3*x + yy",
        "Other constraints": "# space\nx + y",
        "Distributions": "a ~ U(1, 2)\nb ~ N(1, 0.04)",
    }
    fill(tab, typed)
    tab.until(lambda: "3 corrections" in tab.sentence, "the faults")
    assert "Unknown name yy" in beside(tab, "Objective").inner_text()
    assert beside(tab, "Other constraints").inner_text().startswith("Line 2: a constraint needs")
    assert tab.faults() == []
    tab.click("Solver")
    tab.page.get_by_text("This is an example. Your problem is not finished").wait_for()
    tab.click("Finish it")
    tab.until(lambda: tab.link["page"] == "problem", "the editor")
    tab.page.reload()
    assert {label: tab.page.get_by_label(label).input_value() for label in typed} == typed
    tab.click("It is the variance")
    tab.until(lambda: "2 corrections" in tab.sentence, "the answer")
    assert "normal(1, var=0.04)" in tab.page.get_by_label("Distributions").input_value()
    fill(tab, {"Objective": "max 3*x + y", "Other constraints": ""})
    tab.click("Region")  # with no "Use it"
    tab.until(lambda: tab.link["problem"] == "custom", "the visitor's own problem")


def test_a_table_outlasts_the_server_stays_private_and_can_be_forgotten(browser, bills):
    with ccviz_serve() as server:
        link = f"{server.url}?page=problem&replications=1&bokeh-session-id=week3"
        tab = Visit(browser, link).settle()
        drop(tab, bills)
        fill(tab, ON_A_TABLE)
        tab.until(lambda: "400 are for solving" in tab.sentence, "the table")
        other = Visit(browser, link).settle()
        assert "Two products" in other.sentence and not other.page.locator("table").count()
        other.page.close()
        tab.click("Use it: choose ε")
        tab.until(lambda: "Choose cash" in tab.sentence, "the answer")
        answer = tab.sentence
        tab.type("Smoothing ε", "10,000")
        tab.until(lambda: tab.link["eps"] == "10000", "the typed ε")
    tab.page.get_by_text("Reconnecting").wait_for()
    with ccviz_serve(port=server.port) as server:
        tab.page.get_by_text("Reconnecting").wait_for(state="detached")
        tab.until(lambda: tab.sentence == answer, "the same answer")
        facts = dict(pd.read_csv(io.BytesIO(tab.download("Solution (CSV)"))).iloc[0])
        assert facts["objective"] == pytest.approx(2 * facts["value"])
        assert facts["risk"] < facts["allowed_risk"] == 0.1 and {"eps", "shift"} < facts.keys()
        kept = tab.page.url
        tab.click("Your problem")
        tab.until(lambda: "400 are for solving" in tab.sentence, "the form with its table")
        assert tab.page.get_by_label("Chance constraints").input_value().endswith("most months")
        tab.click("Forget them")
        tab.until(lambda: "kept" not in tab.link, "the link")
        tab.page.goto(kept)
        assert "not in this browser" in tab.settle().page.locator(".notice").inner_text()
        assert tab.link["page"] == "problem" and "Two products" in tab.sentence
        assert server.exceptions() == []
        tab.page.close()


def test_back_stays_in_the_app_and_plots_that_go_are_freed(visit):
    tab = visit("")
    tab.click("Next")
    tab.until(lambda: tab.link["step"] == "2", "the second step")
    tab.click("Skip")
    tab.click("Too smooth")
    tab.until(lambda: tab.link["eps"] == "1.2", "the case")
    for page, key in (("Your problem", "problem"), ("Region", "region")) * 2:
        if key == "problem":  # the engine keeps the very first plot, for its shapes
            tab.settle().page.evaluate("void (old = new WeakRef(probe.named('region')))")
        tab.click(page)
        tab.until(lambda key=key: tab.link["page"] == key, "the page")
    tab.settle().page.request_gc()
    assert tab.page.evaluate("old.deref() === undefined")
    tab.page.evaluate("history.go(-5)")
    tab.until(lambda: tab.value("Smoothing ε") != 1.2, "the settings before the case")
    tab.page.go_back()
    tab.page.get_by_text("2 of 4").wait_for()
