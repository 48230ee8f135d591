"""Codes that stand for missing values, and what becomes of rows and columns with gaps."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ccviz._support.checks import Array
from ccviz._support.messages import advising
from ccviz._support.words import counted, quotations
from ccviz.scenarios.report import Report
from ccviz.scenarios.values import UnreadCells

USUAL_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)
# These are often real amounts, so they are pointed out but never replaced unasked.
POSITIVE_CODES = (999.0, 9999.0, 99999.0, 999999.0)
_LIKE_A_CODE = re.compile(r"-?(9\.9+|99+(\.9+)?|888+(\.8+)?|777+(\.7+)?|3276[78])|-9|-1")

Code = float | str


def blank_codes(
    values: Array, strays: UnreadCells, given: Iterable[Code] | None, report: Report
) -> None:
    """Puts NaN in place of the codes, in `values` itself."""
    counts, likely = _find_codes(values)
    words = tuple(strays.counts)
    codes: tuple[Code, ...] = likely if given is None else tuple(given)
    choices = {
        f"Missing: {_spelled(option)}" if option else "None: they are real values": option
        for option in (words + likely, words + tuple(counts), words)
    }
    if undecided := [word for word in words if word not in codes]:
        total = sum(strays.counts[word] for word in undecided)
        report.stop(
            "missing_codes",
            f"{strays.places[undecided[0]]} is not a number ({counted(total, 'cell')} in all).",
            choices,
            f"Correct the file, pass missing_codes={[*codes, *undecided[:10]]!r} to read it as "
            "missing, or leave the column out with columns=.",
        )
    if counts or words:
        report.offer("missing_codes", "Which values stand for missing data?", choices, codes)
    for code in codes:
        found = strays.counts[code] if isinstance(code, str) else 0
        if (number := _as_number(code)) is not None:
            matches = values == number
            values[matches] = np.nan
            found += int(matches.sum())
        if found and given is None:
            report.note(
                advising(
                    f"Read {counted(found, 'cell')} holding {_spelled([code])} as missing.",
                    "Pass missing_codes=[] to keep them as numbers.",
                    "missing_codes",
                )
            )
        elif found:
            report.detected[f"missing code {_spelled([code])}"] = counted(found, "cell")
    for code, found in counts.items():
        if given is None and code not in likely:
            report.note(
                advising(
                    f"Kept {counted(found, 'cell')} holding {code:g}, which can be a code for "
                    "missing data.",
                    f"If it is, pass missing_codes=[{_spelled([*likely, code])}].",
                    "missing_codes",
                )
            )


def _as_number(code: Code) -> float | None:
    try:
        return float(code)
    except ValueError:
        return None


def _spelled(codes: Iterable[Code]) -> str:
    return ", ".join(quotations([code]) if isinstance(code, str) else f"{code:g}" for code in codes)


def _looks_like_a_code(value: float) -> bool:
    return _LIKE_A_CODE.fullmatch(f"{value:.7g}") is not None


def _far_and_repeated(column: Array) -> Iterator[tuple[float, int]]:
    """Values like -9.99, further from all the others than half of their range, with their
    counts."""
    distinct, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    outer = {*range(len(distinct))[:2], *range(len(distinct))[-2:]}
    odd = sorted(k for k in outer if _looks_like_a_code(distinct[k]))
    rest = np.delete(distinct, odd)
    for k in odd if len(rest) > 2 else ():
        gap = max(rest[0] - distinct[k], distinct[k] - rest[-1])
        if counts[k] > 1 and gap > (rest[-1] - rest[0]) / 2:
            yield float(distinct[k]), int(counts[k])


def _find_codes(values: Array) -> tuple[dict[float, int], tuple[float, ...]]:
    """How often each suspect occurs, and the ones that lie below all else in their columns."""
    counts: dict[float, int] = {}
    among_data = set(POSITIVE_CODES)
    # Single precision stores -99.99 as another number.
    suspects = {float(kind(code)): code for code in USUAL_CODES for kind in (float, np.float32)}
    suspects |= {code: code for code in POSITIVE_CODES}
    lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    for position in np.flatnonzero((lowest <= max(USUAL_CODES)) | np.isin(highest, POSITIVE_CODES)):
        column = values[:, position]
        coded = np.isin(column, list(suspects))
        floor = np.nanmin(column, where=~coded, initial=np.inf)
        ceiling = np.nanmax(column, where=~coded, initial=-np.inf)
        for stored, found in zip(*np.unique(column[coded], return_counts=True), strict=True):
            code = float(stored)
            if code > 0 and code < 2 * ceiling:
                continue
            counts[code] = counts.get(code, 0) + int(found)
            if floor < code:
                among_data.add(code)
    for column, *ends in zip(values.T, lowest.tolist(), highest.tolist(), strict=True):
        if any(map(_looks_like_a_code, ends)):
            for code, times in _far_and_repeated(column):
                if code not in suspects:
                    counts[code] = counts.get(code, 0) + times
                    among_data.add(code)
    return counts, tuple(code for code in counts if code not in among_data)


def settle_gaps(frame: pd.DataFrame, missing: str, report: Report) -> pd.DataFrame:
    gaps = np.isnan(frame.to_numpy())
    if not gaps.any():
        return frame
    rows, columns = gaps.any(axis=1), gaps.any(axis=0)
    cells = counted(int(gaps.sum()), "missing cell")
    in_rows = f"{rows.sum():,} of {counted(len(rows), 'row')}"
    in_columns = f"{columns.sum():,} of {counted(len(columns), 'column')}"
    names = quotations(frame.columns[columns])
    choices = {"Keep them empty": "keep"}
    if not rows.all():
        choices[f"Drop {in_rows}"] = "drop_rows"
    if not columns.all():
        choices[f"Drop {in_columns}"] = "drop_columns"
    prompt = f"What should be done about {cells}?"
    if missing not in choices.values():
        report.stop(
            "missing",
            f"Every {missing[5:-1]} has a missing cell, so nothing would be left. {prompt}",
            choices,
            f"Pass missing={list(choices.values())[-1]!r}, or choose fewer columns with columns=.",
        )
    report.offer("missing", prompt, choices, missing)
    if missing == "drop_rows":
        report.note(f"Dropped {in_rows} for {cells}.")
        return frame.loc[~rows]
    if missing == "drop_columns":
        report.note(f"Dropped {in_columns} for {cells}: {names}.")
        return frame.loc[:, ~columns]
    report.note(
        advising(
            f"Kept {cells} as NaN, in {in_rows} and {in_columns} ({names}).",
            "Pass missing='drop_rows' or missing='drop_columns' to remove them.",
            "missing",
        )
    )
    return frame
