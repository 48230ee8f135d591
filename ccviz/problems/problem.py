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
    """A problem from Python functions: optimise objective(x), so that chance(x, ξ) ≤ 0 holds
    with probability 1 − α.

    The risk α is given when it is solved. `from_formulas` is quicker to write and to run, and
    `from_pyomo` and `from_cvxpy` take existing models. Derivatives that are left out are taken
    by differences.

    Parameters
    ----------
    objective : callable
        Takes x, of shape (n,), and returns a number. For an expected value, see `expectation`.
    chance : callable
        Takes x and scenarios xi of shape (N, s), and returns numbers of shape (N,) or (N, m)
        that are at most 0 where the constraint holds.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        One pair for each variable, with None for no bound. A scalar ``Bounds(0, 1)`` applies to
        all, and their number is then taken from the other arguments.
    sampler : callable, optional
        Takes a NumPy generator and a count, and returns that many scenarios, one a row. It may
        be called from several threads, each with its own generator, unless it keeps a state.
    subject_to : LinearConstraint, NonlinearConstraint or a list of them, optional
        SciPy's, for the constraints that must always hold.
    maximize : bool, default False
        Whether a larger objective is better.
    objective_grad, objective_hess : callable, optional
        Take x, and return shapes (n,) and (n, n).
    chance_jac : callable, optional
        Takes x and xi, and returns shape (N, n) or (N, m, n).
    chance_hess : callable, optional
        Takes x, xi and weights, and returns the sum of weights[i, j] times the Hessian of
        column j in scenario i.
    data : array_like or pandas.DataFrame, optional
        A table of scenarios, in place of a sampler.
    split : {"random", "ordered"}, default "random"
        How the rows of a table are parted into those that solve and those that test. "ordered"
        keeps them in date order, for a time series.
    name : str, optional
        The title on the pages.
    variables : sequence of str, optional
        Their names.
    x0 : array_like, optional
        The start of a solve.
    view : sequence of (low, high), optional
        The range of each variable that plots open on.
    joint : bool, default True
        With False, each column of `chance` is a chance constraint of its own.
    weights : str or array_like, optional
        The rows' probabilities, or the column that holds them. The table is then the whole
        distribution.

    Attributes
    ----------
    name, variables, objective, maximize, chance, subject_to, sampler, x0, bounds
        As they were given. All but `bounds` can be set.
    objective_grad, objective_hess, chance_jac, chance_hess
        Likewise, or None.

    Examples
    --------
    Stock enough for a demand of 100 ± 10, nineteen times in twenty:

    >>> import ccviz
    >>> problem = ccviz.Problem(
    ...     objective=lambda x: x[0],
    ...     chance=lambda x, xi: xi[:, 0] - x[0],
    ...     bounds=[(0, None)],
    ...     sampler=lambda rng, n: rng.normal(100, 10, (n, 1)),
    ... )
    >>> int(ccviz.tune(problem, problem.sample(1000), alpha=0.05).objective)  # 100 + 1.645·10
    116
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
        """Scenarios to solve on.

        Parameters
        ----------
        n : int
            How many. A larger n keeps the first rows. A table has only its solve rows to give.
        seed : int, default 0
            Names the samples. The same seed always gives the same ones.

        Returns
        -------
        ndarray, shape (n, s)
            One scenario a row.

        Examples
        --------
        >>> import ccviz
        >>> problem = ccviz.examples.parabola()
        >>> bool((problem.sample(10)[:4] == problem.sample(4)).all())
        True
        """
        return self._program.sample(n, seed)

    def holdout(self, n: int | None = None, seed: int = 0) -> Array:
        """Scenarios for `certify`, which neither `sample` nor `tune` ever sees.

        Parameters
        ----------
        n : int, optional
            How many. By default 100,000, or all the certificate rows of a table.
        seed : int, default 0
            Names the samples. The same seed always gives the same ones.

        Returns
        -------
        ndarray, shape (n, s)
            One scenario a row.

        Examples
        --------
        >>> import ccviz
        >>> problem = ccviz.examples.parabola()
        >>> problem.holdout().shape
        (100000, 1)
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

        The manual's page on formulas lists the syntax, the distributions and the limits.

        Parameters
        ----------
        minimize, maximize : str
            The objective, such as "x1 + x2" or "E((x - w)^2)". Give one of the two.
        chance : str or sequence of str
            Inequalities with something random in them, such as "w*x1 + x2 >= 7". One may end in
            "; risk 0.001" or "; beta 3", for a risk of its own.
        subject_to : str or sequence of str, optional
            Inequalities and equalities that must always hold.
        variables : dict
            Each name with its (low, high), and None for no bound. A name may have indices, as
            in "release[1..12]".
        random : dict, optional
            Each name with its distribution: text such as "normal(0.7, 0.1)", or one of SciPy's.
        correlation : dict or array_like, optional
            Pairs of random names with their correlation, or a whole matrix. It is that of a
            Gaussian copula.
        data : pandas.DataFrame, optional
            A table of scenarios, in place of `random`. Its columns are the random names.
        split : {"random", "ordered"}, default "random"
            How the rows of a table are parted into those that solve and those that test.
            "ordered" keeps them in date order, for a time series.
        scale : float or sequence of float, optional
            Divides each entry of `chance`.
        name : str, optional
            The title on the pages.
        joint : bool, default True
            Whether the random constraints must hold together. With False, each is a chance
            constraint of its own.
        define : dict, optional
            Names for formulas, numbers, lists and tables, for use in all the others.
        weights : str, optional
            The column of `data` that holds its rows' probabilities. The table is then the whole
            distribution.

        Returns
        -------
        Problem
            Which can also be saved, and put in a link.

        Raises
        ------
        ValueError
            For a mistake in the text, with its place marked.

        Examples
        --------
        >>> import ccviz
        >>> problem = ccviz.Problem.from_formulas(
        ...     minimize="stock",
        ...     chance="stock >= demand",
        ...     variables={"stock": (0, None)},
        ...     random={"demand": "uniform(0, 100)"},
        ... )
        >>> round(ccviz.tune(problem, problem.sample(1000), alpha=0.05).objective)
        95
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
        """A problem from a Pyomo model.

        Constraints that hold a random parameter become chance constraints, and an objective
        that holds one becomes its mean. The model is not changed until `Solution.write_to`.

        Parameters
        ----------
        model : pyomo.environ.ConcreteModel
            With continuous variables. Its random parameters must be mutable.
        random : dict
            The names of some of its parameters. Each has a frozen SciPy distribution, or
            scenarios along the first axis.
        joint : bool, default True
            Whether the random constraints must hold together. With False, each is a chance
            constraint of its own.
        split : {"random", "ordered"}, default "random"
            How the rows of a table are parted into those that solve and those that test.
            "ordered" keeps them in date order, for a time series.

        Returns
        -------
        Problem
            With the model's variables.

        Examples
        --------
        >>> import ccviz
        >>> import pyomo.environ as pyo
        >>> from scipy import stats
        >>> model = pyo.ConcreteModel()
        >>> model.stock, model.demand = pyo.Var(bounds=(0, None)), pyo.Param(mutable=True)
        >>> model.cost = pyo.Objective(expr=model.stock)
        >>> model.enough = pyo.Constraint(expr=model.stock >= model.demand)
        >>> problem = ccviz.Problem.from_pyomo(model, random={"demand": stats.uniform(0, 100)})
        >>> ccviz.tune(problem, problem.sample(1000), alpha=0.05).solution.write_to(model)
        >>> round(model.stock.value)
        95
        """
        return problem_of(_announced(translator("pyomo").translate(model, random, joint, split)))

    @staticmethod
    def from_cvxpy(
        model: Any, random: Mapping[str, Any], *, joint: bool = True, split: str = "random"
    ) -> "Problem":
        """A problem from a CVXPY model.

        Constraints that hold a random parameter become chance constraints, and an objective
        that holds one becomes its mean. The model is not changed until `Solution.write_to`.

        Parameters
        ----------
        model : cvxpy.Problem
            With continuous variables, and named parameters.
        random : dict
            The names of some of its parameters. Each has a frozen SciPy distribution, or
            scenarios along the first axis.
        joint : bool, default True
            Whether the random constraints must hold together. With False, each is a chance
            constraint of its own.
        split : {"random", "ordered"}, default "random"
            How the rows of a table are parted into those that solve and those that test.
            "ordered" keeps them in date order, for a time series.

        Returns
        -------
        Problem
            With the model's variables.

        Examples
        --------
        >>> import ccviz
        >>> import cvxpy as cp
        >>> from scipy import stats
        >>> stock, demand = cp.Variable(name="stock"), cp.Parameter(name="demand")
        >>> model = cp.Problem(cp.Minimize(stock), [stock >= demand])
        >>> problem = ccviz.Problem.from_cvxpy(model, random={"demand": stats.uniform(0, 100)})
        >>> round(ccviz.tune(problem, problem.sample(1000), alpha=0.05).objective)
        95
        """
        return problem_of(_announced(translator("cvxpy").translate(model, random, joint, split)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a problem that was made from formulas as a TOML file, which every later
        release opens.

        Parameters
        ----------
        path : str or path-like
            The file. If the save fails, an old one stays as it was. A table's rows are not
            saved.
        """
        files.save(self._program.known.source, path)

    @staticmethod
    def load(path: str | os.PathLike[str], data: "DataFrame | None" = None) -> "Problem":
        """Reads a problem that `save`, or the editing page, wrote.

        Parameters
        ----------
        path : str or path-like
            The file.
        data : pandas.DataFrame, optional
            The table, if the problem was made on one.

        Returns
        -------
        Problem
            As it was saved.

        Examples
        --------
        >>> import ccviz
        >>> problem = ccviz.Problem.from_formulas(
        ...     minimize="stock",
        ...     chance="stock >= demand",
        ...     variables={"stock": (0, None)},
        ...     random={"demand": "uniform(0, 100)"},
        ... )
        >>> problem.save("stock.toml")
        >>> ccviz.Problem.load("stock.toml").variables
        ('stock',)
        """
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
