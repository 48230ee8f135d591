"""Cells that were pasted from a spreadsheet among the definitions."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from ccviz.problems.formulas.data import data_text, nested
from ccviz.problems.formulas.errors import FormulaError, Source, brief
from ccviz.problems.formulas.everyday import without_comment

_BEGINS_A_BLOCK = re.compile(r"( *(?:`[^`]*`|\w+) *=) *(.*)")


def _cell(text: str) -> float | str:
    try:
        return value if math.isfinite(value := float(text.replace("−", "-"))) else text.strip()
    except ValueError:
        return text.strip()


def _block(name: str, lines: Sequence[tuple[int, str]]) -> object:
    """The first row holds labels if it has no numbers, or no corner; the first column likewise."""
    rows = [[_cell(cell) for cell in line.rstrip().split("\t")] for _, line in lines]
    head: list[Any] = []
    if len(rows) > 1 and (
        rows[0][0] == ""
        or len(rows[0]) < len(rows[1])
        or (all(isinstance(c, str) for c in rows[0]) and isinstance(rows[1][-1], float))
    ):
        head, rows, lines = rows[0], rows[1:], lines[1:]
    labelled = (
        len(rows[0]) > 1
        and isinstance(rows[0][-1], float)
        and (
            isinstance(rows[0][0], str)
            or bool(head and (head[0] == "" or len(head) < len(rows[0])))
        )
    )
    labels = [row.pop(0) for row in rows] if labelled else []
    for row, (number, line) in zip(rows, lines, strict=True):
        source = Source(f"define, line {number}", line)
        if len(row) != len(rows[0]):
            raise source.error(
                f"this row of {name} has {len(row)} values, and the first has {len(rows[0])}."
            )
        odd = [
            cell
            for cell in row
            if type(cell) is not type(rows[0][-1])
            or cell == ""
            or re.fullmatch(r"[-\d.,% ]*,[\d.,% ]*", str(cell))
        ]
        if odd:
            at = max(line.find(str(odd[0])), 0)
            raise source.error(
                f"{brief(odd[0])} is no plain number. Write them as 1234.5, and fill every cell.",
                at,
                at + len(str(odd[0])),
            )
    if head and len(head := head[-len(rows[0]) :]) != len(rows[0]):
        raise Source(f"define, line {lines[0][0] - 1}", name).error(
            f"there are {len(head)} labels for {len(rows[0])} columns."
        )
    for group in (head, labels):
        if twice := [each for each, count in Counter(group).items() if count > 1]:
            raise FormulaError(f"define, {name}: the label {brief(twice[0])} is given twice.")
    entries = [
        row[0] if len(row) == 1 else dict(zip(head, row, strict=True)) if head else row
        for row in rows
    ]
    if len(entries) == 1 and len(rows[0]) > 1:
        return entries[0]
    return nested(list(zip(labels, entries, strict=True))) if labels else entries


def _is_block(first: str, others: Sequence[str]) -> bool:
    """`first` follows the equals sign. A formula that runs on over two lines is no block."""
    if others and (
        not first or first.startswith(("[", "{")) or any("\t" in each for each in others)
    ):
        return True
    if "\t" in first:
        return not re.search(r"[*/^(+\[]|\s-\s", first)
    return bool(others) and all(isinstance(_cell(each), float) for each in (first, *others))


def _continues(line: str) -> bool:
    return bool(without_comment(line).strip()) and "=" not in line


def with_blocks_as_data(text: str) -> str:
    """Definitions in which cells from a spreadsheet follow `name =`. Lines keep their numbers."""
    lines = text.splitlines()
    for k, line in enumerate(lines):
        if not (start := _BEGINS_A_BLOCK.fullmatch(line)):
            continue
        others = list(takewhile(_continues, lines[k + 1 :]))
        if not _is_block(start[2].strip(), others):
            continue
        block = [(j, each) for j, each in enumerate([start[2], *others], k + 1) if each.strip()]
        if start[2].lstrip().startswith(("[", "{")):  # typed over several lines
            written = " ".join(without_comment(each).strip() for _, each in block)
        else:
            written = data_text(f"define, line {k + 1}", _block(start[1].strip(" ="), block))
        lines[k : k + 1 + len(others)] = [f"{start[1]} {written}", *[""] * len(others)]
    return "\n".join(lines)
