"""Text to tokens. Every character is either on an allow-list here or refused."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import Source
from ccviz.problems.formulas.model import Indexed

RELATIONS = ("<=", ">=", "=")
ENDS_AN_OPERAND = ("name", "quoted", "label", "number", "superscript", ")", "]", "}", "|")

_SPELLINGS = {
    "<=": ("<=", "=<", "<", "≤", "⩽", "≦"),
    ">=": (">=", "=>", ">", "≥", "⩾", "≧"),
    "=": ("==", "="),
    "^": ("**", "^"),
    "*": ("*", "×", "·", "⋅", "∙", "∗"),
    "/": ("/", "÷", "∕"),
    "-": ("-", "−", "–"),
    "~": ("~", "∼"),
    "!=": ("!=", "≠"),
    "..": ("..", "…"),
    **{symbol: (symbol,) for symbol in "+()[]{},:|√∈∞"},
}
_SYMBOLS = {spelling: kind for kind, group in _SPELLINGS.items() for spelling in group}
_NUMBER = re.compile(r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
_PERCENTAGE = re.compile(r"([0-9]+\.?[0-9]*+|\.[0-9]+)\s?%")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_QUOTED = re.compile("`((?:[^`]|``)*+)`")
_LABEL = re.compile('"((?:[^"]|"")*+)"|' + "'([^']*+)'|“([^”]*+)”")
_HINTS = {
    "!": "A constraint compares with <=, >= or =.",
    "%": "A percent sign follows a number, as in 5%.",
    "'\"‘’“”": "Put a label between quotes, and an unusual name in backticks, as in `unit cost`.",
    ";": "Give each constraint a line, or a list entry, of its own.",
    "&": "Join the inequalities of a chance constraint with the word and.",
    "\\$": "Write plain text such as sqrt(x)/2, not LaTeX.",
    ".": "Write a function without a prefix, as in exp(x), and an unusual name in backticks.",
}


class Token(NamedTuple):
    kind: str  # "number", "superscript", "name", "quoted", "label", "end", or a symbol
    text: str
    start: int
    end: int


def tokenize(source: Source) -> list[Token]:
    length = len(source.text)
    if length > limits.FORMULA_LENGTH:
        raise source.error(
            f"this has {length:,} characters, and the limit is {limits.FORMULA_LENGTH:,}. "
            "Shorten it, or write the problem as Python functions.",
            limits.FORMULA_LENGTH,
        )
    return [*_scan(source), Token("end", "", length, length)]


def depths(tokens: Iterable[Token]) -> Iterator[tuple[Token, int]]:
    """Each with the number of brackets around it."""
    depth = 0
    for token in tokens:
        depth -= token.kind in (")", "]", "}")
        yield token, depth
        depth += token.kind in ("(", "[", "{")


def spell(name: str) -> str:
    """A name as it is typed in a formula."""
    plain = isinstance(name, Indexed) or (bool(name) and _name_end(name, 0) == len(name))
    return name if plain else "`" + name.replace("`", "``") + "`"


def spell_label(label: str) -> str:
    if not (0 < len(label) <= limits.NAME_LENGTH and is_one_line(label)):
        raise ValueError(f"a label must be one line of 1 to {limits.NAME_LENGTH} characters")
    return '"' + label.replace('"', '""') + '"'


def spell_number(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")


def is_one_line(text: str) -> bool:
    return not any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text)


def _scan(source: Source) -> Iterator[Token]:
    position = 0
    while position < len(source.text):
        if source.text[position].isspace():
            position += 1
            continue
        token = _token_at(source, position)
        if token.kind in ("name", "quoted", "label") and not (
            0 < len(token.text) <= limits.NAME_LENGTH and is_one_line(token.text)
        ):
            message = f"a name must have 1 to {limits.NAME_LENGTH} printable characters."
            raise source.error(message, token.start, token.end)
        yield token
        position = token.end


def _token_at(source: Source, start: int) -> Token:
    text = source.text
    for spelling in (text[start : start + 2], text[start]):
        if spelling in _SYMBOLS:
            return Token(_SYMBOLS[spelling], spelling, start, start + len(spelling))
    if match := _PERCENTAGE.match(text, start):
        return Token("number", f"{match[1]}e-2", start, match.end())
    for kind, pattern in (("number", _NUMBER), ("superscript", _SUPERSCRIPT)):
        if match := pattern.match(text, start):
            digits = unicodedata.normalize("NFKC", match[0]).replace("−", "-")
            return Token(kind, digits, start, match.end())
    if match := _QUOTED.match(text, start):
        return Token("quoted", match[1].replace("``", "`"), start, match.end())
    if match := _LABEL.match(text, start):
        label = match[2] or match[3] or (match[1] or "").replace('""', '"')
        return Token("label", label, start, match.end())
    if (end := _name_end(text, start)) > start:
        return Token("name", text[start:end], start, end)
    character = text[start]
    if character == "`":
        raise source.error("this backtick is never closed. End the name with another.", start)
    hint = next((hint for group, hint in _HINTS.items() if character in group), "Remove it.")
    raise source.error(f"{character!r} has no meaning in a formula. {hint}", start, start + 1)


def _name_end(text: str, start: int) -> int:
    if not (text[start].isalpha() or text[start] == "_"):
        return start
    end = start + 1
    while end < len(text) and (
        text[end] in "_0123456789₀₁₂₃₄₅₆₇₈₉" or unicodedata.category(text[end])[0] in "LM"
    ):
        end += 1
    return end
