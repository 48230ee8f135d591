"""A problem as the inner layers see it: checked, unchanging, and with nothing hidden.

Users hold a `Problem`, which wraps one of these and shows only what is promised to last.

A public function begins with `program_of`, which gives the call a cache of its own, so that no
sample outlasts it. Only the app uses the cache of the whole process.
"""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.serialization import LocalCache
from ccviz._support.words import counted, listed
from ccviz.problems.laws import Law
from ccviz.problems.means import Averaged, Sample, constraint_on_sample, is_averaged, on_sample
from ccviz.problems.parts import Layout
from ccviz.problems.sources import Block, Draw, Sampler, Table, Use

if TYPE_CHECKING:
    from pandas import DataFrame

Constraint: TypeAlias = LinearConstraint | NonlinearConstraint
Interval = tuple[float | None, float | None]
OfPoint = Callable[[Array], ArrayLike]
OfScenarios = Callable[[Array, Array], ArrayLike]
WeightedHessian = Callable[[Array, Array, Array], ArrayLike]

_FIRST_SAMPLE = 2000
_MOST_HELD = 10**9  # numbers: 8 GB, and twice that while they are joined


@dataclass(frozen=True)
class Metadata:
    """What the maker of a problem knows beyond its functions. All of it is optional."""

    law: Law | None = None  # the exact distribution of C(x, ξ)
    optimum: Callable[[float], float | None] | None = None  # α -> the exact optimal objective
    statement: tuple[str, ...] = ()  # the model as lines of LaTeX
    random_names: tuple[str, ...] = ()  # the columns of xi
    constraint_names: tuple[str, ...] = ()
    anchor: tuple[float, ...] | None = None  # slices pass through it; by default a solution
    axes: tuple[int, int] | None = None  # the two variables shown first
    starts: tuple[float, float] | None = None  # the span of the ten starts along the first axis
    reach: float | None = None  # from 0, of the tightest bounds that both forms are tried under
    eps: float | None = None  # telling first settings
    n: int | None = None
    alpha: float | None = None
    source: object = None  # what the problem was built from, if it can be saved
    preparation: "Preparation | None" = None
    whole: "Program | None" = None  # if this is one of its chance constraints
    stand_in: "StandIn | None" = None  # if this is only for drawing
    cautions: tuple[str, ...] = ()  # what looks like a slip in the statement


@dataclass(frozen=True)
class StandIn:
    """What pictures take for C where it is undefined."""

    value: float
    example: str  # of such a place
    original: "Program"


@dataclass(frozen=True)
class Preparation:
    """What a first solve found out about a user's problem, and how it was restated for that."""

    stated: "Program"
    focus: tuple[float, ...]  # a rough solution
    spread: float  # of C there
    scale: tuple[float, ...]  # divides the stated rows
    note: str  # tells the user so


