import numpy as np
import pytest
from numpy.testing import assert_allclose

import ccviz
from ccviz.analysis.framing import prepared
from ccviz.pictures.domains import drawable
from ccviz.problems.evaluation import runs_on_kernels, sampled
from ccviz.problems.problem import program_of


def preparation(chance):
    problem = ccviz.Problem.from_formulas(
        minimize="h", chance=chance, variables={"h": (0, 20)}, random={"d": "normal(2.7, 1)"}
    )
    return prepared(program_of(problem))


@pytest.mark.parametrize(
    ("chance", "values", "slopes"),
    [
        ("h >= sqrt(d)", lambda h, d: np.sqrt(d) - h, lambda h, d: 0 * np.sqrt(d) - 1),
        (
            "sqrt(h - d) >= 2",
            lambda h, d: 2 - np.sqrt(h - d),
            lambda h, d: -0.5 / np.sqrt(h - d),
        ),
    ],
)
def test_what_is_undefined_is_drawn_as_violated_and_the_rest_as_it_is(chance, values, slopes):
    drawn, d, h = drawable(preparation(chance)), np.array([-1.0, 0.5, 2.0, 5.0]), np.array([3.0])
    constraint = sampled(drawn, d[:, None])
    with np.errstate(invalid="ignore"):
        assert_allclose(
            constraint.worst(h), np.nan_to_num(values(h, d), nan=drawn.known.stand_in.value)
        )
        assert_allclose(constraint.jacobian(h).ravel(), np.nan_to_num(slopes(h, d)))
    assert drawn.known.stand_in.value > 0 and runs_on_kernels(drawn)


def test_a_pole_on_a_bound_changes_nothing():
    problem = preparation("d/h <= 1")
    assert drawable(problem) is problem
