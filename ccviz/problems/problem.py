"""The statement of a chance-constrained problem, as users make and hold it."""

import html
import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.serialization import LocalCache
from ccviz._support.words import counted
from ccviz.problems.bounds import pairs_of, read_bounds, size_given_by
from ccviz.problems.evaluation import with_columns_apart
from ccviz.problems.formulas import files
from ccviz.problems.formulas.arguments import read_arguments
from ccviz.problems.formulas.assemble import build
from ccviz.problems.imported.libraries import translator
from ccviz.problems.program import (
    Constraint,
    Interval,
    Metadata,
    OfPoint,
    OfScenarios,
    Program,
    WeightedHessian,
    default_start,
    new_key,
)
from ccviz.problems.sources import Draw, Sampler
from ccviz.problems.tables import table_source

if TYPE_CHECKING:
    from pandas import DataFrame

Value = TypeVar("Value")


class _Shown(Generic[Value]):
    """A field of the program. Setting it makes a new program."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, problem: "Problem | None", owner: type) -> Value:
        return self if problem is None else getattr(_held(problem), self.name)  # type: ignore[return-value]

    def __set__(self, problem: "Problem", value: Value) -> None:
        program, changes = _held(problem), dict[str, Any]({self.name: value})
        if self.name == "x0":
            changes = {"x0": program.checked_point("x0", value), "start_is_given": True}
        elif self.name == "sampler":
            changes = {"source": Sampler(changes["sampler"])}
        if self.name in ("chance", "sampler"):  # what was known of the old ones is false now
            changes["known"] = replace(program.known, law=None, optimum=None)
        elif self.name in ("objective", "maximize", "subject_to"):
            changes["known"] = replace(program.known, optimum=None)
        _hold(problem, replace(program, **changes).on_first_sample())


class Problem:
    """Minimise (or maximise) objective(x) so that chance(x, ξ) ≤ 0 with probability 1 − α.

    objective(x) -> float. chance(x, xi) -> (N,) or (N, m), for xi of shape (N, s).
    bounds: one (low, high) per variable, None for no bound; or SciPy's Bounds.
    sampler(rng, n) -> (n, s), or data: a table of scenarios, split "random" or "ordered".
    With weights, a column's name or one number a row, the table is the whole distribution.
    joint=False makes each column of chance(x, xi) a chance constraint of its own.
    subject_to: SciPy LinearConstraint and NonlinearConstraint objects.
    For an expected value in the objective or in subject_to, see `expectation`.

    Derivatives left out are taken by finite differences: objective_grad(x) -> (n,),
    objective_hess(x) -> (n, n), chance_jac(x, xi) -> (N, n) or (N, m, n), and
    chance_hess(x, xi, weights) -> (n, n), the sum of weights[i, j] · ∇²cⱼ(x, ξᵢ).

    name and variables label the pages, x0 is the default start, and view is the (low, high)
    of each variable that plots open on.
    """

    name = _Shown[str]()
    variables = _Shown[tuple[str, ...]]()
    objective = _Shown[OfPoint]()
    maximize = _Shown[bool]()
    chance = _Shown[OfScenarios]()
    subject_to = _Shown[tuple[Constraint, ...]]()
    sampler = _Shown[Draw | None]()
    x0 = _Shown[Array]()
    objective_grad = _Shown[OfPoint | None]()
    objective_hess = _Shown[OfPoint | None]()
    chance_jac = _Shown[OfScenarios | None]()
    chance_hess = _Shown[WeightedHessian | None]()

    def __init__(
        self,
        objective: OfPoint,
        chance: OfScenarios,
        bounds: Sequence[Interval] | Bounds,
        sampler: Draw | None = None,
        subject_to: Sequence[Constraint] | Constraint | None = None,
        maximize: bool = False,
        *,
        objective_grad: OfPoint | None = None,
        objective_hess: OfPoint | None = None,
        chance_jac: OfScenarios | None = None,
        chance_hess: WeightedHessian | None = None,
        data: "ArrayLike | DataFrame | None" = None,
        split: str = "random",
        name: str = "Your problem",
        variables: Sequence[str] | None = None,
        x0: ArrayLike | None = None,
        view: Sequence[tuple[float, float]] | None = None,
        joint: bool = True,
        weights: str | ArrayLike | None = None,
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
        if weights is not None and data is None:
            raise ValueError("weights are the probabilities of the rows of data. Give data= too.")
        _refuse_scenarios_in(objective)
        table, known = (None, Metadata()) if data is None else table_source(data, split, weights)
        source = table if sampler is None else Sampler(sampler)
        if isinstance(bounds, Bounds):
            hint = size_given_by(variables, x0, view, subject_to)
            bounds = pairs_of(bounds, hint, objective, chance, source)
        lower, upper = read_bounds(bounds)
        size = len(lower)
        names = tuple(map(str, variables or [f"x{j + 1}" for j in range(size)]))
        if len(names) != size:
            raise ValueError(f"variables has {len(names)} names for {size} bounds.")
        program = Program(
            name=str(name),
            variables=names,
            objective=objective,
            maximize=bool(maximize),
            chance=chance,
            subject_to=_read_constraints(subject_to, size),
            lower=lower,
            upper=upper,
            source=source,
            x0=default_start(lower, upper),
            view=None if view is None else _read_view(view, size),
            objective_grad=objective_grad,
            objective_hess=objective_hess,
            chance_jac=chance_jac,
            chance_hess=chance_hess,
            columns_apart=not checks.flag("joint", joint),
            known=known,
        )
        if x0 is not None:
            program = replace(program, x0=program.checked_point("x0", x0), start_is_given=True)
        if program.columns_apart and source is not None:
            program = with_columns_apart(program, program.sample(2))
        self._program = _announced(program.on_first_sample())

    @property
    def bounds(self) -> list[Interval]:
        return self._program.bounds

    def sample(self, n: int, seed: int = 0) -> Array:
        """n scenarios to solve on, as (n, s). A larger n keeps the first rows."""
        return self._program.sample(n, seed)

    def holdout(self, n: int | None = None, seed: int = 0) -> Array:
        """Scenarios for `certify` that neither `sample` nor `tune` ever sees.

        By default the whole certificate part of the data, or 100,000 fresh draws.
        """
        return self._program.holdout(n, seed)

    @staticmethod
    def from_formulas(
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        chance: str | Sequence[str],
        subject_to: str | Sequence[str] | None = None,
        variables: Mapping[str, tuple[Any, Any] | None],
        random: Mapping[str, Any] | None = None,
        correlation: Mapping[tuple[str, str], float] | ArrayLike | None = None,
        data: "DataFrame | None" = None,
        split: str = "random",
        scale: float | Sequence[float | None] | None = None,
        name: str = "Your problem",
        joint: bool = True,
        define: Mapping[str, Any] | None = None,
        weights: str | None = None,
    ) -> "Problem":
        """A problem from typed formulas, with exact derivatives. The text is never executed.

        minimize or maximize: the objective, such as "x1 + x2" or "E((x - w)^2)".
        chance: inequalities that must hold together with probability 1 − α, such as
        "w*x1 + x2 >= 7". With joint=False each entry is a chance constraint of its own: "and"
        joins inequalities within it, and "; risk 0.001" gives it a risk in place of α. scale
        divides each entry.
        subject_to: inequalities and equalities with nothing random outside E(...).
        define: {name: formula, number or data}, for use in all other formulas.
        variables: {name: (low, high)}, with None for no bound.
        A name may have indices, as in "release[1..12]" or "level[t] for t in 1..12".
        random: {name: distribution}, such as {"w": "normal(0.7, 0.1)"}, linked by a Gaussian
        copula if correlation gives {(name, name): value} or a matrix. Or data: a table whose
        columns are the random names, split "random" or "ordered", or with the probabilities of its
        rows in the column `weights`.

        docs/formulas.md lists the syntax, the distributions and the limits.
        """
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
            joint=joint,
            define=define,
            weights=weights,
        )
        return problem_of(_announced(build(model, data)))

    @staticmethod
    def from_pyomo(
        model: Any, random: Mapping[str, Any], *, joint: bool = True, split: str = "random"
    ) -> "Problem":
        """A Pyomo model, of which `random` names some mutable Params.

        Each gets a frozen SciPy distribution, or scenarios along the first axis, which are split as
        a table is. Constraints that hold one become chance constraints: together, or with
        joint=False each on its own. An objective that holds one is its mean. The model is not
        changed until `solution.write_to(model)`.
        """
        return problem_of(_announced(translator("pyomo").translate(model, random, joint, split)))

    @staticmethod
    def from_cvxpy(
        model: Any, random: Mapping[str, Any], *, joint: bool = True, split: str = "random"
    ) -> "Problem":
        """A CVXPY problem, of which `random` names some Parameters, as for `from_pyomo`."""
        return problem_of(_announced(translator("cvxpy").translate(model, random, joint, split)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a problem made from formulas as a TOML file. Its data, if any, stays out."""
        files.save(self._program.known.source, path)

    @staticmethod
    def load(path: str | os.PathLike[str], data: "DataFrame | None" = None) -> "Problem":
        """The problem that `save` wrote. One made on data needs its table again."""
        return problem_of(_announced(build(files.load(path), data)))

    def __repr__(self) -> str:
        sense = "maximise" if self.maximize else "minimise"
        return f"<Problem {self.name!r}: {sense} over {counted(len(self.variables), 'variable')}>"

    def _repr_html_(self) -> str:
        from ccviz._support.typeset import wrapping

        lines = "".join(f"<div>{wrapping(line)}</div>" for line in self._program.known.statement)
        return f"<b>{html.escape(self.name)}</b>{lines or '<br>' + html.escape(repr(self))}"


