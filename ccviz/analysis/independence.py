"""Signs that the rows of a dated table are not independent draws from one distribution."""

import numpy as np
from scipy import stats

from ccviz._support.checks import Array
from ccviz.problems.program import Program
from ccviz.problems.sources import Table
from ccviz.problems.streaming import worst_over

_SURPRISE = 0.002  # the p-value below which we speak
_MARKED = 1.4  # and the ratio, since a long table makes any trifle significant
_HARD = 0.2  # share of the rows: violations alone are too few to show a trend
_FEWEST = 8


def _drift(worst: Array) -> str:
    hard = np.flatnonzero(worst > np.quantile(worst, 1 - _HARD, method="lower"))
    if len(hard) < _FEWEST:
        return ""
    size, third = len(worst), len(worst) // 3
    score = (hard.mean() - (size - 1) / 2) / np.sqrt(
        (size + 1) * (size - len(hard)) / (12 * len(hard))
    )
    # Runs of like rows make a trend look surer than it is.
    ranks, times = stats.rankdata(worst), np.arange(size)
    ranks -= np.polyval(np.polyfit(times, ranks, 1), times)
    alike = np.clip(ranks[1:] @ ranks[:-1] / max(ranks @ ranks, 1.0), 0, 0.95)
    score *= np.sqrt((1 - alike) / (1 + alike))
    early, late = int((hard < third).sum()), int((hard >= size - third).sum())
    if 2 * stats.norm.sf(abs(score)) > _SURPRISE or max(early, late) < _MARKED * min(early, late):
        return ""
    return (
        f"The table drifts: of its {len(hard):,} hardest rows, {early:,} lie in the first third "
        f"and {late:,} in the last. The confidence assumes that the future is like all of it."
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
        f"Violations cluster in time: {close:,} of {len(failed):,} come {near} another, where "
        f"chance would give {expected:.0f}. The confidence assumes independent rows, so it is "
        "too high."
    )


def independence_cautions(problem: Program, x: Array) -> tuple[str, ...]:
    """At most one sentence. A drift makes clusters too, so it goes first."""
    if not isinstance(problem.source, Table) or problem.source.chronology is None:
        return ()
    worst = worst_over(problem, x, problem.source.rows[problem.source.chronology])
    found = (test(column) for test in (_drift, _clusters) for column in worst.T)
    return tuple(filter(None, [next(filter(None, found), "")]))
