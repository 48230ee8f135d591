"""A ready-made model: the weights over a table's columns with the least value at risk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.messages import advising
from ccviz._support.words import counted
from ccviz.problems.examples import linear_objective
from ccviz.problems.means import Sample
from ccviz.problems.portfolio_columns import propose
from ccviz.problems.problem import Problem, problem_of, program_of
from ccviz.problems.program import Metadata
from ccviz.problems.separable import affine
from ccviz.problems.sources import Table, Use
from ccviz.problems.tables import dates_of, in_date_order, table_source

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
            advising(
                f"Column {column!r} holds {table[column].min():g}, which is not a price.",
                "Use kind='returns' or kind='losses', or leave the column out.",
                "kind",
            )
        )
    return 1 - values[1:] / values[:-1]


def _cautions(frame: "pd.DataFrame", kind: str | None, all_columns: bool) -> list[str]:
    """Where the data speak against what was asked."""
    proposal = propose(frame)
    if kind is None:
        raise ValueError(
            f"kind is needed. {' '.join(proposal.reasons)} If that is right, pass "
            f"kind={proposal.kind!r}, columns={proposal.columns!r}."
        )
    cautions = []
    if kind != proposal.kind and (proposal.sure or kind == "prices"):
        cautions.append(f"The columns look like {proposal.kind}, not {kind}. {proposal.why}")
    if all_columns and proposal.left_out:
        cautions.append(
            advising(
                f"Every column is taken as something to hold. {' '.join(proposal.reasons[1:])}",
                "Choose with columns=.",
                "columns",
            )
        )
    return cautions


def _chosen(frame: "pd.DataFrame", columns: Sequence[str] | None) -> "pd.DataFrame":
    unknown = [name for name in columns or () if name not in frame.columns]
    if unknown:
        raise ValueError(
            f"columns {unknown} are not in the table, which has {list(frame.columns)}."
        )
    return frame if columns is None else frame[list(columns)]


def _floor(floor: float, premiums: ArrayLike | None, known: Sample) -> LinearConstraint:
    losses = known.xi
    if premiums is None:
        earned, what = -np.average(losses, axis=0, weights=known.weights), "mean return"
    else:
        earned, what = checks.finite_array("premiums", premiums), "premium"
        if earned.shape != losses.shape[1:]:
            raise ValueError(
                f"premiums has {counted(earned.size, 'value')} for {losses.shape[1]} columns."
            )
    if checks.number("floor", floor) > earned.max():
        raise ValueError(f"floor is {floor:g}, but no mix has a {what} above {earned.max():.4g}.")
    return LinearConstraint(np.append(earned, 0.0), lb=floor)


def min_value_at_risk(
    table: "pd.DataFrame | ArrayLike",
    *,
    kind: str | None = None,
    columns: Sequence[str] | None = None,
    floor: float | None = None,
    premiums: ArrayLike | None = None,
    split: str = "random",
    weights: str | None = None,
) -> Problem:
    """The ready-made problem of mixing a table's columns for the least value at risk.

    Its variables are shares, which are at least 0 and sum to 1, and last the value at risk: the
    loss that the mix exceeds only with probability α.

    Parameters
    ----------
    table : pandas.DataFrame or array_like
        One row for each day or scenario. A table with dates is put in date order.
    kind : {"losses", "returns", "prices"}
        What the columns hold. Prices become returns from row to row. If it is left out, the
        error proposes one, and the columns.
    columns : sequence of str, optional
        Those to mix. By default all.
    floor : float, optional
        The least mean return, or with `premiums` the least premium.
    premiums : array_like, optional
        One for each column that is mixed.
    split : {"random", "ordered"}, default "random"
        How the rows of a table are parted into those that solve and those that test. "ordered"
        keeps them in date order, for a time series.
    weights : str, optional
        A column that holds the rows' probabilities.

    Returns
    -------
    Problem
        On that table.

    Examples
    --------
    >>> import ccviz
    >>> import numpy as np
    >>> returns = np.random.default_rng(0).normal(0, [0.01, 0.02], (8000, 2))
    >>> problem = ccviz.min_value_at_risk(returns, kind="returns")
    >>> solution = ccviz.solve(problem, problem.sample(4000), alpha=0.05, eps=0.01)
    >>> solution.x[:2].round(1).tolist()  # inversely to their variances
    [0.8, 0.2]
    """
    import pandas as pd

    whole, moved = in_date_order(pd.DataFrame(table).rename(columns=str))
    chances = None if weights is None else _chosen(whole, [weights]).to_numpy()[:, 0]
    frame = _chosen(whole if weights is None else whole.drop(columns=weights), columns)
    cautions = _cautions(frame, kind and checks.choice("kind", kind, KINDS), columns is None)
    if frame.shape[1] < 2:
        raise ValueError(
            f"columns must name at least two to choose between, got {list(frame.columns)}."
        )
    if kind == "prices" and weights is not None:
        raise ValueError("Prices are a history, so their rows have no weights. Give returns.")
    losses, size = _losses(frame, str(kind)), frame.shape[1]
    source = table_source(losses, split, chances)[0]
    if dated := dates_of(whole) is not None and weights is None:
        source = Table(losses, split, np.arange(len(losses)))
    # Of a split table only the solve rows, or the held-out ones would leak in.
    seen = Sample(source.parts[Use.SOLVE]) if isinstance(source, Table) else source.table
    assert seen is not None
    if premiums is not None and floor is None:
        raise ValueError("premiums are given without a floor. Add floor=, the least premium.")
    limits = [LinearConstraint([1.0] * size + [0.0], 1, 1)]
    lines = [
        r"\min\; z",
        r"P(\text{loss}^T w \leq z) \geq 1 - \alpha",
        rf"w \geq 0,\; w_1 + \dots + w_{{{size}}} = 1",
    ]
    if floor is not None:
        limits.append(_floor(floor, premiums, seen))
        lines.append(
            rf"\text{{{'mean return' if premiums is None else 'premium'}}}^T w \geq {floor:g}"
        )
    if dated:
        lines.append(r"\text{rows put in date order}" if moved else r"\text{rows in date order}")
    even = seen.xi.mean(axis=1)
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
        weights=chances,
        name="Least value at risk",
        variables=[*frame.columns, "value at risk"],
        x0=[1 / size] * size + [level],
        view=[(0, 1)] * size + [(level - 0.6 * reach, level + reach)],
    )
    known = Metadata(
        statement=tuple(lines),
        random_names=tuple(f"loss on {name}" for name in frame.columns),
        source=Recipe(arguments | {"split": split, "weights": weights}),
        cautions=(*program_of(problem).known.cautions, *cautions),
    )
    for caution in cautions:
        checks.caution(caution)
    return problem_of(replace(program_of(problem), known=known, source=source))
