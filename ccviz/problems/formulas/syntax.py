"""A formula as it was typed: nothing in it is looked up, computed or written out yet."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ccviz.graph.operations import OPERATIONS
from ccviz.problems.formulas.errors import FormulaError, Source

FUNCTIONS = tuple(name for name in OPERATIONS if name not in ("square", "mul", "div", "pow"))
REDUCTIONS = ("sum", "prod", "min", "max", "norm")  # of any number of arguments
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "product": "prod"}


def function_named(name: str) -> str | None:
    name = _ALIASES.get(name.lower(), name.lower())
    return name if name in FUNCTIONS or name in REDUCTIONS else None


@dataclass(frozen=True, eq=False)
class Syntax:
    """`op` is "number", "name", "label", "index", "range", "list", "dict", "mean", "add", "neg",
    "mul", "div", "pow" or a function. A dict's arguments are its keys and values in turn."""

    op: str
    source: Source
    start: int
    end: int
    args: tuple["Syntax", ...] = ()
    name: str = ""  # of a name, a label or an indexed family
    value: float = 0.0  # of a number
    clauses: tuple["Clause", ...] = ()  # of a reduction over its one argument

    @cached_property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def error(self, message: str) -> FormulaError:
        return self.source.error(message, self.start, self.end)

    def walk(self) -> Iterator["Syntax"]:
        yield self
        for arg in self.args:
            yield from arg.walk()


@dataclass(frozen=True)
class Chain:
    """sides[0] relations[0] sides[1] …, as in 0 <= x - y <= 1."""

    sides: tuple[Syntax, ...]
    relations: tuple[str, ...]


@dataclass(frozen=True)
class For:
    index: str
    over: Syntax


@dataclass(frozen=True)
class If:
    alternatives: tuple[tuple[Chain, ...], ...]  # of which one must hold in all its chains


Clause = For | If


@dataclass(frozen=True)
class Constraint:
    """The chains that "and" joins, for each value of the indices."""

    source: Source
    chains: tuple[Chain, ...]
    clauses: tuple[Clause, ...]
    title: str = ""  # as in "demand: x >= d"


@dataclass(frozen=True)
class Declared:
    """A name, or some members of its family, as in release[t] for t in 1..T."""

    source: Source
    name: str
    subscripts: tuple[Syntax, ...] = ()
    clauses: tuple[Clause, ...] = ()
