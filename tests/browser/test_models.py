"""Models as engineers write them, and tables as agencies publish them, on the pages."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ccviz.app.lesson import LESSON
from tests.browser.test_own_problem import drop

ON_A_FILE = "Formulas, on a file of scenarios"


def standings(tab):
    rows = tab.page.locator(".risks tr:has(td)").all_inner_texts()
    return [row.split("\t")[1:] for row in rows]


def test_a_risk_for_each_constraint_from_typing_to_every_page(visit):
    tab = visit("page=problem&replications=1&mip_seconds=0.2")
    chance = tab.page.get_by_label("Chance constraints")
    height = chance.bounding_box()["height"]
    typed = {
        "Objective": "E((x - a)^2) + y" + " + 0*x*y" * 30,
        "Chance constraints": "x >= a\n\n\n\ns >= load ; risk 0.01",
        "Other constraints": "",
        "Definitions": "load = 2 + b",
        "Distributions": "a ~ lognormal(10000, 1500)\nb ~ normal(0, 0.4)\ns ~ normal(y, 0.3)",
    }
    tab.page.get_by_label("Goal").select_option(label="minimise")
    for label, text in typed.items():
        tab.page.get_by_label(label).fill(text)
    tab.page.locator(".error", has_text="Let each hold on its own").wait_for()
    assert "joint=" not in tab.page.locator(".error").inner_text()
    assert chance.bounding_box()["height"] > 1.8 * height
    tab.page.get_by_label("The lines must hold").select_option(index=1)
    tab.page.locator(".error", has_text="lognormal(mean=10000, sd=1500)").wait_for()
    tab.page.get_by_label("Distributions").fill(
        typed["Distributions"].replace("lognormal(10000, 1500)", "normal(3, 1)")
    )
    tab.until(lambda: "2 chance constraints" in tab.sentence, "the model")
    tab.settle().click("Use it: choose ε")
    tab.until(lambda: "Certified" in tab.sentence, "the certificate")
    assert [(row[0], row[2]) for row in standings(tab)] == [("5%", "yes"), ("1%", "yes")]
    assert tab.link["model"].startswith("v2-")
    for statement in tab.page.locator(".statement").all():
        assert statement.evaluate("(box) => box.scrollWidth <= box.clientWidth + 1")
    tab.click("Use this ε and shift on every page")
    tab.until(lambda: "," in tab.link.get("shifts", ""), "the shifts")
    tab.click("Solver")
    tab.until(lambda: "Solved" in tab.sentence, "the solution")
    x, y = (tab.plotted("path/now", axis)[0] for axis in "xy")
    assert [stats.norm.sf(x, 3, 1), stats.norm.sf(y, 2, 0.5)] == pytest.approx([0.047, 0.009], 0.1)
    for key in ("region", "minima", "why", "bias", "guarantees"):
        tab.click(LESSON[key].title)
        assert tab.settle().page.locator(".error").count() == 0, key
        if key == "region":
            for k, (axis, limit) in enumerate(zip("xy", (x, y), strict=True)):
                line = tab.plotted(f"region/constraint {k}", axis)
                assert np.unique(line[~np.isnan(line)]) == pytest.approx(limit, abs=1e-3)
    tab.type("Allowed risk α", 0.95)
    tab.page.locator(".notice", has_text="the risk is 0.05").wait_for()


@pytest.mark.slow
def test_try_this_shows_the_two_regions_in_turn(visit):
    tab, corners = visit(), []
    for label, key in (
        ("A risk for each limit", "youn_choi"),
        ("One risk for all", "youn_choi_joint"),
    ):
        tab.click(label)
        tab.until(lambda key=key: tab.link["problem"] == key, "the example")
        tab.settle()
        corners.append(np.nanmin(tab.plotted("region/true", "x") + tab.plotted("region/true", "y")))
    assert corners == pytest.approx([7.276, 7.54], abs=0.05)


def test_a_long_table_is_asked_about_and_leaving_during_the_read_does_no_harm(visit, tmp_path):
    rows = [
        (day.date(), name, -999 if day.day == 9 else size + day.day / 4)
        for day in pd.date_range("2022-01-01", periods=200)
        for name, size in (("a", 1), ("b", 2))
    ]
    path = tmp_path / "long.csv"
    pd.DataFrame(rows, columns=["date", "source", "gwh"]).to_csv(path, index=False)
    tab = visit("page=problem")
    tab.page.get_by_label("Kind of problem").select_option(label=ON_A_FILE)
    drop(tab, path)
    tab.click("Region")
    tab.click("Your problem")
    tab.until(lambda: "needs a decision" in tab.sentence, "the question")
    assert not any("=" in note for note in tab.page.locator(".notice, .error").all_inner_texts())
    note = tab.page.locator(".error", has_text="pooled").bounding_box()
    control = tab.page.get_by_label("Is this a long table")
    assert note["y"] <= control.bounding_box()["y"] <= note["y"] + note["height"]
    control.select_option(label="Spread it: a column for each 'source'")
    tab.page.get_by_label("What should be done about").select_option(index=1)
    tab.until(lambda: "are for solving" in tab.sentence, "the model on both columns")


def test_a_column_of_probabilities_is_pointed_out_and_used(visit, tmp_path):
    path = tmp_path / "five.csv"
    path.write_text("p,a,b\n0.5,1,1\n0.3,2,1\n0.14,2,2\n0.04,2.5,2\n0.02,9,9\n", "utf-8")
    tab = visit("page=problem&replications=1")
    tab.page.get_by_label("Kind of problem").select_option(label=ON_A_FILE)
    drop(tab, path)
    tab.page.get_by_text("If it holds them, choose it here").wait_for()
    tab.page.get_by_label("Probability of each row").select_option(label="in the column “p”")
    tab.until(lambda: "5 scenarios with their probabilities" in tab.sentence, "the model")
    tab.settle().click("Use it: choose ε")
    tab.until(lambda: tab.sentence.startswith("Certified. Taking the table"), "the certificate")
    assert standings(tab)[0][:2] == ["5%", "2%"]
    assert tab.page.get_by_text(
        "Objective 16", exact=True
    ).is_visible()  # at 2.5x + y = 10 and x + 2y = 12


@pytest.mark.slow
def test_an_indexed_model_from_a_starting_point_and_a_spreadsheet_to_every_page(visit):
    tab = visit("page=problem&replications=1&mip_seconds=0.2")
    objective, start = tab.page.get_by_label("Objective"), tab.page.get_by_label("Start from")
    objective.fill("7*x + y")
    tab.settle()
    start.select_option(label="Reservoir")
    tab.until(lambda: "12 variables" in tab.sentence, "the reservoir")
    start.select_option(label="my earlier text")
    tab.until(lambda: objective.input_value() == "7*x + y", "what was typed")
    start.select_option(label="Shipping")
    tab.until(lambda: "4 variables" in tab.sentence, "the shipping model")
    tab.page.get_by_label("Definitions").fill(
        "ports = [Oslo, Bergen]\nshops = [east, west]\nneed =\neast\t30\nwest\t50\n"
        "cost =\n\teast\twest\nOslo\t9\t1\nBergen\t1\t9"
    )
    tab.settle().click("Use it: choose ε")
    tab.until(lambda: "Certified" in tab.sentence, "the certificate")
    assert tab.settle().link["model"].startswith("v3-")
    margin = 4 * stats.norm.ppf(0.95**0.5)  # two equal spreads at equal prices share the risk
    assert tab.plotted("decision/values 0", "y") == pytest.approx([0, 50 + margin], abs=0.7)
    assert tab.plotted("decision/values 1", "y") == pytest.approx([30 + margin, 0], abs=0.7)
    assert tab.plotted("step risks/risks", "y") == pytest.approx([2.5, 2.5], abs=0.9)
    for key in ("region", "minima", "why", "solver", "bias", "guarantees"):
        tab.click(LESSON[key].title)
        assert tab.settle().page.locator(".error").count() == 0, key
