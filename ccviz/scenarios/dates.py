"""A column of text to dates, when one format fits all of it."""

import re

import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ccviz._support.messages import advising
from ccviz._support.process_wide import ignoring_warnings
from ccviz._support.words import quoted
from ccviz.scenarios.report import Report

_DAY_AND_MONTH = re.compile(r"\d\d?([-/.])\d\d?\1(\d{4}|\d\d)(?!\d)(.*)")
_COMPACT = "%Y%m%d %H:%M:%S"
_COMPACT_WITH_TIME = re.compile(r"\d{8}[:T _][\d:]+Z?")
_END_OF_DAY = r"(?<=[ T])24(?=:00(?::00(?:\.0+)?)?(?![:.]?\d))"
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_OTHER_FORMATS = (
    "%d-%b-%y", "%d %b %y", "%b-%y", "%b %y", "%b %Y", "%B %Y", "%b-%Y", "%m/%Y", "%Y/%m",
    "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d%b%Y",
)  # fmt: skip


def compact_dates(labels: pd.Series) -> pd.DatetimeIndex | None:
    """From YYYYMM to YYYYMMDDhhmmss, which look like numbers."""
    size = len(labels.iloc[0])
    pattern = rf"(1[89]|2[01])\d{{{max(size - 2, 0)}}}"
    if size not in range(6, 15, 2) or not labels.str.fullmatch(pattern).all():
        return None
    if size <= 8:
        return _parsed(labels, "%Y%m%d"[: size - 2])
    digits = labels.str.ljust(14, "0")
    return _parsed(digits.str.replace(r"(\d\d)(\d\d)(\d\d)$", r" \1:\2:\3", regex=True), _COMPACT)


def written_dates(
    labels: pd.Series, dayfirst: bool | None, report: Report
) -> pd.DatetimeIndex | None:
    """None, with a note, when the dates are ambiguous or invalid: labels lose nothing."""
    first = next(label for label in labels if label)
    if _COMPACT_WITH_TIME.fullmatch(first):
        dates = compact_dates(labels.str.replace(r"\D", "", regex=True))
    elif match := _DAY_AND_MONTH.fullmatch(first):
        mark, year = match[1], "%Y" if len(match[2]) == 4 else "%y"
        by_day = _first_fit(labels, [f"%d{mark}%m{mark}{year}{time}" for time in _TIMES])
        by_month = _first_fit(labels, [f"%m{mark}%d{mark}{year}{time}" for time in _TIMES])
        if by_day is not None and by_month is not None and not by_day.equals(by_month):
            if dayfirst is None and mark == ".":
                dayfirst = True  # no country writes the month first with dots
            example = quoted(labels.iloc[int((by_day != by_month).argmax())])
            choices = {"Day first": True, "Month first": False}
            report.offer("dayfirst", f"Does {example} start with the day?", choices, dayfirst)
            if dayfirst is None:
                report.note(
                    advising(
                        f"Dates such as {example} could start with the day or the month, so "
                        f"they were "
                        "kept as text.",
                        "Pass dayfirst=True or dayfirst=False.",
                        "dayfirst",
                    )
                )
                return None
        fits = (by_month, by_day) if dayfirst is False else (by_day, by_month)
        dates = next((fit for fit in fits if fit is not None), None)
    else:
        with ignoring_warnings(message="Parsing dates in"):
            guessed = guess_datetime_format(re.sub(_END_OF_DAY, "00", first))
        usable = [guessed] if guessed and "%Y" in guessed and "%d-%m" not in guessed else []
        dates = _first_fit(labels, ["ISO8601", *usable, *_OTHER_FORMATS])
    if dates is None:
        report.note(
            f"The row labels are not all valid dates in the form of {quoted(first)}, so they were "
            "kept as text."
        )
    return dates


def _first_fit(labels: pd.Series, forms: list[str]) -> pd.DatetimeIndex | None:
    fits = (_parsed(labels, form) for form in forms if _parsed(labels[:20], form) is not None)
    return next((dates for dates in fits if dates is not None), None)


def _parsed(labels: pd.Series, form: str) -> pd.DatetimeIndex | None:
    # Offsets may change within a column, with daylight saving; UTC holds them all.
    zoned = re.search(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$", labels.iloc[0]) is not None
    try:
        return pd.DatetimeIndex(pd.to_datetime(labels, format=form, utc=zoned))
    except (ValueError, OverflowError, TypeError):
        late = labels.str.contains(_END_OF_DAY).to_numpy()
    # Hours that are named by their ends run to 24:00, which is the next midnight.
    early = _parsed(labels.str.replace(_END_OF_DAY, "00", regex=True), form) if late.any() else None
    return None if early is None else early + pd.to_timedelta(late.astype(int), "D")
