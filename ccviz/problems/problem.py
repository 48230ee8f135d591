"""The statement of a chance-constrained problem."""

import html
import os
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ccviz import checks
from ccviz.checks import Array
from ccviz.problems.bounds import pairs_of, read_bounds, size_given_by
from ccviz.problems.sources import Block, Sampler, Table, Use

if TYPE_CHECKING:
    from pandas import DataFrame

    from ccviz.problems.laws import Law

Constraint: TypeAlias = LinearConstraint | NonlinearConstraint
Interval = tuple[float | None, float | None]


@dataclass(frozen=True)
class Known:
    """What the maker of a problem knows beyond its functions. Internal; all of it is optional."""

    law: "Law | None" = None  # the exact distribution of C(x, ξ)
    optimum: Callable[[float], float | None] | None = None  # α -> the exact optimal objective
    statement: tuple[str, ...] = ()  # the model as lines of LaTeX
    random_names: tuple[str, ...] = ()  # the columns of xi
    constraint_names: tuple[str, ...] = ()
    anchor: tuple[float, ...] | None = None  # slices pass through it; by default a solution
    axes: tuple[int, int] | None = None  # the two variables shown first
    starts: tuple[float, float] | None = None  # the span of the ten starts along the first axis
    eps: float | None = None  # telling first settings
    n: int | None = None
    alpha: float | None = None
    source: Any = None  # what the problem was built from, if it can be saved
    survey: "Survey | None" = None


@dataclass(frozen=True)
class Survey:
    """What a first solve found out about a user's problem, and how it was restated for that."""

    stated: "Problem"
    focus: tuple[float, ...]  # a rough solution
    spread: float  # of C there
    scale: tuple[float, ...]  # divides the stated rows
    note: str  # tells the user so


