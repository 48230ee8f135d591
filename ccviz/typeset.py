"""LaTeX to MathML, which browsers typeset with no script and no download."""

from functools import lru_cache

import nh3
from latex2mathml.converter import convert

_TAGS = {
    "math", "mrow", "mi", "mn", "mo", "mtext", "mspace", "mstyle", "mfrac", "msqrt", "mroot",
    "msub", "msup", "msubsup", "munder", "mover", "munderover", "mtable", "mtr", "mtd",
}  # fmt: skip
_ATTRIBUTES = {"mathvariant", "stretchy", "fence", "form", "width", "accent", "displaystyle"}


@lru_cache(maxsize=256)
def mathml(latex: str) -> str:
    # The converter copies \text{...} through unescaped, and users' names end up there.
    return nh3.clean(convert(latex), tags=_TAGS, attributes={"*": _ATTRIBUTES})
