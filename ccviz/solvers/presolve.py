"""Sets aside what a sample's quantile should not see: rows with no noise, and scenarios for which
the constraint is undefined wherever x is."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support.checks import Array
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled, sampled
from ccviz.problems.parts import Layout
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import balanced
from ccviz.problems.trial_points import values_where_defined
from ccviz.solvers.solution import ConstraintResult, Solution
from ccviz.solvers.task import Task


@dataclass(frozen=True)
class Presolved:
    """A problem on one sample, as a solver should see it."""

    stated: Sampled  # the user's rows, on the scenarios that are left
    risks: Array  # one a stated part: what the undefined scenarios leave of the allowed risk
    noisy: Array  # a mask of the rows
    undefined: int

    @property
    def width(self) -> int:
        return len(self.noisy)

    @cached_property
    def live(self) -> Array:
        """The stated parts that have noise, and so remain chance constraints."""
        return np.flatnonzero(self.stated.problem.layout.worst(self.noisy))

    @property
    def alpha(self) -> Array:
        return self.risks[self.live]

    @property
    def noisy_rows(self) -> list[Array]:
        """Of each live part."""
        each = (self.stated.problem.layout.rows(part, self.width) for part in self.live)
        return [rows[self.noisy[rows]] for rows in each]

    @property
    def judged(self) -> Program:
        """The stated problem, without the parts that have no noise."""
        problem, parts = self.stated.problem, self.stated.problem.layout.parts
        return replace(problem, layout=Layout(tuple(parts[k] for k in self.live) if parts else ()))

    def by_stated_part(self, values: Array) -> Array | float:
        """As `solve` takes them: one number for a lone part."""
        if len(self.risks) == 1:
            return float(values[0])
        return np.bincount(self.live, values, len(self.risks))

    @property
    def row_risks(self) -> Array:
        return self.stated.problem.layout.by_row(self.risks, self.width)

    def constraint(self, scale: Array | None = None) -> Sampled:
        scale = np.ones(self.width) if scale is None else scale
        problem = balanced(self.stated, scale, self.noisy)
        return self.stated if problem is self.stated.problem else sampled(problem, self.stated.xi)

    def task(self, eps: ArrayLike, shift: ArrayLike, scale: Array | None = None) -> Task:
        """For one number, or one for each stated part."""
        eps, shift = (np.full(len(self.risks), each)[self.live] for each in (eps, shift))
        return Task(self.constraint(scale), self.alpha, eps, shift)

    def as_stated(
        self, solution: Solution, asked: Array, scale: Array
    ) -> tuple[ConstraintResult, ...]:
        """One for each stated part, in the units of its first row."""
        if not solution.constraints:
            return ()
        layout = self.stated.problem.layout
        found = dict(zip(self.live.tolist(), solution.constraints, strict=True))
        results = []
        for part, (name, alpha) in enumerate(zip(layout.names, asked.tolist(), strict=True)):
            rows = layout.rows(part, self.width)
            if part in found:
                each, unit = found[part], float(scale[rows[self.noisy[rows]][0]])
                own = each.eps * unit, each.shift * unit, each.multiplier / unit
                results.append(ConstraintResult(name, alpha, each.risk, each.binds, *own))
                continue
            here, start = (
                self.stated.values_or_infinity(x)[0].take(rows, mode="clip").max()
                for x in (solution.x, self.stated.problem.x0)
            )
            binds = bool(here > -1e-6 * min(abs(start), 1e15))
            results.append(ConstraintResult(name, alpha, float(here > 0), binds, 0.0, 0.0, np.nan))
        indexed = [part.by_index for part in layout.parts] or [False]
        return tuple(replace(e, _by_index=flag) for e, flag in zip(results, indexed, strict=True))

    @property
    def note(self) -> str:
        return undefined_note(self.undefined, self.stated.size + self.undefined, "sample")


def presolve(
    problem: Program, xi: Array, alpha: ArrayLike, start: Array | None = None
) -> Presolved:
    """Looks at one point, and at more only while a row seems fixed or a scenario undefined."""
    constraint = sampled(problem.on(xi), xi)
    problem, risks = constraint.problem, constraint.problem.layout.risks(alpha)
    first = np.clip(problem.x0 if start is None else start, problem.lower, problem.upper)
    noisy, defined = np.zeros(1, bool), np.zeros(len(xi), bool)
    for values in values_where_defined(constraint, first):
        values, defined = values[here := np.isfinite(values[:, 0])], defined | here
        noisy = noisy | (np.ptp(values, axis=0) > 1e-14 * np.abs(values[0]))
        if noisy.all() and defined.all():
            break
    noisy = noisy if noisy.any() else ~noisy
    lost = int((~defined).sum())
    if lost == 0 or lost >= risks.min() * len(xi):  # with too many, the solve says what fails
        return Presolved(constraint, risks, noisy, 0)
    left = (risks * len(xi) - lost) / (len(xi) - lost)
    return Presolved(sampled(problem, xi[defined]), left, noisy, lost)
