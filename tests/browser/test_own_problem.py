import re

import numpy as np
import pytest

import ccviz
from ccviz.app.lesson import LESSON
from ccviz.problems.formulas.documents import write_link
from ccviz.problems.problem import program_of
from tests.textbook.problems import CASES
from tests.textbook.restating import Units, as_formulas

ODD_NAME = "=<img src=x onerror=alert(1)>"


def drop(tab, path):
    tab.page.get_by_label("a table of scenarios or a saved problem", exact=True).set_input_files(
        path
    )


def test_a_typed_model_is_checked_used_linked_saved_and_opened(visit, tmp_path):
    tab = visit("page=problem")
    tab.page.get_by_label("Objective").fill("3*x + 2*yy")
    assert "y" in tab.page.locator(".error").inner_text().splitlines()[0]
    assert tab.page.get_by_role("button", name="Use it: see the region").is_disabled()
    tab.page.get_by_label("Objective").fill("x^2 + 5*y")
    tab.page.locator(".error").wait_for(state="detached")
    saved = tmp_path / "problem.toml"
    saved.write_bytes(tab.settle().download("Save as TOML"))
    problem = ccviz.Problem.load(saved)
    assert problem.objective(np.array([3.0, 1.0])) == 14
    tab.click("Use it: see the region")
    tab.until(lambda: "real risk" in tab.sentence, "the region")
    link = tab.settle().link
    edge = np.column_stack([tab.plotted("region/smoothed", axis) for axis in "xy"])
    xi, on_boundary = problem.sample(int(link["n"])), edge[~np.isnan(edge[:, 0])][::10]
    worst = [problem.chance(x, xi).reshape(len(xi), -1).max(axis=1) for x in on_boundary]
    quantiles = [ccviz.smoothed_quantile(each, 0.05, float(link["eps"])) for each in worst]
    assert len(quantiles) > 5 and np.abs(quantiles).max() < 0.001
    assert "large-sample" in tab.page.locator(".legend").first.inner_text()
    assert visit(tab.page.url.partition("?")[2]).sentence == tab.sentence
    other = visit("page=problem")
    drop(other, saved)
    other.until(
        lambda: other.page.get_by_label("Objective").input_value() == "x^2 + 5*y", "the file"
    )


def test_leaving_the_domain_gives_a_message(visit):
    problem = ccviz.Problem.from_formulas(
        minimize="x + y", chance="sqrt(x) + y >= w", variables={"x": (-1, 4), "y": (0, 4)},
        random={"w": "normal(2, 0.2)"},
    )  # fmt: skip
    tab = visit(f"model={write_link(program_of(problem).known.source)}")
    tab.page.get_by_text("Undefined counts as violated").click()
    assert "sqrt(x) is undefined" in tab.page.locator(".side").inner_text()
    assert np.nanmin(tab.plotted("region/smoothed", "x")) > -0.1


@pytest.fixture
def losses(tmp_path):
    rows = np.random.default_rng(0).lognormal(0, [0.3, 0.6, 0.9], (800, 3))
    lines = [";".join(f"{value:.4f}".replace(".", ",") for value in row) for row in rows]
    lines[5] = "1,5;-99,99;2,5"
    path = tmp_path / "losses.csv"
    path.write_text(
        "\n".join(["Quarterly losses", "", f"{ODD_NAME};$$Süd$$;West", *lines]), "utf-16"
    )
    return path


@pytest.mark.slow
def test_an_uploaded_table_works_on_every_page_and_stays_private(visit, losses):
    tab = visit("page=problem&replications=1&mip_seconds=0.2")
    tab.page.get_by_label("Kind of problem").select_option(label="Least value at risk, on a file")
    drop(tab, losses)
    assert "missing cells in 1 of 800 rows" in tab.page.locator(".error").inner_text()
    assert ODD_NAME in tab.page.locator("th").all_inner_texts()
    choice = tab.page.locator("select", has_text="rows").last
    choice.select_option(
        next(o for o in choice.locator("option").all_inner_texts() if "rop" in o and "row" in o)
    )
    tab.until(lambda: "400 are for solving" in tab.sentence, "the split")
    assert "look like losses" in tab.page.locator(".notice", has_text="look like").inner_text()
    assert tab.page.get_by_role("button", name="Use it: choose ε").is_disabled()
    tab.page.get_by_text("Yes, that is what these columns hold").click()
    tab.settle().click("Use it: choose ε")
    tab.until(lambda: "399 unseen rows" in tab.sentence, "the certificate")
    assert tab.settle().slider("Scenarios N").get_attribute("aria-valuetext") == "400"
    assert f"'{ODD_NAME}" in tab.download("Solution (CSV)").decode()
    assert "<img src=x" not in tab.download("Report (HTML)").decode()
    for key, stop in LESSON.items():
        tab.click(stop.title)
        assert tab.settle().page.locator(".error, img[src=x]").count() == 0, key
        if key == "region":
            assert "held-out" in tab.page.locator(".legend").first.inner_text()
            stranger = visit(tab.page.url.partition("?")[2])
    assert "not travel in links" in stranger.page.locator(".notice").inner_text()
    assert stranger.link["page"] == "problem" and not stranger.page.locator("table").count()
    tab.page.reload()
    assert "Least value at risk" in tab.settle().sentence  # with its columns confirmed
    assert tab.page.get_by_role("button", name="Use it: choose ε").is_enabled()


def test_rows_in_mixed_units_are_balanced_and_the_solution_is_in_view(visit):
    plant = next(case for case in CASES if case.name == "plant")
    problem = as_formulas(plant, Units.seeded(plant, 0))
    tab = visit(f"page=solver&model={write_link(program_of(problem).known.source)}")
    assert tab.page.get_by_text("Rows balanced by their spreads").is_visible()
    objective = float(re.search(r"objective ([\d,]+)", tab.sentence)[1].replace(",", ""))
    assert objective == pytest.approx(plant.optimum, rel=0.03)
    x0, x1, y0, y1 = tab.frame("path")[1]
    assert x0 < tab.plotted("path/now", "x")[0] < x1
    assert y0 < tab.plotted("path/now", "y")[0] < y1


def test_tex_signs_anywhere_in_a_name_stay_text_on_the_axes(visit):
    x, y = "`cost in $$k$$ or \\[M\\]`", "`rate \\(r\\)`"
    problem = ccviz.Problem.from_formulas(
        minimize=f"{x} + {y}",
        chance=f"w*{x} + {y} >= 1",
        variables={x.strip("`"): (0, 2), y.strip("`"): (0, 2)},
        random={"w": "normal(1, 0.1)"},
    )
    tab = visit(f"model={write_link(program_of(problem).known.source)}")
    labels = tab.page.evaluate("probe.axisLabels()")
    assert {kind for kind, _ in labels} == {"PlainText"}
    assert {x.strip("`"), y.strip("`")} <= {text.replace("\u200b", "") for _, text in labels}
