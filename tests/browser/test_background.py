import csv
import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ccviz
from tests.browser.harness import wait_until

EPS = "Smoothing ε"
LONG_JOB = "page=compare&problem=reinsurance&n=5000&replications=100"


def test_a_clicked_start_is_solved_played_and_stepped(visit):
    tab, problem = visit("page=solver"), ccviz.examples.blending()
    tab.page.mouse.click(*tab.pixel("path", 2.0, 5.5))
    tab.until(lambda: tab.sentence.startswith("Iteration"), "the path to grow")
    tab.drag(EPS, 0.6, 0.75)  # supersedes the solve, several times
    start = np.array(tab.settle().link["start"].split(","), dtype=float)
    expected = ccviz.solve(problem, problem.sample(200), alpha=0.05, eps=tab.value(EPS), x0=start)
    path = np.array([iterate.x for iterate in expected.trajectory])
    assert "exact optimum, 6.449" in tab.page.locator(".page").inner_text()
    tab.click("Quantiles")
    tab.settle()
    assert_allclose(tab.plotted("path/path", "x"), path[:, 0], atol=1e-6)
    assert_allclose(
        tab.plotted("quantiles/true", "y"),
        ccviz.true_quantile(problem, path, alpha=0.05),
        atol=1e-6,
    )
    errors = ccviz.quantile_path(problem, problem.sample(200), path, alpha=0.05, eps=tab.value(EPS))
    errors = errors.smoothed - ccviz.true_quantile(problem, path, alpha=0.05)
    assert_allclose(tab.plotted("differences/smoothed", "y"), errors, atol=1e-6)
    assert f"objective {expected.objective:.5g}" in tab.sentence
    tab.slider("Iteration").press("Home")
    tab.until(lambda: tab.sentence.startswith("Iteration 0"), "the first iterate")
    tab.until(lambda: len(tab.plotted("path/trust edge", "x")), "its trust region")
    assert_allclose(np.ptp(tab.plotted("path/trust edge", "x")), 2)
    tab.click("Step")
    tab.until(lambda: len(tab.plotted("path/path", "x")) == 2, "one step")
    tab.click("Play")
    tab.until(lambda: tab.sentence.startswith("Solved"), "the end")


def test_the_tangents_follow_a_drag_and_table_1_is_live(visit):
    tab = visit("page=why")
    rows = [row.count("✓") for row in tab.page.locator("tr").all_inner_texts()[1:]]
    assert rows == [1, 1, 4, 4]
    tab.page.mouse.move(*tab.pixel("quantile", 3, 8))
    tab.page.mouse.down()
    tab.page.mouse.move(*tab.pixel("quantile", 0.9, 1), steps=8)
    tab.page.mouse.up()
    (x,) = tab.settle().plotted("probability/point", "x")
    assert x == pytest.approx(0.9, abs=0.03)
    slope = np.diff(tab.plotted("quantile/tangent", "y")) / np.diff(
        tab.plotted("quantile/tangent", "x")
    )
    assert slope == pytest.approx(2 * x)
    assert "flat" not in tab.sentence


def test_cancel_a_crash_and_a_closed_tab_all_free_the_workers(visit, server):
    tab = visit(LONG_JOB, settle=False)

    def working():
        tab.until(lambda: tab.page.locator("progress:not([value='0.00'])").count(), "progress")

    working()
    tab.click("Cancel")
    tab.page.get_by_text("Cancelled.").wait_for()
    wait_until(lambda: server.worker_seconds() < 0.05, "the workers to rest")
    tab.click("Run again")
    working()
    for worker in server.workers():
        worker.kill()
    tab.page.get_by_text("worker crashed").wait_for()
    wait_until(lambda: server.worker_seconds() > 0.1, "new workers to go on with the job")
    tab.page.close()
    wait_until(lambda: server.worker_seconds() < 0.05, "the closed tab's job to end")


