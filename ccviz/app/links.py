"""Link parameters to settings and back. Once released, a parameter keeps its name and meaning."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from ccviz.analysis.framing import LARGEST_N
from ccviz.app import steps
from ccviz.app.lesson import LESSON
from ccviz.app.subjects import CUSTOM, EXAMPLES
from ccviz.plots.region import FIELDS
from ccviz.solvers.driver import METHODS

LARGEST = 1e15
LEAST_ALPHA, MOST_ALPHA = 1e-6, 0.999999
MOST_SEED = 2**31 - 1
MOST_SAMPLES = 5000
INTRODUCTION_STEPS = 4
ALWAYS_WRITTEN = ("page", "problem", "eps", "n", "alpha", "seed")


@dataclass(frozen=True)
class Rule:
    parse: Callable[[str], object]  # raises ValueError
    wanted: str


def _number(low: float, high: float, whole: bool = False) -> Rule:
    def parse(text: str) -> float:
        value = float(text)
        if not low <= value <= high or (whole and not value.is_integer()):
            raise ValueError
        return int(value) if whole else value

    kind = "a whole number" if whole else "a number"
    return Rule(parse, f"{kind} from {low:,.10g} to {high:,.10g}")


def _one_of(*options: str) -> Rule:
    return Rule(lambda text: options[options.index(text)], f"one of {', '.join(options)}")


def _numbers(count: int, wanted: str, valid: Callable[..., bool], kind: type = float) -> Rule:
    def parse(text: str) -> tuple:
        values = tuple(kind(part) for part in text.split(","))
        if len(values) != count or not all(abs(v) <= LARGEST for v in values) or not valid(*values):
            raise ValueError
        return values

    return Rule(parse, wanted)


def _shifts(text: str) -> object:
    return _numbers(text.count(",") + 1, "", lambda *values: True).parse(text)


_FLAG = Rule(lambda text: bool(("0", "1").index(text)), "0 or 1")
_PLACE = _numbers(2, "two numbers, as in 0.5,1", lambda x, y: True)

RULES = {
    "page": _one_of(*LESSON),
    "problem": _one_of(*EXAMPLES, CUSTOM),
    "model": Rule(str, "a model"),
    "kept": Rule(str, "the tag of a problem that the browser keeps"),
    "eps": _number(0, LARGEST),
    "n": _number(1, LARGEST_N, whole=True),
    "alpha": _number(LEAST_ALPHA, MOST_ALPHA),
    "seed": _number(0, MOST_SEED, whole=True),
    "shift": _number(-LARGEST, LARGEST),
    "shifts": Rule(_shifts, "numbers, one for each chance constraint"),
    "constraint": _number(0, 10_000, whole=True),
    "delta": _number(0, MOST_ALPHA),
    "axes": _numbers(
        2, "two different variable numbers, from 0", lambda a, b: 0 <= a != b >= 0, int
    ),
    "view": _numbers(4, "x from, x to, y from, y to", lambda a, b, c, d: a < b and c < d),
    "point": _PLACE,
    "start": _PLACE,
    "field": _one_of(*FIELDS),
    "others": _FLAG,
    "method": _one_of(*METHODS),
    "samples": _number(1, MOST_SAMPLES, whole=True),
    "cdf": _FLAG,
    "confident": _FLAG,
    "paper": _FLAG,
    "replications": _number(1, 100, whole=True),
    "mip_seconds": _number(0.1, 60),
    "tune_mip": _FLAG,
    "more": _FLAG,
    "step": _number(0, INTRODUCTION_STEPS, whole=True),
    "guided": _FLAG,
    "present": _FLAG,
    "embed": _FLAG,
    "hidden": _FLAG,
    "lesson": _number(0, len(steps.STEPS), whole=True),
    "class": Rule(str, "a class's code"),
    "lead": _FLAG,
}


def complaint(name: str, value: object, wanted: str) -> str:
    shown = str(value) if len(str(value)) <= 40 else f"{str(value)[:40]}…"
    return f"The link has {name}={shown}, but it must be {wanted}. The default is used."


def read(query: str) -> tuple[dict[str, Any], list[str]]:
    """The good values, and a notice for each bad one. Unknown names are not ours, and pass."""
    values, notices = {}, []
    for name, text in parse_qsl(query.lstrip("?"), keep_blank_values=True):
        if name in RULES:
            try:
                values[name] = RULES[name].parse(text)
            except ValueError:
                notices.append(complaint(name, text, RULES[name].wanted))
    return values, notices


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_text, value))
    if isinstance(value, float) and math.isfinite(value):
        return repr(float(value)).removesuffix(".0")
    return str(int(value) if isinstance(value, bool) else value)


def write(values: Mapping[str, object]) -> str:
    return urlencode({name: _text(value) for name, value in values.items()}, safe=",")
