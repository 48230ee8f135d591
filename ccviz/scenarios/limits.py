"""How large a scenario file may be."""

MAX_BYTES = 100 * 2**20
# A cell of text takes two bytes at least, so only a mostly empty table can exceed this.
MAX_CELLS = MAX_BYTES // 2
MAX_COLUMNS = 20_000
MAX_TABLES = 1_000


def check_bytes(size: int, what: str = "The file") -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} is larger than the limit of {MAX_BYTES // 2**20} MB ({size:,} bytes or more). "
            "Save fewer rows or columns."
        )


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(
            f"The table has {columns:,} columns; the limit is {MAX_COLUMNS:,}. "
            "Put one scenario on each row."
        )
    if rows * columns > MAX_CELLS:
        raise ValueError(
            f"The table spans {rows:,} rows and {columns:,} columns; the limit is {MAX_CELLS:,} "
            "cells. Delete stray cells far from the data, or save fewer rows."
        )
