"""A certificate must know which of its scenarios are not unseen, and which are not independent."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ccviz
from ccviz.analysis.dependence import sign_of_dependence
from ccviz.problems.problem import program_of


def stock(table, **options):
    return ccviz.Problem.from_formulas(
        minimize="q", chance="q >= d", variables={"q": (0, None)}, data=table, **options
    )


def demands(kind, size=800):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {"d": rng.normal(100, 10, size) if kind == "real" else rng.poisson(6, size)}
    )


@pytest.mark.parametrize("kind", ["real", "whole"])
def test_tuning_on_the_whole_table_is_said_and_certifies_nothing(kind):
    problem = stock(table := demands(kind))
    with pytest.warns(UserWarning, match="200 of the 200 certificate rows"):
        tuning = ccviz.tune(problem, table, alpha=0.05)
    assert "problem.sample(400)" in tuning.message
    for x, holdout in ((tuning.solution.x, problem.holdout()), (tuning.solution.x * 1.001, 200)):
        certificate = ccviz.certify(problem, x, holdout)
        assert (certificate.lower, certificate.seen) == (0, 200)
        assert certificate.verdict(0.5).startswith("Not certified: all 200 scenarios were seen")


@pytest.mark.parametrize("kind", ["real", "whole"])
def test_certifying_on_the_whole_table_leaves_out_what_was_seen(kind):
    problem = stock(table := demands(kind))
    with warnings.catch_warnings(action="error"):
        x = ccviz.tune(problem, problem.sample(400), alpha=0.05).solution.x
    proper, whole = (ccviz.certify(problem, x, rows) for rows in (problem.holdout(), table))
    assert (proper.seen, whole.seen, whole.scenarios) == (0, 600, 200)
    assert whole.lower == proper.lower > 0.85
    assert "600 of the 800" in whole.verdict(0.05)


def test_resamples_and_repeated_values_raise_no_alarm():
    table = demands("real").round(1)
    problem = stock(table)

    def seen(problem, xi):
        x = ccviz.tune(problem, xi, alpha=0.05).solution.x
        return ccviz.certify(problem, x, problem.holdout()).seen

    with warnings.catch_warnings(action="error"):
        assert (
            ccviz.replicate(problem, seen, n=400, replications=3, progress=False).results
            == (0,) * 3
        )


@pytest.mark.parametrize("law", ["normal(5, 1)", "poisson(5)"])
def test_a_solve_on_drawn_scenarios_is_not_certified_by_them(law):
    problem = ccviz.Problem.from_formulas(
        minimize="q", chance="q >= d", variables={"q": (0, None)}, random={"d": law}
    )
    xi = problem.sample(300)
    x = ccviz.solve(problem, xi, alpha=0.05, eps=0.5).x
    assert ccviz.certify(problem, x, xi[::-1]).lower == 0
    assert ccviz.certify(problem, x, problem.holdout(300)).seen == 0


def test_a_rate_below_the_target_is_never_promised_a_certificate():
    held = np.r_[np.zeros(14), 9.0, 9.0]
    verdict = ccviz.certify(stock(demands("whole")), [1.0], held).verdict(0.1)
    assert "87.50%" in verdict and "Aim higher" in verdict and "would take" not in verdict


def dated(values, shuffle=False):
    table = pd.DataFrame({"d": values}, pd.date_range("2020-01-01", periods=len(values)))
    return table.sample(frac=1, random_state=0) if shuffle else table


def doubts(values, **options):
    program = program_of(stock(dated(values, **options)))
    return sign_of_dependence(program, np.quantile(values, [0.96]), program.source.in_order, True)


def test_drift_and_clusters_are_told_apart_in_any_row_order():
    noise = np.random.default_rng(1).normal(size=1000)
    assert "drifts" in doubts(noise + np.linspace(0, 1.5, 1000), shuffle=True)
    assert "drifts" in doubts(noise * np.linspace(3, 0.5, 1000))
    assert "cluster" in doubts(lfilter([1], [1, -0.8], noise), shuffle=True)


def test_independent_rows_are_seldom_doubted():
    rng = np.random.default_rng(2)
    assert sum(bool(doubts(rng.gamma(2, size=600))) for _ in range(100)) <= 2


def test_the_doubt_reaches_every_verdict_but_only_with_dates():
    values = 100 + np.random.default_rng(1).normal(0, 5, 600) + np.linspace(0, 15, 600)
    for table, expected in ((dated(values), True), (pd.DataFrame({"d": values}), False)):
        problem = stock(table)
        assert (
            "drifts" in ccviz.choose_eps(problem, alpha=0.05, progress=False).verdict
        ) == expected
        assert ("drifts" in ccviz.certify(problem, [130], 150).verdict(0.05)) == expected
    losses = dated(values).assign(other=values[::-1] + 50)
    portfolio = ccviz.min_value_at_risk(losses, kind="losses")
    assert "drifts" in ccviz.certify(portfolio, [1, 0, 130], 150).verdict(0.05)
