"""Column names from the rows above a table's data, and an account of the rows left out."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.messages import advising
from ccviz._support.words import counted, quotations, quoted
from ccviz.scenarios.cells import COMMA, DATE, NUMBER, POINT, TEXT
from ccviz.scenarios.grid import Grid, split
from ccviz.scenarios.layout import Block, column_roles, filled, is_dashes, is_rule
from ccviz.scenarios.report import Report

_MOST_HEADER_ROWS = 4
_FORMATS = [
    re.compile(r"\d+[sdn]"),  # as in RDB files
    re.compile(r"%[-\d.]*[sdfegi]|\(?\d*[AIFEG]\d+(\.\d+)?\)?", re.IGNORECASE),
    re.compile(
        r"<?(u?int\d*|integer|long|float\d*|double|dbl|real|numeric|number|decimal|str|string"
        r"|text|chr|char|varchar|date|datetime|bool|boolean)(\([\d,]+\))?>?",
        re.IGNORECASE,
    ),
]
_CELL_NAME = re.compile(r"[A-Za-z]\d+")  # such as A1, which a row of formats has too, but not only
_KEY = re.compile(
    r"(data )?(source|set)|(last )?updated.*|created|generated|exported|downloaded|station.*|title"
    r"|author|version|units?|series.*|frequency|latitude|longitude|elevation|notes?|description",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"deg ?[CFKT]?|°[CF]?|%|[kcm]?m[23²³]?|[kMG]?Wh?|[hk]?Pa|mbar|kg|ft|in|cfs|s|sec|min|hr?|hours"
    r"|days|dy|mo|yr|\w{1,4}/\w{1,4}"
)
_LITTLE_WORDS = {"of", "the", "from", "and", "for", "in", "at", "by", "with", "is", "are", "per"}


def read_header(
    grid: Grid, block: Block, given: int | None, report: Report
) -> tuple[list[str], Array]:
    """The names as written ("" where there is none), and the data rows."""
    rows = block.rows
    roles = column_roles(grid, rows)
    above = [row for row in block.above[-50:] if not (is_rule(grid, row) or is_dashes(grid, row))]
    above = [row for row in above if not _holds_formats(grid, row, above)]
    above = [row for row in above if not _holds_stray_units(grid, row, rows, len(roles))]
    header = _header_rows(grid, above, rows, roles, given is not None)
    if given is None:
        if not header and _first_row_is_names(grid, rows, report):
            header, rows = [rows[0]], rows[1:]
    elif given == 0 and header and any(kind & NUMBER for kind in grid.pattern(header[-1])):
        header, rows = [], np.r_[header[-1], rows]
    else:
        available = above if header else []
        borrowed = max(0, given - len(available))
        if borrowed >= len(rows):
            raise ValueError(f"header_rows is {given}, which leaves no rows of data.")
        header = available[max(0, len(available) - given) :] + rows[:borrowed].tolist()
        rows = rows[borrowed:]

    choices = {"None": 0} | {counted(n, "row"): n for n in range(1, min(4, len(rows) + 1))}
    report.offer("header_rows", "How many rows hold the column names?", choices, len(header))
    report.detected["header"] = ", ".join(map(grid.place, header)) or "none"
    if len(header) > 1 and given is None:
        report.note(
            advising(
                f"Column names were joined from {len(header)} header rows.",
                "Pass header_rows=1 to use only the last.",
                "header_rows",
            )
        )
    _note_skipped(grid, block, header, rows, report)
    return _joined([_cells(grid, row, rows, len(roles)) for row in header]), rows


def unique_names(written: list[str], report: Report) -> list[str]:
    """Fills in w1, w2, ... by position and numbers the repeats, never taking a name in use."""
    taken = set(written)
    seen: Counter[str] = Counter()
    names, renamed = [], []
    for position, name in enumerate(written, 1):
        stem = name or f"w{position}"
        seen[stem] += bool(name) or not seen[stem]
        candidate = stem
        if not name or seen[stem] > 1:
            while candidate in taken:
                candidate = f"{stem}_{max(seen[stem], 2)}"
                seen[stem] += candidate in taken
            if name:
                renamed.append(candidate)
        taken.add(candidate)
        names.append(candidate)
    if renamed:
        report.note(f"Numbered {counted(len(renamed), 'repeated name')}: {quotations(renamed)}.")
    return names


def _holds_formats(grid: Grid, row: int, above: list[int]) -> bool:
    """Some agencies put each column's width or type under its name."""
    if row - 1 not in above or grid.comments[row] or grid.comments[row - 1]:
        return False
    cells = list(filter(None, grid.cells(row)))
    codes = max((list(filter(kind.fullmatch, cells)) for kind in _FORMATS), key=len)
    columns = max(len(cells), filled(grid.pattern(row - 1)))
    under_names = filled(grid.pattern(row - 1)) >= len(codes) > 1
    return (
        under_names and 4 * len(codes) >= 3 * columns and not all(map(_CELL_NAME.fullmatch, codes))
    )


