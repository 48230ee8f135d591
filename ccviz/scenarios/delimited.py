"""A text file to a grid: finds what separates its cells."""

import re
from statistics import mode

from ccviz._support.messages import advising
from ccviz._support.words import quoted
from ccviz.scenarios.cells import DATE, NUMBER, TEXT, kind_of
from ccviz.scenarios.decoding import to_utf8
from ccviz.scenarios.grid import Grid, fold_quoted_breaks, is_comment, split
from ccviz.scenarios.options import Options
from ccviz.scenarios.report import Report

NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces", "": "none"}
_SAMPLE_BYTES = 2**20
_SAMPLE_LINES = 300
_DECLARATION = re.compile(rb'"?sep=([\t,;|: ])"?[,;]*(?=\n)', re.IGNORECASE)
_MARKUP = re.compile(rb'\s*(\{\s*"|\[\s*([\[{]|-?[\d.]+\s*,)|<(\?xml|!doctype|html|table))', re.I)


def text_grid(content: bytes, options: Options, report: Report) -> Grid:
    report.detected["format"] = "text"
    text = to_utf8(content, options.encoding, report)
    if _MARKUP.match(text):
        raise ValueError("The file holds JSON, XML or HTML. Save the table as CSV, xlsx or npy.")
    text = fold_quoted_breaks(text)
    if declared := _DECLARATION.match(text):
        text = text[declared.end() :]
        found = declared[1].decode()
    else:
        found = _detect(_sample(text), options.delimiter, report)
    delimiter = found if options.delimiter is None else options.delimiter
    report.detected["delimiter"] = NAMES.get(delimiter, delimiter)
    return Grid(text, delimiter)


def _sample(text: bytes) -> list[str]:
    """Lines from the start and, in case that is all preamble, from the middle."""
    lines = text[:_SAMPLE_BYTES].split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    middle = len(text) // 2
    if middle > sum(map(len, lines)) + len(lines):
        lines += text[middle : middle + _SAMPLE_BYTES].split(b"\n", _SAMPLE_LINES)[1:-1]
    decoded = (line.decode(errors="replace") for line in lines)
    return [line for line in decoded if line.strip() and not is_comment(line)]


def _detect(lines: list[str], given: str | None, report: Report) -> str:
    rows = {mark: [split(_spaced(line, mark), mark) for line in lines] for mark in NAMES}
    numeric = {mark: [row for row in rows[mark] if _has_number(row)] for mark in NAMES}
    most = max(map(len, numeric.values()))
    parted = [mark for mark in NAMES if 2 * sum(len(row) > 1 for row in numeric[mark]) > most]
    if not parted:
        return "" if numeric[""] else max(NAMES, key=lambda mark: len(numeric[mark]))
    # These never occur inside a number, unlike commas and spaces. A tab may be mere padding.
    for mark in parted:
        if "," in parted and _commas_fit_better(rows[mark], rows[","]):
            continue
        if mark in ";|" or (mark == "\t" and not _tabs_are_padding(rows[mark], numeric[mark])):
            return mark

    def fit(mark: str) -> tuple[bool, int, int]:
        headed = _has_header(rows[mark])
        return headed, len(numeric[mark]) if headed else 0, _explained(rows[mark])

    best = max(parted, key=fit)
    whole = [line for line in lines if kind_of(line) & NUMBER]
    if best == "\t" or len(whole) < len(numeric[best]):
        return best
    if _has_header(rows[best]) and best == ",":
        return best
    if any(len(split(line, best)) > 1 and re.search(r"[^\d\s,.+-]", line) for line in whole):
        return ""  # 12 % or $1,200
    return _one_column_or_several(whole, best, rows, given, report)


def _one_column_or_several(
    lines: list[str], mark: str, rows: dict[str, list[list[str]]], given: str | None, report: Report
) -> str:
    """Each line, like 1,5 or 12 345, is as much one number as two."""
    even = len({len(split(line, mark)) for line in lines}) == 1
    several = even and (_has_header(rows[mark]) or not _has_header(rows[""]))
    found = mark if several else ""
    if even:
        example = quoted(lines[0].strip())
        choices = {"One number": "", "Several numbers": mark}
        current = found if given is None else given
        report.offer("delimiter", f"Is {example} one number or several?", choices, current)
        if given is None:
            reading, other = ("several numbers", "") if several else ("one number", mark)
            report.note(
                advising(
                    f"Lines such as {example} were read as {reading}.",
                    f"If that is wrong, pass delimiter={other!r}.",
                    "delimiter",
                )
            )
    return found


def _commas_fit_better(rows: list[list[str]], by_comma: list[list[str]]) -> bool:
    return _has_header(by_comma) and _explained(by_comma) > _explained(rows)


def _spaced(line: str, mark: str) -> str:
    return line.replace("\t", " ") if mark == " " else line


def _has_number(row: list[str]) -> bool:
    return any(kind_of(cell) & NUMBER for cell in row[:200])


def _tabs_are_padding(rows: list[list[str]], numeric: list[list[str]]) -> bool:
    """True for columns lined up with runs of tabs, and for tabs that only follow a comma."""
    if all(row[0].rstrip().endswith((",", ";")) for row in numeric):
        return True
    filled = {sum(bool(cell.strip()) for cell in row) for row in numeric}
    widths = {len("\t".join(row).rstrip().split("\t")) for row in numeric}
    return len(filled) == 1 and len(widths) > 1 and len({len(row) for row in rows}) > 1


def _has_header(rows: list[list[str]]) -> bool:
    """Whether a row of words is as wide as the row of numbers under it, and as most such rows."""
    numeric = [_has_number(row) for row in rows]
    if not any(numeric):
        return False
    width = mode(len(row) for row, found in zip(rows, numeric, strict=True) if found)
    return any(
        numeric[at + 1] and not numeric[at] and len(rows[at]) == len(rows[at + 1]) == width
        for at in range(len(rows) - 1)
    )


def _explained(rows: list[list[str]]) -> int:
    """Higher when less of the sample is left as mere text, and dates stay in one piece."""
    weights = {TEXT: -1, DATE: 1}
    return sum(weights.get(kind_of(cell), 0) * len(cell) for row in rows for cell in row[:200])
