"""Delimited text as rows of cells, with the kind of every cell known but no value parsed yet."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ccviz._support.checks import Array
from ccviz.scenarios.cells import ABSENT, kind_of, masked
from ccviz.scenarios.limits import MAX_COLUMNS, check_shape

FOLD = b"\v"  # stands for a line break inside quotes, so that every row is one line
_NO_DELIMITER = "\x02"  # parsers need one; text never holds this
_CHUNK_BYTES = 2**20
_CHUNK_CELLS = 2**20
_CACHE_ENTRIES = 50_000
# From 3.1, pandas rounds correctly by default and deprecates the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_COMMENT = re.compile(r"\s*(#(?![A-Z/\d]+[!?]|N/?[AV]|\d| of |\s*[,;\t|])|//)")


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        if delimiter == " ":
            return [cell for cell in line.split(" ") if cell]
        return line.split(delimiter) if delimiter else [line]
    try:
        separator = delimiter or _NO_DELIMITER
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def fold_quoted_breaks(text: bytes) -> bytes:
    if b'"' not in text or not any(line.count(b'"') % 2 for line in io.BytesIO(text)):
        return text
    quoted_cell = rb'(?<![^\n,;\t| ])"(?:[^"]++|"")*+"(?![^\n,;\t| ])'
    return re.sub(quoted_cell, lambda match: match[0].replace(b"\n", FOLD), text)


class _CellKinds(dict[str, int]):
    def __init__(self) -> None:
        self.blanks = {""}

    def __missing__(self, cell: str) -> int:
        if len(self) > _CACHE_ENTRIES:
            self.clear()
        kind = self[cell] = kind_of(cell)
        if kind in (0, ABSENT) and len(self.blanks) < 1000:
            self.blanks.add(cell.lstrip(" "))
        return kind


class _LinePatterns(dict[bytes, int]):
    """Numbers the distinct rows of kinds. A comment's pattern is None."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        self.cell_kinds = _CellKinds()
        self.numbers: dict[bytes | None, int] = {}

    def __missing__(self, shape: bytes) -> int:
        if len(self) > _CACHE_ENTRIES:
            self.clear()
        line = shape.decode()
        pattern = None
        if not is_comment(line):
            if len(line) > MAX_COLUMNS and self.delimiter not in ("", " "):
                check_shape(1, line.count(self.delimiter) + 1)
            pattern = bytes(map(self.cell_kinds.__getitem__, split(line, self.delimiter)))
        number = self[shape] = self.numbers.setdefault(pattern, len(self.numbers))
        return number


class Grid:
    """Rows count from 0. `patterns[pattern_of[row]]` holds the kinds of that row's cells."""

    def __init__(self, text: bytes, delimiter: str, from_sheet: bool = False) -> None:
        if delimiter == " ":
            text = text.replace(b"\t", b" ")
        self.text = text if text.endswith(b"\n") else text + b"\n"
        self.delimiter = delimiter
        self.from_sheet = from_sheet
        known = _LinePatterns(delimiter)
        starts, numbers = [np.zeros(1, np.int32)], []
        position = 0
        while position < len(self.text):
            end = self.text.find(b"\n", position + _CHUNK_BYTES) + 1 or len(self.text)
            chunk = self.text[position:end]
            breaks = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
            starts.append((breaks + position + 1).astype(np.int32))
            shapes = masked(chunk).split(b"\n")
            numbers.append(np.fromiter(map(known.__getitem__, shapes), np.int32, len(breaks)))
            position = end
        self.starts = np.concatenate(starts)
        self.pattern_of = np.concatenate(numbers)
        self.patterns = [pattern or b"" for pattern in known.numbers]
        self.comments = self.pattern_of == known.numbers.get(None, -1)
        self.widths = np.array([len(pattern) for pattern in self.patterns], np.int32)
        self.blanks = known.cell_kinds.blanks

    def line(self, row: int) -> str:
        return self.text[self.starts[row] : self.starts[row + 1] - 1].decode()

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in split(self.line(row), self.delimiter)]

    def summary(self, row: int) -> str:
        return " ".join(self.line(row).strip(self.delimiter + ' "').split())

    def place(self, row: int) -> str:
        """Where the user finds this row in their editor or spreadsheet."""
        number = row + 1 + self.text.count(FOLD, 0, self.starts[row])
        return f"{'row' if self.from_sheet else 'line'} {number}"

    def pattern(self, row: int) -> bytes:
        return self.patterns[self.pattern_of[row]]

    def kinds(self, rows: Array, width: int = 0) -> Array:
        """The kinds of all cells in `rows`, padded with empty cells to `width` at least."""
        numbers, used = pd.factorize(self.pattern_of[rows])
        width = max(width, int(self.widths[used].max()))
        check_shape(len(rows), width)
        padded = b"".join(self.patterns[number].ljust(width, b"\0") for number in used)
        return np.frombuffer(padded, np.uint8).reshape(-1, width)[numbers]

    def chunks(
        self, rows: Array, floats: list[int], texts: list[int], decimal: str = "."
    ) -> Iterator[tuple[slice, pd.DataFrame]]:
        """The columns `floats` and `texts` of `rows`, a bounded number of cells at a time."""
        width = max(int(self.widths[self.pattern_of[rows]].max()), max(floats + texts) + 1)
        step = max(_CHUNK_CELLS // width, 500)
        for first in range(0, len(rows), step):
            part = slice(first, first + step)
            try:
                frame = self._parse(rows[part], width, floats, texts, decimal)
            except ValueError:
                # Odd padding defeats the float parser; as text, such cells are still readable.
                frame = self._parse(rows[part], width, [], floats + texts, decimal)
            yield part, frame

    def texts(self, rows: Array, column: int) -> pd.Series:
        parts = [frame[column].str.strip() for _, frame in self.chunks(rows, [], [column])]
        return pd.concat(parts, ignore_index=True).fillna("")

    def _parse(
        self, rows: Array, width: int, floats: list[int], texts: list[int], decimal: str
    ) -> pd.DataFrame:
        gaps = np.flatnonzero(np.diff(rows) > 1)
        firsts, lasts = rows[np.r_[0, gaps + 1]], rows[np.r_[gaps, -1]]
        spans = zip(self.starts[firsts].tolist(), self.starts[lasts + 1].tolist(), strict=True)
        separator = self.delimiter or _NO_DELIMITER
        # A full-width first line lets pandas accept short rows anywhere.
        ruler = separator.join(["0"] * width).encode() + b"\n"
        try:
            frame = pd.read_csv(
                io.BytesIO(b"".join([ruler, *(self.text[start:end] for start, end in spans)])),
                sep=r"\s+" if separator == " " else separator,
                header=None,
                usecols=floats + texts,
                dtype=dict.fromkeys(floats, float) | dict.fromkeys(texts, object),
                keep_default_na=False,
                na_values=dict.fromkeys(floats, self.blanks),
                decimal=decimal,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                **_EXACT_FLOATS,
            ).iloc[1:]
        except pd.errors.ParserError:
            frame = None
        if frame is None or len(frame) != len(rows):
            row = next((row for row in rows if self.line(row).count('"') % 2), rows[0])
            raise ValueError(f'A quote (") on {self.place(row)} is never closed. Remove it.')
        return frame
