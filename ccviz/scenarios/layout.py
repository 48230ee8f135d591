"""Where the tables lie in a grid, among titles, headers, blank rows and footers."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.messages import advising
from ccviz._support.words import counted, quoted, shortened
from ccviz.scenarios.cells import ABSENT, DATE, NUMBER, TEXT
from ccviz.scenarios.grid import Grid
from ccviz.scenarios.limits import MAX_TABLES
from ccviz.scenarios.report import Report

_BLANK, _CAPTION, _WORDS, _DATA = range(4)
_EDGE_ROWS = 20  # how far from a table's ends its headers and footers are looked for
_FAR_LONGER = 5  # times the rows
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|somme|totale|totaal|mean|average|avg|median|min|max"
    r"|minimum|maximum|count|variance|std|st\.? ?dev|std\.? dev|standard deviation)[.:]?",
    re.IGNORECASE,
)
_DAMAGED_NUMBER = re.compile(r"\D{0,8}\d+[.,．]\d+\D{0,8}|[-+]?inf(inity)?", re.IGNORECASE)
_RULE = re.compile(r"[-=_+|:*,;\s]+")


@dataclass
class Block:
    """The data rows of one table, and the other non-blank rows above and below them."""

    rows: Array
    above: list[int]
    below: list[int]


def choose_table(grid: Grid, wanted: int | None, report: Report) -> Block:
    blocks = _find_blocks(grid)
    if not blocks:
        first = next((row for row in range(len(grid.pattern_of)) if any(grid.pattern(row))), None)
        start = "" if first is None else f" It starts with {quoted(grid.summary(first))}."
        option = "sheet" if grid.from_sheet else "delimiter"
        raise ValueError(f"The file holds no rows of numbers.{start} Check the file, or {option}=.")
    # A few rows above a far longer table are facts about it, such as where it was measured.
    small = min(_EDGE_ROWS, max(len(block.rows) for block in blocks) / _FAR_LONGER)
    number = wanted or next(n for n, block in enumerate(blocks, 1) if len(block.rows) > small)
    if number > len(blocks):
        raise ValueError(f"table is {number}, but the file has {counted(len(blocks), 'table')}.")
    if len(blocks) > 1:
        labels = [f"{n}: {_describe(grid, block)}" for n, block in enumerate(blocks, 1)]
        choices = {label: n for n, label in enumerate(labels, 1)}
        report.offer("table", "Which table holds the scenarios?", choices, number)
        report.detected["table"] = f"{number} of {len(blocks)}"
        which, other = (
            ("the first", "The next") if number == 1 else (f"number {number}", "The first")
        )
        if wanted is None:
            report.note(
                advising(
                    f"The file holds {len(blocks)} tables; {which} was read: "
                    f"{_describe(grid, blocks[number - 1])}. {other} starts at "
                    f"{grid.place(blocks[number == 1].rows[0])}.",
                    f"Pass table= (1 to {len(blocks)}) to choose.",
                    "table",
                )
            )
    return blocks[number - 1]


def column_roles(grid: Grid, rows: Array) -> bytes:
    """NUMBER, DATE, TEXT or 0 for each column, by the majority in a spread of its rows."""
    kinds = grid.kinds(rows[:: max(1, len(rows) // 200)])
    votes = np.stack([((kinds & role) > 0).sum(axis=0) for role in (NUMBER, DATE, TEXT)])
    roles = np.array([NUMBER, DATE, TEXT], np.uint8)[votes.argmax(axis=0)]
    return bytes(roles * votes.any(axis=0))


def filled(pattern: bytes) -> int:
    return len(pattern) - pattern.count(0)


def is_rule(grid: Grid, row: int) -> bool:
    line = grid.line(row)
    return _RULE.fullmatch(line) is not None and re.search("---|===|___", line) is not None


def is_dashes(grid: Grid, row: int) -> bool:
    """Under a header, a row of dashes gives the units of unitless columns."""
    return set(grid.cells(row)) <= {"", "-", "–"}


def _describe(grid: Grid, block: Block) -> str:
    titles = [row for row in block.above if filled(grid.pattern(row)) == 1]
    title = shortened(grid.summary(titles[-1])) if titles else "untitled"
    return f"{title} ({counted(len(block.rows), 'row')})"


def _row_class(pattern: bytes) -> int:
    kinds = set(pattern) - {0}
    if not kinds:
        return _BLANK
    if kinds - {TEXT, DATE, ABSENT} or TEXT not in kinds:
        return _DATA
    return _CAPTION if filled(pattern) == 1 else _WORDS


def _find_blocks(grid: Grid) -> list[Block]:
    classes = np.array([_row_class(pattern) for pattern in grid.patterns], np.int8)[grid.pattern_of]
    runs = _join_interrupted(grid, _data_runs(grid, classes), classes)
    runs = [rows for rows in (_trim(grid, rows, classes) for rows in runs) if len(rows)]
    longest = max(runs, key=len, default=None)
    runs = [rows for rows in runs if rows is longest or not _is_remark(grid, rows, classes)]
    runs = [_extend(grid, rows, classes) for rows in runs]
    runs = runs[:1] + [rows[rows > earlier[-1]] for earlier, rows in pairwise(runs)]
    written = (classes != _BLANK) | grid.comments
    blocks, start = [], 0
    for rows in runs:
        above = start + np.flatnonzero(written[start : rows[0]])
        blocks.append(Block(rows, above.tolist(), []))
        start = rows[-1] + 1
    if blocks:
        blocks[-1].below = (start + np.flatnonzero(written[start:])).tolist()
    return blocks


def _data_runs(grid: Grid, classes: Array) -> list[Array]:
    """Data rows, cut wherever words come between them or a blank line changes their width."""
    rows = np.flatnonzero(classes != _BLANK).astype(np.int32)
    if not len(rows):
        return []
    data = classes[rows] == _DATA
    after_blank = np.r_[True, np.diff(rows) > 1]
    # A lone word between two data rows is a damaged row, and must not split the table.
    data[1:-1] |= (classes[rows[1:-1]] == _CAPTION) & data[:-2] & data[2:] & ~after_blank[1:-1]
    cuts = data[1:] != data[:-1]
    if not grid.from_sheet:
        cuts |= data[1:] & after_blank[1:] & (np.diff(grid.widths[grid.pattern_of[rows]]) != 0)
    if cuts.sum() > 2 * MAX_TABLES:
        row = rows[np.flatnonzero(cuts)[2] + 1]
        raise ValueError(
            advising(
                f"Text interrupts the numbers more than {MAX_TABLES:,} times, as near "
                f"{grid.place(row)}. Save one table to a file.",
                "Or check delimiter=.",
                "delimiter",
            )
        )
    firsts = np.r_[0, np.flatnonzero(cuts) + 1]
    return [run for run, keep in zip(np.split(rows, firsts[1:]), data[firsts], strict=True) if keep]


def _clashes(pattern: bytes, roles: bytes) -> int:
    """How many cells hold text where the table has none."""
    padded = roles.ljust(len(pattern), b"\0")
    return sum(kind == TEXT and role != TEXT for kind, role in zip(pattern, padded, strict=False))


def _join_interrupted(grid: Grid, runs: list[Array], classes: Array) -> list[Array]:
    """Rejoins a table cut by its own header repeated, or by rows with labels but no numbers."""
    groups: list[list[Array]] = []
    for rows in runs:
        if groups:
            first, start = groups[-1][0], groups[-1][-1][-1] + 1
            gap = np.arange(start, rows[0], dtype=np.int32)
            if len(gap) and (classes[gap] != _BLANK).all():
                roles = column_roles(grid, first)
                if len(gap) == 1 and first[0] and grid.cells(start) == grid.cells(first[0] - 1):
                    groups[-1].append(rows)
                    continue
                if (classes[gap] == _CAPTION).all() or not any(
                    _clashes(grid.pattern(row), roles) > (DATE in grid.pattern(row)) * len(roles)
                    for row in gap
                ):
                    groups[-1] += [gap, rows]
                    continue
        groups.append([rows])
    return [np.concatenate(group) for group in groups]


def _numbers(pattern: bytes) -> int:
    return sum(kind & NUMBER for kind in pattern)


def _has_header(grid: Grid, row: int, roles: bytes, classes: Array) -> bool:
    """Whether the row just above `row` names most of the numeric columns."""
    if row == 0 or classes[row - 1] not in (_WORDS, _CAPTION):
        return False
    pattern = grid.pattern(row - 1)
    named = sum(bool(kind) and role == NUMBER for kind, role in zip(pattern, roles, strict=False))
    fits = grid.delimiter != " " or len(pattern) <= len(roles)
    return fits and 2 * named > roles.count(NUMBER)


def _trim(grid: Grid, rows: Array, classes: Array) -> Array:
    """Without the titles, headers and footers at either end that happen to hold a number."""
    roles = column_roles(grid, rows[len(rows) > 1 :])
    numeric = roles.count(NUMBER)
    start, stop = 0, len(rows)
    while start < min(stop - 1, _EDGE_ROWS):
        row = rows[start]
        pattern = grid.pattern(row)
        headed = _has_header(grid, row, roles, classes)
        lone_title = (
            filled(pattern) == 1 and numeric > 1 and pattern[0] and not pattern[0] & roles[0]
        )
        dated_names = any(k == DATE and r == NUMBER for k, r in zip(pattern, roles, strict=False))
        mostly_names = start == 0 and not _numbers(pattern) and _clashes(pattern, roles)
        foreign = _clashes(pattern, roles) or lone_title or dated_names
        if not (
            is_rule(grid, row) or is_dashes(grid, row) or mostly_names or (foreign and not headed)
        ):
            break
        start += 1
    while stop > max(start + 1, len(rows) - _EDGE_ROWS):
        row = rows[stop - 1]
        pattern = grid.pattern(row)
        label = next((cell for cell in grid.cells(row) if cell), "")
        starts_with_text = pattern.lstrip(b"\0")[0] == TEXT
        unlike = (
            row - rows[stop - 2] > 1
            or 2 * _numbers(pattern) <= numeric - 1
            or label.endswith(":")
            or (len(pattern) != len(grid.pattern(rows[start])) and not grid.from_sheet)
        )
        remark = starts_with_text and unlike and _clashes(pattern, roles)
        if not (remark or _SUMMARY.fullmatch(label) or is_rule(grid, row)):
            break
        stop -= 1
    rows = rows[start:stop]
    has_numbers = any(_numbers(grid.patterns[n]) for n in np.unique(grid.pattern_of[rows]))
    return rows if has_numbers else rows[:0]


def _extend(grid: Grid, rows: Array, classes: Array) -> Array:
    """With the rows at either end that belong to the table although they hold no number."""
    roles = column_roles(grid, rows)

    def belongs(row: int) -> bool:
        if not 0 <= row < len(classes) or classes[row] not in (_CAPTION, _WORDS):
            return False
        pattern, summary = grid.pattern(row), grid.summary(row)
        if filled(roles) == 1:
            return _DAMAGED_NUMBER.fullmatch(summary) is not None
        as_wide = grid.from_sheet or len(pattern) == len(roles)
        dated = any(kind == role == DATE for kind, role in zip(pattern, roles, strict=False))
        emptied = not _clashes(pattern, roles) and (ABSENT in pattern or summary.isalnum())
        return as_wide and (dated or emptied)

    first, last = int(rows[0]), int(rows[-1])
    while belongs(first - 1):
        first -= 1
    while belongs(last + 1):
        last += 1
    # Above an unnamed corner, a lone label is the name that pandas gives its index.
    if not (_has_header(grid, first, roles, classes) and grid.pattern(first - 1)[0]):
        first = int(rows[0])
    return np.r_[first : rows[0], rows, rows[-1] + 1 : last + 1].astype(np.int32)


def _is_remark(grid: Grid, rows: Array, classes: Array) -> bool:
    """A few lines such as "Version, 2" or "Copyright 2015" are not a table."""
    if len(rows) > _EDGE_ROWS:
        return False
    patterns = [grid.pattern(row) for row in rows]
    if len(rows) == 1 and filled(patterns[0]) == 1:
        return True
    if grid.delimiter == " " and all(4 * _numbers(each) <= each.count(TEXT) for each in patterns):
        return True  # sentences with a number in them
    wordy = all(TEXT in pattern for pattern in patterns)
    setting = (len(rows) == 1 and filled(patterns[0]) == 2) or grid.cells(rows[0])[0].endswith(":")
    return wordy and (setting or not _has_header(grid, rows[0], column_roles(grid, rows), classes))