def test_bias_and_variance(visit):
    tab = visit("page=bias&n=100&point=0,0&more=1")
    eps = tab.plotted("error/MSE", "x")
    expected = ccviz.bias_variance(ccviz.examples.parabola(), [0], n=100, alpha=0.05, eps=eps)
    assert_allclose(tab.plotted("error/MSE", "y"), expected.mse)
    assert tab.plotted("error/best", "x") == expected.best_eps
    tab.page.get_by_text("least error").wait_for()
    tab.click("Resample once")
    tab.page.get_by_text("Over 101 samples").wait_for()
    tab.click("×100")
    tab.until(lambda: len(tab.plotted("spread/smoothed dots", "x")) == 201, "a hundred more")


def rows_of(tab, label):
    return list(csv.DictReader(io.StringIO(tab.download(label).decode("utf-8-sig"))))


def test_the_recommendation_applies_everywhere_and_its_script_reproduces_it(visit):
    tab = visit("page=choose&problem=blending&n=300&replications=2&eps=2")
    tab.page.get_by_text("too smooth: it loses about").wait_for()
    names = {}
    exec(tab.download("Python").decode(), names)
    advice, tuning = names["advice"], names["tuning"]
    assert advice.verdict.startswith(tab.sentence.partition(" Choose")[0])
    assert_allclose(
        [float(row["value"]) for row in rows_of(tab, "Solution (CSV)")], tuning.solution.x
    )
    assert_allclose([float(r["objective"]) for r in rows_of(tab, "Curve")], advice.curve.objective)
    assert tab.plotted("curve/pick", "x") == tuning.eps
    assert_allclose(tab.plotted("curve/pick", "y"), 100 * advice.losses.sample / tuning.objective)
    report = tab.download("Report (HTML)").decode()
    assert "Certified" in report and f"{tuning.solution.x[0]:.5g}" in report
    assert not re.search(r"<script|(src|href)=\"(?!data:)", report)
    tab.click("Use this ε and shift on every page")
    tab.click("Solver")
    assert f"objective {tuning.solution.objective:.5g}" in tab.settle().sentence
    assert f"{tuning.solution.x[0]:.3f}"[:-1] in tab.page.locator(".answer").inner_text()


@pytest.mark.slow
def test_the_next_step_certifies_and_the_papers_view_is_a_click_away(visit):
    tab = visit("page=choose&problem=youn_choi_joint&n=300&replications=1&eps=0.001&confident=0")
    assert tab.sentence.startswith("Not certified")
    tab.click("Certify with 95% confidence")
    tab.until(lambda: tab.sentence.startswith("Certified"), "the certificate")
    tab.click("The paper's view")
    tab.page.get_by_text(re.compile("holds only . scenario")).wait_for()
    shown = tab.settle().plotted("probability/own", "y")
    assert_allclose([float(row["probability"] or "nan") for row in rows_of(tab, "Sweep")], shown)
    assert "bisection" in tab.sentence and "Certified" not in tab.sentence
    assert tab.link["paper"] == "1" and not tab.faults()


def test_t_and_delta_shrink_the_region_and_tighten_the_bound(visit):
    tab = visit("page=guarantees&n=1000&point=0.63,0")
    widths = [np.nanmax(tab.plotted("region/shrunk", "x"))]
    for label, value in (("Shift t", 0.1), ("Stricter risk δ", 0.02)):
        tab.type(label, value)
        widths.append(np.nanmax(tab.settle().plotted("region/shrunk", "x")))
    assert widths[0] > widths[1] > widths[2]
    options = {"alpha": 0.05, "eps": 0.3, "shift": 0.1, "delta": 0.02}
    bound = ccviz.guarantees(ccviz.examples.gaussian_linear(), [0.63, 0], **options).bounds[
        "pointwise"
    ]
    assert f"N\xa0=\xa0{bound.n_needed():,.0f}" in tab.page.locator(".page").inner_text()


def test_the_comparison_is_the_librarys(visit):
    tab = visit("page=compare&problem=blending&n=40&replications=2&more=1")
    expected = ccviz.compare(
        ccviz.examples.blending(), n=40, alpha=0.05, replications=2, progress=False
    )
    for method in ("smoothed", "cvar", "cvar_tuned", "all_scenarios", "mip"):
        assert_allclose(
            tab.plotted(f"outcomes/{method}", "y"), expected.of(method, "objective"), rtol=1e-4
        )
    assert len(tab.plotted("frontier/cvar", "x")) == 6