def _holds_units(cells: list[str]) -> bool:
    return len(cells) > 1 and 3 * sum(bool(_UNIT.fullmatch(c)) for c in cells) >= 2 * len(cells)


def _holds_stray_units(grid: Grid, row: int, rows: Array, width: int) -> bool:
    """Between spaces, a row that gives units for only some columns cannot say for which."""
    if grid.delimiter != " " or not 0 < row == rows[0] - 1:
        return False
    units, names = (_cells(grid, each, rows, width) for each in (row, row - 1))
    return len(units) < len(names) <= width and _holds_units(units)


def _is_prose(grid: Grid, row: int, data: int) -> bool:
    """For a comment that falls into as many cells as there are columns."""
    line = grid.line(row).strip().lstrip("#/ ")
    if grid.delimiter != " " and (", " not in line or ", " in grid.line(data)):
        return False
    words = line.replace(",", " ").split()
    linked = any(word in _LITTLE_WORDS for word in words[1:-1]) and "from to" not in line
    cased = re.fullmatch(r"[A-Z][a-z]{2,}(,? [a-z]{3,}){2,}", line) is not None
    return linked or cased or re.search(r"[a-z]{4}[.!]$|: ", line) is not None


def _counts_rows(grid: Grid, rows: Array) -> bool:
    first = [grid.cells(row)[0] for row in rows[:20]]
    return all(map(str.isdecimal, first)) and bool((np.diff(list(map(int, first))) == 1).all())


def _cells(grid: Grid, row: int, rows: Array, width: int) -> list[str]:
    line = grid.line(row)
    if grid.comments[row]:
        line = line.strip().lstrip("#/ ")  # numpy.savetxt writes its header as a comment
        if (
            grid.delimiter == " "
            and len(split(line, " ")) == width - 1
            and _counts_rows(grid, rows)
        ):
            line = "# " + line
    cells = split(line, grid.delimiter)
    if grid.delimiter == " " and len(cells) > width:
        aligned = re.split(r" {2,}", line.strip())  # names with spaces in them
        cells = aligned if len(aligned) == width else cells
    cleaned = [" ".join(re.sub("[\u200b\u200e\u200f]", "", cell).split()) for cell in cells]
    return ["" if re.fullmatch(r"Unnamed: \d+", cell) else cell for cell in cleaned]


def _header_rows(
    grid: Grid, above: list[int], rows: Array, roles: bytes, insisted: bool
) -> list[int]:
    width = len(roles)
    used = [column for column, role in enumerate(roles) if role]

    def is_title(cells: list[str]) -> bool:
        named = [column for column, cell in enumerate(cells) if cell]
        if not named or (len(named) <= 2 < len(used) and cells[named[0]].endswith(":")):
            return True
        if named == [0, 1] and len(used) > 3:  # a key and its value
            return True
        return len(named) == 1 and named[0] <= used[0] and len(used) > 1

    header: list[int] = []
    for row in reversed(above[-_MOST_HEADER_ROWS:]):
        cells = _cells(grid, row, rows, width)
        if not header:
            if grid.comments[row] and len(cells) != width:
                continue
            if grid.comments[row] and not insisted and _is_prose(grid, row, rows[0]):
                continue
            if is_title(cells):
                # pandas writes the index's name on a row of its own, under the column names.
                if row - 1 in above and roles[used[0]] != NUMBER and row == above[-1]:
                    upper = _cells(grid, row - 1, rows, width)
                    if sum(map(bool, upper)) >= max(2, len(used) - 1):
                        header = [row]
                        continue
                if len(cells) == 1 and width == 2 and roles[0] == TEXT and grid.delimiter == " ":
                    return [row]
                if filled(grid.pattern(row)) == 1 and row - 1 in above:
                    continue
                break
            if grid.delimiter == " " and len(cells) > width and rows[0] - row > 1:
                break
        else:
            lower = _cells(grid, header[0], rows, width)
            as_wide = grid.from_sheet or len(cells) == len(lower)
            over_units = len(header) == 1 and _holds_units(lower) and not _holds_units(cells)
            adjacent = row == header[0] - 1 and (over_units or not grid.comments[row])
            two_cell_title = (
                sum(map(bool, cells)) == 2 < len(used) - 1 and all(cells[used[0] : used[0] + 2])
            ) or any(cell.endswith(":") for cell in cells)
            keyed = sum(map(bool, cells)) == 2 and _KEY.fullmatch(cells[0]) and lower[0]
            if keyed or (not over_units and _is_sentence(grid, row, header[0])):
                break
            if not (as_wide and adjacent) or is_title(cells) or two_cell_title or len(used) == 1:
                break
        header.insert(0, row)
    return header


