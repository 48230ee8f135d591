"""Where the objective goes, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import ccviz
from benchmarks.losses import Jobs
from ccviz.analysis.advice.choose import sizes_of
from ccviz.analysis.advice.losses import best_step

QUIET = {"alpha": 0.05, "replications": 1, "progress": False}


def test_from_a_sampler_the_loss_is_the_solutions_own_and_falls_with_n():
    jobs = Jobs(6, 0, None)
    advice = ccviz.choose_eps(jobs.problem, n=400, **QUIET)
    exact = jobs.optimum - jobs.at_alpha(advice.tuning.solution.x)
    assert exact / 1.5 < advice.losses.sample < 1.5 * exact
    assert advice.losses.unsmoothed > 0 and 0 < advice.losses.proof < 0.005 * jobs.optimum
    sizes = sizes_of(advice).sizes
    best = [np.nanmin(sizes.means[n]) for n in (40, 400, 4000)]
    assert best[0] > 3 * best[1] > 9 * best[2]
    assert "N = 4,000" in [each.label for each in advice.plot("sizes")]


def test_a_table_loses_most_to_its_proof_and_is_told_to_get_more_rows():
    jobs = Jobs(3, 0, 800)
    advice = ccviz.choose_eps(jobs.problem, **QUIET)
    x, findings = advice.tuning.solution.x, sizes_of(advice)
    exact = jobs.at_alpha(x) - advice.tuning.objective
    assert advice.losses.sample < exact / 2 < advice.losses.proof < 2 * exact
    words, gain, step = best_step(findings.request, findings.answer, advice.losses)
    assert (words, step) == ("Four times the rows", None)
    assert 0.4 < gain / (advice.losses.proof + advice.losses.sample) < 0.7


@pytest.mark.parametrize(
    ("chance", "law", "why"),
    [
        ("x + y >= w + v", "normal(5, 1)", "only adds"),
        ("x + y >= w + v - 20", "normal(5, 1)", "safe enough as it is"),
        ("x*v >= w", "normal(5, 1)", "no freedom"),
        ("x + y >= w", "binomial(9, 0.4)", "tie"),
    ],
)
def test_when_eps_cannot_matter_the_verdict_says_why(chance, law, why):
    problem = ccviz.Problem.from_formulas(
        minimize="x^2 + 2*y^2" if why == "only adds" else "x + 2*y",
        chance=chance,
        variables={"x": (0, None), "y": (0, None)},
        random={"w": law, "v": "uniform(1, 2)" if why != "tie" else "bernoulli(0.5)"},
    )
    advice = ccviz.choose_eps(problem, **QUIET)
    assert "ε cannot matter" in advice.verdict and why in advice.verdict
    assert (advice.losses.unsmoothed, advice.losses.sample) == (0, 0)


def test_a_margin_marks_its_failing_tail_and_the_input_behind_it():
    problem = ccviz.Problem.from_formulas(
        minimize="x",
        chance="x >= big + small - low",
        variables={"x": None},
        random={"small": "normal(0, 0.05)", "big": "normal(0, 2)", "low": "normal(0, 1)"},
    )
    [margin] = sizes_of(ccviz.choose_eps(problem, **QUIET)).answer.report.margins
    assert margin.shares[margin.edges[1:] <= 0].sum() == pytest.approx(margin.risk, abs=1e-9)
    tail = stats.norm.pdf(1.645) / 0.05  # the mean score of the worst 5 %
    expected = {"big": stats.norm.cdf(tail * 2 / 5**0.5), "low": stats.norm.cdf(-tail / 5**0.5)}
    assert {c.name: c.percentile for c in margin.causes} == pytest.approx(expected, abs=0.025)
