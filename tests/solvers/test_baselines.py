from itertools import combinations

import numpy as np
import pytest
from scipy import optimize

import ccviz
from ccviz import examples
from ccviz.analysis.replication import replica
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import program_of
from ccviz.solvers import mip
from ccviz.solvers.baselines import all_scenarios, cvar, cvar_nonlinear
from ccviz.solvers.linear import is_linear, linear_form
from ccviz.solvers.mip import big_m_mip
from tests import oracle


def blend_for(xi):
    slopes = np.column_stack([xi.T.ravel(), np.ones(xi.size)])
    return optimize.linprog([1, 1], -slopes, -np.repeat([7, 4], len(xi))).fun


def test_all_scenarios():
    xi = examples.blending().sample(300)
    assert all_scenarios(sampled(program_of(examples.blending()), xi)).objective == pytest.approx(
        blend_for(xi)
    )
    parabola = examples.parabola()
    assert all_scenarios(sampled(program_of(parabola), np.array([[0.0], [1.0]]))).x[
        0
    ] == pytest.approx(1)
    assert (
        all_scenarios(sampled(program_of(parabola), np.array([[0.0], [3.0]]))).status
        == "infeasible"
    )


def test_cvar_of_the_parabola_is_the_mean_of_the_tail():
    xi = examples.parabola().sample(200)
    expected = np.sqrt(2 - np.sort(xi[:, 0])[-40:].mean())
    assert cvar(sampled(program_of(examples.parabola()), xi), 0.2).x[0] == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize("name", ["blending", "knapsack", "reinsurance"])
def test_the_cvar_lp_and_the_trust_region_agree(name):
    problem = getattr(examples, name)()
    constraint = sampled(program_of(problem), problem.sample(200))
    by_lp = cvar(constraint, 0.1)
    assert by_lp.objective == pytest.approx(cvar_nonlinear(constraint, 0.1).objective, rel=1e-6)
    tail = np.sort(oracle.worst(problem, by_lp.x, constraint.xi))[-20:]
    assert tail.mean() == pytest.approx(0, abs=1e-6)


def test_the_mip_agrees_with_trying_every_subset():
    xi = examples.blending().sample(10)
    best = min(blend_for(xi[list(kept)]) for kept in combinations(range(10), 8))
    form = linear_form(sampled(program_of(examples.blending()), xi))
    result = big_m_mip(form, 0.2, np.array([[0, 20], [0, 20]]), 30)
    assert result.solution.objective == pytest.approx(best, rel=1e-4)
    assert result.gap <= 1e-4


@pytest.mark.parametrize("name", examples.__all__)
def test_linear_problems_are_recognised_even_as_callables(name):
    problem = oracle.as_callable(getattr(examples, name)())
    expected = name not in ("parabola", "nonconvex", "norm", "youn_choi")
    assert is_linear(sampled(program_of(problem), problem.sample(20))) == expected


def sales(most, unit=1.0):
    return ccviz.Problem(
        lambda x: x.sum() / unit,
        lambda x, xi: xi @ x / unit - 1,
        [(0, most * unit)] * 2,
        lambda rng, n: rng.normal(1, 0.2, (n, 2)),
        maximize=True,
    )


@pytest.mark.parametrize(("most", "unit"), [(100, 1), (1e9, 1), (1e6, 1e-6), (1e3, 1e6)])
def test_neither_loose_bounds_nor_units_fool_the_mip(most, unit):
    problem = sales(most, unit)
    xi = replica(program_of(problem), 20, 0, 0)
    subsets = (xi[list(kept)] for kept in combinations(range(20), 18))
    best = max(-optimize.linprog([-1, -1], rows, np.ones(18)).fun for rows in subsets)
    result = ccviz.compare(
        problem, n=20, alpha=0.1, replications=1, methods=["mip"], progress=False
    )
    assert result.outcomes[0].objective == pytest.approx(best, rel=2e-4)


def test_the_mips_answer_is_recounted(monkeypatch):
    problem = sales(100)
    xi = problem.sample(100)
    exact = optimize.milp
    monkeypatch.setattr(
        mip.ScenarioMip, "big_ms", lambda self, box: np.full(self.form.offsets.shape, 1e9)
    )

    def lax(costs, integrality=None, **options):  # as if every tiny binary passed for zero
        found = exact(costs, **options)
        return optimize.OptimizeResult(found, mip_gap=0.0, mip_dual_bound=found.fun)

    monkeypatch.setattr(optimize, "milp", lax)
    result = big_m_mip(
        linear_form(sampled(program_of(problem), xi)), 0.05, np.array([[0, 100.0]] * 2), 30
    )
    assert (xi @ result.solution.x > 1 + 1e-6).sum() <= 5
    assert result.gap > 0.1


def test_a_box_that_is_in_the_way_is_widened():
    problem = sales(100)
    form = linear_form(sampled(program_of(problem), problem.sample(30)))
    narrow, wide = (big_m_mip(form, 0.1, np.array([[0, top]] * 2), 30) for top in (0.1, 5.0))
    assert narrow.solution.objective == pytest.approx(wide.solution.objective, rel=2e-4)


def test_the_mip_does_not_call_the_edge_of_its_box_an_optimum():
    problem = ccviz.Problem(
        np.sum, lambda x, xi: xi[:, 0] * x[0] - 5, [(0, None)] * 2, maximize=True
    )
    form = linear_form(sampled(program_of(problem), np.linspace(0.8, 1.2, 40)[:, None]))
    assert big_m_mip(form, 0.05, np.array([[0, 9.0]] * 2), 30).solution.status == "unbounded"


def test_all_of_the_mips_rounds_share_one_time_limit(monkeypatch):
    limits, exact = [], optimize.milp

    def slow(costs, options, **more):
        limits.extend([options["time_limit"]] if "time_limit" in options else [])
        return exact(costs, options=options, **more)

    monkeypatch.setattr(optimize, "milp", slow)
    monkeypatch.setattr(mip.time, "monotonic", lambda: 4.0 * len(limits))
    problem = sales(100)
    form = linear_form(sampled(program_of(problem), problem.sample(30)))
    result = big_m_mip(form, 0.1, np.array([[0, 1e-4]] * 2), 6)
    assert limits == [6, 2] and not result.solution.success
