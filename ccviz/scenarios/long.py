"""Long tables, whose rows are (date, name, value), spread to one column for each name."""

import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccviz._support.checks import Array
from ccviz._support.messages import advising
from ccviz._support.words import counted, quotations, quoted
from ccviz.scenarios.cells import COMMA, DATE, NUMBER, POINT, TEXT
from ccviz.scenarios.index import names_rows
from ccviz.scenarios.limits import MAX_COLUMNS, check_shape
from ccviz.scenarios.options import Options
from ccviz.scenarios.report import Report
from ccviz.scenarios.table import Table

_LOOKED_AT = 50_000  # rows
_MOST_NAME_COLUMNS = 6


@dataclass(frozen=True)
class Long:
    names: int  # the column whose values become the columns' names
    keys: list[int]  # the columns that tell which scenario a row belongs to


def _keys(table: Table, names: int) -> list[int]:
    def whole(column: int) -> bool:
        fractions = (table.kinds[:, column] & (POINT | COMMA)).any()
        return table.roles[column] == NUMBER and not fractions

    others = [column for column in range(len(table.roles)) if column != names]
    dated = [column for column in others if table.roles[column] == DATE][:1]
    timed = [column for column in others if whole(column) and names_rows(table.written[column])]
    return dated + timed or [column for column in others if table.roles[column] == TEXT][:1]


def _labels(table: Table, columns: list[int], most: int | None = None) -> pd.DataFrame:
    return pd.DataFrame({c: table.grid.texts(table.rows[:most], c) for c in columns})


def _is_long(table: Table, long: Long) -> bool:
    """The keys repeat, and the names tell their rows apart."""
    if not long.keys or table.roles.count(NUMBER) <= sum(
        table.roles[c] == NUMBER for c in long.keys
    ):
        return False
    keys = _labels(table, long.keys, _LOOKED_AT)
    scenarios = len(keys.drop_duplicates())
    if not 1 < scenarios <= len(keys) / 1.4:
        return False
    both = keys.assign(name=table.grid.texts(table.rows[:_LOOKED_AT], long.names))
    count = both["name"].nunique()
    return count > 1 and scenarios * count <= 4 * len(both) and both.duplicated().mean() < 0.02


def find_long(table: Table, options: Options, report: Report) -> Long | None:
    """The layout to spread, if `pivot` asks for one. Otherwise only says what it sees."""
    worded = [column for column, role in enumerate(table.roles) if role == TEXT]
    layouts = [Long(column, _keys(table, column)) for column in worded[:_MOST_NAME_COLUMNS]]
    found = [each for each in layouts if _is_long(table, each)]
    choices: dict[str, str | bool] = {
        f"Spread it: a column for each {quoted(table.names[each.names])}": table.names[each.names]
        for each in found
    }
    choices["Keep the rows as they are"] = False
    if found or options.pivot:
        report.offer("pivot", "Is this a long table, of several series?", choices, options.pivot)
    if isinstance(options.pivot, str):
        names = table.position("pivot", options.pivot)
        if not (keys := _keys(table, names)):
            raise ValueError(
                f"pivot is {options.pivot!r}, but no other column tells which rows belong "
                "together. Add one of dates, or one named scenario."
            )
        return Long(names, keys)
    if found and options.pivot is None:
        name, key = table.names[found[0].names], table.names[found[0].keys[0]]
        examples = _labels(table, [found[0].names], _LOOKED_AT).iloc[:, 0].unique()
        report.note(
            advising(
                f"The values of {quoted(key)} repeat, once for each {quoted(name)} "
                f"({quotations(examples, 3)}), so several series are pooled in one column.",
                f"Pass pivot={name!r} for a column each, or pivot=False to keep them so.",
                "pivot",
            )
        )
    return None


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _series(table: Table, long: Long, row: Array, report: Report) -> tuple[Array, list[str]]:
    """Each row's series, and their names. Spellings of one name are one series if none overlap."""
    column, written = pd.factorize(table.grid.texts(table.rows, long.names))
    merged, plain = pd.factorize(np.array([_plain(name) for name in written], dtype=object))
    if len(plain) == len(written) or pd.Index(row * len(plain) + merged[column]).has_duplicates:
        return column, list(written)
    usual = {merged[each]: written[each] for each in np.argsort(np.bincount(column), kind="stable")}
    others = [name for name, series in zip(written, merged, strict=True) if name != usual[series]]
    report.note(f"Read {quotations(others)} as the series that most rows spell another way.")
    return merged[column], [usual[series] for series in range(len(plain))]


def spread(frame: pd.DataFrame, table: Table, long: Long, report: Report) -> pd.DataFrame:
    """`frame` has a row for each of the table's."""
    keys = _labels(table, long.keys)
    row = keys.groupby(long.keys, sort=False).ngroup().to_numpy()
    column, names = _series(table, long, row, report)
    what = quoted(table.names[long.names])
    if len(names) * frame.shape[1] > MAX_COLUMNS:
        raise ValueError(
            advising(
                f"{what} has {len(names):,} values, too many to spread.", "Check pivot=.", "pivot"
            )
        )
    check_shape(int(row.max()) + 1, len(names) * frame.shape[1])
    if (again := pd.Index(row * len(names) + column).duplicated()).any():
        at = int(again.argmax())
        raise ValueError(
            advising(
                f"{table.grid.place(table.rows[at]).capitalize()} gives "
                f"{quoted(names[column[at]])} a "
                f"second time for {quoted(' '.join(keys.iloc[at]))}. Remove one.",
                "Or check pivot=.",
                "pivot",
            )
        )
    values = np.full((row.max() + 1, frame.shape[1], len(names)), np.nan)
    values[row, :, column] = frame.to_numpy()
    labels = [name or "(blank)" for name in names]
    if frame.shape[1] > 1:
        labels = [f"{label} {measure}" for measure in frame.columns for label in labels]
    report.detected["spread"] = f"{counted(len(names), 'series', 'series')} by {what}"
    first = np.unique(row, return_index=True)[1]
    return pd.DataFrame(values.reshape(len(first), -1), frame.index[first], labels)
