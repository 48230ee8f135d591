"""The library's messages advise on Python keywords. A page has controls in their place."""

import re
from dataclasses import fields

from ccviz.scenarios.options import Options

_OPTIONS = "|".join([*(field.name for field in fields(Options)), "weights", "joint", "kind"])
_QUOTATION = re.compile(r"""(?<!\w)(['"])(?:(?!\1)[^\\]|\\.)*\1""")
_KEYWORD = re.compile(rf"\b({_OPTIONS})=")
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z])")
_ADVICE = re.compile(r"(?:,? or |[,;] )(?:check|pass|leave|choose|with)\b")
_SYMBOLS = {
    "Raise max_iterations, or use a larger eps": "Use a larger ε, or another start",
    "smaller eps": "smaller ε",
    "larger eps": "larger ε",
    "larger alpha": "larger α",
    " at alpha=": " at α = ",
    "confidence=": "A confidence of ",
    "relax confidence or alpha": "allow a larger α",
}
_ARGUMENT = re.compile("|".join(_SYMBOLS))


def _masked(text: str) -> str:
    """What it quotes from a file must not be taken for advice, or for the end of a sentence."""
    return _QUOTATION.sub(lambda match: "'" * len(match[0]), text)


def option_in(message: str) -> str | None:
    """The first that it advises on."""
    found = _KEYWORD.search(_masked(message))
    return found[1] if found else None


def _in_symbols(message: str) -> str:
    pieces, done = [], 0
    for found in _ARGUMENT.finditer(_masked(message)):
        pieces += [message[done : found.start()], _SYMBOLS[found[0]]]
        done = found.end()
    return "".join([*pieces, message[done:]])


def without_keywords(message: str) -> str:
    masked, kept = _masked(message), []
    starts = [0, *(match.end() for match in _SENTENCE_END.finditer(masked))]
    for start, end in zip(starts, [*starts[1:], len(message) + 1], strict=True):
        sentence, keyword = message[start : end - 1], _KEYWORD.search(masked, start, end)
        if keyword is None:
            kept.append(sentence)
        elif (advice := _ADVICE.search(masked, start, keyword.start())) and not sentence.startswith(
            ("If ", "For ", "Pass ", "Check ")
        ):
            kept.append(message[start : advice.start()] + ".")
    return _in_symbols(" ".join(kept))
