"""The two ways in, and the order of the stages between a file and its table."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ccviz._support.messages import advising
from ccviz.scenarios.arrays import read_array
from ccviz.scenarios.delimited import text_grid
from ccviz.scenarios.grid import Grid
from ccviz.scenarios.header import unique_names
from ccviz.scenarios.index import choose_index
from ccviz.scenarios.limits import MAX_BYTES, check_bytes
from ccviz.scenarios.long import find_long, spread
from ccviz.scenarios.missing import blank_codes, settle_gaps
from ccviz.scenarios.options import Options
from ccviz.scenarios.report import OpenQuestionError, Reading, Report, ScenarioFileWarning
from ccviz.scenarios.table import data_columns, find_table, position_of
from ccviz.scenarios.values import UnreadCells, decimal_mark, read_values

_OTHER_FORMATS = {
    (b"\xd0\xcf\x11\xe0",): "an old xls workbook, or one with a password",
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a"): "compressed",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded",
    (b"%PDF-",): "a PDF document",
    (b"PAR1\x15",): "a Parquet file",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data itself",
}


def read_scenarios(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_rows: int | None = None,
    index: str | Literal[False] | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    table: int | None = None,
    columns: Iterable[str] | None = None,
    missing: str = "keep",
    missing_codes: Iterable[float | str] | None = None,
    pivot: str | Literal[False] | None = None,
) -> pd.DataFrame:
    r"""Reads a file of scenarios, as people and their programs save them.

    It takes CSV, TSV, space-separated text, xlsx and npy, whatever the file is called. An
    option that is left out is detected. All that was skipped, replaced or assumed is reported
    in one warning.

    Parameters
    ----------
    path : str or path-like
        The file, of up to 100 MB.
    encoding : str, optional
        Of a text file, such as "cp1252".
    delimiter : str, optional
        One character; " " for any run of spaces and tabs; "" for a single column.
    decimal : {".", ","}, optional
        The decimal mark. The other is then a thousands mark.
    header_rows : int, optional
        How many rows hold the names of the columns; 0 for none.
    index : str or False, optional
        The column that labels the rows, or False for none.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    table : int, optional
        Which of several stacked tables, from 1.
    columns : iterable of str, optional
        The columns to return, in order.
    missing : {"keep", "drop_rows", "drop_columns"}, default "keep"
        What becomes of missing cells. Those kept are NaN.
    missing_codes : iterable of float or str, optional
        Numbers or words that mean "missing", in place of the detected ones.
    pivot : str or False, optional
        For a long table, the column whose values become the columns. False keeps it long.

    Returns
    -------
    pandas.DataFrame
        Columns of floats, with one scenario a row. Dates or labels are its index.

    Raises
    ------
    ValueError
        If the file cannot be read, or its numbers are ambiguous.

    Examples
    --------
    >>> import ccviz
    >>> from pathlib import Path
    >>> _ = Path("rain.csv").write_text("Day;North;South\n30.01.2024;1,5;0\n31.01.2024;2,25;7\n")
    >>> ccviz.read_scenarios("rain.csv").to_dict("list")
    {'North': [1.5, 2.25], 'South': [0.0, 7.0]}
    """
    options = Options(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_rows=header_rows,
        index=index,
        dayfirst=dayfirst,
        sheet=sheet,
        table=table,
        columns=columns,
        missing=missing,
        missing_codes=missing_codes,
        pivot=pivot,
    )
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the path of a file, got a {type(path).__name__}.")
    file = Path(path).expanduser()
    report = Report()
    frame = _read(_content_of(file), file.name, options, report)
    if report.notes:
        warnings.warn("\n- ".join([f"{file.name}:", *report.notes]), ScenarioFileWarning, 2)
    return frame


def inspect_scenarios(content: bytes, filename: str, **options: Any) -> Reading:
    """Read an upload as `read_scenarios` would, returning its notes and questions as data."""
    report = Report()
    try:
        return report.reading(_read(bytes(content), filename, Options(**options), report))
    except OpenQuestionError:
        return report.reading(None)


def _content_of(file: Path) -> bytes:
    try:
        check_bytes(size := file.stat().st_size)
        with file.open("rb") as stream:
            return stream.read(size or MAX_BYTES + 1)  # a pipe reports no size
    except OSError as error:
        raise ValueError(f"path {str(file)!r} cannot be read: {error.strerror}.") from error


def _read(content: bytes, filename: str, options: Options, report: Report) -> pd.DataFrame:
    check_bytes(len(content))
    if not content or content.isspace():
        raise ValueError(f"{filename!r} is empty. Give a file with one scenario on each row.")
    for signatures, description in _OTHER_FORMATS.items():
        if content.startswith(signatures):
            raise ValueError(f"{filename!r} is {description}. Save the table as CSV, xlsx or npy.")
    # The content decides the format, because files are often misnamed.
    if content.startswith(b"\x93NUMPY"):
        frame = _from_array(content, options, report)
    elif content.startswith(b"PK\x03\x04"):
        from ccviz.scenarios.workbook import workbook_grid  # openpyxl is slow to import

        frame = _from_grid(workbook_grid(content, options, report), options, report)
    else:
        frame = _from_grid(text_grid(content, options, report), options, report)
    infinite = np.isinf(frame.to_numpy())
    if infinite.any():
        row, column = np.unravel_index(infinite.argmax(), infinite.shape)
        raise ValueError(
            advising(
                f"Column {frame.columns[column]!r} holds an infinite value in scenario {row + 1} "
                f"({infinite.sum():,} in all). Correct it.",
                "Or leave the column out with columns=.",
                "columns",
            )
        )
    return settle_gaps(frame, options.missing, report)


def _from_grid(grid: Grid, options: Options, report: Report) -> pd.DataFrame:
    table = find_table(grid, options, report)
    long, wanted = find_long(table, options, report), options.columns
    if long:  # `columns` then names those that spreading makes
        options = replace(options, columns=None)
    index, labels = choose_index(table, options, report, long.keys[0] if long else None)
    columns = data_columns(
        table, labels + ([long.names, *long.keys] if long else []), options, report
    )
    decimal = decimal_mark(table, columns, options.decimal, report)
    values, strays = read_values(table, columns, decimal, report)
    blank_codes(values, strays, options.missing_codes, report)
    frame = pd.DataFrame(values, index, [table.names[column] for column in columns], copy=False)
    if long is None:
        return frame
    frame = spread(frame, table, long, report)
    names = report.columns = list(frame.columns)
    return frame.iloc[:, [position_of("columns", name, names) for name in wanted or names]]


def _from_array(content: bytes, options: Options, report: Report) -> pd.DataFrame:
    report.detected["format"] = "npy"
    if options.pivot:
        raise ValueError("pivot needs a column of names, and an npy file has only numbers.")
    values, fields = read_array(content)
    names = unique_names([name.strip() for name in fields] or [""] * values.shape[1], report)
    index = None
    kept = names
    if isinstance(options.index, str):
        index = pd.Index(values[:, position_of("index", options.index, names)].copy())
        kept = [name for name in names if name != options.index]
    report.columns, kept = kept, list(options.columns or kept)
    if kept != names:
        values = values[:, [position_of("columns", name, names) for name in kept]]
    blank_codes(values, UnreadCells(), options.missing_codes, report)
    return pd.DataFrame(values, index, kept, copy=False)
