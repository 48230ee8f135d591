"""The built-in problems. docs/method.md gives their sources and exact answers."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz.problems import laws
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.fields import read_fields
from ccviz.problems.orlibrary import read_knapsack
from ccviz.problems.problem import Problem, problem_of, program_of, with_known
from ccviz.problems.program import Metadata
from ccviz.problems.separable import Separable, affine
from ccviz.problems.starting_points import STARTING_POINTS

__all__ = [
    "blending",
    "gaussian_linear",
    "knapsack",
    "nonconvex",
    "norm",
    "parabola",
    "portfolio",
    "reinsurance",
    "reservoir",
    "skewed_losses",
    "youn_choi",
]

# Estimated from 2,500 public scenarios of the paper's instance (Jiang and Xie); s.e. ≤ 0.007.
_AVAILABILITY = (
    0.971, 0.935, 0.982, 0.930, 0.999, 0.994, 0.970, 0.955, 0.943, 0.873,
    0.979, 0.973, 0.965, 0.990, 0.968, 0.993, 0.927, 0.938, 0.974, 0.992,
)  # fmt: skip
_WEIGHT_SPREAD = 0.1
_EXACT_ENOUGH = 1e-4  # the tuner's tolerance on a probability
_HOLDS = r"\geq 1 - \alpha"


def linear_objective(costs: ArrayLike) -> dict[str, Any]:
    vector = np.asarray(costs, dtype=float)
    return {
        "objective": lambda x: float(vector @ x),
        "objective_grad": lambda x: vector,
        "objective_hess": lambda x: np.zeros((len(vector), len(vector))),
    }


def _stack(*rows: list[Array | float]) -> Array:
    """Coefficients (N, m, K) from m lists of K columns or constants."""
    columns = np.broadcast_arrays(*(entry for row in rows for entry in row))
    return np.stack(columns, axis=-1, dtype=float).reshape(-1, len(rows), len(rows[0]))


def _squares(coefficients: Callable[[Array], Array]) -> Separable:
    """A constraint affine in the squares. The features are (x₁², …, xₙ², 1)."""
    return Separable(
        coefficients,
        features=lambda points: np.column_stack([points**2, np.ones(len(points))]),
        feature_jac=lambda x: 2 * x * np.eye(len(x) + 1, len(x)),
        feature_hess=lambda x, weights: np.diag(2 * weights[:-1]),
    )


def parabola() -> Problem:
    """max x with x² − 2 + ξ ≤ 0 and ξ standard normal: the paper's Figure 1.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.parabola().variables
    ('x',)
    """

    def optimum(alpha: float) -> float | None:
        room = 2 + special.ndtri(alpha)
        return float(np.sqrt(room)) if room >= 0 else None

    problem = Problem(
        **linear_objective([1]),
        chance=_squares(lambda xi: _stack([1, xi[:, 0] - 2])),
        bounds=[(None, None)],
        sampler=lambda rng, n: rng.standard_normal((n, 1)),
        maximize=True,
        name="Parabola",
        variables=["x"],
        x0=[3],
        view=[(-3.2, 3.2)],
    )
    known = Metadata(
        law=laws.NormalLaw(lambda x: (x[:, 0] ** 2 - 2, np.ones(len(x)))),
        optimum=optimum,
        statement=(r"\max\; x", rf"P(x^2 - 2 + \xi \leq 0) {_HOLDS}", r"\xi \sim N(0, 1)"),
        random_names=("ξ",),
        anchor=(0,),
        reach=1.0,
        eps=0.3,
        n=1000,
    )
    return with_known(problem, known)


def gaussian_linear() -> Problem:
    """max x₁ + x₂ with ξᵀx ≤ 1 and ξ standard normal. The true region is a disc (Figure 2).

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.gaussian_linear().sample(100).shape
    (100, 2)
    """
    problem = Problem(
        **linear_objective([1, 1]),
        chance=affine(lambda xi: _stack([xi[:, 0], xi[:, 1], -1])),
        bounds=[(None, None)] * 2,
        sampler=lambda rng, n: rng.standard_normal((n, 2)),
        maximize=True,
        name="Gaussian disc",
        variables=["x₁", "x₂"],
        x0=[-0.4, 0.1],
        view=[(-1, 1)] * 2,
    )
    known = Metadata(
        law=laws.NormalLaw(lambda x: (np.full(len(x), -1.0), np.linalg.norm(x, axis=1))),
        optimum=lambda alpha: -np.sqrt(2) / special.ndtri(alpha) if alpha < 0.5 else None,
        statement=(
            r"\max\; x_1 + x_2",
            rf"P(\xi_1 x_1 + \xi_2 x_2 \leq 1) {_HOLDS}",
            r"\xi_1, \xi_2 \sim N(0, 1)",
        ),
        random_names=("ξ₁", "ξ₂"),
        anchor=(0, 0),
        eps=0.3,
        n=100,
    )
    return with_known(problem, known)


def nonconvex() -> Problem:
    """min y above a noisy quartic with two real local minima: the paper's section 6.2.1.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.nonconvex().maximize
    False
    """
    quartic = np.polynomial.Polynomial([-19.5, 0.2, -1, -1 / 3, 0.25])
    slope, bend = quartic.deriv(), quartic.deriv(2)
    variances = np.array([3.0, 144.0])
    law = laws.NormalLaw(
        lambda x: (quartic(x[:, 0]) - x[:, 1], np.sqrt(variances[0] * x[:, 0] ** 2 + variances[1]))
    )

    def optimum(alpha: float) -> float:
        def height(x: float) -> float:
            return float(law.quantile(np.array([[x, 0.0]]), alpha)[0])

        wells = [(-4, 0), (0, 4)]
        return min(float(optimize.minimize_scalar(height, bounds=well).fun) for well in wells)

    problem = Problem(
        **linear_objective([0, 1]),
        chance=Separable(
            coefficients=lambda xi: _stack([1, xi[:, 0], xi[:, 1]]),
            features=lambda x: np.column_stack(
                [quartic(x[:, 0]) - x[:, 1], x[:, 0], np.ones(len(x))]
            ),
            feature_jac=lambda x: np.array([[slope(x[0]), -1], [1, 0], [0, 0]]),
            feature_hess=lambda x, weights: np.diag([weights[0] * bend(x[0]), 0]),
        ),
        bounds=[(None, None)] * 2,
        sampler=lambda rng, n: rng.standard_normal((n, 2)) * np.sqrt(variances),
        name="Non-convex curve",
        variables=["x", "y"],
        x0=[2.5, 2.5],
        view=[(-2.5, 3), (-4, 5)],
    )
    known = Metadata(
        law=law,
        optimum=optimum,
        statement=(
            r"\min\; y",
            rf"P(p(x) + \xi_1 x + \xi_2 \leq y) {_HOLDS}",
            r"p = \frac{x^4}{4} - \frac{x^3}{3} - x^2 + \frac{x}{5} - 19.5",
            r"\xi_1 \sim N(0, 3),\; \xi_2 \sim N(0, 144)",
        ),
        random_names=("ξ₁", "ξ₂"),
        anchor=(0, 0),
        starts=(-1.5, 2.5),
        eps=1.0,
        n=1000,
    )
    return with_known(problem, known)


def blending() -> Problem:
    """Two joint linear constraints on a blend of fertilisers (Pagnoncelli, Ahmed and Shapiro).

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.blending().sample(100).shape
    (100, 2)
    """
    needs, ranges = np.array([7.0, 4.0]), np.array([[1, 4], [1 / 3, 1]])
    problem = Problem(
        **linear_objective([1, 1]),
        chance=affine(lambda xi: _stack([-xi[:, 0], -1, needs[0]], [-xi[:, 1], -1, needs[1]])),
        bounds=[(0, None)] * 2,
        sampler=lambda rng, n: rng.uniform(ranges[:, 0], ranges[:, 1], size=(n, 2)),
        name="Blending (joint)",
        variables=["x₁", "x₂"],
        x0=[6, 5],
        view=[(1.5, 6.5), (1, 6)],
    )
    known = Metadata(
        law=laws.TwoUniformsLaw(
            lambda x: needs[:, None, None] - ranges[:, :, None] * x[:, 0] - x[:, 1]
        ),
        optimum=lambda alpha: (14 + 36 * alpha) / (2 + 9 * alpha) if alpha <= 0.5 else None,
        statement=(
            r"\min\; x_1 + x_2,\; x \geq 0",
            r"P(\omega_1 x_1 + x_2 \geq 7 \text{ and}",
            rf"\quad \omega_2 x_1 + x_2 \geq 4) {_HOLDS}",
            r"\omega_1 \sim U(1, 4),\; \omega_2 \sim U(1/3, 1)",
        ),
        random_names=("ω₁", "ω₂"),
        constraint_names=("ω₁x₁ + x₂ ≥ 7", "ω₂x₁ + x₂ ≥ 4"),
        anchor=(3.5, 2.8),
        eps=0.2,
        n=200,
    )
    return with_known(problem, known)


def norm(d: int = 10) -> Problem:
    """max Σxⱼ over d variables under ten joint random norm limits (Hong, Yang and Zhang).

    Parameters
    ----------
    d : int, default 10
        The number of variables.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.norm(d=3).sample(100).shape
    (100, 30)
    """
    d, rows, limit = checks.count("d", d), 10, 100.0

    def coefficients(xi: Array) -> Array:
        squares = xi.reshape(len(xi), rows, d) ** 2
        return np.concatenate([squares, np.full((len(xi), rows, 1), -limit)], axis=2)

    def best_entry(alpha: float) -> float:
        return float(np.sqrt(limit / stats.chi2.ppf((1 - alpha) ** (1 / rows), d)))

    exact = d <= laws.SquaredNormsLaw.MOST_VARIABLES
    problem = Problem(
        **linear_objective(np.ones(d)),
        chance=_squares(coefficients),
        bounds=[(0, None)] * d,
        sampler=lambda rng, n: rng.standard_normal((n, rows * d)),
        maximize=True,
        name="Random norms (joint)",
        view=[(0, 5 if d > 3 else 7)] * d,
    )
    known = Metadata(
        law=laws.SquaredNormsLaw(rows, limit, d) if exact else None,
        optimum=lambda alpha: d * best_entry(alpha),
        statement=(
            rf"\max\; x_1 + \dots + x_{{{d}}},\; x \geq 0",
            rf"P(\Sigma_j \xi_{{ij}}^2 x_j^2 \leq 100,\; \forall i) {_HOLDS}",
            r"\xi_{ij} \sim N(0, 1),\; i = 1, \dots, 10",
        ),
        random_names=tuple(f"ξ{i + 1},{j + 1}" for i in range(rows) for j in range(d)),
        eps=10.0,
        n=500,
        alpha=0.1,
    )
    return with_known(problem, known)


def _own_knapsack() -> tuple[Array, Array, Array]:
    rng = np.random.default_rng(2020)
    weights = np.ceil(rng.uniform(10, 60, 20) * rng.uniform(0.2, 1.8, (10, 20)))
    profits = np.round(weights.mean(axis=0) * rng.uniform(8, 16, 20))
    return profits, weights, np.round(weights.sum(axis=1) * rng.uniform(0.5, 0.6, 10))


def _read_availability(availability: ArrayLike | None, items: int) -> Array:
    if availability is None:
        return np.resize(_AVAILABILITY, items)
    chances = checks.finite_array("availability", availability)
    if chances.shape not in ((), (items,)) or chances.min() < 0 or chances.max() > 1:
        raise ValueError(
            f"availability must be one probability, or one for each of the {items} items, "
            f"got {availability!r}."
        )
    return np.resize(chances, items)


def knapsack(
    path: str | PathLike[str] | None = None, index: int = 4, availability: ArrayLike | None = None
) -> Problem:
    """A knapsack whose items may not turn up, and have random weights: the paper's section 6.3.

    Parameters
    ----------
    path : str or path-like, optional
        A file of the OR-Library, such as mknap1.txt. Without one, it is a seeded instance of
        our own, with 20 items and 10 limits.
    index : int, default 4
        Which problem of that file, from 1.
    availability : array_like, optional
        Each item's chance of turning up. The default is estimated for the paper's instance, and
        repeats as needed.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.knapsack().x0.shape
    (20,)
    """
    profits, means, capacity = _own_knapsack() if path is None else read_knapsack(path, index)
    rows, items = means.shape
    chances = _read_availability(availability, items)

    def draw(rng: np.random.Generator, n: int) -> Array:
        weights = means * rng.normal(1, _WEIGHT_SPREAD, (n, rows, items))
        return (weights * (rng.random((n, 1, items)) < chances)).reshape(n, -1)

    def coefficients(xi: Array) -> Array:
        limits = np.broadcast_to(-capacity[:, None], (len(xi), rows, 1))
        return np.concatenate([xi.reshape(len(xi), rows, items), limits], axis=2)

    law = laws.AvailabilityLaw(means, _WEIGHT_SPREAD, capacity, chances)
    problem = Problem(
        **linear_objective(profits),
        chance=affine(coefficients),
        bounds=[(0, 1)] * items,
        sampler=draw,
        maximize=True,
        name="Knapsack (joint)",
    )
    known = Metadata(
        law=law if law.error < 3 * _EXACT_ENOUGH else None,
        statement=(
            rf"\max\; p^T x,\; x \in [0, 1]^{{{items}}}",
            rf"P(W x \leq w) {_HOLDS}",
            rf"W\text{{: {rows} random weights an item}}",
        ),
        random_names=tuple(f"W{i + 1},{j + 1}" for i in range(rows) for j in range(items)),
        eps=8.0,
        n=500,
    )
    return with_known(problem, known)


def reinsurance() -> Problem:
    """Least value at risk z over 25 contracts, with a floor on premium (section 6.2.2).

    The paper gives no generator, so this one is ours. A contract has a loss in 8 % to 30 % of
    years, more often when its region (one of five) has a bad year, and the loss is lognormal.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.reinsurance().sample(100).shape
    (100, 25)
    """
    contracts, regions, tie, skew = 25, 5, 0.6, 0.8
    design = np.random.default_rng(25)
    frequency, severity = design.uniform(0.08, 0.3, contracts), design.uniform(5, 15, contracts)
    premiums = frequency * severity * np.exp(skew**2 / 2) * design.uniform(1.2, 1.6, contracts)

    def draw(rng: np.random.Generator, n: int) -> Array:
        regional = rng.standard_normal((n, regions))[:, np.arange(contracts) % regions]
        stress = tie * regional + np.sqrt(1 - tie**2) * rng.standard_normal((n, contracts))
        sizes = severity * rng.lognormal(0, skew, (n, contracts))
        return np.where(stress > -special.ndtri(frequency), sizes, 0.0)

    problem = Problem(
        **linear_objective([0] * contracts + [1]),
        chance=affine(lambda xi: _stack([*xi.T, -1, 0])),
        bounds=[(0, 1)] * contracts + [(None, None)],
        sampler=draw,
        subject_to=[optimize.LinearConstraint([*premiums, 0], lb=0.1 * premiums.sum())],
        name="Reinsurance",
        variables=[*(f"x{j + 1}" for j in range(contracts)), "z"],
        x0=(0.1,) * contracts + (16.0,),
        view=[(0, 1)] * contracts + [(5, 35)],
    )
    known = Metadata(
        statement=(
            r"\min\; z,\; x \in [0, 1]^{25}",
            rf"P(L^T x \leq z) {_HOLDS}",
            r"c^T x \geq 0.1\, \Sigma_j c_j",
            r"L\text{: losses, from our own generator}",
        ),
        random_names=tuple(f"L{j + 1}" for j in range(contracts)),
        axes=(9, contracts),
        eps=6.0,
        n=1000,
    )
    return with_known(problem, known)


def skewed_losses() -> Problem:
    """Least value at risk z over six holdings, each with a rare and large loss. The rarer that
    is, the higher the everyday loss. CVaR fears those rare losses; a quantile looks past
    them.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.skewed_losses().x0.shape  # the holdings, and z
    (7,)
    """
    everyday, rates = (1.0, 1.1, 1.2, 1.3, 1.4, 1.5), (0.03, 0.025, 0.02, 0.015, 0.01, 0.005)
    holdings, random = range(1, 7), {}
    for j, loss, rate in zip(holdings, everyday, rates, strict=True):
        random[f"a{j}"] = f"normal({loss}, {loss / 4:g})"
        random |= {f"d{j}": f"bernoulli({rate})", f"b{j}": "lognormal(2.5, 0.5)"}
    problem = Problem.from_formulas(
        name="Skewed losses",
        minimize="z",
        chance=" + ".join(f"(a{j} + d{j}*b{j})*w{j}" for j in holdings) + " <= z",
        subject_to=" + ".join(f"w{j}" for j in holdings) + " = 1",
        variables={f"w{j}": (0, 1) for j in holdings} | {"z": None},
        random=random,
    )
    return with_known(problem, replace(program_of(problem).known, n=1000))


def _typed(name: str, n: int) -> Problem:
    program = build(read_fields(STARTING_POINTS[name] | {"name": name}))
    return problem_of(replace(program, known=replace(program.known, n=n)))


def reservoir() -> Problem:
    """Twelve monthly releases, sold at known prices, that keep the level within its band all
    year.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.reservoir().variables[0]
    'release[1]'
    """
    return _typed("Reservoir", 1000)


def portfolio() -> Problem:
    """The mix of four assets, with jointly normal returns in percent, that has the highest
    floor.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.portfolio().variables[-1]
    'floor'
    """
    return _typed("Portfolio", 1000)


def youn_choi(joint: bool = False) -> Problem:
    """Youn and Choi's design of two noisy dimensions under three limits.

    Parameters
    ----------
    joint : bool, default False
        Whether the three limits must hold together. Otherwise each has a risk of its own.

    Returns
    -------
    Problem
        The example.

    Examples
    --------
    >>> import ccviz
    >>> ccviz.examples.youn_choi(joint=True).x0.shape
    (2,)
    """
    problem = Problem.from_formulas(
        name=f"Three limits ({'joint' if joint else 'each on its own'})",
        minimize="m1 + m2",
        chance=[
            "a^2*b/20 >= 1",
            "(a + b - 5)^2/30 + (a - b - 12)^2/120 >= 1",
            "(a^2 + 8*b + 5)/80 <= 1",
        ],
        joint=joint,
        variables={"m1": (0, 10), "m2": (0, 10)},
        random={"a": "normal(m1, 0.6)", "b": "normal(m2, 0.6)"},
    )
    program = program_of(problem)
    known = replace(program.known, n=1000, alpha=0.02275)
    view, start = np.array([[2.0, 7.0], [2.0, 7.0]]), np.array([5.0, 5.0])
    return problem_of(replace(program, known=known, view=view, x0=start, start_is_given=True))
