"""Finishes a tuning where scenarios tie, as they do for whole-number demand.

There the probability rises in steps, and a smoothed solution stops partway along one, paying for
nothing. So the problem is solved again, unsmoothed, on the validation scenarios that it satisfies.
Then each tied row tries its neighbouring steps, with another row taking up the difference in risk.
Values and limits here are in spreads.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.tuning.finite_law import distinct_scenarios, few_outcomes, propose
from ccviz.analysis.tuning.rounding import made_whole
from ccviz.analysis.tuning.scaling import FAR_INSIDE
from ccviz.analysis.tuning.trials import Evaluation, Evaluator
from ccviz.problems.differences import Smooth, Stencil
from ccviz.problems.evaluation import ALL, Rows, Sampled, objective_value, sampled
from ccviz.problems.means import Sample
from ccviz.problems.spreads import weighted_quantile
from ccviz.solvers.baselines import all_scenarios
from ccviz.solvers.linear import is_linear, linear_form, rows_lp
from ccviz.solvers.solution import Solution, prices_of, warm_of

_TIE = 1e-6  # values this close are one: the solver's tolerance
_MARGIN = 1e-7  # inside a tie, or rounding would fail all of its scenarios
_CLEARANCE = 3e-6  # inside other rows, which move when a variable on a tie is made whole
_OUT_OF_REACH = 100.0  # a row of a scenario that is given up is lowered so far below zero
_LEAST_SHARE = 4e-3  # of the risk: a smaller tie is within the target's tolerance, and no step
_LEAST_GAIN = 1e-3  # for a step to be worth the solves that follow it
_HIGHEST, _MOST_ROUNDS = 200, 10  # scenarios of each row that join a solve at a time; once is usual
_FIRST_LOOK = 32_768  # scenarios, which show any tie that is a step
_MOST_SOLVES, _MOST_ROWS = 80, 8  # bound the time, since the moves grow as the rows squared


class _Lowered(Sampled):
    """Lowers rows by `offsets` (N, m), so that a scenario can count for some constraints only."""

    def __init__(self, base: Sampled, offsets: Array) -> None:
        super().__init__(base.problem, base.xi)
        self.base, self.offsets = base, offsets

    @property
    def has_jacobian(self) -> bool:
        return self.base.has_jacobian

    def values(self, x: Array, rows: Rows = ALL) -> Array:
        return self.base.values(x, rows) - self.offsets[rows]

    def jacobian(self, x: Array, rows: Rows = ALL, stencil: Stencil | None = None) -> Array:
        return self.base.jacobian(x, rows, stencil)

    def weighted(self, rows: Rows, weights: Array) -> Smooth:
        return self.base.weighted(rows, weights)


class _TieSearch:
    def __init__(self, evaluator: Evaluator, scenarios: Sample, size: int) -> None:
        """`scenarios` are distinct and weighted. They stand for `size` draws, or if that is 0
        for the law."""
        self.evaluator, self.problem = evaluator, evaluator.constraint.problem
        self.scenarios = sampled(self.problem, scenarios.xi)
        self.weights, self.solves = np.asarray(scenarios.weights), 0
        width = evaluator.constraint.values(evaluator.warm.x, slice(2)).shape[1]
        self.parts = self.problem.layout.by_row(np.arange(len(evaluator.spreads)), width)
        # A vertex ties one scenario more than there are variables, all by itself.
        by_chance = (len(self.problem.variables) + 1.5) / size if size else 0.0
        self.least_tie = size and max(by_chance, _LEAST_SHARE * evaluator.validation.risks.min())
        self.lowest = FAR_INSIDE if size else -np.inf

    @cached_property
    def linear(self) -> bool:
        return is_linear(self.evaluator.constraint)

    def values(self, x: Array) -> Array:
        values = self.scenarios.values_or_infinity(x) / self.evaluator.spreads[self.parts]
        values[np.abs(values) < 1e-12] = 0.0  # the rounding that scaling the rows brings
        return np.asfortranarray(values)  # it is read by column

    def held(self, values: Array, limits: Array | float = 0.0) -> Array:
        """(N, m): whether the constraint that each row belongs to is within its limits."""
        return (self.problem.layout.worst(values > limits) == 0).T[self.parts].T

    def _rows_in_play(self, values: Array) -> list[int]:
        highest = np.where(self.held(values), values, -np.inf).max(axis=0)
        most = max(_MOST_ROWS, len(self.evaluator.spreads))
        return [int(row) for row in np.argsort(-highest)[:most] if highest[row] > self.lowest]

    def steps(self, values: Array) -> dict[int, list[float]]:
        """For each row with a tie next to the boundary: limits one step tighter and one looser."""
        steps = {}
        for row in self._rows_in_play(values):
            column = values[:, row]
            last, following = column[column <= 0].max(), column[column > 0].min(initial=np.inf)
            # A row that has no noise at this point, as an idle unit's has not, makes no step.
            span = min(1.0, column.max() - column.min())
            if (
                span > _TIE
                and self.weights @ (np.abs(column - last) <= _TIE * span) >= self.least_tie
            ):
                steps[row] = [last - 2 * _TIE, *[following + _TIE] * bool(following < np.inf)]
        return steps

    def _on_few(self, chosen: Array, offsets: Array, near: Array) -> Solution:
        few = _Lowered(sampled(self.problem, self.scenarios.xi[chosen]), offsets[chosen])
        if not self.linear:
            return all_scenarios(few, near, tolerance=_MARGIN / 10)
        form = linear_form(few, near)  # of equally good solutions, a vertex may be whole
        return rows_lp(form, offsets[chosen] <= 0, form.box)

    def solve(self, held: Array, values: Array, best: Evaluation) -> Evaluation | None:
        """With the rows `held`, which have these `values` somewhere near the answer. It takes the
        highest scenarios of each row, and then those that the solution violates."""
        self.solves += 1
        if not held.any(axis=0).all():
            return None
        ranked, count = np.where(held, values, -np.inf), min(_HIGHEST, len(held))
        tied = np.isin(np.arange(len(self.parts)), list(self.steps(values - ranked.max(axis=0))))
        margins, chosen = np.where(tied, _MARGIN, _CLEARANCE), np.zeros(len(held), bool)
        for _ in range(_MOST_ROUNDS):
            chosen[np.argpartition(-ranked, count - 1, axis=0)[:count]] = True
            chosen &= held.any(axis=1)
            offsets = np.where(held, -margins, np.abs(values) + _OUT_OF_REACH)
            found = self._on_few(
                chosen, offsets * self.evaluator.spreads[self.parts], best.solution.x
            )
            if not found.success:
                if not margins.any():
                    break
                margins = 0 * margins  # a tie that rests on a bound leaves room for none
                continue
            ranked = np.where(held & ~chosen[:, None], self.values(found.x), -np.inf)
            if ranked.max() <= 0:
                whole = made_whole(self.problem, found.x, warm_of(best.solution).sizes)
                rounded = None if whole is None else self._judged(whole, best)
                return rounded if rounded and rounded.safe else self._judged(found.x, best)
        return None

    def _judged(self, x: Array, best: Evaluation) -> Evaluation:
        values = self.values(x)
        highest = np.where(self.held(values), values, -np.inf).max(axis=0)
        binds = self.problem.layout.worst(highest) > -10 * _CLEARANCE
        pairs = zip(best.solution.constraints, binds.tolist(), strict=True)
        results = tuple(replace(each, binds=flag) for each, flag in pairs)
        objective = objective_value(self.problem, x)
        solution = replace(best.solution, x=x, objective=objective, constraints=results)
        found = self.evaluator.judge(best.trial.eps, best.shifts, solution, fully=True)
        slack = ~binds & (len(binds) > 1)
        return replace(found, slack=slack, tied=~slack)

    def gains(self, found: Evaluation | None, over: Evaluation, least: float) -> bool:
        """More than `least` spreads of shift are worth."""
        worth = float(prices_of(over.solution) @ self.evaluator.spreads)
        cost = self.evaluator.cost
        return found is not None and cost(over) - cost(found) > least * worth

    def _least_limit(self, values: Array, limits: Array, row: int, share: float) -> float | None:
        """The lowest limit on one row that keeps `share` of the scenarios."""
        others = self.held(values, np.where(np.arange(len(limits)) == row, 1e300, limits))[:, row]
        if share <= 0 or self.weights @ others < share - 1e-9:
            return None
        found = weighted_quantile(values[others, row], self.weights[others], share - 1e-9)
        return float(found) + _TIE / 2

    def _moves(self, values: Array) -> Iterator[tuple[Array, int]]:
        """Limits with one tied row at a neighbouring step, and the row to make up for it."""
        rows, parts = self._rows_in_play(values), self.parts
        yield from ((np.zeros(len(parts)), row) for row in rows)
        for tied, neighbours in self.steps(values).items():
            partners = [row for row in rows if row != tied and parts[row] == parts[tied]]
            for limit in neighbours:
                limits = np.where(np.arange(len(parts)) == tied, limit, 0.0)
                yield from ((limits, row) for row in partners)

    def better_neighbour(self, best: Evaluation) -> Evaluation | None:
        values, target = self.values(best.solution.x), self.evaluator.target.probability
        # These scenarios may be only the first of the validation, so correct for the difference.
        shares = (target - best.reached)[self.parts] + self.weights @ self.held(values)
        for limits, row in self._moves(values):
            share, part = shares[row], self.parts[row]
            for _ in range(3):
                limit = self._least_limit(values, limits, row, min(share, 1.0))
                if (
                    limit is None
                    or self.solves >= _MOST_SOLVES
                    or (limit > -_TIE and min(limits) >= 0)
                ):
                    break
                moved = np.where(np.arange(len(limits)) == row, limit, limits)
                found = self.solve(self.held(values, moved), values, best)
                if found is None or not self.gains(found, best, _LEAST_GAIN):
                    break
                if found.safe:
                    return found
                share += target[part] - found.reached[part]
        return None


def has_ties(evaluator: Evaluator, solution: Solution) -> bool:
    """Among the validation scenarios, next to the boundary."""
    if not evaluator.validation.size:
        return evaluator.validation.table is not None
    xi = evaluator.validation.first_scenarios[:_FIRST_LOOK]
    search = _TieSearch(evaluator, distinct_scenarios([xi]), len(xi))
    return bool(search.steps(search.values(solution.x)))


def finish_ties(
    evaluator: Evaluator, start: Evaluation, mip_seconds: float
) -> tuple[Evaluation, str] | None:
    """With a sentence on the MIP, if there was one. None if nothing ties."""
    if not has_ties(evaluator, start.solution):
        return None
    validation, best, note = evaluator.validation, start, ""
    outcomes, first = few_outcomes(validation), validation.first_scenarios
    size = validation.size if outcomes else len(first)
    search = _TieSearch(evaluator, outcomes or distinct_scenarios([first]), size)
    values = search.values(start.solution.x)
    found = search.solve(search.held(values), values, start)
    if found and found.safe and search.gains(found, start, -10 * _CLEARANCE):
        best = found
    while better := search.better_neighbour(best):
        best = better
    if outcomes and mip_seconds:
        proposal = propose(evaluator, outcomes, best.solution, mip_seconds)
        if proposal.x is not None and proposal.failing is not None:
            held = ~proposal.failing[:, search.parts]
            found = search.solve(held, search.values(proposal.x), best)
            best = found if found and found.safe and search.gains(found, best, _TIE) else best
        note = proposal.note(best.solution.objective, search.linear)
    return best, note
