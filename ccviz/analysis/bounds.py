"""The feasibility guarantees of the paper's section 3.2. All have the form K·exp(−2N·margin²)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.progress import shows_progress
from ccviz._support.summary import Summary
from ccviz.analysis.binomial import standard_error
from ccviz.analysis.cache import cached
from ccviz.analysis.expectations import Estimate
from ccviz.analysis.framing import frame
from ccviz.analysis.single_constraints import chosen_single
from ccviz.analysis.truth import large_sample, true_cdf
from ccviz.problems.errors import NotFiniteError
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.table_law import law_of
from ccviz.quantile.indicator import gamma

FINITE_SET = 200  # points of the view that stand for a finite X
_ESTIMATE_ROWS = 20_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)


@dataclass(frozen=True)
class Bound:
    """On the chance that something truly infeasible passes the sample test."""

    margin: float = np.nan
    log_factor: float = 0.0  # log K
    fails: str = ""  # the assumption that does not hold, if any

    def log10(self, n: ArrayLike) -> Array:
        """At 0 or above the bound is vacuous."""
        if self.fails:
            return np.nan * np.asarray(n)
        return (self.log_factor - 2 * np.asarray(n) * self.margin**2) / math.log(10)

    def n_needed(self, risk: float = 0.05) -> float:
        if self.fails or self.margin**2 == 0:
            return np.inf
        return float(np.ceil((self.log_factor - math.log(risk)) / (2 * self.margin**2)))


@dataclass(frozen=True, repr=False)
class Guarantees(Summary):
    """The result of `guarantees`.

    Attributes
    ----------
    probability, probability_error : float
        How often the decision truly holds, and the standard error of that.
    bounds : dict
        "pointwise" is Hoeffding's bound at the decision, and "density" and "slopes" are its
        corollaries for no shift and δ = α. "finite" covers 200 seeded decisions of the
        problem's view, and "lipschitz" all of it, with constants estimated on those. Each has
        ``log10(n)``, the bound at a sample size; ``n_needed(risk=0.05)``; and `fails`, the
        assumption that does not hold, if any.
    estimated : bool
        Whether the bounds rest on a large sample, and not on exact probabilities.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> found = ccviz.guarantees(problem, [0.8], alpha=0.05, eps=0.1)
    >>> round(found.probability, 3), found.estimated  # Φ(1.36)
    (0.913, False)
    """

    probability: float
    bounds: dict[str, Bound]
    estimated: bool
    probability_error: float = 0.0

    def _facts(self) -> dict[str, object]:
        return {
            "probability at x": Estimate(self.probability, self.probability_error),
            **{
                name: bound.fails or f"at most 5% from N = {bound.n_needed():.3g}"
                for name, bound in self.bounds.items()
            },
        }


def expected_cdf(problem: Program, points: Array, eps: float, level: float) -> Array:
    """F_ε(level; x) = E Γ_ε(C − level) at each point: the true cdf averaged over the kernel."""
    law = law_of(problem)
    if law and law.cost * len(points) < 1e5:
        nodes, weights = (
            (_NODES, _WEIGHTS * -gamma(_NODES, 1.0, 1)) if eps else (np.zeros(1), np.ones(1))
        )
        levels = np.tile(level + eps * nodes, len(points))
        return (
            law.cdf(np.repeat(points, len(nodes), axis=0), levels).reshape(len(points), -1)
            @ weights
        )
    xi = large_sample(problem)[: _ESTIMATE_ROWS if len(points) > 1 else None]
    blocks = sampled(problem, xi).worst_blocks(points)
    return np.concatenate([gamma(worst - level, eps).mean(axis=1) for _, worst in blocks])


def _density_slopes(problem: Program, x: Array, eps: float) -> tuple[bool, float, float]:
    """Whether the density falls throughout (−ε, ε), and the corollary's m₁ and m₂."""
    levels = np.linspace(-eps, eps, 42)
    cdf = true_cdf(problem, x, levels)
    shares = cdf.values
    if cdf.scenarios:  # differences of a staircase are noise, so fit it first
        shares = np.polynomial.Polynomial.fit(levels, shares, 3)(levels)
    density, places = np.diff(shares) / np.diff(levels), (levels[1:] + levels[:-1]) / 2
    middle = len(places) // 2
    with np.errstate(all="ignore"):
        falls = (density[middle] - density) / places
    noise = 1e-9 * density.max()
    falling = bool((np.diff(density) < -noise).all())
    return falling, falls[:middle].min() - noise / eps, falls[middle + 1 :].min() - noise / eps


def _pointwise(
    problem: Program, x: Array, alpha: float, eps: float, shift: float, delta: float
) -> tuple[float, dict[str, Bound]]:
    plain, unshifted, shifted = (
        float(expected_cdf(problem, x[None], width, level)[0])
        for width, level in ((0.0, 0.0), (eps, 0.0), (eps, -shift))
    )
    if plain >= 1 - alpha:
        feasible = Bound(fails="x is truly feasible, and these bounds are about infeasible points.")
        return plain, dict.fromkeys(("pointwise", "density", "slopes"), feasible)
    margin = plain - shifted + alpha - delta
    falling, left, right = _density_slopes(problem, x, eps) if eps else (False, 0.0, 0.0)
    not_falling = "The density of C does not fall throughout (−ε, ε)."
    return plain, {
        "pointwise": Bound(margin, fails="" if margin > 0 else "Mₓ ≤ 0 here: raise t or lower δ."),
        "density": Bound(plain - unshifted, fails="" if falling else not_falling),
        # The paper's exponent has /14 where squaring (m₁ + m₂)ε²/28 gives /392.
        "slopes": Bound(
            (left + right) * eps**2 / 28, fails="" if min(left, right) > 0 else not_falling
        ),
    }


