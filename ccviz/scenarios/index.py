"""Which column labels the rows, and which others only count them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ccviz._support.messages import advising
from ccviz._support.words import counted, quotations, quoted
from ccviz.scenarios.calendar import dates_from_parts, times_of_day
from ccviz.scenarios.cells import COMMA, DATE, NUMBER, POINT, TEXT
from ccviz.scenarios.dates import compact_dates, written_dates
from ccviz.scenarios.options import Options
from ccviz.scenarios.report import Report
from ccviz.scenarios.table import Table

_DATE_NAME = r"(.*[\W_])?(date|datum)"
_TIME_NAME = re.compile(
    rf"{_DATE_NAME}|dates|fecha|time|timestamp|period|year|jahr|month|monat|week|day|yyyymm(dd)?",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(
    r"#|id|idx|index|nr|no|n°|num|number|obs|observation|rownames"
    r"|(row|scenario|sample|case|run|trial|draw)([ _]?(id|no|number|#))?",
    re.IGNORECASE,
)
_WHICH, _NUMBERED = "Which column labels the rows?", "None: number the rows"
_LEADING_COLUMNS = 3
_CONVINCING_ROWS = 5  # fewer could count 1, 2, 3 by chance


def names_rows(name: str) -> bool:
    """Whether a column of this name numbers the rows or tells their time."""
    return bool(
        _TIME_NAME.fullmatch(name) or _COUNTER_NAME.fullmatch(name) or name.lower() == "hour"
    )


def choose_index(
    table: Table, options: Options, report: Report, key: int | None = None
) -> tuple[pd.Index, list[int]]:
    """The index, and the columns that are labels rather than data. A long table has a `key`."""
    if not (calendar := dates_from_parts(table, report if options.index is None else Report())):
        if key is not None and options.index is None:
            options = replace(options, index=table.names[key])
        return _from_one_column(table, options, report)
    names = [table.names[column] for column in calendar[1]]
    choices: dict[str, object] = {f"Dates from {quotations(names, 6)}": None, _NUMBERED: False}
    choices |= {f"Column {quoted(name)}": name for name in names[:1]}
    if options.index is None:
        report.detected["index"] = f"dates from {quotations(names, 6)}"
    found = calendar if options.index is None else _from_one_column(table, options, report)
    report.offer("index", _WHICH, choices, options.index)
    return found


def _from_one_column(table: Table, options: Options, report: Report) -> tuple[pd.Index, list[int]]:
    roles = table.roles
    used = [column for column, role in enumerate(roles) if role]
    wanted = set(options.columns or ())
    leading = [c for c in used[:_LEADING_COLUMNS] if table.names[c] not in wanted]
    doubts = report if options.index is None else Report()
    counters: list[int] = []
    for column in leading:
        if roles[column] == NUMBER and roles.count(NUMBER) > len(counters) + 1:
            if not _numbers_are_labels(table, column, column == used[0], doubts):
                break
            counters.append(column)
    dated = [column for column in used if roles[column] == DATE]
    dated += [column for column in leading if _holds_compact_dates(table, column)]
    worded = [column for column in used if roles[column] == TEXT and _can_label(table, column)]
    timed = [column for column in counters if _TIME_NAME.fullmatch(table.written[column])]
    candidates = list(dict.fromkeys(dated + timed + sorted(counters + worded)))

    chosen = candidates[0] if candidates and options.index is None else None
    if isinstance(options.index, str):
        chosen = table.position("index", options.index)
    offered = dict.fromkeys(candidates[:20] + used[:1])
    choices: dict[str, str | bool] = {_NUMBERED: False}
    choices |= {f"Column {quoted(table.names[c])}": table.names[c] for c in offered}
    current = False if chosen is None else table.names[chosen]
    report.offer("index", _WHICH, choices, current)
    if chosen is None:
        report.detected["index"] = "none"
        return pd.RangeIndex(len(table.rows)), []

    index = _labels(table, chosen, options, report)
    kind = "dates" if isinstance(index, pd.DatetimeIndex) else "labels"
    source = quoted(table.written[chosen]) if table.written[chosen] else f"column {chosen + 1}"
    report.detected["index"] = f"{kind} from {source}"
    if options.index is None:
        _note_ambiguities(table, chosen, index, report)
    spare = [column for column in counters if column != chosen]
    if spare and options.columns is None:
        report.note(
            advising(
                f"Left out {counted(len(spare), 'column')} of row numbers or periods: "
                f"{quotations(table.names[c] for c in spare)}.",
                "Pass index=False to keep them.",
                "index",
            )
        )
    if kind == "dates" and (times := times_of_day(table, chosen + 1)) is not None:
        index, spare = index + times, [*spare, chosen + 1]
    return index.rename(table.written[chosen] or None), [chosen, *spare]


def _holds_compact_dates(table: Table, column: int) -> bool:
    named = re.match(rf"{_DATE_NAME}(\b|_)", table.written[column], re.IGNORECASE)
    if table.roles[column] != NUMBER or not named:
        return False
    others = table.roles.count(NUMBER) > 1
    return others and compact_dates(table.grid.texts(table.rows[:1000], column)) is not None


def _can_label(table: Table, column: int) -> bool:
    """Not a remark or an end-of-row mark behind the numbers."""
    if NUMBER in table.roles[column:] or len(table.rows) < _CONVINCING_ROWS:
        return True
    return (
        table.grid.texts(table.rows[:1000], column).nunique()
        > 1 + (table.kinds[:, column] == 0).any()
    )


def _numbers_are_labels(table: Table, column: int, is_first: bool, report: Report) -> bool:
    kinds, name = table.kinds[:, column], table.written[column]
    if not (kinds & NUMBER).all():
        return False
    head = _without_zero_decimals(table.grid.texts(table.rows[:1000], column))
    if not head.str.fullmatch(r"\d{1,18}").all():
        return False
    steps = np.diff(head.astype("int64"))
    if (is_first and not name and any(table.written)) or name.lower() == "id":
        return True
    if _COUNTER_NAME.fullmatch(name.rstrip(".")):
        return bool((steps > 0).all() or (steps == -1).all())
    if (kinds & (POINT | COMMA)).any():
        return False
    if _TIME_NAME.fullmatch(name):
        # "Time" and "day" may also be durations, which come in no order.
        ordered = (steps >= 0).all() or (steps <= 0).all()
        return bool(ordered or name.lower() in ("date", "year") or compact_dates(head) is not None)
    if not is_first or len(head) < _CONVINCING_ROWS:
        return False
    counting = int(head.iloc[0]) <= 1 and (steps == 1).all()
    if counting and name:
        report.note(
            advising(
                f"Column {quoted(name)} counts the rows, and was kept as data.",
                f"If it only labels them, pass index={name!r}.",
                "index",
            )
        )
        return False
    return bool(counting or ((steps > 0).all() and compact_dates(head) is not None))


def _without_zero_decimals(labels: pd.Series) -> pd.Series:
    return labels.str.replace(r"[.,]00?$", "", regex=True)


def _labels(table: Table, column: int, options: Options, report: Report) -> pd.Index:
    labels = table.grid.texts(table.rows, column)
    dates = None
    if table.roles[column] == DATE:
        dates = written_dates(labels, options.dayfirst, report)
    elif table.roles[column] == NUMBER:
        if (table.kinds[:, column] & (POINT | COMMA)).any():
            labels = _without_zero_decimals(labels)
        if not labels.str.fullmatch(r"-?\d{1,18}").all():
            return pd.Index(labels.tolist())
        if not _COUNTER_NAME.fullmatch(table.written[column]):
            dates = compact_dates(labels)
        if dates is None and not labels.str.match(r"0\d").any():
            return pd.Index(labels.astype("int64"))
    return pd.Index(labels.str.replace("\v", " ").tolist()) if dates is None else dates


def _note_ambiguities(table: Table, column: int, index: pd.Index, report: Report) -> None:
    name, kinds = table.written[column], table.kinds[:, column]
    shown = f"Column {quoted(table.names[column])} ({quotations(map(str, index[:3]))})"
    if table.roles[column] == NUMBER:
        named = _COUNTER_NAME.fullmatch(name.rstrip(".")) or _TIME_NAME.fullmatch(name)
        in_order = not name and any(table.written) and index.is_monotonic_increasing
        if not (named or in_order):
            report.note(
                advising(
                    f"{shown} was taken for row labels.",
                    "If it is data, pass index=False.",
                    "index",
                )
            )
    elif table.roles[column] == TEXT and (
        (kinds & NUMBER).any() or re.fullmatch(r"[^\w\s]*\d+[.,]?\d*(\s.*|\D*)", str(index[0]))
    ):
        report.note(
            f"{shown} is not a column of numbers and became the row labels. If it is data, "
            "remove the text from its cells."
        )
