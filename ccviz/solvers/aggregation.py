"""Which pieces of the scenarios' maxima the QP holds.

It starts with each scenario's largest row, and gains others once a step would violate them. If
many rows tie in many scenarios, that grows too large. Scenarios are then pooled: a group's row is
the weighted mean of its members' rows. That underestimates the maxima only if the members prefer
different rows, and then the group is split. Both reductions end exact.
"""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.quantile.row_sums import weighted_sums
from ccviz.solvers.point import ABSENT, IN_USE, Point

MOST_ROWS = 500  # before scenarios are pooled: a QP of this size takes some milliseconds
_COMMON = 0.2  # a pooled group starts with the rows that this share of its members use
_WORTH_SPLITTING = 0.1  # of the most that splitting any group would gain


@dataclass(frozen=True)
class Rows:
    """zₖ ≥ slopes · d − gaps for the rows of each group k that has more than its top row."""

    owner: Array  # k
    row: Array
    slopes: Array
    gaps: Array
    groups: Array  # the label of each k
    masses: Array  # its weight in the quantile
    parts: Array  # whose quantile that is
    rest: Array  # the gradients of the quantiles' other terms


class Groups:
    def __init__(self, point: Point, shares: Array, labels: Array | None = None) -> None:
        """`labels` pools the scenarios as the last step did; −1 is for newcomers."""
        self.point, self.weights = point, point.window.weights
        self.gaps = point.pieces.max(axis=1, keepdims=True) - point.pieces
        self.labels, self.pooled = np.arange(len(shares)), False
        self.included = ((shares > IN_USE) & (point.pieces > ABSENT)) | (point.top_shares > 0)
        self._rounds = 0
        if self._too_many():
            self._pool(np.zeros(len(shares), int) if labels is None else labels, shares > IN_USE)

    def _too_many(self) -> bool:
        counts = self.included.sum(axis=1)
        return not self.pooled and self.point.task.smooth and counts[counts > 1].sum() > MOST_ROWS

    def _pool(self, labels: Array, used: Array) -> None:
        within_parts = labels * len(self.point.q) + self.point.window.part
        self.labels, self.pooled = np.unique(within_parts, return_inverse=True)[1], True
        self.included = self._means(used.astype(float)) > _COMMON
        self.included[np.arange(len(self.included)), self._means(self.gaps).argmin(axis=1)] = True

    def _means(self, values: Array) -> Array:
        """Over the members of each group, by their weights."""
        if not self.pooled:
            return values
        size = len(self.labels)
        parts = self.weights / np.bincount(self.labels, self.weights)[self.labels]
        return weighted_sums(values, np.arange(size), parts, self.labels, self.labels.max() + 1)

    def rows(self) -> Rows:
        point, masses = self.point, np.bincount(self.labels, self.weights)
        listed = self.included & (self.pooled | (self.included.sum(axis=1) > 1))[:, None]
        group, row = np.nonzero(listed)
        groups, owner = np.unique(group, return_inverse=True)
        if len(row) == 0:
            nothing = np.zeros((0, len(point.u)))
            return Rows(
                owner,
                row,
                nothing,
                np.zeros(0),
                groups,
                masses[:0],
                groups,
                point.quantile_jacobian,
            )
        number = np.cumsum(listed).reshape(listed.shape) - 1
        slot, piece = np.nonzero(listed[self.labels])
        into, parts = number[self.labels[slot], piece], (self.weights / masses[self.labels])[slot]
        owners = np.zeros(len(masses), int)
        owners[self.labels] = point.window.part
        return Rows(
            owner,
            row,
            point.summed_slopes(slot, piece, parts, into, len(row)),
            np.bincount(into, parts * self.gaps[slot, piece]),
            groups,
            masses[groups],
            owners[groups],
            point.window.means(point.top_jacobian, ~listed.any(axis=1)[self.labels]),
        )

    def shares(self, rows: Rows, duals: Array) -> Array:
        """μ̄: each group's multipliers as shares of their sum."""
        totals = np.bincount(rows.owner, duals)[rows.owner]
        shares = np.zeros(self.included.shape)
        shares[rows.groups[rows.owner], rows.row] = duals / np.maximum(totals, 1e-300)
        shares = np.where(shares > 1e-9, shares, 0.0)[self.labels]
        slack = shares.sum(axis=1) < 0.5
        shares[slack, self.point.top[slack]] = 1.0
        return shares

    def levels(self, d: Array) -> Array:
        """Each linearised piece after the step, above its maximum before it."""
        return self.point.changes(d) - self.gaps

    def shortfall(self, levels: Array) -> Array:
        """How far the QP underestimates each quantile's model."""
        covered = np.where(self.included, self._means(levels), -np.inf).max(axis=1)
        return self.point.window.means(levels.max(axis=1) - covered[self.labels])

    def refine(self, levels: Array, tolerance: float) -> bool:
        """Adds rows and splits groups. False if nothing is worth it."""
        split = self.pooled and self._split(levels, tolerance)
        means = self._means(levels)
        covered = np.where(self.included, means, -np.inf).max(axis=1, keepdims=True)
        missing = means > covered + tolerance
        # The worst row of each group, or several if there are few groups or many rounds.
        take = max(1, 2 * len(self.point.u) // len(means)) * 2 ** max(0, self._rounds - 1)
        take, self._rounds = min(take, means.shape[1]), min(self._rounds + 1, 6)
        worst = np.argpartition(np.where(missing, means, -np.inf), -take, axis=1)[:, -take:]
        added = np.zeros(missing.shape, bool)
        np.put_along_axis(added, worst, True, axis=1)
        self.included |= added & missing
        if self._too_many():
            self._pool(np.zeros(len(self.labels), int), self.included)
        return split or bool(missing.any())

    def _split(self, levels: Array, tolerance: float) -> bool:
        """In two: the members that prefer the group's best row, and those that prefer the next."""
        members, best = np.arange(len(levels)), self._means(levels).argmax(axis=1)
        regrets = np.maximum(levels - levels[members, best[self.labels], None], 0.0)
        gains = self._means(regrets)
        runner_up = gains.argmax(axis=1)
        at_stake = self._means(regrets.max(axis=1)) * np.bincount(self.labels, self.weights)
        chosen = (at_stake > _WORTH_SPLITTING * at_stake.max()) & (gains.max(axis=1) > tolerance)
        leaving = chosen[self.labels] & (regrets[members, runner_up[self.labels]] > tolerance)
        parents = np.unique(self.labels[leaving])
        parents = parents[np.isin(parents, self.labels[~leaving])]
        if len(parents) == 0:
            return False
        leaving &= np.isin(self.labels, parents)
        self.labels[leaving] = len(best) + np.searchsorted(parents, self.labels[leaving])
        inherited = self.included[parents]
        inherited[np.arange(len(parents)), runner_up[parents]] = True
        self.included[parents, best[parents]] = True
        self.included = np.vstack([self.included, inherited])
        return True
