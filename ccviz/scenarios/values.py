"""A table's cells to floats: plain columns by pandas' C parser, dressed ones a shape at a time."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ccviz._support.checks import Array
from ccviz._support.messages import advising
from ccviz._support.words import counted, quotations, quoted
from ccviz.scenarios import cells
from ccviz.scenarios.cells import ABSENT, COMMA, DATE, DRESSED, POINT, TEXT, UNSURE
from ccviz.scenarios.report import Report
from ccviz.scenarios.table import Table

_MARKS = {"Point: 1,234.5": ".", "Comma: 1.234,5": ","}
_MOST_STRAYS = 100


@dataclass
class UnreadCells:
    """Cells in numeric columns that are not numbers. They are NaN until the user decides."""

    counts: Counter[str] = field(default_factory=Counter)
    places: dict[str, str] = field(default_factory=dict)


def decimal_mark(table: Table, columns: list[int], given: str | None, report: Report) -> str:
    kinds = table.kinds[:, columns] & (POINT | COMMA | UNSURE)

    def example(kind: int) -> str | None:
        found = kinds == kind
        row, column = np.unravel_index(found.argmax(), found.shape)
        return table.describe(int(row), columns[column]) if found[row, column] else None

    point, comma = example(POINT), example(COMMA)
    unsure_point, unsure_comma = example(POINT | UNSURE), example(COMMA | UNSURE)
    found, doubt = "," if comma else ".", None
    if table.grid.from_sheet:
        point = None  # stored numbers say nothing of how the typed ones are written
    if point and comma:
        doubt = f"The file has both a decimal point, in {point}, and a decimal comma, in {comma}."
    elif not (point or comma):
        # With commas or spaces between the cells, 1.234 is the ordinary way to write a float.
        doubtful = unsure_comma or (unsure_point if table.grid.delimiter == ";" else None)
        if doubtful:
            doubt = f"The mark in {doubtful} could be a decimal mark or a thousands mark."
        elif unsure_point and table.grid.delimiter != ",":
            report.offer("decimal", "Which is the decimal mark?", _MARKS, given or found)
            if given is None and table.grid.delimiter == "\t":
                report.note(
                    advising(
                        f"The point in {unsure_point} was read as a decimal point.",
                        "If it marks thousands, pass decimal=','.",
                        "decimal",
                    )
                )
    if doubt:
        prompt = f"{doubt} Which is the decimal mark?"
        if given is None:
            report.stop("decimal", prompt, _MARKS, "Pass decimal='.' or decimal=','.")
        report.offer("decimal", prompt, _MARKS, given)
    decimal = given or found
    report.detected["decimal mark"] = "point" if decimal == "." else "comma"
    return decimal


def read_values(
    table: Table, columns: list[int], decimal: str, report: Report
) -> tuple[Array, UnreadCells]:
    held = np.bitwise_or.reduce(table.kinds, axis=0)
    not_plain = TEXT | DATE | DRESSED | (COMMA if decimal == "." else POINT)
    floats = [column for column in columns if not held[column] & not_plain]
    texts = [column for column in columns if held[column] & not_plain]
    values = np.empty((len(table.rows), len(columns)), order="F")
    parser = _CellParser(table, decimal)
    for part, frame in table.grid.chunks(table.rows, floats, texts, decimal):
        for position, column in enumerate(columns):
            raw = frame[column].to_numpy()
            plain = raw.dtype.kind == "f"
            values[part, position] = raw if plain else parser.parse(raw, part.start, column)
    parser.note_signs(report)
    return values, parser.strays


class _CellParser:
    def __init__(self, table: Table, decimal: str) -> None:
        self.table = table
        self.decimal = decimal
        self.strays = UnreadCells()
        self.signs: dict[int, Counter[str]] = {}
        self.flagged: Counter[str] = Counter()  # by one example of each shape

    def parse(self, raw: Array, first_row: int, column: int) -> Array:
        raw = np.where(pd.isna(raw), "", raw)
        shapes = cells.masked("\n".join(raw).encode()).split(b"\n")
        codes, _ = pd.factorize(np.array(shapes, object))
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        signs = self.signs.setdefault(column, Counter())
        # A sheet's stored numbers have a point, whatever mark the typed ones use.
        marks = self.decimal + ("." if self.table.grid.from_sheet else "")
        values = np.full(len(raw), np.nan)
        for rows in groups:
            alike = raw[rows].tolist()
            spelling = cells.spelling_of(alike[0])
            mark = next((mark for mark in marks if spelling and mark in spelling.decimals), None)
            if spelling and mark:
                values[rows] = cells.values_of(alike, spelling, mark)
                signs["%" if spelling.percent else spelling.currency] += len(rows)
                if spelling.flagged:
                    self.flagged[alike[0].strip()] += len(rows)
            elif cells.kind_of(alike[0]) not in (0, ABSENT):
                for row, cell in zip(rows, map(str.strip, alike), strict=True):
                    if cell not in self.strays.places:
                        self._record(cell, first_row + row, column)
                    self.strays.counts[cell] += 1
        return values

    def _record(self, cell: str, row: int, column: int) -> None:
        places = self.strays.places
        places[cell] = self.table.describe(row, column)
        if len(places) > _MOST_STRAYS:
            raise ValueError(
                advising(
                    f"Over {_MOST_STRAYS} different cells are not numbers with the decimal mark "
                    f"{self.decimal!r}, the first being {next(iter(places.values()))}.",
                    "Check decimal=, or leave their columns out with columns=.",
                    "decimal",
                    "columns",
                )
            )

    def note_signs(self, report: Report) -> None:
        signs = {self.table.names[column]: found for column, found in self.signs.items()}
        if percent := {name: found["%"] for name, found in signs.items() if "%" in found}:
            report.note(
                f"Read {counted(sum(percent.values()), 'percentage')} as fractions (5% is 0.05), "
                f"in {quotations(percent)}."
            )
        if self.flagged:
            report.note(
                f"Read {counted(self.flagged.total(), 'flagged number')}, such as "
                f"{quoted(next(iter(self.flagged)))}, without the flag."
            )
        if currencies := sorted({sign for found in signs.values() for sign in found} - {"", "%"}):
            report.detected["currency"] = ", ".join(currencies)
        mixed = [
            name
            for name, found in signs.items()
            if len(found) > 1 + ("" in found and "%" not in found)
        ]
        if mixed:
            report.note(
                f"Found {counted(len(mixed), 'column')} mixing currencies, or percentages with "
                f"other numbers: {quotations(mixed)}. Check that the units agree."
            )
