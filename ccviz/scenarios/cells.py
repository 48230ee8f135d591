"""What one cell holds: a number in some dress, a date, a word for "missing", or text."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ccviz._support.checks import Array

# A cell's kind is a byte of these flags; an empty cell is 0.
NUMBER, TEXT, DATE, ABSENT = 1, 2, 4, 8
DRESSED = 16  # more than a plain float: thousands marks, a currency, a percent sign, brackets
POINT, COMMA = 32, 64  # the decimal mark that the number implies
UNSURE = 128  # that mark could be a thousands mark too, as in 1,234

# "#div/9!" is how #DIV/0! looks once masked.
ABSENT_WORDS = frozenset(
    {"na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>", "nat", "null", "none", "nil", "missing"}
    | {"-", "--", "---", "–", "—", ":", ".", "..", "...", "…", "?", "\\n", "n.d.", "n/d", "k.a."}
    | {
        "#n/a",
        "#n/a n/a",
        "#na",
        "#nv",
        "#div/0!",
        "#div/9!",
        "#value!",
        "#ref!",
        "#num!",
        "#name?",
        "#null!",
    }
)

_CURRENCY = (
    r"(?:US|[ACRS]|AU|CA|HK|NZ)?\$|[¢-¥₠-₿￥円元]|kr\.?|zł|Kč|Fr\."
    r"|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR"
)
_DRESS = re.compile(rf"{_CURRENCY}|[-+−–()%'=\"\s\u200b\u200e\u200f]")
_DIGITS = re.compile(r"[.,]?[0-9](?:[0-9.,'’ \xa0\u202f\u2009]*[0-9])?\.?(?:[eEdD][-+−]?[0-9]+)?")
_FLAG = re.compile(r"(?:\s*[*#†]| (?:p|e|ep))\s*$")  # agencies' provisional and estimated values
_GAPS = "'’ \xa0\u202f\u2009"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_GAPS}])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}" if thousands == "," else grouped
    return re.compile(rf"(?:\d*|{grouped}|{lakhs})(?:[{decimal}]\d*)?(?:[eEdD][-+−]?\d+)?")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_FLOAT = {
    ".": str.maketrans("dD−", "ee-", "," + _GAPS),
    ",": str.maketrans("dD−,", "ee-.", "." + _GAPS),
}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)|\d{4}[-/]\d\d|\d\d?/\d{4}"
    rf"|(?:\d\d?\.?[- ]?)?{_MONTH}[- ]?(?:\d\d?,? )?(?:\d{{4}}|\d\d))"
    r"(?:(?:T|,? )\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
    r"|\d{8}[:T _]\d\d(?::?\d\d){1,2}Z?",
    re.IGNORECASE,
)
_ALIKE = bytes.maketrans(b"0123456789\x01", b"9999999999" + b"0")


class Spelling(NamedTuple):
    """Where a number's digits lie in its cell, and what the rest of the cell means."""

    digits: slice
    decimals: str  # the decimal marks under which the digits are a number
    negative: bool
    percent: bool
    currency: str
    kind: int
    flagged: bool = False


def masked(text: bytes) -> bytes:
    """`text` with its digits made alike, so that a million numbers have only a few shapes.

    A zero before a mark survives, because 0,123 has a decimal comma whereas 9,123 may not.
    """
    return text.replace(b"0.", b"\x01.").replace(b"0,", b"\x01,").translate(_ALIKE)


def kind_of(cell: str) -> int:
    cell = cell.strip()
    if not cell:
        return 0
    if cell.lower() in ABSENT_WORDS or not cell.strip("*"):
        return ABSENT
    if spelling := spelling_of(cell):
        return spelling.kind
    return DATE if len(cell) < 60 and _DATE.fullmatch(cell) else TEXT


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> Spelling | None:
    match = _DIGITS.search(shape)
    if match is None:
        return _accounting_zero(shape.strip())
    digits, before, after = match[0], shape[: match.start()], shape[match.end() :]
    after, flags = _FLAG.subn("", after)
    decimals = "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(digits))
    dress = before + after
    minuses = sum(dress.count(sign) for sign in "-−–")
    bracketed = "(" in before and ")" in after
    currencies = re.findall(_CURRENCY, dress)
    if (
        not decimals
        or _DRESS.sub("", dress)
        or "+" in after
        or minuses + bracketed + dress.count("+") > 1
        or dress.count("(") + dress.count(")") != 2 * bracketed
        or dress.count("%") + len(currencies) > 1
    ):
        return None
    if decimals == ".," and "," in digits and before.strip("-( ") in ("$", "£"):
        decimals = "."
    kind = NUMBER
    if len(decimals) == 1:
        kind |= POINT if decimals == "." else COMMA
    elif "." in digits or "," in digits:
        kind |= UNSURE | (POINT if "." in digits else COMMA)
    if not re.fullmatch(r"[-+]?\d*[.,]?\d*(?:[eE][-+]?\d+)?", shape):
        kind |= DRESSED
    negative = bool(minuses or bracketed)
    return Spelling(
        slice(*match.span()),
        decimals,
        negative,
        "%" in dress,
        "".join(currencies),
        kind,
        bool(flags),
    )


def _accounting_zero(shape: str) -> Spelling | None:
    """Spreadsheets' accounting format shows zero as a dash beside the currency."""
    match = re.fullmatch(rf"({_CURRENCY})\s*-|-\s*({_CURRENCY})", shape)
    if match is None:
        return None
    return Spelling(slice(0), ".,", False, False, match[1] or match[2], NUMBER | DRESSED)


def spelling_of(cell: str) -> Spelling | None:
    return _spelling(masked(cell.encode()).decode()) if len(cell) < 400 else None


def values_of(alike: list[str], spelling: Spelling, decimal: str) -> Array:
    """The numbers in cells that share one spelling, valid under this decimal mark."""
    digits = "\n".join([cell[spelling.digits] or "0" for cell in alike])
    texts = digits.translate(_TO_FLOAT[decimal]).lower().split("\n")
    if spelling.percent:
        # Shifting the exponent gives the float nearest 0.07 for 7%; dividing may not.
        parts = (text.partition("e") for text in texts)
        texts = [f"{mantissa}e{int(exponent or 0) - 2}" for mantissa, _, exponent in parts]
    values = np.fromiter(map(float, texts), float, len(texts))
    return -values if spelling.negative else values
