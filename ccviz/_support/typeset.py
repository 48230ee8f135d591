"""LaTeX to MathML, which browsers typeset with no script and no download."""

import re
from functools import lru_cache

import nh3
from latex2mathml.converter import convert

_TAGS = {
    "math", "mrow", "mi", "mn", "mo", "mtext", "mspace", "mstyle", "mfrac", "msqrt", "mroot",
    "msub", "msup", "msubsup", "munder", "mover", "munderover", "mtable", "mtr", "mtd",
}  # fmt: skip
_ATTRIBUTES = {"mathvariant", "stretchy", "fence", "form", "width", "accent", "displaystyle"}
_BREAK = re.compile(r" (?=[-+=] |\\(?:le|ge|leq|geq|cdot|quad|sim)\b|\\text\{ ?and)|(?<=,\\;) ")
_NESTING = re.compile(r"\\[{}]|([{]|\\left\b)|([}]|\\right\b)")


def _pieces(latex: str) -> list[str]:
    """Cut before the signs that are outside all braces."""
    pieces, depth = [""], 0
    for text in _BREAK.split(latex):
        pieces[-1] += f" {text}"
        depth += sum(bool(opens) - bool(closes) for opens, closes in _NESTING.findall(text))
        if depth == 0:
            pieces.append("{}")  # so that a sign that comes first is still spaced as a binary one
    return pieces[:-1] if depth == 0 else pieces


def wrapping(latex: str) -> str:
    """Browsers break no formula, so it is set as several, between which a line may end."""
    joined = "<wbr>".join(map(mathml, _pieces(latex)))
    # MathML counts text as blank space, and would drop the room around a sign next to it.
    return joined.replace("<mtext>", '<mi mathvariant="normal">').replace("</mtext>", "</mi>")


@lru_cache(maxsize=4096)
def mathml(latex: str) -> str:
    # The converter copies \text{...} through unescaped, and users' names end up there.
    return nh3.clean(convert(latex), tags=_TAGS, attributes={"*": _ATTRIBUTES})
