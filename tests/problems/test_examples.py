import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ccviz
from ccviz import examples
from ccviz.analysis.framing import frame
from ccviz.problems.evaluation import sampled, stencil_of
from ccviz.problems.orlibrary import read_knapsack
from ccviz.problems.problem import program_of
from tests import oracle


def points_near_a_solution(problem, count):
    spread = np.random.default_rng(1).uniform(-0.3, 0.3, (count, len(problem.variables)))
    return np.clip(
        frame(program_of(problem)).focus + spread,
        program_of(problem).lower,
        program_of(problem).upper,
    )


@pytest.mark.parametrize("name", examples.__all__)
def test_the_true_quantile_agrees_with_simulation(name):
    problem, size = getattr(examples, name)(), 40_000
    xi, points = problem.sample(size, seed=5), points_near_a_solution(problem, 3)
    for alpha in (0.02, 0.4):
        values, errors = ccviz.true_quantile(problem, points, alpha=alpha, return_error=True)
        assert (
            (errors > 0).all()
            if name in ("portfolio", "reinsurance", "reservoir", "skewed_losses", "youn_choi")
            else not errors.any()
        )
        for x, value in zip(points, values, strict=True):
            rows = problem.chance(x, xi) if name == "youn_choi" else oracle.worst(problem, x, xi)
            share = np.mean(rows > value, axis=0).max()
            assert abs(share - alpha) < 4.5 * np.sqrt(alpha * (1 - alpha) / size)
            if law := program_of(problem).known.law:
                assert law.cdf(x[None], np.array([value]))[0] == pytest.approx(1 - alpha, abs=1e-7)


@pytest.mark.parametrize("name", examples.__all__)
def test_exact_derivatives_agree_with_differences(name):
    problem = getattr(examples, name)()
    xi, (x,) = problem.sample(6), points_near_a_solution(problem, 1)
    exact, plain = (
        sampled(program_of(problem), xi),
        sampled(program_of(oracle.as_callable(problem)), xi),
    )
    weights = np.random.default_rng(0).random(exact.values(x).shape)
    assert_allclose(exact.jacobian(x), plain.jacobian(x), atol=1e-6)
    rows = np.arange(6)
    hessians = [
        each.weighted(rows, weights).hessian_at(x, stencil_of(program_of(problem)))
        for each in (exact, plain)
    ]
    assert_allclose(*hessians, atol=0.05)


@pytest.mark.parametrize(
    ("problem", "alpha", "expected"),
    [
        (examples.parabola(), 0.05, 0.5959416),
        (examples.nonconvex(), 0.05, -1.306990),
        (examples.blending(), 0.05, 6.448980),
        (examples.norm(), 0.1, 20.818484),
        (examples.norm(2), 0.2, 7.241757),
    ],
)
def test_exact_optima(problem, alpha, expected):
    assert program_of(problem).known.optimum(alpha) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("d", [1, 2, 10, 30])
@pytest.mark.parametrize("alpha", [0.001, 0.1, 0.5])
def test_equal_norm_weights_give_a_chi_square(d, alpha):
    expected = 4 * stats.chi2.ppf((1 - alpha) ** 0.1, d) - 100
    found = ccviz.true_quantile(examples.norm(d), np.full(d, 2.0), alpha=alpha)
    assert found == pytest.approx(expected, abs=1e-3)


def test_degenerate_points():
    assert ccviz.true_quantile(examples.norm(2), [0, 0], alpha=0.1) == -100
    assert ccviz.true_quantile(examples.blending(), [0, 3], alpha=0.1) == 4
    assert ccviz.true_quantile(examples.gaussian_linear(), [0, 0], alpha=0.1) == -1


def test_reinsurance_losses_are_as_the_paper_describes():
    losses = examples.reinsurance().sample(20_000)
    assert losses.min() == 0
    assert np.mean(losses == 0) > 0.7
    assert stats.skew(losses).min() > 2
    assert stats.spearmanr(losses[:, 0], losses[:, 5]).statistic > 0.1


def test_knapsack_files(tmp_path):
    path = tmp_path / "two.txt"
    path.write_text("2\n1 1 0\n5\n2\n3\n 2 1 0\n 10 20\n 4 6\n 7\n", "utf-8")
    problem = examples.knapsack(path, index=2, availability=[1, 0])
    assert problem.objective(np.array([1.0, 0.5])) == 20
    expected = 4 + 0.4 * stats.norm.ppf(0.95) - 7
    assert ccviz.true_quantile(problem, [1, 1], alpha=0.05) == pytest.approx(expected)
    with pytest.raises(ValueError, match="holds 2 problem"):
        examples.knapsack(path)
    with pytest.raises(ValueError, match="availability must be"):
        examples.knapsack(path, 2, [1, 1, 1])
    path.write_text("1\n2 1 0\n10 20\n4\n", "utf-8")
    with pytest.raises(ValueError, match="cut short"):
        examples.knapsack(path, 1)
    with pytest.raises(ValueError, match="cannot be read"):
        examples.knapsack(tmp_path / "absent.txt")


def test_the_papers_knapsack_has_its_published_relaxation(public_data):
    profits, weights, capacity = read_knapsack(public_data / "mknap1.txt", 4)
    relaxed = optimize.linprog(-profits, weights, capacity, bounds=(0, 1))
    assert -relaxed.fun == pytest.approx(6155.33, abs=0.01)
