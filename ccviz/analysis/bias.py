"""Bias and variance of Q_ε at one point: by simulation, and by the asymptotic formulas."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.drawing import Overlay, draw
from ccviz._support.progress import shows_progress
from ccviz._support.summary import Summary
from ccviz.analysis.single_constraints import chosen_single
from ccviz.analysis.truth import large_sample, truth_at
from ccviz.problems.evaluation import BLOCK_VALUES, sampled
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.quantile.estimators import rank_and_level, row_quantiles
from ccviz.quantile.indicator import gamma

VARIANCE_GAIN = 50 / 231  # 1 − ∫Γ₁² over [−1, 1], for the quartic kernel
HALF_SECOND_MOMENT = 1 / 14


@dataclass(frozen=True)
class Asymptotics:
    """The small-ε formulas, from the density f of C at the true quantile and its slope f′."""

    density: float
    slope: float
    alpha: float
    n: int

    def bias(self, eps: Array) -> Array:
        b = (1 - self.alpha) * self.n - rank_and_level(self.alpha, self.n)[1]
        return -(eps**2 * self.slope * HALF_SECOND_MOMENT + b / self.n) / self.density

    def _cdf_variance(self, eps: Array) -> Array:
        """NaN where the formula has plainly failed, by going negative."""
        variance = (self.alpha * (1 - self.alpha) - VARIANCE_GAIN * eps * self.density) / self.n
        return np.where(variance > 0, variance, np.nan)

    def variance(self, eps: Array) -> Array:
        return self._cdf_variance(eps) / self.density**2

    def mse(self, eps: Array) -> Array:
        return self.bias(eps) ** 2 + self.variance(eps)

    def cdf_mse(self, eps: Array) -> Array:
        """The paper's form: the mean squared error of F_ε at the true quantile."""
        return self._cdf_variance(eps) + (eps**2 * self.slope * HALF_SECOND_MOMENT) ** 2

    @property
    def best_eps(self) -> float:
        if not self.slope:
            return np.nan
        return float(np.cbrt(49 * VARIANCE_GAIN * self.density / (self.n * self.slope**2)))


@dataclass(frozen=True, repr=False)
class BiasVariance(Summary):
    """The result of `bias_variance`. Each array has one entry for each ε.

    Attributes
    ----------
    eps : ndarray
        The smoothings.
    bias, variance, mse : ndarray
        Of Q_ε. The mean squared error is the bias squared plus the variance.
    cdf_mse : ndarray
        The mean squared error of the smoothed probability at the true quantile.
    bias_error, variance_error, mse_error, cdf_mse_error : ndarray
        The standard errors of those four, from the simulation.
    best_eps : float
        The one with the least `mse`.
    empirical_mse : float
        That of the empirical quantile.
    true_quantile, true_quantile_error : float
        What they estimate, and its standard error, which is 0 if it is exact.
    replications : int
        The number of samples.
    asymptotic : object
        The formulas for a small ε: ``bias(eps)``, ``variance(eps)``, ``mse(eps)``,
        ``cdf_mse(eps)`` and `best_eps`.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> study = ccviz.bias_variance(problem, [0], n=100, alpha=0.05, eps=[0.05, 0.7, 3])
    >>> bool(study.variance[2] < study.variance[0]), bool(study.bias[2] > 0.5)
    (True, True)
    """

    eps: Array
    bias: Array
    variance: Array
    mse: Array
    bias_error: Array
    variance_error: Array
    mse_error: Array
    cdf_mse: Array
    cdf_mse_error: Array
    empirical_mse: float
    replications: int
    true_quantile: float
    true_quantile_error: float
    asymptotic: Asymptotics

    @property
    def best_eps(self) -> float:
        return float(self.eps[np.argmin(self.mse)])

    def plot(self, cdf: bool = False) -> Overlay:
        """The error against ε.

        Parameters
        ----------
        cdf : bool, default False
            Whether it is that of the smoothed probability, in place of the quantile's.

        Returns
        -------
        holoviews.Overlay
            It composes with ``*`` and ``+``, and takes ``.opts(...)``.
        """
        return draw("bias", self, cdf)

    def _facts(self) -> dict[str, object]:
        return {
            "best eps": self.best_eps,
            "its mean squared error": float(self.mse.min()),
            "the empirical quantile's": self.empirical_mse,
            "best eps by the asymptotic formula": self.asymptotic.best_eps,
            "replications": self.replications,
        }


