"""The reader's keyword options, checked once."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ccviz._support import checks


@dataclass
class Options:
    """See `read_scenarios`. None always means "detect it"."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_rows: int | None = None
    index: str | Literal[False] | None = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    table: int | None = None
    columns: Iterable[str] | None = None
    missing: str = "keep"
    missing_codes: Iterable[float | str] | None = None
    pivot: str | Literal[False] | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.delimiter is not None:
            _check_delimiter(self.delimiter)
        if self.decimal is not None:
            checks.choice("decimal", self.decimal, (".", ","))
        if self.header_rows is not None:
            self.header_rows = checks.count("header_rows", self.header_rows, least=0)
        for option, name in (("index", self.index), ("pivot", self.pivot)):
            if not (name is None or name is False or isinstance(name, str)):
                raise ValueError(f"{option} must be a column's name or False, got {name!r}.")
        if not (self.dayfirst is None or isinstance(self.dayfirst, bool)):
            raise ValueError(f"dayfirst must be True or False, got {self.dayfirst!r}.")
        if not (self.sheet is None or isinstance(self.sheet, str)):
            self.sheet = checks.count("sheet", self.sheet)
        if self.table is not None:
            self.table = checks.count("table", self.table)
        checks.choice("missing", self.missing, ("keep", "drop_rows", "drop_columns"))
        if self.columns is not None:
            given = _as_tuple(self.columns)
            names = [name for name in given if isinstance(name, str)]
            if not names or len(names) < len(given):
                raise ValueError(f"columns must be a list of column names, got {self.columns!r}.")
            self.columns = tuple(dict.fromkeys(name.strip() for name in names))
        if self.missing_codes is not None:
            self.missing_codes = tuple(
                code.strip() if isinstance(code, str) else checks.number("missing_codes", code)
                for code in _as_tuple(self.missing_codes)
            )


def _as_tuple(value: object) -> tuple[object, ...]:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except (LookupError, TypeError, ValueError):
        raise ValueError(
            f"encoding must name a text encoding, such as 'utf-8' or 'cp1252', got {encoding!r}."
        ) from None


def _check_delimiter(delimiter: object) -> None:
    if delimiter not in ("", " ", "\t", *",;|:~^!&*/@="):
        raise ValueError(
            "delimiter must be one character such as ',', ';', '\\t' or ' ', or '' for a single "
            f"column, got {delimiter!r}."
        )