def new_key() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Program:
    """`Problem` describes the functions. `dataclasses.replace` gives a variant."""

    name: str
    variables: tuple[str, ...]
    objective: OfPoint
    maximize: bool
    chance: OfScenarios
    subject_to: tuple[Constraint, ...]
    lower: Array
    upper: Array
    source: Sampler | Table | None
    x0: Array
    start_is_given: bool = False
    view: Array | None = None
    layout: Layout = field(default_factory=Layout)
    columns_apart: bool = False  # the layout is still to be made: one part for each column
    objective_grad: OfPoint | None = None
    objective_hess: OfPoint | None = None
    chance_jac: OfScenarios | None = None
    chance_hess: WeightedHessian | None = None
    known: Metadata = field(default_factory=Metadata)
    key: str = field(default_factory=new_key)  # identifies the problem in shared caches
    cache: LocalCache | None = None  # of one public call; if there is none, it uses the app's

    @property
    def sign(self) -> int:
        """Turns the objective into one to minimise."""
        return -1 if self.maximize else 1

    @property
    def sampler(self) -> Draw | None:
        return self.source.draw if isinstance(self.source, Sampler) else None

    @property
    def bounds(self) -> list[Interval]:
        return [
            (float(low) if np.isfinite(low) else None, float(high) if np.isfinite(high) else None)
            for low, high in zip(self.lower, self.upper, strict=True)
        ]

    @property
    def table(self) -> Sample | None:
        """The whole distribution, if it is finite: all outcomes, with their probabilities."""
        return self.source.table if isinstance(self.source, Sampler) else None

    @property
    def origin(self) -> "Program | None":
        """The problem that this is a part of, or is drawn for."""
        return self.known.whole or (self.known.stand_in.original if self.known.stand_in else None)

    @property
    def has_means(self) -> bool:
        return isinstance(self.objective, Averaged) or any(map(is_averaged, self.subject_to))

    def on(self, xi: Array) -> "Program":
        """With its expected values taken over xi, or exactly if there is a `table`."""
        if not self.has_means:
            return self
        sample = self.table or Sample(xi)
        return replace(
            self,
            objective=on_sample(self.objective, sample),
            objective_grad=on_sample(self.objective_grad, sample),
            objective_hess=on_sample(self.objective_hess, sample),
            subject_to=tuple(
                constraint_on_sample(each, sample) if is_averaged(each) else each
                for each in self.subject_to
            ),
        )

    def on_first_sample(self) -> "Program":
        """So that expected values have a value outside any solve."""
        if self.source is None or not self.has_means:
            return self
        return self.on(self.sample(int(min(_FIRST_SAMPLE, self.solve_rows))))

    def sample(self, n: int, seed: int = 0) -> Array:
        return self.draw(checks.scenario_count("n", n), seed, Use.SOLVE)

    def holdout(self, n: int | None = None, seed: int = 0) -> Array:
        if n is None:
            n = int(self.available(Use.CERTIFICATE)) if self.is_data else 100_000
        return self.draw(checks.scenario_count("n", n), seed, Use.CERTIFICATE)

    @property
    def is_data(self) -> bool:
        return isinstance(self.source, Table)

    @property
    def typical_point(self) -> Array:
        """One where the functions are defined and of their true size, as far as is known."""
        preparation = self.known.preparation
        if preparation is None:
            return np.clip(self.x0, self.lower, self.upper)
        return np.append(preparation.focus, self.x0[len(preparation.focus) :])

    @property
    def solve_rows(self) -> float:
        return self.available(Use.SOLVE)

    def available(self, use: Use) -> float:
        return 0 if self.source is None else self.source.available(use)

    def blocks(self, n: int, seed: int, use: Use) -> Iterator[Block]:
        if self.source is None:
            raise ValueError(
                "This problem has no source of scenarios. Give Problem a sampler= or data=."
            )
        return self.source.blocks(n, seed, use)

    def draw(self, n: int, seed: int, use: Use) -> Array:
        blocks = self.blocks(n, seed, use)
        first = next(blocks).make()
        if n * first.shape[1] > _MOST_HELD:
            raise ValueError(
                f"{n:,} scenarios of {first.shape[1]:,} numbers each are more than the limit of "
                f"{_MOST_HELD:,} numbers in one array. Ask for fewer."
            )
        return np.concatenate([first, *(block.make() for block in blocks)])

    def checked_points(self, name: str, value: object) -> Array:
        points = np.atleast_1d(checks.finite_array(name, value))
        if points.shape[-1] != len(self.variables):
            raise ValueError(
                f"{name} has shape {points.shape}, but its last axis must hold the problem's "
                f"{counted(len(self.variables), 'variable')}."
            )
        return points

    def checked_point(self, name: str, value: object) -> Array:
        point = self.checked_points(name, value)
        if point.ndim != 1:
            raise ValueError(f"{name} must be one point, got shape {point.shape}.")
        return point.copy()

    def checked_scenarios(self, name: str, value: object) -> Array:
        """Checked scenarios as (N, s). A DataFrame's columns are matched by name."""
        names, labels = self.known.random_names, {str(c): c for c in getattr(value, "columns", ())}
        if names and set(names) <= set(labels):
            value = cast("DataFrame", value)[[labels[column] for column in names]]
        xi = checks.finite_array(name, value)
        if xi.ndim not in (1, 2):
            raise ValueError(f"{name} must have shape (N, s), one scenario a row, got {xi.shape}.")
        xi = xi.reshape(len(xi), -1)
        if names and xi.shape[1] != len(names):
            raise ValueError(
                f"{name} has {counted(xi.shape[1], 'column')}, but this problem's scenarios have "
                f"{len(names)}: {listed(names, 6)}."
            )
        return xi


def default_start(lower: Array, upper: Array) -> Array:
    """Near zero but inside the bounds, because log, sqrt and 1/x fail on a bound at zero."""
    margin = np.minimum(1.0, (upper - lower) / 2)
    return np.clip(0.0, lower + margin, upper - margin)