def density_at_quantile(problem: Program, x: Array, alpha: float) -> tuple[float, float]:
    """f and f′, from a quadratic through the quantiles against their normal scores."""
    law, score = problem.known.law, -special.ndtri(alpha)
    steps = np.linspace(-1e-2, 1e-2, 3) if law else np.linspace(-0.5, 0.5, 21)
    tails = special.ndtr(-(score + steps))
    if law:
        levels = np.array([law.quantile(x[None], tail)[0] for tail in tails])
    else:
        levels = np.quantile(sampled(problem, large_sample(problem)).worst_or_largest(x), 1 - tails)
    _, first, half_second = np.polynomial.polynomial.polyfit(steps, levels - levels[0], 2)
    if not first > 0:  # an atom: there is no density
        return np.nan, np.nan
    density = stats.norm.pdf(score) / first
    bend = score + 2 * half_second / first
    return float(density), float(-density * bend / first) if abs(bend) > 1e-3 else 0.0


def simulated_rows(problem: Program, x: Array, n: int, rows: int, seed: int) -> Iterator[Array]:
    """Independent samples of C(x, ξ), n to a row, a bounded number of rows at a time."""
    parts, held = [], 0
    for block in problem.blocks(n * rows, seed, Use.SIMULATION):
        parts.append(sampled(problem, block.make()).worst_or_largest(x))
        held += block.size
        if held >= max(n, BLOCK_VALUES // 8):
            values, whole = np.concatenate(parts), held // n * n
            yield values[:whole].reshape(-1, n)
            parts, held = [values[whole:]], held - whole
    if held:
        yield np.concatenate(parts).reshape(-1, n)


def _mean_and_error(samples: Array) -> tuple[Array, Array]:
    return samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def iter_bias_variance(
    problem: Program, x: Array, n: int, alpha: float, eps: Array, replications: int, seed: int
) -> Iterator[BiasVariance]:
    """The result so far, after each batch of replications."""
    truth = truth_at(problem, x[None], alpha)
    true, asymptotic = (
        truth.values[0],
        Asymptotics(*density_at_quantile(problem, x, alpha), alpha, n),
    )
    batches = []
    for rows in simulated_rows(problem, x, n, replications, seed):
        gaps = rows - true
        empirical, smoothed = row_quantiles(gaps, alpha, eps)
        shares = np.column_stack([gamma(gaps, each).mean(axis=1) for each in eps])
        batches.append((empirical, smoothed, shares))
        empirical, smoothed, shares = map(np.concatenate, zip(*batches, strict=True))
        if len(empirical) < 2:
            continue
        bias, bias_error = _mean_and_error(smoothed)
        variance, variance_error = _mean_and_error((smoothed - bias) ** 2)
        mse, mse_error = _mean_and_error(smoothed**2)
        cdf_mse, cdf_mse_error = _mean_and_error((shares - (1 - alpha)) ** 2)
        yield BiasVariance(
            eps=eps,
            bias=bias,
            variance=variance,
            mse=mse,
            bias_error=bias_error,
            variance_error=variance_error,
            mse_error=mse_error,
            cdf_mse=cdf_mse,
            cdf_mse_error=cdf_mse_error,
            empirical_mse=float(np.mean(empirical**2)),
            replications=len(empirical),
            true_quantile=float(true),
            true_quantile_error=float(truth.error[0]),
            asymptotic=asymptotic,
        )


@shows_progress("Simulating")
def bias_variance(
    problem: AnyProblem,
    x: ArrayLike,
    *,
    n: int,
    alpha: float,
    eps: ArrayLike,
    replications: int = 1000,
    seed: int = 0,
    constraint: int | None = None,
) -> BiasVariance:
    """Simulates how well Q_ε estimates the true quantile at one decision.

    All ε use the same samples. For a table, those are resampled from its held-out rows.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like, shape (n,)
        The decision.
    n : int
        The number of scenarios in each sample.
    alpha : float
        The risk allowed, between 0 and 1.
    eps : array_like
        The smoothings to compare.
    replications : int, default 1000
        The number of samples.
    seed : int, default 0
        Names the samples. The same seed always gives the same ones.
    constraint : int, optional
        Which of several chance constraints, from 0. By default it is the nearest to failing at
        x.

    Returns
    -------
    BiasVariance
        The errors at each ε.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> study = ccviz.bias_variance(problem, [0], n=100, alpha=0.05, eps=[0.05, 0.7, 3])
    >>> study.best_eps
    0.7
    """
    problem = program_of(problem)
    values = np.array([checks.smoothing(each) for each in checks.finite_array("eps", eps).ravel()])
    point = problem.checked_point("x", x)
    single = chosen_single(problem, point, alpha, constraint)
    for result in iter_bias_variance(  # noqa: B007 - only the last one is wanted
        single.problem,
        point,
        checks.scenario_count("n", n),
        single.alpha,
        values,
        checks.count("replications", replications, least=2),
        seed,
    ):
        pass
    return result