# Public functions take a Problem. The pages and studies call them with the Program inside.
AnyProblem: TypeAlias = Problem | Program


def _hold(problem: Problem, program: Program) -> None:
    problem._program = program  # noqa: SLF001


def _held(problem: Problem) -> Program:
    return problem._program  # noqa: SLF001


def program_of(problem: AnyProblem) -> Program:
    """For one call. A user's functions may read variables that have changed since the last, so
    nothing that was drawn before is used again."""
    if isinstance(problem, Program):
        return problem
    if not isinstance(problem, Problem):
        raise ValueError(
            f"problem must be a Problem, such as ccviz.examples.blending(), got {problem!r}."
        )
    return replace(_held(problem), key=new_key(), cache=LocalCache()).on_first_sample()


def problem_of(program: Program) -> Problem:
    problem = Problem.__new__(Problem)
    _hold(problem, program)
    return problem


def with_known(problem: Problem, known: Metadata) -> Problem:
    return problem_of(replace(_held(problem), known=known))


def _announced(program: Program) -> Program:
    for caution in program.known.cautions:
        checks.caution(caution)
    return program


def _refuse_scenarios_in(objective: OfPoint) -> None:
    try:
        parameters = inspect.signature(objective).parameters.values()
    except (TypeError, ValueError):  # a built-in
        return
    required = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    if len(required) > 1:
        raise ValueError(
            "objective must take x alone. For the expected value of objective(x, xi), pass "
            "ccviz.expectation(objective)."
        )


def _require_functions(**functions: object) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise ValueError(
                f"{name} must be a function, got {function!r}. For text use Problem.from_formulas."
            )


def _read_constraints(subject_to: object, size: int) -> tuple[Constraint, ...]:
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
                f"subject_to[{j}] has {constraint.A.shape[1]} columns for "
                f"{counted(size, 'variable')}."
            )
    return constraints


def _read_view(view: object, size: int) -> Array:
    box = checks.finite_array("view", view)
    if box.shape != (size, 2) or (box[:, 0] >= box[:, 1]).any():
        raise ValueError(
            f"view must hold {counted(size, '(low, high) pair')} with low < high, got {view!r}."
        )
    return box.copy()
