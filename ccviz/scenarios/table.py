"""One table of a grid: its rows, its names and what each column holds."""

import re
from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.messages import advising
from ccviz._support.words import counted, quotations, quoted
from ccviz.scenarios.cells import COMMA, DATE, NUMBER, POINT, TEXT
from ccviz.scenarios.grid import Grid
from ccviz.scenarios.header import read_header, unique_names
from ccviz.scenarios.layout import choose_table
from ccviz.scenarios.options import Options
from ccviz.scenarios.report import Report

_CODE_NAME = re.compile(r"(\b|_)(cd|code|flag|status|quality|qc|class|id|zip)s?(\b|_)", re.I)


@dataclass
class Table:
    grid: Grid
    rows: Array
    kinds: Array  # (rows, columns)
    roles: list[int]  # NUMBER, DATE or TEXT for each column; 0 when it is empty
    written: list[str]  # the names in the file, "" for none
    names: list[str]  # unique

    def position(self, option: str, name: str) -> int:
        return position_of(option, name, self.names)

    def describe(self, row: int, column: int) -> str:
        cell = self.grid.cells(self.rows[row])[column]
        place = self.grid.place(self.rows[row])
        return f"{quoted(cell)} ({place}, column {quoted(self.names[column])})"


def position_of(option: str, name: str, names: list[str]) -> int:
    if name not in names:
        known = quotations(filter(None, names), 12)
        raise ValueError(f"{option} names {name!r}, but the table's columns are {known}.")
    return names.index(name)


def find_table(grid: Grid, options: Options, report: Report) -> Table:
    block = choose_table(grid, options.table, report)
    written, rows = read_header(grid, block, options.header_rows, report)
    kinds = grid.kinds(rows, len(written))
    written = _fit_names(grid, rows, kinds, written, report)
    votes = np.stack([np.count_nonzero(kinds & role, axis=0) for role in (NUMBER, DATE, TEXT)])
    roles = (np.array([NUMBER, DATE, TEXT])[votes.argmax(axis=0)] * votes.any(axis=0)).tolist()
    # Unnamed columns of numbers count from w1, wherever labels and empty columns lie.
    numeric = [c for c, role in enumerate(roles) if role == NUMBER or written[c]]
    names = [f"column {c + 1}" if role else "" for c, role in enumerate(roles)]
    for column, name in zip(
        numeric, unique_names([written[c] for c in numeric], report), strict=True
    ):
        names[column] = name
    return Table(grid, rows, kinds, roles, written, names)


def _fit_names(
    grid: Grid, rows: Array, kinds: Array, written: list[str], report: Report
) -> list[str]:
    """One name for each column. Refuses rows whose cells cannot be matched to columns."""
    padded = written + [""] * (kinds.shape[1] - len(written))
    if grid.from_sheet:
        return padded
    widths = grid.widths[grid.pattern_of[rows]]
    usual = int(np.bincount(widths).argmax())
    if written and len(written) == usual - 1 and kinds[:, usual - 1].any():
        first = [grid.cells(row)[0] for row in rows[:20]]
        counting = all(cell.isdigit() for cell in first) and len(set(first)) == len(first)
        in_order = counting and first == sorted(first, key=int) and int(first[0]) <= 1
        if in_order or not (kinds[:, 0] & NUMBER).any():  # R leaves its row names unnamed
            written, padded = ["", *written], ["", *padded[:-1]]
            if in_order and not grid.line(rows[0]).startswith('"'):
                report.note(
                    "The header is one name short, so the first column was taken for row numbers. "
                    "If it is not, add the missing name to the file."
                )
    expected = len(written) or usual
    uneven = kinds[:, expected:].any(axis=1)
    if grid.delimiter == " ":
        remarked = np.isin(kinds[:, expected:], (0, TEXT)).all(axis=1)  # as with "Provisional"
        aligned = written and (kinds[:, :expected] != TEXT).all()
        uneven = (uneven & ~(remarked & bool(aligned))) | (widths < expected)
        kinds = kinds[:, :expected]
    if uneven.any():
        at = int(uneven.argmax())
        fix = "Put quotes round values that hold the delimiter"
        if grid.delimiter == " ":
            fix = "Write NA in empty cells and put quotes round text with spaces"
        raise ValueError(
            advising(
                f"{grid.place(rows[at]).capitalize()} has {counted(int(widths[at]), 'cell')}, but "
                f"{'the header has' if written else 'most rows have'} {expected}: "
                f"{quoted(grid.summary(rows[at]))}. {fix}.",
                "Or check delimiter= and header_rows=.",
                "delimiter",
                "header_rows",
            )
        )
    last_used = int(np.flatnonzero(kinds.any(axis=0))[-1])
    if (short := widths <= last_used).any():
        report.note(
            f"Found {counted(int(short.sum()), 'row')} with too few cells, the first at "
            f"{grid.place(rows[short.argmax()])}; the last cells were taken as missing."
        )
    return padded


