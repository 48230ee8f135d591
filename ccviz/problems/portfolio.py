"""A ready-made model: the weights over a table's columns with the least value at risk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

from ccviz import checks
from ccviz.checks import Array
from ccviz.problems.examples import linear_objective
from ccviz.problems.problem import Problem, knowing
from ccviz.problems.program import Known
from ccviz.problems.separable import affine
from ccviz.problems.sources import Table, Use

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("losses", "returns", "prices")


@dataclass(frozen=True)
class Recipe:
    """The arguments that rebuild the model from its table."""

    arguments: dict[str, object]


def _losses(table: "pd.DataFrame", kind: str) -> Array:
    gaps = table.isna()
    if gaps.any(axis=None):
        worst = gaps.sum().idxmax()
        raise ValueError(
            f"table has missing cells in {gaps.any(axis=1).sum():,} of {len(table):,} rows, most "
            f"in {worst!r}. Choose other columns, or drop those rows."
        )
    values = checks.finite_array("table", table)
    if kind != "prices":
        return values if kind == "losses" else -values
    if (values <= 0).any():
        column = table.columns[(values <= 0).any(axis=0).argmax()]
        raise ValueError(
            f"Column {column!r} holds {table[column].min():g}, which is not a price. "
            "Use kind='returns' or kind='losses', or leave the column out."
        )
    return 1 - values[1:] / values[:-1]


def _chosen(table: "pd.DataFrame | ArrayLike", columns: Sequence[str] | None) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(table).rename(columns=str)
    unknown = [name for name in columns or () if name not in frame.columns]
    if unknown:
        raise ValueError(
            f"columns {unknown} are not in the table, which has {list(frame.columns)}."
        )
    frame = frame if columns is None else frame[list(columns)]
    if frame.shape[1] < 2:
        raise ValueError(
            f"columns must name at least two to choose between, got {list(frame.columns)}."
        )
    # Price files often put the newest day first.
    return frame.sort_index(kind="stable") if isinstance(frame.index, pd.DatetimeIndex) else frame


def _floor(floor: float, premiums: ArrayLike | None, losses: Array, split: str) -> LinearConstraint:
    if premiums is None:  # from the solve rows alone, or the held-out ones would leak in
        earned, what = -Table(losses, split).parts[Use.SOLVE].mean(axis=0), "mean return"
    else:
        earned, what = checks.finite_array("premiums", premiums), "premium"
        if earned.shape != losses.shape[1:]:
            raise ValueError(f"premiums has {earned.size} value(s) for {losses.shape[1]} columns.")
    if checks.number("floor", floor) > earned.max():
        raise ValueError(f"floor is {floor:g}, but no mix has a {what} above {earned.max():.4g}.")
    return LinearConstraint(np.append(earned, 0.0), lb=floor)


def min_value_at_risk(
    table: "pd.DataFrame | ArrayLike",
    *,
    kind: str,
    columns: Sequence[str] | None = None,
    floor: float | None = None,
    premiums: ArrayLike | None = None,
    split: str = "random",
) -> Problem:
    """min z with P(loss · weights ≤ z) ≥ 1 − α, for weights ≥ 0 that sum to 1.

    kind says whether the columns hold "losses", "returns" or "prices". floor is the least mean
    return or, with one of `premiums` a column, the least premium. The last variable is z.
    """
    frame = _chosen(table, columns)
    losses, size = _losses(frame, checks.choice("kind", kind, KINDS)), frame.shape[1]
    if premiums is not None and floor is None:
        raise ValueError("premiums are given without a floor. Add floor=, the least premium.")
    limits = [LinearConstraint([1.0] * size + [0.0], 1, 1)]
    lines = [
        r"\min\; z",
        r"P(\text{loss}^T w \leq z) \geq 1 - \alpha",
        rf"w \geq 0,\; w_1 + \dots + w_{{{size}}} = 1",
    ]
    if floor is not None:
        limits.append(_floor(floor, premiums, losses, split))
        lines.append(
            rf"\text{{{'mean return' if premiums is None else 'premium'}}}^T w \geq {floor:g}"
        )
    even = Table(losses, split).parts[Use.SOLVE].mean(axis=1)
    level, reach = np.quantile(even, 0.95), np.ptp(np.quantile(even, [0.05, 0.95])) or 1.0
    given = None if premiums is None else np.asarray(premiums, dtype=float).tolist()
    arguments = {"kind": kind, "columns": list(frame.columns), "floor": floor, "premiums": given}
    problem = Problem(
        **linear_objective([0] * size + [1]),
        chance=affine(
            lambda xi: np.column_stack([xi, np.tile([-1.0, 0.0], (len(xi), 1))])[:, None]
        ),
        bounds=[(0, 1)] * size + [(None, None)],
        subject_to=limits,
        data=losses,
        split=split,
        name="Least value at risk",
        variables=[*frame.columns, "value at risk"],
        x0=[1 / size] * size + [level],
        view=[(0, 1)] * size + [(level - 0.6 * reach, level + reach)],
    )
    known = Known(
        statement=tuple(lines),
        random_names=tuple(f"loss on {name}" for name in frame.columns),
        source=Recipe(arguments | {"split": split}),
    )
    return knowing(problem, known)