class Problem:
    """Minimise (or maximise) objective(x) so that chance(x, ξ) ≤ 0 with probability 1 − α.

    objective(x) -> float. chance(x, xi) -> (N,) or (N, m), for xi of shape (N, s).
    bounds: one (low, high) per variable, None for no bound; or SciPy's Bounds.
    sampler(rng, n) -> (n, s), or data: a table of scenarios, split "random" or "ordered".
    subject_to: SciPy LinearConstraint and NonlinearConstraint objects.

    Derivatives left out are taken by finite differences: objective_grad(x) -> (n,),
    objective_hess(x) -> (n, n), chance_jac(x, xi) -> (N, n) or (N, m, n), and
    chance_hess(x, xi, weights) -> (n, n), the sum of weights[i, j] · ∇²cⱼ(x, ξᵢ).

    name and variables label the pages, x0 is the default start, and view is the (low, high)
    of each variable that plots open on.
    """

    def __init__(
        self,
        objective: Callable[[Array], Any],
        chance: Callable[[Array, Array], Any],
        bounds: Sequence[Interval] | Bounds,
        sampler: Callable[[np.random.Generator, int], Any] | None = None,
        subject_to: Sequence[Constraint] | Constraint | None = None,
        maximize: bool = False,
        *,
        objective_grad: Callable[[Array], Any] | None = None,
        objective_hess: Callable[[Array], Any] | None = None,
        chance_jac: Callable[[Array, Array], Any] | None = None,
        chance_hess: Callable[[Array, Array, Array], Any] | None = None,
        data: Any = None,
        split: str = "random",
        name: str = "Your problem",
        variables: Sequence[str] | None = None,
        x0: Any = None,
        view: Sequence[tuple[float, float]] | None = None,
        _known: Known | None = None,
    ) -> None:
        _require_functions(objective=objective, chance=chance)
        optional = {
            "sampler": sampler,
            "objective_grad": objective_grad,
            "objective_hess": objective_hess,
            "chance_jac": chance_jac,
            "chance_hess": chance_hess,
        }
        _require_functions(**{key: value for key, value in optional.items() if value is not None})
        if sampler is not None and data is not None:
            raise ValueError("sampler and data are both given. Keep one source of scenarios.")
        self.objective, self.chance, self.maximize = objective, chance, bool(maximize)
        self.objective_grad, self.objective_hess = objective_grad, objective_hess
        self.chance_jac, self.chance_hess = chance_jac, chance_hess
        self.sampler, self.name = sampler, str(name)
        self._source: Sampler | Table | None = None
        if sampler is not None:
            self._source = Sampler(sampler)
        elif data is not None:
            self._source = Table(data, split)
        if isinstance(bounds, Bounds):
            hint = size_given_by(variables, x0, view, subject_to)
            bounds = pairs_of(bounds, hint, objective, chance, self._source)
        self._lower, self._upper = read_bounds(bounds)
        size = len(self._lower)
        self.subject_to = _read_constraints(subject_to, size)
        self.variables = tuple(map(str, variables or [f"x{j + 1}" for j in range(size)]))
        if len(self.variables) != size:
            raise ValueError(f"variables has {len(self.variables)} names for {size} bounds.")
        self._view = None if view is None else _read_view(view, size)
        self.x0 = _default_start(self._lower, self._upper) if x0 is None else self._point("x0", x0)
        self._start_is_given = x0 is not None
        self._known = _known or Known()
        self._columns = self._known.random_names or tuple(map(str, getattr(data, "columns", ())))
        self._key = uuid.uuid4().hex  # identifies the problem in shared caches

    @property
    def bounds(self) -> list[Interval]:
        return [
            (float(low) if np.isfinite(low) else None, float(high) if np.isfinite(high) else None)
            for low, high in zip(self._lower, self._upper, strict=True)
        ]

    def sample(self, n: int, seed: int = 0) -> Array:
        """n scenarios to solve on, as (n, s). A larger n keeps the first rows."""
        return self._draw(checks.count("n", n), seed, Use.SOLVE)

    def holdout(self, n: int | None = None, seed: int = 0) -> Array:
        """Scenarios for `certify` that neither `sample` nor `tune` ever sees.

        By default the whole certificate part of the data, or 100,000 fresh draws.
        """
        if n is None:
            n = int(self._available(Use.CERTIFICATE)) if self._is_data else 100_000
        return self._draw(checks.count("n", n), seed, Use.CERTIFICATE)

    @staticmethod
    def from_formulas(
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        chance: str | Sequence[str],
        subject_to: str | Sequence[str] | None = None,
        variables: Mapping[str, Interval | None],
        random: Mapping[str, str] | None = None,
        correlation: Mapping[tuple[str, str], float] | ArrayLike | None = None,
        data: "DataFrame | None" = None,
        split: str = "random",
        scale: float | Sequence[float | None] | None = None,
        name: str = "Your problem",
    ) -> "Problem":
        """A problem from typed formulas, with exact derivatives. The text is never executed.

        minimize or maximize: the objective, such as "x1 + x2".
        chance: inequalities that must hold together with probability 1 − α, such as
        "w*x1 + x2 >= 7". scale divides each of them, so that one ε serves different units.
        subject_to: inequalities and equalities with nothing random in them.
        variables: {name: (low, high)}, with None for no bound.
        random: {name: distribution}, such as {"w": "normal(0.7, 0.1)"}, linked by a Gaussian
        copula if correlation gives {(name, name): value} or a matrix. Or data: a table whose
        columns are the random names, split "random" or "ordered".

        docs/formulas.md lists the syntax, the distributions and the limits.
        """
        from ccviz.problems.formulas.arguments import read_arguments

        model = read_arguments(
            minimize=minimize,
            maximize=maximize,
            chance=chance,
            subject_to=subject_to,
            variables=variables,
            random=random,
            correlation=correlation,
            uses_data=data is not None,
            split=split,
            scale=scale,
            name=name,
        )
        return model.build(data)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a problem made from formulas as a TOML file. Its data, if any, stays out."""
        from ccviz.problems.formulas import files

        files.save(self._known.source, path)

    @staticmethod
    def load(path: str | os.PathLike[str], data: "DataFrame | None" = None) -> "Problem":
        """The problem that `save` wrote. One made on data needs its table again."""
        from ccviz.problems.formulas import files

        return files.load(path).build(data)

    @property
    def _is_data(self) -> bool:
        return isinstance(self._source, Table)

    @property
    def _typical_point(self) -> Array:
        """One where the functions are defined and of their true size, as far as is known."""
        survey = self._known.survey
        if survey is None:
            return np.clip(self.x0, self._lower, self._upper)
        return np.append(survey.focus, self.x0[len(survey.focus) :])

    def _available(self, use: Use) -> float:
        return 0 if self._source is None else self._source.available(use)

    def _blocks(self, n: int, seed: int, use: Use) -> Iterator[Block]:
        if self._source is None:
            raise ValueError(
                "This problem has no source of scenarios. Give Problem a sampler= or data=."
            )
        return self._source.blocks(n, seed, use)

    def _draw(self, n: int, seed: int, use: Use) -> Array:
        return np.concatenate([block.make() for block in self._blocks(n, seed, use)])

    def _points(self, name: str, value: Any) -> Array:
        points = np.atleast_1d(checks.finite_array(name, value))
        if points.shape[-1] != len(self.variables):
            raise ValueError(
                f"{name} has shape {points.shape}, but its last axis must hold the problem's "
                f"{len(self.variables)} variable(s)."
            )
        return points

    def _point(self, name: str, value: Any) -> Array:
        point = self._points(name, value)
        if point.ndim != 1:
            raise ValueError(f"{name} must be one point, got shape {point.shape}.")
        return point.copy()

    def _scenarios(self, name: str, value: Any) -> Array:
        """Checked scenarios as (N, s). A DataFrame's columns are matched by name."""
        labels = {str(label): label for label in getattr(value, "columns", ())}
        if self._columns and set(self._columns) <= set(labels):
            value = value[[labels[column] for column in self._columns]]
        xi = checks.finite_array(name, value)
        if xi.ndim not in (1, 2):
            raise ValueError(f"{name} must have shape (N, s), one scenario a row, got {xi.shape}.")
        xi = xi.reshape(len(xi), -1)
        if self._columns and xi.shape[1] != len(self._columns):
            shown = ", ".join(self._columns[:6]) + (", …" if len(self._columns) > 6 else "")
            raise ValueError(
                f"{name} has {xi.shape[1]} column(s), but this problem's scenarios have "
                f"{len(self._columns)}: {shown}."
            )
        return xi

    def __repr__(self) -> str:
        sense = "maximise" if self.maximize else "minimise"
        return f"<Problem {self.name!r}: {sense} over {len(self.variables)} variable(s)>"

    def _repr_html_(self) -> str:
        from ccviz.typeset import mathml

        lines = "".join(f"<div>{mathml(line)}</div>" for line in self._known.statement)
        return f"<b>{html.escape(self.name)}</b>{lines or '<br>' + html.escape(repr(self))}"


