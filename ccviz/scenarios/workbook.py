"""One sheet of an xlsx workbook to a grid.

openpyxl streams the rows, so a stray cell in a far corner costs little. Readers that hold
the sheet's whole range in memory would need gigabytes for it.
"""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager

import openpyxl
from openpyxl import Workbook
from openpyxl.worksheet.worksheet import Worksheet

from ccviz._support.messages import advising
from ccviz._support.process_wide import ignoring_warnings
from ccviz._support.words import counted, quotations, quoted
from ccviz.scenarios.grid import Grid
from ccviz.scenarios.limits import MAX_CELLS, check_bytes
from ccviz.scenarios.options import Options
from ccviz.scenarios.report import Report

_EXCEL_ROWS = 2**20
_UNCALCULATED = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")


def workbook_grid(content: bytes, options: Options, report: Report) -> Grid:
    report.detected["format"] = "xlsx"
    _check_archive(content, report)
    with ignoring_warnings("openpyxl"):  # about styles and extensions
        with _damage_explained():
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
        with closing(book):
            name, text = _chosen_sheet(book, options.sheet)
            names = [sheet.title for sheet in book.worksheets]
    report.detected["sheet"] = name
    if len(names) > 1:
        report.offer("sheet", "Which sheet holds the scenarios?", {n: n for n in names}, name)
        if options.sheet is None:
            report.note(
                advising(
                    f"The workbook has {len(names)} sheets ({quotations(names)}); "
                    f"{quoted(name)} was read.",
                    "Pass sheet= for another.",
                    "sheet",
                )
            )
    return Grid(text, "\t", from_sheet=True)


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a broken archive or its XML can raise nearly anything
        raise ValueError(
            f"The file is not a readable xlsx workbook ({quoted(str(error))}). "
            "Save it again as xlsx or CSV."
        ) from error


def _check_archive(content: bytes, report: Report) -> None:
    with _damage_explained():
        archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile never yields more than the declared size, so a lie here gains nothing.
    check_bytes(sum(part.file_size for part in archive.infolist()), "Unpacked, the workbook")
    parts = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/.*\.xml", name)]
    if not parts:
        raise ValueError(
            "The file is a zip archive but not an xlsx workbook. Unpack it, or save the table as "
            "CSV, xlsx or npy."
        )
    with _damage_explained():
        uncalculated = sum(len(_UNCALCULATED.findall(_unpacked(archive, name))) for name in parts)
    if uncalculated:
        report.note(
            f"The workbook has {counted(uncalculated, 'formula')} with no stored result, read as "
            "empty. Open and save it in a spreadsheet program to calculate them."
        )


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as part:
        return part.read(archive.getinfo(name).file_size)


def _chosen_sheet(book: Workbook, wanted: str | int | None) -> tuple[str, bytes]:
    sheets = book.worksheets
    if wanted is not None:
        for number, sheet in enumerate(sheets, 1):
            if wanted in (number, sheet.title):
                return sheet.title, _as_text(sheet)[0]
        raise ValueError(
            f"sheet must be one of {quotations((sheet.title for sheet in sheets), 20)} or a number "
            f"from 1 to {len(sheets)}, got {wanted!r}."
        )
    # Pass over cover sheets: take the first with two rows of numbers, or else the nearest thing.
    best = (-1, "", b"")
    for sheet in sorted(sheets, key=lambda sheet: sheet.sheet_state != "visible"):
        text, numeric_rows = _as_text(sheet)
        if numeric_rows > best[0]:
            best = (numeric_rows, sheet.title, text)
        if numeric_rows > 1:
            break
    return best[1:]


def _rows(sheet: Worksheet) -> Iterator[tuple[object, ...]]:
    with _damage_explained():
        sheet.reset_dimensions()  # the declared range is often wrong
        yield from sheet.iter_rows(values_only=True)


def _as_text(sheet: Worksheet) -> tuple[bytes, int]:
    """The sheet as tab-separated text, and how many of its rows hold a number."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    spanned = numeric_rows = 0
    for number, row in enumerate(_rows(sheet), 1):
        spanned += len(row)
        if spanned > MAX_CELLS // 4 or number > _EXCEL_ROWS:
            raise ValueError(
                f"Sheet {quoted(sheet.title)} spans too many cells (passed at row {number:,}). "
                "Delete stray cells far from the data, or copy the table to a new sheet."
            )
        cells = list(map(_cell_text, row))
        while cells and not cells[-1]:
            cells.pop()
        numeric_rows += any(cell[-1:].isdigit() and not cell[0].isalpha() for cell in cells)
        writer.writerow(cells)
        # One shared string can be repeated in any number of cells.
        check_bytes(text.tell(), "Unpacked, the sheet")
    return text.getvalue().encode(errors="replace"), numeric_rows


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return _stored_number(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return re.sub(r"[\0-\x1f]+", " ", value) if isinstance(value, str) else str(value)


def _stored_number(value: float) -> str:
    """A fourth decimal keeps a stored 1.234 from being mistaken for a typed, ambiguous one."""
    text = repr(value).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." else text
