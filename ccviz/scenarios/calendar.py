"""Dates that are spread over several columns, such as year, month, day and hour."""

import re

import pandas as pd

from ccviz._support.words import quotations
from ccviz.scenarios.cells import DATE, NUMBER, TEXT
from ccviz.scenarios.report import Report
from ccviz.scenarios.table import Table

_NAMES = {
    "year": r"year|yr|yy|yyyy|jahr|año|ano|anno|année",
    "month": r"month|mon|mo|mm|monat|mes|mese|mois",
    "day": r"day|dy|dd|da|tag|día|dia|giorno|jour",
    "day of the year": r"doy|yday|day[ _]?of[ _]?year",
    "hour": r"hour([ _]?ending)?|hr|hh|hhmm|stunde|hora|heure",
    "minute": r"minute|mn|mm|min",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d)?|24:00(?::00)?"


def _columns(table: Table) -> dict[str, int]:
    """A part counts only with the larger ones, and a minute only beside its hour: "mm" may be
    rain, and "min" a temperature."""
    found: dict[str, int] = {}
    names = [re.split(r" [(\[]", name)[0].lower().split(" ") for name in table.written]
    for part, pattern in _NAMES.items():
        for column, words in enumerate(names):
            named = re.fullmatch(pattern, " ".join(words)) or (
                len(words) == 2 and all(re.fullmatch(pattern, word) for word in words)
            )
            beside = part != "minute" or found.get("hour") == column - 1
            if named and beside and column not in found.values():
                found.setdefault(part, column)
    if "year" not in found or not found.keys() & {"month", "day of the year"}:
        return {}
    if not found.keys() & {"day", "day of the year"}:
        return {part: found[part] for part in ("year", "month")}
    return found


def _whole_numbers(table: Table, column: int) -> pd.Series:
    texts = table.grid.texts(table.rows, column)
    if table.roles[column] == TEXT:
        texts = texts.str[:3].str.lower().map(dict(zip(_MONTHS, range(1, 13), strict=True)))
    values = pd.to_numeric(texts)
    if not (values % 1 == 0).all():
        raise ValueError
    return values.astype("int64")


def _dates(parts: dict[str, pd.Series]) -> pd.Series:
    years = parts["year"]
    years = years if years.max() > 99 else years + 1900 + 100 * (years < 69)
    by_month = "month" in parts and ("day" in parts or "day of the year" not in parts)
    month, day = (parts["month"], parts.get("day", 1)) if by_month else (1, 1)
    dates = pd.to_datetime(pd.DataFrame({"year": years, "month": month, "day": day}))
    hours, minutes = (parts.get(name, 0 * years) for name in ("hour", "minute"))
    if hours.max() >= 100 and "minute" not in parts:  # as in 1330
        hours, minutes = divmod(hours, 100)
    days = 1 + 0 * years if by_month else parts["day of the year"]
    ranges = (years, 1000, 2500), (days, 1, 366), (hours, 0, 24), (minutes, 0, 59)
    if not all(values.between(low, high).all() for values, low, high in ranges):
        raise ValueError
    return dates + pd.to_timedelta(((days - 1) * 24 + hours) * 60 + minutes, "min")


def dates_from_parts(table: Table, report: Report) -> tuple[pd.DatetimeIndex, list[int]] | None:
    """With the columns that gave them. None unless every row is a valid date."""
    columns = _columns(table)
    others = [
        c for c, role in enumerate(table.roles) if role == NUMBER and c not in columns.values()
    ]
    if not columns or not others or DATE in table.roles:
        return None
    try:
        dates = _dates({part: _whole_numbers(table, column) for part, column in columns.items()})
    except (ValueError, OverflowError):
        names = quotations(table.names[column] for column in columns.values())
        report.note(
            f"The columns {names} do not give a valid date in every row, so the rows have none."
        )
        return None
    return pd.DatetimeIndex(dates, name="date"), sorted(columns.values())


def times_of_day(table: Table, column: int) -> pd.TimedeltaIndex | None:
    """If the column holds nothing but times such as 13:30."""
    if table.roles[column : column + 1] != [TEXT]:
        return None
    texts = table.grid.texts(table.rows, column)
    if not texts.str.fullmatch(_CLOCK).all():
        return None
    return pd.TimedeltaIndex(pd.to_timedelta(texts.where(texts.str.len() > 5, texts + ":00")))
