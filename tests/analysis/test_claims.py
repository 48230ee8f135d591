"""Tries to make "certified", "met" and the statuses false. Expected values are closed forms."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import ccviz
from ccviz._support import progress
from ccviz.analysis.framing import default_n
from ccviz.analysis.tuning import validation
from ccviz.problems.problem import program_of

QUIET = {"replications": 1, "progress": False}


def level(sampler, **more):
    return ccviz.Problem(np.sum, lambda x, xi: xi[:, 0] - x[0], [(0, None)], sampler, **more)


def normal(rng, n):
    return rng.normal(10, 2, (n, 1))


def stock(chance, table):
    return ccviz.Problem.from_formulas(
        minimize="q", chance=chance, variables={"q": (0, None)}, data=pd.DataFrame({"d": table})
    )


@pytest.mark.parametrize("whole", [False, True])
def test_certify_counts_on_what_it_is_given_after_advice(whole):
    rng = np.random.default_rng(3)
    old, new = (
        rng.binomial(10, p, 1000) if whole else rng.normal(10 * p, 1, 1000) for p in (0.5, 0.8)
    )
    problem, stressed = stock("q >= d", old), stock("q >= 1.5*d", old)
    x = ccviz.choose_eps(problem, alpha=0.05, **QUIET).tuning.solution.x
    later = ccviz.certify(problem, x, new, confidence=0.999)
    assert (later.probability, later.seen, later.confidence) == ((new <= x).mean(), 0, 0.999)
    under_stress = ccviz.certify(stressed, x, stressed.holdout())
    assert under_stress.probability == (1.5 * stressed.holdout() <= x).mean()
    assert f"{under_stress.probability:.2%}" in under_stress.verdict(0.05)
    assert all(each.verdict(0.05).startswith("Not certified") for each in (later, under_stress))


def test_a_sampler_that_reads_a_variable_is_drawn_from_anew():
    mean = [0.0]
    problem = level(lambda rng, n: rng.normal(mean[0], 10, (n, 1)))
    for mean[0] in (100.0, 200.0):
        found = [
            ccviz.true_quantile(problem, [0.0], alpha=0.05),
            ccviz.choose_eps(problem, alpha=0.05, **QUIET).tuning.objective,
            ccviz.compare(problem, alpha=0.05, methods=["smoothed"], **QUIET).outcomes[0].objective,
        ]
        assert found == pytest.approx([stats.norm.isf(0.05, mean[0], 10)] * 3, abs=0.3)


def test_an_example_whose_sampler_is_replaced_loses_its_law():
    problem = ccviz.examples.parabola()
    problem.sampler = lambda rng, n: rng.normal(0, 0.5, (n, 1))
    tuning = ccviz.tune(problem, problem.sample(300), alpha=0.05, validation=None)
    assert "exact" not in tuning.message
    assert tuning.objective == pytest.approx(np.sqrt(2 - 0.5 * stats.norm.isf(0.05)), rel=2e-3)


_ROWS = np.random.default_rng(0).normal(100, 10, 400)
_CALLS = {
    "solve": lambda p, t: ccviz.solve(p, p.sample(200), alpha=0.1, eps=0.5).x,
    "tune": lambda p, t: ccviz.tune(p, p.sample(200), alpha=0.1, validation=5000).solution.x,
    "tune a table": lambda p, t: ccviz.tune(t, t.sample(200), alpha=0.1).solution.x,
    "advise": lambda p, t: ccviz.choose_eps(t, alpha=0.1, **QUIET).curve.objective,
    "certify": lambda p, t: ccviz.certify(p, [12.6], 3000).lower,
    "certify the advice": lambda p, t: ccviz.certify(t, _advised(), _ROWS[::-1] + 1).lower,
    "truth": lambda p, t: ccviz.true_quantile(p, [1.0], alpha=0.1),
    "bias": lambda p, t: ccviz.bias_variance(p, [1], n=20, alpha=0.1, eps=[1], replications=9).mse,
}


@cache
def _advised():
    return ccviz.choose_eps(stock("q >= d", _ROWS), alpha=0.1, **QUIET).tuning.solution.x


@cache
def _alone(name, mean):
    return _CALLS[name](level(lambda rng, n: rng.normal(mean, 2, (n, 1))), stock("q >= d", _ROWS))


@settings(max_examples=12)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(_CALLS)), st.sampled_from([10, 11])), min_size=3, max_size=6
    )
)
def test_a_call_gives_the_same_numbers_whatever_was_called_before(calls):
    mean = [0]
    problem, table = level(lambda rng, n: rng.normal(mean[0], 2, (n, 1))), stock("q >= d", _ROWS)
    for name, mean[0] in calls:
        np.testing.assert_array_equal(_CALLS[name](problem, table), _alone(name, mean[0]))


def test_threads_leave_no_warning_filters():
    problem, before = ccviz.examples.gaussian_linear(), list(warnings.filters)
    with ThreadPoolExecutor(3) as executor:
        ccviz.replicate(
            problem,
            lambda problem, xi: ccviz.tune(problem, xi, alpha=0.05).objective,
            n=200,
            replications=9,
            executor=executor,
            progress=False,
        )
    assert warnings.filters == before


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_law_judges_the_advice_itself(seed):
    advice = ccviz.choose_eps(ccviz.examples.blending(), n=1000, alpha=0.05, seed=seed, **QUIET)
    x, y = advice.tuning.solution.x
    held = min(1, (4 - (7 - y) / x) / 3) * min(1, 1.5 * (1 - (4 - y) / x))
    assert 0.95 <= held == pytest.approx(advice.certificate.probability) and held < 0.9502
    assert advice.verdict.startswith("Certified. By the exact law, it holds at least 95% of")


def test_a_weighted_table_is_said_to_be_the_whole_truth():
    problem = level(None, data=[1.0, 2, 3], weights=[0.5, 0.46, 0.04])
    said = [
        ccviz.tune(problem, problem.sample(100), alpha=0.05).message,
        ccviz.choose_eps(problem, alpha=0.05, **QUIET).verdict,
        ccviz.certify(problem, [2], 1).verdict(0.05),
    ]
    assert all("its weights as the whole truth" in each for each in said)


def test_a_sampled_risk_comes_with_its_error():
    tuning = ccviz.tune(level(normal), level(normal).sample(200), alpha=0.1, validation=900)
    assert tuning.probability_error == tuning.constraints[0].risk_error == pytest.approx(0.01)
    assert "On 900 validation scenarios the risk is 10% ± 1%" in tuning.message


@pytest.mark.parametrize("seed", range(4))
def test_a_risk_too_small_to_hit_is_met_on_the_safe_side_or_not_at_all(seed, monkeypatch):
    monkeypatch.setattr(validation, "_MOST", 10**6)
    problem = level(normal)
    safe, unknown = (
        ccviz.tune(problem, problem.sample(500, seed), alpha=alpha, seed=seed)
        for alpha in (2e-5, 1e-7)
    )
    assert safe.satisfied and stats.norm.sf(safe.objective, 10, 2) < 2e-5
    assert "raised to its safe side" in safe.message
    assert not (unknown.satisfied or unknown.on_target) and "Met" not in unknown.message
    assert "1,000,000 validation scenarios can show 3.69×10⁻⁶ at the least" in unknown.message


def test_too_few_scenarios_of_ones_own_check_nothing():
    tuning = ccviz.tune(level(normal), level(normal).sample(500), alpha=1e-4, validation=2000)
    assert not tuning.satisfied and "too small to check" in tuning.message


def test_proved_levels_are_rounded_down():
    certificate = ccviz.certify(level(normal), [30], 2_140_000)
    printed = float(re.search(r"at least ([\d.]+)%", certificate.verdict(1.4e-6))[1]) / 100
    assert 1 - 1.41e-6 < printed <= 0.05 ** (1 / 2_140_000)
    verdict = ccviz.choose_eps(
        ccviz.examples.gaussian_linear(), n=500, alpha=1.4e-6, **QUIET
    ).verdict
    assert "at least 99.99986% of" in verdict


@pytest.mark.parametrize("seed", [0, 2, 27])
def test_a_feasible_portfolio_is_certified_and_keeps_its_budget(seed):
    means, deviations = np.array([1.04, 1.07, 1.12]), np.array([0.1, 0.16, 0.3])
    problem = ccviz.Problem.from_formulas(
        maximize="1.04*a + 1.07*b + 1.12*c",
        chance="ra*a + rb*b + rc*c >= 0.93",
        subject_to="a + b + c = 1",
        variables=dict.fromkeys("abc", (0, 1)),
        random={
            f"r{k}": f"normal({m}, {s})" for k, m, s in zip("abc", means, deviations, strict=True)
        },
    )
    advice = ccviz.choose_eps(problem, n=500, alpha=0.08, seed=seed, **QUIET)
    x = advice.tuning.solution.x
    assert advice.verdict.startswith("Certified") and x.sum() == pytest.approx(1, abs=1e-7)
    assert 0.075 < stats.norm.sf(means @ x, 0.93, np.linalg.norm(deviations * x)) <= 0.08


def bets(ratio, count=10):
    """Bounded if the best ratio of mean to deviation is below the normal score of the risk."""
    return ccviz.Problem(
        lambda x: ratio / np.sqrt(count) * x.sum(),
        lambda x, xi: -1 - xi @ x,
        [(0, None)] * count,
        lambda rng, n: rng.normal(ratio / np.sqrt(count), 1, (n, count)),
        maximize=True,
    )


def test_a_model_is_unbounded_only_if_more_than_its_sample_is():
    bounded, xi = bets(1.55), 0.9 * bets(1.55).sample(1000) + 0.1
    assert ccviz.solve(bounded, xi, alpha=0.05, eps=1).status in ("unbounded", "stalled")
    tuning = ccviz.tune(bounded, xi, alpha=0.05, validation=100_000)
    assert tuning.satisfied and 8 < tuning.objective < 1.1 * 1.55 / (stats.norm.isf(0.05) - 1.55)
    assert "The sample limits this answer" in tuning.message
    free = ccviz.tune(bets(2.5), bets(2.5).sample(1000), alpha=0.05, validation=100_000)
    assert free.solution.status == "unbounded"


def test_a_sample_that_limits_the_answer_is_named_with_about_what_it_costs():
    problem = ccviz.Problem(
        np.sum,
        lambda x, xi: xi @ x - 1,
        [(None, None)] * 12,
        lambda rng, n: rng.normal(size=(n, 12)),
        maximize=True,
    )
    said, lost = [], []
    for seed in range(4):
        tuning = ccviz.tune(problem, problem.sample(150, seed), alpha=0.05, validation=50_000)
        said.append(float(re.search(r"costs roughly ([\d.]+)% of", tuning.message)[1]) / 100)
        lost.append(1 - tuning.objective / np.linalg.norm(tuning.solution.x) / np.sqrt(12))
    assert 0.4 < np.mean(said) / np.mean(lost) < 2.5
    assert "limits" not in ccviz.tune(problem, problem.sample(20_000), alpha=0.05).message
    assert default_n(program_of(level(normal))) == 500 and default_n(program_of(problem)) == 2000


def test_a_chance_function_that_returns_a_comparison_is_refused():
    problem = ccviz.Problem(np.sum, lambda x, xi: xi[:, 0] <= x[0], [(0, 50)], normal)
    with pytest.raises(ValueError, match=r"True and False.*write xi - x"):
        ccviz.tune(problem, problem.sample(100), alpha=0.05)


@pytest.mark.parametrize("unit", [1, 1e-5, 1e6])
@pytest.mark.parametrize("wrong", ["objective_grad", "chance_jac", "subject_to[0].jac", None])
def test_a_wrong_derivative_gets_a_warning_and_a_right_one_none(wrong, unit):
    def slopes(name, x):
        return 2 * x / unit**2 * [1, 1.1 if name == wrong else 1]

    def size(x):
        return x @ x / unit**2

    problem = ccviz.Problem(
        size,
        lambda x, xi: xi[:, 0] - size(x),
        [(unit, None)] * 2,
        normal,
        optimize.NonlinearConstraint(size, 0, 99, lambda x: slopes("subject_to[0].jac", x)),
        objective_grad=lambda x: slopes("objective_grad", x),
        chance_jac=lambda x, xi: np.tile(-slopes("chance_jac", x), (len(xi), 1)),
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        ccviz.solve(problem, problem.sample(100), alpha=0.1, eps=1, max_iterations=20)
    said = [re.match(r"(\S+) seems to be wrong.*slope in (\w+)", str(e.message)) for e in caught]
    assert [each.groups() for each in said] == ([(wrong, "x2")] if wrong else [])


@pytest.mark.parametrize(
    "model",
    [
        {"minimize": "grid + 9*own^0.6", "chance": "grid + own >= load"},
        {"minimize": "grid + own", "chance": "grid - sqrt(own) >= load"},
        {"minimize": "grid + own", "chance": "grid >= (load^2 + own^0.5)^0.5"},
        {
            "minimize": "grid + own",
            "chance": "grid >= load",
            "subject_to": "sqrt(own) + grid <= 99",
        },
    ],
)
def test_a_variable_may_end_where_its_slope_is_infinite(model):
    problem = ccviz.Problem.from_formulas(
        **model,
        variables=dict.fromkeys(("grid", "own"), (0, None)),
        random={"load": "normal(10, 2)"},
    )
    tuning = ccviz.tune(problem, problem.sample(500), alpha=0.05, validation=100_000)
    assert tuning.on_target
    assert tuning.solution.x == pytest.approx([stats.norm.isf(0.05, 10, 2), 0], abs=0.04)


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: problem.sample(10**9),
        lambda problem: problem.holdout(10**9),
        lambda problem: ccviz.certify(problem, [1], 10**9),
        lambda problem: ccviz.tune(problem, [[1.0]], alpha=0.1, validation=10**9),
        lambda problem: ccviz.choose_eps(problem, n=10**9, alpha=0.1),
        lambda problem: ccviz.compare(problem, n=10**9, alpha=0.1),
        lambda problem: ccviz.replicate(problem, max, n=10**9, replications=1),
        lambda problem: ccviz.bias_variance(problem, [1], n=10**9, alpha=0.1, eps=[1]),
        lambda problem: ccviz.examples.knapsack().sample(10**7),
    ],
)
def test_far_too_many_scenarios_are_refused(call):
    with pytest.raises(ValueError, match=r"limit (is|of) [\d,]+"):
        call(level(normal))


@pytest.mark.parametrize("bounds", ["binary", "Integer", int, (0, 5, "integer"), {0, 1}])
def test_whole_number_variables_are_refused_plainly(bounds):
    with pytest.raises(ValueError, match="variables are continuous"):
        ccviz.Problem.from_formulas(
            minimize="x", chance="x >= w", variables={"x": bounds}, random={"w": "normal(0, 1)"}
        )
    if not isinstance(bounds, set):
        with pytest.raises(ValueError, match="variables are continuous"):
            ccviz.Problem(np.sum, np.add, [bounds])


def test_only_a_long_call_shows_progress_and_only_its_own(capsys, monkeypatch):
    problem = level(normal)
    ccviz.solve(problem, problem.sample(100), alpha=0.1, eps=1)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    ccviz.replicate(problem, lambda p, xi: ccviz.solve(p, xi, alpha=0.1, eps=1), n=50, **QUIET)
    assert capsys.readouterr().err == ""
    ccviz.tune(problem, problem.sample(100), alpha=0.1, validation=1000)
    assert "Tuning: 00:00" in capsys.readouterr().err


@pytest.mark.parametrize("usual", ["normal(10, 2)", "binomial(20, 0.5)"])
def test_a_constraint_whose_noise_the_sample_never_shows_is_not_met(usual):
    problem = ccviz.Problem.from_formulas(
        minimize="stock + spare",
        chance=["stock >= demand", "spare >= 1 + 50*storm ; risk 0.0005"],
        joint=False,
        variables=dict.fromkeys(("stock", "spare"), (0, None)),
        random={"demand": usual, "storm": "bernoulli(0.001)"},
    )
    xi = problem.sample(60)
    assert not xi[:, 1].any()
    tuning = ccviz.tune(problem, xi, alpha=0.05)
    assert not tuning.satisfied and "no noise in the sample" in tuning.message
    assert tuning.constraints[1].risk == pytest.approx(0.001, rel=0.2)
    assert ccviz.choose_eps(problem, n=60, alpha=0.05, **QUIET).verdict.startswith("Not certified")
