import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds, LinearConstraint

import ccviz
from ccviz.problems.problem import program_of
from ccviz.problems.sources import Use


def make(**changes):
    arguments = {
        "objective": lambda x: x[0],
        "chance": lambda x, xi: xi[:, 0] - x[0],
        "bounds": [(0, None)],
    }
    return ccviz.Problem(**arguments | changes)


def test_a_larger_sample_keeps_the_first_rows_even_if_drawn_by_column():
    problem = make(sampler=lambda rng, n: np.column_stack([rng.random(n), rng.normal(size=n)]))
    large = problem.sample(20_000, seed=3)
    for n in (1, 100, 257, 9000):
        assert_array_equal(problem.sample(n, seed=3), large[:n])
    assert len(np.unique(large[:, 0])) == 20_000
    assert not np.isin(problem.sample(100, seed=4), large).any()
    assert not np.isin(problem.holdout(1000, seed=3), large).any()


def test_a_seed_means_the_same_sample_in_every_release():
    stream = np.random.default_rng(np.random.SeedSequence(3, spawn_key=(0, 0)))
    assert_array_equal(ccviz.examples.parabola().sample(5, 3), stream.standard_normal((5, 1)))


@pytest.mark.parametrize("split", ["random", "ordered"])
def test_data_parts_never_overlap_whatever_the_seed(split):
    problem = make(data=np.arange(100.0), split=split)
    solve = {value for seed in range(5) for value in problem.sample(50, seed).ravel()}
    tuning = set(program_of(problem).draw(25, 0, Use.TUNING).ravel())
    certificate = set(problem.holdout().ravel())
    assert (len(solve), len(tuning), len(certificate)) == (50, 25, 25)
    assert solve | tuning | certificate == set(range(100))
    assert (max(solve) < min(tuning) and max(tuning) < min(certificate)) == (split == "ordered")
    assert set(program_of(problem).draw(500, 1, Use.REPLICATION).ravel()) <= solve
    with pytest.raises(ValueError, match="at most 50"):
        problem.sample(51)


def test_a_data_frame_is_matched_by_column_name():
    table = pd.DataFrame({"a": np.arange(10.0), "b": -np.arange(10.0)})
    problem = make(data=table)
    found = ccviz.quantile_path(problem, table[["b", "a"]], [0], alpha=0.01, eps=0)
    assert found.empirical == 9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": [(2, 1)]}, r"bounds\[0\] is \(2.0, 1.0\)"),
        ({"bounds": (0, 1)}, "one .low, high. pair per variable"),
        ({"objective": "x1"}, "from_formulas"),
        ({"subject_to": [{"type": "eq"}]}, r"subject_to\[0\]"),
        ({"x0": [1, 2]}, "x0 has shape"),
        ({"variables": ["a", "b"]}, "2 names for 1"),
        ({"data": [1, 2, 3]}, "too few"),
        ({"data": np.ones(9), "sampler": print}, "one source"),
    ],
)
def test_bad_problems(changes, message):
    with pytest.raises(ValueError, match=message):
        make(**changes)


def test_bad_samples_and_functions():
    with pytest.raises(ValueError, match="no source of scenarios"):
        make().sample(3)
    with pytest.raises(ValueError, match=r"must return an array of shape \(256, s\)"):
        make(sampler=lambda rng, n: np.ones((2, n))).sample(3)
    with pytest.raises(ValueError, match="n must be a whole number"):
        ccviz.examples.parabola().sample(0)
    with pytest.raises(ValueError, match=r"must return shape \(5,\)"):
        ccviz.solve(make(chance=lambda x, xi: np.ones(3)), np.ones(5), alpha=0.1, eps=1)
    with pytest.raises(ValueError, match="xi has 3 column"):
        ccviz.solve(ccviz.examples.blending(), np.ones((5, 3)), alpha=0.1, eps=1)


@pytest.mark.parametrize(
    "changes",
    [
        {"x0": [1, 2, 3]},
        {"variables": ["a", "b", "c"]},
        {"subject_to": LinearConstraint([1, 1, 1], ub=9)},
        {"objective": lambda x: x @ [1, 2, 3]},
        {"objective": np.sum, "chance": lambda x, xi: xi - x, "data": np.ones((9, 3))},
    ],
)
def test_a_scalar_bounds_covers_all_variables(changes):
    assert make(bounds=Bounds(0, np.inf), **changes).bounds == [(0, None)] * 3


def test_a_scalar_bounds_is_never_silently_one_variable():
    with pytest.warns(UserWarning, match="It is read as one"):
        assert make(bounds=Bounds(0, 5)).bounds == [(0, 5)]
    with pytest.raises(ValueError, match="does not say how many variables"):
        make(bounds=Bounds(0, 5), objective=lambda x: x[0] + x[1])
