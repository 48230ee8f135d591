"""Signs, in the order of the rows, that they are not independent draws from one distribution."""

import numpy as np
from scipy import stats

from ccviz._support.checks import Array
from ccviz.problems.program import Program
from ccviz.problems.streaming import worst_over

_SURPRISE = 0.002  # the p-value below which we speak
_MARKED = 1.4  # and the ratio, since a long table makes any trifle significant
_ALIKE = 0.25  # a rank correlation below this hardly shows in the failures
_HARD = 0.2  # share of the rows: violations alone are too few to show a trend
_FEWEST = 8  # such rows, for the normal approximation


def _serial_correlation(worst: Array) -> float:
    """Of the ranks of neighbours, less any straight trend."""
    ranks, times = stats.rankdata(worst), np.arange(len(worst))
    ranks -= np.polyval(np.polyfit(times, ranks, 1), times)
    return float(ranks[1:] @ ranks[:-1] / max(ranks @ ranks, 1.0))


def _drift(worst: Array) -> str:
    hard = np.flatnonzero(worst > np.quantile(worst, 1 - _HARD, method="lower"))
    if len(hard) < _FEWEST:
        return ""
    size, third = len(worst), len(worst) // 3
    score = (hard.mean() - (size - 1) / 2) / np.sqrt(
        (size + 1) * (size - len(hard)) / (12 * len(hard))
    )
    # Runs of like rows make a trend look surer than it is.
    alike = np.clip(_serial_correlation(worst), 0, 0.95)
    score *= np.sqrt((1 - alike) / (1 + alike))
    early, late = int((hard < third).sum()), int((hard >= size - third).sum())
    if 2 * stats.norm.sf(abs(score)) > _SURPRISE or max(early, late) < _MARKED * min(early, late):
        return ""
    return (
        f"The table drifts: of its {len(hard):,} hardest rows, {early:,} lie in the first third "
        f"and {late:,} in the last."
    )


def _clusters(worst: Array) -> str:
    failed = np.flatnonzero(worst > 0)
    if len(failed) < _FEWEST:
        return ""
    rate = len(failed) / len(worst)
    reach = max(1, min(5, int(0.2 / rate)))
    close, chance = int((np.diff(failed) <= reach).sum()), 1 - (1 - rate) ** reach
    expected = chance * (len(failed) - 1)
    if stats.binom.sf(close - 1, len(failed) - 1, chance) > _SURPRISE or close < _MARKED * expected:
        return ""
    near = "directly after" if reach == 1 else f"within {reach} rows of"
    return (
        f"Violations cluster: {close:,} of {len(failed):,} come {near} another, where "
        f"chance would give {expected:.0f}."
    )


def _neighbours(worst: Array) -> str:
    alike = _serial_correlation(worst)
    if alike < max(_ALIKE, stats.norm.isf(_SURPRISE) / np.sqrt(len(worst))):
        return ""
    return f"Neighbouring rows are alike, with a rank correlation of {alike:.2f}."


def sign_of_dependence(problem: Program, x: Array, rows: Array, dated: bool = False) -> str:
    """A sentence, if there is one. Rows that are not `dated` may merely have been sorted."""
    steps = np.diff(rows, axis=0)
    is_sorted = ((steps >= 0).all(axis=0) != (steps <= 0).all(axis=0)).any()
    if len(rows) < 2 * _FEWEST or (is_sorted and not dated):
        return ""
    # A drift makes clusters too, so it goes first.
    worst, tests = worst_over(problem, x, rows), [_drift] * dated + [_clusters, _neighbours]
    return next(filter(None, (test(column) for test in tests for column in worst.T)), "")