def _is_sentence(grid: Grid, row: int, lower: int) -> bool:
    """A title can fall, by chance, into as many cells as the header under it."""
    if grid.delimiter == " ":
        return not re.search(r"[(\[]", grid.line(lower))  # only units make a second header row
    return grid.delimiter == "," and ", " in grid.line(row) and ", " not in grid.line(lower)


def _first_row_is_names(grid: Grid, rows: Array, report: Report) -> bool:
    """Names can be numbers: years, or the 0, 1, 2 that pandas writes."""
    if len(rows) < 2:
        return False
    pattern, cells = grid.pattern(rows[0]), grid.cells(rows[0])
    others = grid.kinds(rows[1:200])
    numbers = [cell for cell, kind in zip(cells, pattern, strict=True) if kind & NUMBER]
    whole = [int(cell) for cell in numbers if cell.isdigit()]
    rising = len(whole) == len(numbers) > 1 and all(a < b for a, b in pairwise(whole))
    counting = rising and whole[-1] - whole[0] == len(whole) - 1
    years = rising and 1900 <= whole[0] <= whole[-1] <= 2100
    fractions_below = bool((others & (POINT | COMMA)).any())
    open_corner = pattern[0] == 0 and others[:, 0].all()
    labelled = bool((others[:, 0] & (TEXT | DATE)).all())
    positions = counting and (whole[0] == 0 or (whole[0] == 1 and len(whole) > 2))
    years_below = any(re.fullmatch(r"(19|20)\d\d", cell) for cell in grid.cells(rows[1]))
    is_names = (
        (open_corner and (labelled or counting))
        or (positions and fractions_below)
        or (years and not years_below and (fractions_below or counting))
    )
    where = f"{grid.place(rows[0]).capitalize()} ({quoted(grid.summary(rows[0]))})"
    if is_names:
        report.note(
            advising(
                f"{where} was read as column names.",
                "If it is data, pass header_rows=0.",
                "header_rows",
            )
        )
    elif rising or TEXT in pattern or (cells == ["0"] and fractions_below):
        report.note(
            advising(
                f"{where} was read as data.",
                "If it holds column names, pass header_rows=1.",
                "header_rows",
            )
        )
    return bool(is_names)


def _joined(rows: list[list[str]]) -> list[str]:
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    # A merged heading is stored in its first column only. A row of units has real gaps.
    for row, lower in pairwise(rows):
        if not all(upper for upper, name in zip(row[1:], lower[1:], strict=True) if name):
            for column in range(1, width):
                if not row[column] and lower[column] and lower[column - 1]:
                    row[column] = row[column - 1]
    return [" ".join(dict.fromkeys(filter(None, parts))) for parts in zip(*rows, strict=True)]


def _note_skipped(grid: Grid, block: Block, header: list[int], rows: Array, report: Report) -> None:
    titles = [row for row in block.above if row not in header and row < rows[0]]
    for skipped, where in ((titles, "above"), (block.below, "below")):
        if skipped:
            report.note(
                f"Skipped {counted(len(skipped), 'line')} {where} the table, from "
                f"{grid.place(skipped[0])}: {quoted(grid.summary(skipped[0]))}."
            )
    if inside := int(rows[-1] - rows[0] + 1 - len(rows)):
        first = rows[np.argmax(np.diff(rows) > 1)] + 1
        report.note(
            f"Skipped {counted(inside, 'row')} inside the table (empty, comments or the header "
            f"again), the first at {grid.place(first)}."
        )
    if (
        any(kind & NUMBER for row in header for kind in grid.pattern(row))
        and header[-1] in block.above
    ):
        report.note(
            advising(
                f"The header ({quoted(grid.summary(header[-1]))}) mixes words and numbers.",
                "If it is data, pass header_rows=0.",
                "header_rows",
            )
        )
