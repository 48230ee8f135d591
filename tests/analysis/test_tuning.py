import numpy as np
import pytest
from scipy import stats

import ccviz
from ccviz import examples
from tests import oracle


@pytest.mark.parametrize(
    ("problem", "alpha", "exact"),
    [
        (examples.parabola(), 0.05, 0.5959416),
        (examples.gaussian_linear(), 0.05, np.sqrt(2) / 1.6448536),
        (examples.blending(), 0.05, 6.448980),
        (examples.norm(), 0.1, 20.818484),
        (examples.norm(2), 0.2, 7.241757),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_exact_answers(problem, alpha, exact):
    tuning = ccviz.tune(problem, problem.sample(10_000), alpha=alpha)
    assert tuning.on_target
    assert tuning.probability == pytest.approx(1 - alpha, abs=1e-4)
    assert tuning.solution.objective == pytest.approx(exact, rel=0.005)


def test_nonconvex():
    problem = examples.nonconvex()
    x = ccviz.tune(problem, problem.sample(10_000), alpha=0.05).solution.x
    assert ccviz.true_quantile(problem, [x[0], 0], alpha=0.05) == pytest.approx(-1.306990, abs=0.1)


def test_the_papers_knapsack(public_data):
    problem = examples.knapsack(public_data / "mknap1.txt")
    tuning = ccviz.tune(problem, problem.sample(1000), alpha=0.05)
    assert 5843 <= tuning.solution.objective <= 5849
    assert ccviz.certify(problem, tuning.solution.x, 200_000).probability == pytest.approx(
        0.95, abs=0.002
    )


def level_problem():
    """min x with ξ ≤ x, whose solution is Q_ε itself and holds with probability Φ(x)."""
    return ccviz.Problem(
        np.sum, lambda x, xi: xi[:, 0] - x[0], [(None, None)], lambda rng, n: rng.normal(size=n)
    )


def test_bisection_is_the_papers_search():
    xi = 0.2 * np.random.default_rng(0).normal(size=200)  # too narrow, so ε must double twice
    tuning = ccviz.tune(level_problem(), xi, alpha=0.05, method="bisection", validation=200_000)
    eps, low, high = 2 * xi.std(), 0.0, np.inf
    for trial in tuning.trials:
        assert (trial.eps, trial.shift) == (pytest.approx(eps), 0)
        assert trial.solution.x[0] == pytest.approx(oracle.smoothed(xi, 0.05, eps), abs=1e-5)
        assert trial.probability == pytest.approx(stats.norm.cdf(trial.solution.x[0]), abs=0.004)
        low, high = (low, eps) if trial.probability > 0.95 else (eps, high)
        eps = 2 * eps if high == np.inf else (low + high) / 2
    assert tuning.trials[2].eps == pytest.approx(8 * xi.std())
    assert len(tuning.trials) <= 11


def test_a_missed_target_is_said_and_the_best_safe_trial_returned():
    xi = 1.5 * np.random.default_rng(0).normal(size=200)  # too wide even as ε → 0
    tuning = ccviz.tune(level_problem(), xi, alpha=0.05, method="bisection")
    assert (tuning.on_target, tuning.satisfied, len(tuning.trials)) == (False, True, 11)
    assert "not met" in tuning.message
    assert tuning.solution.objective == min(trial.solution.objective for trial in tuning.trials)
    shifted = ccviz.tune(level_problem(), xi, alpha=0.05, eps=0.5)
    assert {trial.eps for trial in shifted.trials} == {0.5}
    assert shifted.solution.x[0] == pytest.approx(1.645, abs=0.01)


def test_hopeless_and_slack_constraints():
    problem = examples.parabola()
    hopeless = ccviz.tune(problem, problem.sample(300), alpha=0.001)
    assert not hopeless.satisfied
    assert "not met" in hopeless.message
    slack = ccviz.Problem(np.sum, lambda x, xi: xi[:, 0] - x[0], [(9, 10)], level_problem().sampler)
    result = ccviz.tune(slack, slack.sample(100), alpha=0.05)
    assert (result.satisfied, len(result.trials)) == (True, 1)
    assert "does not bind" in result.message


def test_validation_is_streamed_or_given():
    sizes = []

    def draw(rng, n):
        sizes.append(n)
        return rng.normal(size=(n, 40))

    problem = ccviz.Problem(np.sum, lambda x, xi: xi[:, 0] - x[0], [(None, None)], draw)
    xi = problem.sample(100)
    assert ccviz.tune(problem, xi, alpha=0.2, eps=1, validation=130_000).on_target
    assert max(sizes) <= 8192
    assert 130_000 <= sum(sizes) < 133_000  # drawn once
    given = problem.holdout(1000)
    x = ccviz.tune(problem, xi, alpha=0.2, validation=given).solution.x[0]
    assert (given[:, 0] <= x).sum() == 800
    with pytest.raises(ValueError, match="Pass validation="):
        ccviz.tune(ccviz.Problem(np.sum, problem.chance, [(0, 1)]), xi, alpha=0.1)


def test_the_confidence_holds_in_simulation():
    problem, held = examples.gaussian_linear(), {None: 0, 0.95: 0}
    for seed in range(100):
        for confidence in held:
            xi = problem.sample(100, seed)
            tuning = ccviz.tune(
                problem, xi, alpha=0.1, validation=1000, confidence=confidence, seed=seed
            )
            held[confidence] += ccviz.true_quantile(problem, tuning.solution.x, alpha=0.1) <= 0
    assert held[0.95] >= 95
    assert 30 < held[None] < 70


def test_too_little_data_says_how_much_is_needed():
    problem = examples.parabola()
    assert 0.95**72 < 0.025 < 0.95**71
    with pytest.raises(ValueError, match="at least 72 validation scenarios"):
        ccviz.tune(problem, problem.sample(50), alpha=0.05, validation=71, confidence=0.95)
    assert (
        ccviz.tune(problem, problem.sample(50), alpha=0.05, validation=72, confidence=0.95).target
        == 1
    )


@pytest.mark.parametrize("satisfied", [0, 1, 93, 100])
def test_the_certificate_is_the_exact_binomial_bound(satisfied):
    holdout = np.where(np.arange(100) < satisfied, 0.0, 1.0)
    certificate = ccviz.certify(level_problem(), [0], holdout, confidence=0.9)
    expected = stats.binomtest(satisfied, 100, alternative="greater").proportion_ci(0.9).low
    assert (certificate.probability, certificate.lower) == (
        satisfied / 100,
        pytest.approx(expected),
    )
    assert certificate.verdict(0.05).startswith(
        "Certified" if satisfied == 100 else "Not certified"
    )


def test_a_short_clean_record_says_how_long_it_must_be():
    assert "about 59 scenarios" in ccviz.certify(level_problem(), [1], np.zeros(20)).verdict(0.05)
