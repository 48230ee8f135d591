from itertools import combinations

import numpy as np
import pytest
from scipy import optimize

from ccviz import examples
from ccviz.problems.evaluation import sampled
from ccviz.solvers.baselines import all_scenarios, cvar, cvar_nonlinear
from ccviz.solvers.linear import is_linear, linear_form
from ccviz.solvers.mip import big_m_mip
from tests import oracle


def blend_for(xi):
    slopes = np.column_stack([xi.T.ravel(), np.ones(xi.size)])
    return optimize.linprog([1, 1], -slopes, -np.repeat([7, 4], len(xi))).fun


def test_all_scenarios():
    xi = examples.blending().sample(300)
    assert all_scenarios(sampled(examples.blending(), xi)).objective == pytest.approx(blend_for(xi))
    parabola = examples.parabola()
    assert all_scenarios(sampled(parabola, np.array([[0.0], [1.0]]))).x[0] == pytest.approx(1)
    assert all_scenarios(sampled(parabola, np.array([[0.0], [3.0]]))).status == "infeasible"


def test_cvar_of_the_parabola_is_the_mean_of_the_tail():
    xi = examples.parabola().sample(200)
    expected = np.sqrt(2 - np.sort(xi[:, 0])[-40:].mean())
    assert cvar(sampled(examples.parabola(), xi), 0.2).x[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", ["blending", "knapsack", "reinsurance"])
def test_the_cvar_lp_and_the_trust_region_agree(name):
    problem = getattr(examples, name)()
    constraint = sampled(problem, problem.sample(200))
    by_lp = cvar(constraint, 0.1)
    assert by_lp.objective == pytest.approx(cvar_nonlinear(constraint, 0.1).objective, rel=1e-6)
    tail = np.sort(oracle.worst(problem, by_lp.x, constraint.xi))[-20:]
    assert tail.mean() == pytest.approx(0, abs=1e-6)


def test_the_mip_agrees_with_trying_every_subset():
    xi = examples.blending().sample(10)
    best = min(blend_for(xi[list(kept)]) for kept in combinations(range(10), 8))
    form = linear_form(sampled(examples.blending(), xi))
    result = big_m_mip(form, 0.2, np.array([[0, 20], [0, 20]]), 30)
    assert result.solution.objective == pytest.approx(best, rel=1e-4)
    assert result.gap <= 1e-4


@pytest.mark.parametrize("name", examples.__all__)
def test_linear_problems_are_recognised_even_as_callables(name):
    problem = oracle.as_callable(getattr(examples, name)())
    expected = name not in ("parabola", "nonconvex", "norm")
    assert is_linear(sampled(problem, problem.sample(20))) == expected