@dataclass(frozen=True)
class _FiniteSet:
    points: Array  # seeded, within the view
    probabilities: Array  # F(0; x) at each
    diameter: float
    lipschitz: float  # NaN if it keeps growing with the sample, as when ξ is unbounded


@cached
def _set_of_points(problem: Program) -> _FiniteSet:
    size = len(problem.variables)
    view = frame(problem).within_bounds(problem)
    # Shrunk towards a solution by varying amounts, or in many dimensions all would be far from it.
    rng, focus = np.random.default_rng(0), np.array(frame(problem).focus)
    reach = rng.random((FINITE_SET, 1)) if size > 2 else 1.0
    points = focus + reach * (rng.uniform(view[0], view[1], (FINITE_SET, size)) - focus)
    constraint = sampled(problem, large_sample(problem)[:_ESTIMATE_ROWS])
    steepest = np.max(
        [np.abs(constraint.jacobian(x)).sum(axis=2).max(axis=1) for x in [*view, *points[:6]]],
        axis=0,
    )
    top, high, typical = (np.quantile(steepest, share) for share in (1, 0.999, 0.5))
    unbounded = top - high > 0.1 * (high - typical) + 1e-9 * top
    constant = np.nan if unbounded else float(top)
    return _FiniteSet(
        points,
        expected_cdf(problem, points, 0.0, 0.0),
        float(np.ptp(view, axis=0).max()),
        constant,
    )


def _uniform(
    problem: Program, alpha: float, eps: float, shift: float, delta: float
) -> dict[str, Bound]:
    try:
        known = _set_of_points(problem)
    except NotFiniteError:
        undefined = Bound(fails="C is undefined for some scenarios at some points of the view.")
        return {"finite": undefined, "lipschitz": undefined}
    points, plain = known.points, known.probabilities
    no_margin = "M ≤ 0 somewhere. Take t ≥ ε and δ < α."

    def least_margin(t: float, risk: float) -> float:
        return float((plain - expected_cdf(problem, points, eps, -t)).min() + alpha - risk)

    margin, infeasible = least_margin(shift, delta), int((plain < 1 - alpha).sum())
    finite = Bound(margin, math.log(max(infeasible, 1)), "" if margin > 1e-12 else no_margin)
    # The theorem speaks of the region with shift 2t and level δ − β; that is the one shown.
    beta = (alpha - delta) / 2
    if np.isnan(known.lipschitz):
        lipschitz = Bound(fails="The slope of C grows with the sample: no L exists.")
    elif shift <= 0 or beta <= 0:
        lipschitz = Bound(fails="It needs t > 0 and δ < α.")
    else:
        cover = math.log(max(1, math.ceil(4 * known.lipschitz * known.diameter / shift)))
        margin = least_margin(shift / 2, delta + beta)
        lipschitz = Bound(
            margin,
            math.log(math.ceil(1 / beta)) + len(problem.variables) * cover,
            "" if margin > 1e-12 else no_margin.replace("t ≥ ε", "t ≥ 2ε"),
        )
    return {"finite": finite, "lipschitz": lipschitz}


@shows_progress("Bounding")
def guarantees(
    problem: AnyProblem,
    x: ArrayLike,
    *,
    alpha: float,
    eps: float,
    shift: float = 0.0,
    delta: float | None = None,
    constraint: int | None = None,
) -> Guarantees:
    """The paper's bounds on the chance that a sample passes a decision that is too risky.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like, shape (n,)
        The decision.
    alpha : float
        The risk allowed, between 0 and 1.
    eps : float
        The smoothing ε.
    shift : float, default 0
        The shift t of the sample's test.
    delta : float, optional
        A stricter risk that the sample's test allows. By default it is α.
    constraint : int, optional
        Which of several chance constraints, from 0. By default it is the nearest to failing at
        x.

    Returns
    -------
    Guarantees
        Five bounds, as functions of the sample's size.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> found = ccviz.guarantees(problem, [0.8], alpha=0.05, eps=0.1, shift=0.1)
    >>> bound = found.bounds["pointwise"]
    >>> round(bound.n_needed(0.05), -3)  # scenarios, for that chance to be at most 5%
    5000.0
    """
    problem = program_of(problem)
    single = chosen_single(problem, problem.checked_point("x", x), alpha, constraint)
    problem, alpha, eps = single.problem, single.alpha, checks.smoothing(eps)
    shift, delta = (
        checks.number("shift", shift),
        alpha if delta is None else checks.number("delta", delta),
    )
    if not 0 <= delta <= alpha:
        raise ValueError(f"delta must lie between 0 and alpha = {alpha}, got {delta!r}.")
    probability, pointwise = _pointwise(
        problem, problem.checked_point("x", x), alpha, eps, shift, delta
    )
    law = law_of(problem)
    exact = law is not None and law.cost * FINITE_SET < 1e5
    bounds = pointwise | _uniform(problem, alpha, eps, shift, delta)
    error = 0.0 if law else float(standard_error(probability, len(large_sample(problem))))
    return Guarantees(probability, bounds, not exact, error)
