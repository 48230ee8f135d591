"""Errors that point at their place in the typed text."""

import difflib
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from ccviz._support.words import listed

_THOUSANDS = re.compile(r"(?<![\w.])[1-9]\d{0,2}(,\d{3})+(?!\d)")
CONTEXT = 40  # characters shown on each side of the place


class FormulaError(ValueError):
    """A formula problem cannot be understood. The message is plain text for a monospaced font."""

    # If it asks a question: for each answer, a piece of the typed text and what should replace it.
    answers: Mapping[str, tuple[str, str]] = MappingProxyType({})


@dataclass(frozen=True)
class Source:
    """A piece of typed text, and the words that tell its user where it is."""

    field: str
    text: str

    def error(self, message: str, start: int = 0, end: int | None = None) -> FormulaError:
        """An error with carets under text[start:end]."""
        if grouped := _THOUSANDS.search(self.text):
            message += f" If {grouped[0]} is one number, write it {grouped[0].replace(',', '')}."
        end = min(len(self.text) if end is None else end, start + CONTEXT)
        before = ("…" if start > CONTEXT else "") + self.text[max(0, start - CONTEXT) : start]
        after = self.text[end : end + CONTEXT] + ("…" if len(self.text) > end + CONTEXT else "")
        before, marked, after = map(_visible, (before, self.text[start:end], after))
        carets = " " * _width(before) + "^" * max(1, _width(marked))
        return FormulaError(f"{self.field}: {message}\n    {before}{marked}{after}\n    {carets}")

    @property
    def caution(self) -> str:
        """For text that parses, although ,000 is hardly meant as a number of its own."""
        grouped = next((m[0] for m in _THOUSANDS.finditer(self.text) if ",0" in m[0]), None)
        if grouped is None:
            return ""
        joined = grouped.replace(",", "")
        return f"{self.field}: the comma in {grouped} separates numbers. For one, write {joined}."


def brief(value: object) -> str:
    """A repr short enough for a message, whatever was sent."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 2 * CONTEXT
    return shortener.repr(value)


def nearest(word: str, options: Iterable[str]) -> str | None:
    folded = {option.casefold(): option for option in options}
    matches = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.5)
    return folded[matches[0]] if matches else None


def advice(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the nearest option, or else all of them."""
    options = list(options)
    match = nearest(word, options)
    return f"Did you mean {match}?" if match else f"Choose from {listed(options, 25)}."


def _visible(text: str) -> str:
    return "".join(" " if c.isspace() else c if c.isprintable() else "�" for c in text)


def _width(text: str) -> int:
    spacing = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing)
