"""The names a formula may use, and advice on the ones it may not."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from ccviz._support.words import listed
from ccviz.graph.nodes import Graph
from ccviz.graph.operations import OPERATIONS
from ccviz.problems.formulas.errors import Source, nearest
from ccviz.problems.formulas.tokens import Token, spell
from ccviz.problems.formulas.tree import Node, number, symbol

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
FUNCTIONS = tuple(name for name in OPERATIONS if name not in ("square", "mul", "div", "pow"))
ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}


def function_named(name: str) -> str | None:
    name = ALIASES.get(name.lower(), name.lower())
    return name if name in FUNCTIONS else None


class Scope:
    """Declared names hide the constants, so a variable may be called e."""

    def __init__(
        self, variables: Sequence[str] = (), random: Sequence[str] = (), graph: Graph | None = None
    ) -> None:
        self.graph = graph or Graph()
        self._declared = {
            name: symbol(op, name, index, spell(name))
            for op, names in (("random", random), ("variable", variables))
            for index, name in enumerate(names)
        }
        self._lookalikes = {plain(name): node for name, node in self._declared.items()}

    def define(self, name: str, node: Node) -> None:
        """From now on `name` stands for `node`, which the graph holds once."""
        place = node.added_to(self.graph)
        named = replace(
            node, op="defined", args=(), index=place, alias=name, text=spell(name), depth=1
        )
        self._declared[name] = self._lookalikes[plain(name)] = named

    def find(self, name: str) -> Node | None:
        node = self._declared.get(name) or self._lookalikes.get(plain(name))
        if node is None and name in CONSTANTS:
            return number(CONSTANTS[name], name, name)
        return node

    def resolve(self, source: Source, token: Token) -> Node:
        node = self.find(token.text)
        if node is None:
            raise source.error(self._complaint(source, token), token.start, token.end)
        return node

    def _complaint(self, source: Source, token: Token) -> str:
        name = token.text
        if function_named(name):
            return f"{name} is a function. Put its argument in round brackets: {name}(…)."
        if not self._declared:
            return f"a number is needed here, not the name {spell(name)}."
        unknown = f"unknown name {spell(name)}."
        for declared in self._declared:
            if spell(declared) != declared and source.text.startswith(declared, token.start):
                return f"{unknown} Write {spell(declared)}, with the backticks."
        same_letters = any(name.casefold() == declared.casefold() for declared in self._declared)
        if not same_letters and (factors := self._factors(name)):
            return f"{unknown} Is a * missing, as in {'*'.join(factors)}?"
        if match := nearest(name, self._declared):
            return f"{unknown} Did you mean {spell(match)}?"
        return f"{unknown} Declare it, or use one of {listed(map(spell, self._declared))}."

    def _factors(self, name: str) -> list[str] | None:
        """Declared names that give `name` when run together."""
        splits: dict[int, list[str]] = {0: []}
        for end in range(1, len(name) + 1):
            for start in list(splits):
                if name[start:end] in self._declared:
                    splits[end] = [*splits[start], spell(name[start:end])]
                    break
        return splits.get(len(name))


def plain(name: str) -> str:
    """x₁ is x1, and the micro sign is μ."""
    return unicodedata.normalize("NFKC", name)
