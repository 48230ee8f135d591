"""Exact distributions of C(x, ξ), for the examples that have one. Points are (P, n)."""

from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.optimize import brentq

from ccviz._support.checks import Array
from ccviz._support.interrupt import checkpoint
from ccviz.quantile.threads import for_each, spans


class Law:
    # Microseconds for one quantile, roughly. Pages choose their grids by it.
    cost = 0.1
    error = 0.0  # of a probability, at three standard errors, if part of the law is sampled

    def cdf(self, points: Array, levels: Array) -> Array:
        """P(C(x, ξ) ≤ level), one level a point."""
        raise NotImplementedError

    def quantile(self, points: Array, alpha: float) -> Array:
        raise NotImplementedError


def _normal_cdf(gap: Array, deviation: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(deviation > 0, special.ndtr(gap / deviation), gap >= 0)


class NormalLaw(Law):
    def __init__(self, moments: Callable[[Array], tuple[Array, Array]]) -> None:
        self.moments = moments  # points -> (mean, standard deviation)

    def cdf(self, points: Array, levels: Array) -> Array:
        mean, deviation = self.moments(points)
        return _normal_cdf(levels - mean, deviation)

    def quantile(self, points: Array, alpha: float) -> Array:
        mean, deviation = self.moments(points)
        return mean - special.ndtri(alpha) * deviation


class TwoUniformsLaw(Law):
    """The larger of two independent uniform variables."""

    def __init__(self, ends: Callable[[Array], Array]) -> None:
        self.ends = ends  # points -> (2 variables, 2 ends in any order, P)

    def _starts_and_widths(self, points: Array) -> tuple[Array, Array]:
        ends = self.ends(points)
        return ends.min(axis=1), np.ptp(ends, axis=1)

    def cdf(self, points: Array, levels: Array) -> Array:
        start, width = self._starts_and_widths(points)
        with np.errstate(divide="ignore", invalid="ignore"):
            each = np.where(width > 0, np.clip((levels - start) / width, 0, 1), levels >= start)
        return each.prod(axis=0)

    def quantile(self, points: Array, alpha: float) -> Array:
        # Each factor must reach 1 − α, and so must their product, a quadratic in the level.
        start, width = self._starts_and_widths(points)
        half_gap = (start[0] - start[1]) / 2
        both = start.mean(axis=0) + np.sqrt(half_gap**2 + (1 - alpha) * width.prod(axis=0))
        return np.maximum(both, (start + (1 - alpha) * width).max(axis=0))


class SquaredNormsLaw(Law):
    """The largest of `rows` independent copies of Σⱼ xⱼ²ξⱼ² − limit, with ξ standard normal.

    The cdf of the sum comes from its Laplace transform Πⱼ (1 + 2xⱼ²s)^(−1/2)/s, inverted along
    the cotangent contour of Trefethen, Weideman and Schmelzer (2006).
    """

    cost = 10.0
    MOST_VARIABLES = 30  # past this the contour loses accuracy

    def __init__(self, rows: int, limit: float, variables: int) -> None:
        self.rows, self.limit = rows, limit
        count = 28 if variables <= 10 else 44
        angle = (np.arange(count // 2) + 0.5) * 2 * np.pi / count
        cot = 1 / np.tan(0.6407 * angle)
        self.nodes = count * (0.5017 * angle * cot - 0.6122 + 0.2645j * angle)
        self.weights = 2 * (0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j) / self.nodes

    def _terms(self, squares: Array, totals: Array) -> Array:
        """Contour terms suited to sums near `totals`; they still lack the factor exp(node)."""
        scaled = 2 * squares[:, :, None] / totals[:, None, None]
        real, imaginary = 1 + scaled * self.nodes.real, scaled * self.nodes.imag
        log_size = np.log(real**2 + imaginary**2).sum(axis=1) / 2
        phase = np.arctan2(imaginary, real).sum(axis=1)
        return self.weights * np.exp(-(log_size + 1j * phase) / 2)

    def cdf(self, points: Array, levels: Array) -> Array:
        totals = levels + self.limit
        terms = self._terms(points**2, np.where(totals > 0, totals, 1.0))
        one = np.clip((terms @ np.exp(self.nodes)).imag, 0, 1)
        return np.where(totals > 0, one**self.rows, (totals == 0) & ~points.any(axis=1))

    def quantile(self, points: Array, alpha: float) -> Array:
        result = np.zeros(len(points))
        live = np.flatnonzero(points.any(axis=1))

        def solve(span: slice) -> None:
            result[live[span]] = self._sum_quantile(points[live[span]] ** 2, alpha)

        for_each(solve, spans(len(live), 512))
        return result - self.limit

    def _sum_quantile(self, squares: Array, alpha: float) -> Array:
        target = (1 - alpha) ** (1 / self.rows)
        # Start from the shifted chi-square with the same three moments.
        first, second, third = ((squares**power).sum(axis=1) for power in (1, 2, 3))
        freedom = second**3 / third**2
        chi_square = 2 * special.gammaincinv(freedom / 2, target)
        totals = first + (chi_square - freedom) * third / second
        terms, ratio = self._terms(squares, totals), np.ones(len(totals))
        for _ in range(20):
            grown = terms * np.exp(ratio[:, None] * self.nodes)
            step = (target - grown.sum(axis=1).imag) / (grown @ self.nodes).imag
            ratio += np.clip(step, -0.1, 0.1)
            if np.abs(step).max() < 1e-6:
                break
        return totals * ratio


class AvailabilityLaw(Law):
    """The largest of Σⱼ aⱼWᵢⱼxⱼ − capacityᵢ, with aⱼ Bernoulli and Wᵢⱼ normal.

    Given which items are available the rows are independent normals. The likeliest patterns are
    summed exactly, and a seeded sample stands for the little probability that is left.
    """

    cost = 20_000.0
    LISTED, DRAWN = 3000, 500

    def __init__(self, means: Array, spread: float, capacity: Array, availability: Array) -> None:
        self.means, self.spread, self.capacity = means, spread, capacity
        patterns, chances = np.ones((1, 0), bool), np.ones(1)
        for chance in availability:
            present = np.repeat([True, False], len(patterns))
            patterns = np.column_stack([np.vstack([patterns, patterns]), present])
            chances = np.concatenate([chances * chance, chances * (1 - chance)])
            best = np.argsort(-chances, kind="stable")[: min(self.LISTED, (chances > 0).sum())]
            patterns, chances = patterns[best], chances[best]
        rest = max(0.0, 1 - chances.sum())
        powers = np.random.default_rng(0).random(len(availability))  # a checksum of a pattern
        draws = np.random.default_rng(1).random((200_000, len(availability))) < availability
        fresh = ~np.isin((draws @ powers).round(11), (patterns @ powers).round(11))
        unlisted = draws[fresh][: self.DRAWN]
        self.patterns = np.vstack([patterns, unlisted]).astype(float)
        self.chances = np.append(chances, np.full(len(unlisted), rest / max(1, len(unlisted))))
        self.chances /= self.chances.sum()
        self.error = 3 * rest / 2 / np.sqrt(max(1, len(unlisted)))  # at the very most

    def _moments(self, x: Array) -> tuple[Array, Array]:
        loads = (self.means * x).T
        return self.patterns @ loads - self.capacity, self.spread * np.sqrt(
            self.patterns @ loads**2
        )

    def _mixture(self, level: float, mean: Array, deviation: Array) -> float:
        # Rows far below the level in every pattern are a factor of 1.
        close = (level - mean < 8 * deviation).any(axis=0)
        each = _normal_cdf(level - mean[:, close], deviation[:, close])
        return float(each.prod(axis=1) @ self.chances)

    def cdf(self, points: Array, levels: Array) -> Array:
        pairs = zip(points, levels, strict=True)
        return np.array([self._mixture(level, *self._moments(x)) for x, level in pairs])

    def quantile(self, points: Array, alpha: float) -> Array:
        return np.array([self._one_quantile(x, alpha) for x in points])

    def _one_quantile(self, x: Array, alpha: float) -> float:
        checkpoint()
        mean, deviation = self._moments(x)
        low, high = (mean - 9 * deviation).max(axis=1).min(), (mean + 9 * deviation).max()
        if low == high:
            return float(low)
        margin = 1e-9 * (high - low)
        return brentq(
            lambda level: self._mixture(level, mean, deviation) - (1 - alpha),
            low - margin,
            high + margin,
            xtol=margin,
        )
