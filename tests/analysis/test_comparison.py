"""Methods side by side: the same terms for all, and a winner only where there is one."""

import numpy as np
import pytest
from scipy import optimize, stats

import ccviz
from ccviz import examples
from ccviz.analysis.comparison.compare import Comparison
from ccviz.analysis.comparison.methods import JudgingError, Outcome
from ccviz.analysis.replication import replica
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import program_of
from ccviz.solvers.baselines import cvar


def test_methods_are_compared_on_the_same_samples():
    result = ccviz.compare(
        examples.gaussian_linear(),
        n=40,
        alpha=0.1,
        replications=2,
        frontier=[0.05, 0.2],
        progress=False,
    )
    table = result.to_frame().pivot(index="replication", columns="method", values="objective")
    # On one sample each of these feasible sets contains the one before.
    assert (table["all_scenarios"] <= table["cvar"] + 1e-7).all()
    assert (table["cvar"] <= table["mip"] + 1e-7).all()
    assert result.of("smoothed", "probability") == pytest.approx(0.9, abs=1e-4)
    assert (result.of("mip", "gap") <= 1e-4).all()
    frontier = [each.objective for each in result.frontier if each.method == "smoothed"]
    assert frontier == pytest.approx(np.sqrt(2) / stats.norm.ppf([0.95, 0.8]), rel=0.03)
    assert "big-M MIP" in result.verdict.partition("Too risky")[2]


def test_a_tuned_mip_becomes_feasible():
    options = {"n": 60, "alpha": 0.1, "replications": 3, "methods": ["mip"], "progress": False}
    plain, tuned = (
        ccviz.compare(examples.gaussian_linear(), tune_mip=t, **options) for t in (False, True)
    )
    assert plain.of("mip", "probability").min() < 0.8999 <= tuned.of("mip", "probability").min()


def test_a_level_is_reported_out_of_sample_and_the_mip_needs_a_linear_problem():
    result = ccviz.compare(examples.nonconvex(), n=100, alpha=0.05, replications=2, progress=False)
    assert result.levelled
    assert "not linear" in result.notes[0]
    assert "mip" not in result.methods
    assert np.nanmin(result.to_frame()["objective"]) >= -1.306991


def test_cvar_is_tuned_on_the_same_probability():
    problem, methods = examples.gaussian_linear(), ["smoothed", "cvar", "cvar_tuned"]
    result = ccviz.compare(
        problem, n=300, alpha=0.05, replications=4, methods=methods, progress=False
    )
    first = sampled(program_of(problem), replica(program_of(problem), 300, 0, 0))
    level = optimize.brentq(
        lambda risk: np.linalg.norm(cvar(first, risk).x) - 1 / stats.norm.ppf(0.95), 0.02, 0.4
    )
    assert result.of("cvar_tuned", "objective")[0] == pytest.approx(
        cvar(first, level).objective, rel=2e-3
    )
    assert result.of("cvar_tuned", "probability") == pytest.approx(0.95, abs=1e-4)
    assert "Only smoothed quantile and tuned CVaR also saw the exact probability" in result.terms


def test_on_the_knapsack_a_tuned_cvar_ties(public_data):
    problem, methods = (
        examples.knapsack(public_data / "mknap1.txt"),
        ["smoothed", "cvar", "cvar_tuned"],
    )
    result = ccviz.compare(
        problem, n=500, alpha=0.05, replications=4, methods=methods, progress=False
    )
    assert result.mean("cvar_tuned", "objective") == pytest.approx(5846.0, abs=0.3)
    assert result.verdict.startswith("Tie: smoothed quantile and tuned CVaR")
    assert "Behind: plain CVaR by 1.1%" in result.verdict


def test_on_skewed_losses_the_smoothed_quantile_beats_even_a_tuned_cvar():
    methods = ["smoothed", "cvar_tuned"]
    result = ccviz.compare(
        examples.skewed_losses(), alpha=0.05, replications=3, methods=methods, progress=False
    )
    best = stats.norm.ppf(0.95 / 0.97, 1, 0.25)  # all in the first holding
    assert result.of("smoothed", "objective") == pytest.approx(best, rel=0.01)
    assert result.verdict.startswith("Winner: smoothed quantile")
    assert result.mean("cvar_tuned", "objective") > 1.15 * best


def verdict(ours, theirs, probability=0.95, judges=0):
    judging = JudgingError(judges, worth=10.0)
    outcomes = [
        Outcome(name, 0.05, "converged", objective, chance, replication=index, _judging=judging)
        for name, objectives, chance in (("smoothed", ours, probability), ("cvar", theirs, 0.95))
        for index, objective in enumerate(objectives)
    ]
    return Comparison(0.05, False, False, tuple(outcomes)).verdict


@pytest.mark.parametrize("seed", range(12))
def test_a_winner_is_named_when_the_paired_t_test_says_so(seed):
    rng = np.random.default_rng(seed)
    ours = rng.normal(100, 20, 6)
    theirs = ours + rng.normal(1, 1, 6)
    assert verdict(ours, theirs).startswith(
        "Winner" if stats.ttest_rel(ours, theirs).pvalue < 0.05 else "Tie"
    )


def test_risk_buys_no_win_and_a_shortfall_is_explained():
    ours, theirs = np.array([5.0, 6, 7]), np.array([5.05, 6.05, 7.05])
    assert "Too risky: smoothed" in verdict(ours, theirs, 0.94)
    assert verdict(ours, theirs, 0.94, judges=250).startswith("Tie")
    clear = verdict(ours, theirs + 1, 0.94, judges=250)
    assert (
        clear.startswith("Winner: smoothed") and "94%, is below 95% by less than the error" in clear
    )
    assert verdict(ours[:1], theirs[:1] + 1).startswith("No winner")


def test_a_rival_that_varies_too_much_is_neither_beaten_nor_level():
    objectives = {"smoothed": [5, 6, 7], "cvar": [6, 7, 8], "all_scenarios": [6, 30, 9]}
    outcomes = (
        Outcome(name, 0.05, "converged", objective, 0.95, replication=index)
        for name, each in objectives.items()
        for index, objective in enumerate(each)
    )
    said = Comparison(0.05, False, False, tuple(outcomes)).verdict
    assert (
        said.startswith("No winner yet: smoothed quantile leads") and "from all scenarios" in said
    )


def test_a_rare_scenario_outside_the_domain_stops_no_method():
    problem = ccviz.Problem.from_formulas(
        minimize="h",
        chance="h >= sqrt(d)",
        variables={"h": (0, None)},
        random={"d": "normal(2.5, 1)"},
    )
    found = ccviz.compare(
        problem, n=600, alpha=0.05, replications=2, methods=["smoothed", "cvar"], progress=False
    )
    exact = np.sqrt(2.5 + stats.norm.ppf(0.95 + stats.norm.cdf(-2.5)))
    assert not found.notes
    assert found.mean("smoothed", "objective") == pytest.approx(exact, rel=2e-3)
