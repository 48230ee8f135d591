"""What a user's table says beyond its numbers: the order of its rows, and their probabilities."""

import re
from collections.abc import Collection
from typing import TYPE_CHECKING, cast

import numpy as np

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.messages import advising
from ccviz._support.words import quotations, quoted
from ccviz.problems.program import Metadata
from ccviz.problems.sources import Table, WeightedTable

if TYPE_CHECKING:
    import pandas as pd

_TIME_NAME = re.compile(r"dates?|datum|fecha|day|time|timestamp|datetime|period|year|jahr", re.I)
_ISO_DATE = r"\d{4}-\d\d(-\d\d([T ].*)?)?"
_ROUNDING = 1e-3  # of a sum of probabilities, as tables print them


def _as_dates(labels: "pd.Index") -> "pd.Index | None":
    import pandas as pd

    if labels.inferred_type in ("datetime64", "datetime", "date", "period"):
        return labels
    if labels.inferred_type == "string" and labels.str.fullmatch(_ISO_DATE).all():
        return pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
    if labels.inferred_type == "integer" and str(labels.name).lower() in ("year", "jahr", "date"):
        return labels
    return None


def dates_of(table: "pd.DataFrame") -> "pd.Index | None":
    """From the index, or else from the first column that holds dates or is named for them."""
    import pandas as pd

    columns = (
        pd.Index(column)
        for name, column in table.items()
        if column.dtype.kind == "M" or _TIME_NAME.fullmatch(str(name))
    )
    found = (_as_dates(labels) for labels in (table.index, *columns))
    return next((dates for dates in found if dates is not None and not dates.hasnans), None)


def chronology_of(table: "pd.DataFrame") -> Array | None:
    dates = dates_of(table)
    return None if dates is None else np.asarray(dates.argsort(kind="stable"))


def in_date_order(table: "pd.DataFrame") -> tuple["pd.DataFrame", str]:
    """Oldest first, with a sentence if any row had to move."""
    dates = dates_of(table)
    if dates is None or dates.is_monotonic_increasing:
        return table, ""
    was = "newest first" if dates.is_monotonic_decreasing else "out of date order"
    note = f"The rows were {was}, and are now taken by date, oldest first."
    return table.iloc[dates.argsort(kind="stable")], note


def checked_weights(weights: object, rows: int) -> tuple[Array, str]:
    """With a sentence if they are not probabilities or percentages."""
    values = checks.finite_array("weights", weights)
    if values.shape != (rows,):
        raise ValueError(
            f"weights must name a column of the data, or hold one number for each of its {rows:,} "
            f"rows, got shape {values.shape}."
        )
    if values.min() < 0 or values.max() == 0:
        raise ValueError(
            f"weights must be 0 or more, and not all 0; they run from {values.min():g} to "
            f"{values.max():g}. Give each row's probability."
        )
    total = values.sum()
    if min(abs(total - 1), abs(total / 100 - 1)) <= _ROUNDING:
        return values, ""
    return values, f"The weights sum to {total:.6g}, not 1, so each is divided by that."


def looks_like_probabilities(column: "pd.Series") -> bool:
    if column.dtype.kind not in "fiu" or column.isna().any() or column.min() < 0:
        return False
    in_percent = re.search(r"prob|weight|likel|chance|%", str(column.name), re.I) is not None
    totals = np.array([1, 100] if in_percent else [1])
    return bool((column > 0).sum() > 1 and (abs(column.sum() / totals - 1) <= _ROUNDING).any())


def ignored_probabilities(table: "pd.DataFrame", used: Collection[str] = ()) -> str:
    """A sentence on the first column, if any, that may be meant as weights."""
    for name, column in table.items():
        if str(name) not in used and looks_like_probabilities(column):
            return advising(
                f"The column {quoted(str(name))} sums to {column.sum():.4g}, as probabilities do, "
                "but the rows count as equally likely.",
                f"If it holds them, pass weights={str(name)!r}.",
                "weights",
            )
    return ""


def table_source(
    data: object, split: str, weights: object
) -> tuple[WeightedTable | Table, Metadata]:
    """For `Problem`, which takes all columns but the weights."""
    cautions: list[str] = []
    source: WeightedTable | Table
    chronology = None
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        frame = cast("pd.DataFrame", data).rename(columns=str)
        if isinstance(weights, str):
            if weights not in frame:
                raise ValueError(
                    f"weights is {weights!r}, but the columns are {quotations(frame.columns, 12)}."
                )
            frame, weights = frame.drop(columns=weights), frame[weights]
        elif weights is None:
            frame, moved = in_date_order(frame) if split == "ordered" else (frame, "")
            cautions = [moved, ignored_probabilities(frame)]
        data, chronology = frame, chronology_of(frame)
    elif isinstance(weights, str):
        raise ValueError(f"weights is {weights!r}, but data has no named columns. Give numbers.")
    if weights is None:
        source = Table(data, split, chronology)
    else:
        rows = np.atleast_1d(checks.finite_array("data", data))
        shares, caution = checked_weights(weights, len(rows))
        source, cautions = WeightedTable(rows.reshape(len(rows), -1), shares), [caution]
    names = tuple(getattr(data, "columns", ()))
    return source, Metadata(random_names=names, cautions=tuple(filter(None, cautions)))