def _require_functions(**functions: Any) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise ValueError(
                f"{name} must be a function, got {function!r}. For text use Problem.from_formulas."
            )


def _read_constraints(subject_to: Any, size: int) -> tuple[Constraint, ...]:
    if subject_to is None:
        return ()
    constraints = tuple(subject_to) if isinstance(subject_to, list | tuple) else (subject_to,)
    for j, constraint in enumerate(constraints):
        if not isinstance(constraint, LinearConstraint | NonlinearConstraint):
            raise ValueError(
                f"subject_to[{j}] is {constraint!r}. Use SciPy's LinearConstraint or "
                "NonlinearConstraint."
            )
        if isinstance(constraint, LinearConstraint) and constraint.A.shape[1] != size:
            raise ValueError(
                f"subject_to[{j}] has {constraint.A.shape[1]} columns for {size} variable(s)."
            )
    return constraints


def _read_view(view: Any, size: int) -> Array:
    box = checks.finite_array("view", view)
    if box.shape != (size, 2) or (box[:, 0] >= box[:, 1]).any():
        raise ValueError(
            f"view must hold {size} (low, high) pair(s) with low < high, got {view!r}."
        )
    return box.copy()


def _default_start(lower: Array, upper: Array) -> Array:
    """Near zero but inside the bounds, because log, sqrt and 1/x fail on a bound at zero."""
    margin = np.minimum(1.0, (upper - lower) / 2)
    return np.clip(0.0, lower + margin, upper - margin)