def _holds_codes(table: Table, column: int, options: Options) -> bool:
    """Whole numbers and words side by side, like flags, and unlike a measurement with a typo."""
    kinds = table.kinds[:, column]
    worded = np.flatnonzero(kinds == TEXT)
    if len(worded) == 0 or (kinds & (POINT | COMMA)).any():
        return False
    cells = table.grid.texts(table.rows[:: max(1, len(kinds) // 5000)], column)
    words = set(table.grid.texts(table.rows[worded[:5000]], column))
    if words <= set(options.missing_codes or ()):
        return False
    numbers = set(cells[cells.str.fullmatch(r"\d+")])
    few_values = len(numbers) <= min(10, len(cells) / 4)
    mostly_lettered = len(words) > 2 and len(worded) > len(kinds) / 10
    named = _CODE_NAME.search(table.written[column]) is not None
    return named or mostly_lettered or (few_values and len(worded) > 1)


def data_columns(table: Table, labels: list[int], options: Options, report: Report) -> list[int]:
    rest = [column for column in range(len(table.roles)) if column not in labels]
    report.columns = [table.names[column] for column in rest if table.roles[column] == NUMBER]
    if options.columns is not None:
        columns = [table.position("columns", name) for name in options.columns]
        for column in columns:
            if table.roles[column] and not (table.kinds[:, column] & NUMBER).any():
                raise ValueError(
                    f"columns names {table.names[column]!r}, which holds no numbers. Leave it out."
                )
        return columns
    columns = [column for column in rest if table.roles[column] == NUMBER]
    coded = [column for column in columns if _holds_codes(table, column, options)]
    if coded and len(coded) < len(columns):
        columns = [column for column in columns if column not in coded]
        report.note(
            advising(
                f"Left out {counted(len(coded), 'column')} of mixed codes: "
                f"{quotations(table.names[column] for column in coded)}.",
                "Pass columns= to read one, and missing_codes= for its words.",
                "columns",
                "missing_codes",
            )
        )
    if not columns:
        raise ValueError(
            advising(
                "The table has no column of numbers. Its first row is "
                f"{quoted(table.grid.summary(table.rows[0]))}.",
                "Check delimiter= and index=.",
                "delimiter",
                "index",
            )
        )
    unnamed = [table.names[column] for column in columns if not table.written[column]]
    if unnamed and any(table.written):
        report.note(
            advising(
                f"Kept {counted(len(unnamed), 'column')} that the header does not name, as "
                f"{quotations(unnamed)}.",
                "Pass index= for row labels, or columns= to choose.",
                "index",
                "columns",
            )
        )
    if worded := [table.names[c] for c in rest if table.roles[c] in (TEXT, DATE)]:
        report.note(
            advising(
                f"Left out {counted(len(worded), 'column')} of mostly text or dates: "
                f"{quotations(worded)}.",
                "Pass index= to label the rows with one.",
                "index",
            )
        )
    if empty := [c for c in rest if not table.roles[c] and (table.written[c] or c < columns[-1])]:
        names = quotations(table.written[c] or f"column {c + 1}" for c in empty)
        report.note(f"Left out {counted(len(empty), 'empty column')}: {names}.")
    return columns
