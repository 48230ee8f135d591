"""Gives a model's variables, random names and definitions their meaning in a scope."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.elements import Key
from ccviz.problems.formulas import distributions, limits
from ccviz.problems.formulas.distributions import MULTIVARIATE, Distribution, Typed
from ccviz.problems.formulas.errors import Source
from ccviz.problems.formulas.expansion import Expander, Value
from ccviz.problems.formulas.model import Bound, Indexed, Model
from ccviz.problems.formulas.parser import Parser
from ccviz.problems.formulas.scope import Member, Scope
from ccviz.problems.formulas.syntax import Declared, For, Syntax
from ccviz.problems.formulas.tokens import spell
from ccviz.problems.formulas.validate import check_count

Limit = float | Syntax | None


@dataclass(frozen=True)
class Bounded:
    declared: Declared
    low: Limit
    high: Limit


def parse_declared(field: str, name: str, text: str = "") -> Declared:
    """Errors about the whole entry point at `text`."""
    if not isinstance(name, Indexed):
        return Declared(Source(f"{field}, {spell(name)}", text or name), name)
    parser = Parser(Source(field, name))
    declared = replace(parser.target(), clauses=parser.clauses())
    parser.finish()
    return declared


def head_and_clauses(name: str) -> tuple[str, str]:
    """A name as it is typed, and any "for" that goes at the end of its line."""
    if not isinstance(name, Indexed):
        return spell(name), ""
    parser = Parser(Source("name", name))
    parser.target()
    return name[: parser.previous.end], f" {name[parser.next.start :]}".rstrip()


def _label(field: str, declared: Declared) -> str:
    whole = declared.source.text.partition(" for ")[0]
    return f"{field}, {whole if declared.subscripts else spell(declared.name)}"


def _indices(declared: Declared) -> set[str]:
    return {clause.index for clause in declared.clauses if isinstance(clause, For)}


class Declarations:
    def __init__(self, model: Model, columns: Sequence[str]) -> None:
        self.scope = scope = Scope(columns)
        self._columns: dict[Member, int] = {}
        self._keys: dict[Declared, list[Key]] = {}
        self.typed: dict[Declared, Typed] = {}
        self.definitions: dict[Declared, Syntax] = {}
        self._drawn: dict[Member, Distribution] = {}
        self._defined = {name for name, _ in model.define}
        variables = [parse_declared("variables", each.name) for each in model.variables]
        random = [parse_declared("random", *each) for each in model.random]
        defined = [parse_declared("define", *each) for each in model.define]
        for group, meaning in (
            (random, self._random),
            (variables, self._variable),
            (defined, self._definition),
        ):
            for declared in group:
                scope.declare(declared, meaning)
        for declared, (_, text) in zip(defined, model.define, strict=True):
            self.definitions[declared] = self._parsed("define", declared, text)
        for declared, (_, text) in zip(random, model.random, strict=True):
            source = Source(_label("random", declared), text)
            self.typed[declared] = distributions.parse_distribution(
                source, scope, _indices(declared)
            )
        self.bounded = [
            Bounded(declared, *(self._limit(declared, end) for end in each[1:]))
            for declared, each in zip(variables, model.variables, strict=True)
        ]
        self.variables = self._numbered("variables", variables, limits.VARIABLES)
        self.random = self._numbered("random", random, limits.RANDOM_NAMES)
        self.correlation = self._multivariate()
        scope.settle(self.random)
        scope.settle(member for declared in defined for member in scope.members_of(declared))

    @property
    def distributions(self) -> list[Distribution]:
        return [self._drawn[member] for member in self.random]

    def bounds(self) -> Array:
        """(2, n)"""
        by_declared, found = {each.declared: each for each in self.bounded}, []
        for member in self.variables:
            own, keys = by_declared[member.declared], self._keys[member.declared]
            low, high = (
                self._bound(end, member, keys, free)
                for end, free in ((own.low, -np.inf), (own.high, np.inf))
            )
            if low > high:
                raise member.declared.source.error(
                    f"{member.name} runs from {low:g} to {high:g}, which is empty. Give low ≤ high."
                )
            found.append((low, high))
        return np.array(found).T.copy()

    def _bound(self, end: Limit, member: Member, keys: list[Key], free: float) -> float:
        if not isinstance(end, Syntax):
            return free if end is None else end
        value = distributions.own_entry(
            self.scope.value(end, member.context), end, keys, member.position
        )
        if not isinstance(value, float):
            raise end.error("a bound must be a number. Other constraints go in subject_to.")
        return value

    def _parsed(self, field: str, declared: Declared, text: str) -> Syntax:
        parser = Parser(Source(_label(field, declared), text), self.scope)
        parser.indices |= _indices(declared)
        return parser.expression()

    def _limit(self, declared: Declared, end: Bound) -> Limit:
        return self._parsed("variables", declared, end) if isinstance(end, str) else end

    def _numbered(self, field: str, group: list[Declared], most: int) -> list[Member]:
        members: list[Member] = []
        for declared in group:
            if not (own := self.scope.members_of(declared)):
                raise declared.source.error("this has no members. Check its range.")
            self._keys[declared] = [each.key for each in own]
            members += own
            check_count(field, members, most)
        self._columns |= {member: j for j, member in enumerate(members)}
        return members

    def _column(self, member: Member) -> int:
        if member not in self._columns:
            raise member.declared.source.error("this is used in an index, which must be a number.")
        return self._columns[member]

    def _text(self, member: Member) -> str:
        return str(member.name) if member.key else spell(member.name)

    def _variable(self, member: Member) -> Value:
        return self.scope.graph.variable(self._column(member), self._text(member))

    def _definition(self, member: Member) -> Value:
        node = self.definitions[member.declared]
        value = self.scope.value(node, member.context)
        if member.key and node.op in ("list", "dict"):  # as in x[1..3] = [4, 5, 6]
            keys = [each.key for each in self.scope.members_of(member.declared)]
            return distributions.own_entry(value, node, keys, member.position)
        return value

    def _random(self, member: Member) -> Value:
        typed, draw = (
            self.typed[member.declared],
            self.scope.graph.random(self._column(member), self._text(member)),
        )
        if typed.family == MULTIVARIATE:
            return draw
        scope = Expander() if distributions.among_numbers(typed, self._defined) else self.scope
        keys = self._keys[member.declared]
        self._drawn[member], parameters = distributions.distribution_of(
            typed, scope, member.context, keys, member.position
        )
        return distributions.moved(typed, self.scope, parameters, draw) if parameters else draw

    def _multivariate(self) -> Array:
        correlation = np.eye(len(self.random))
        for declared, typed in self.typed.items():
            if typed.family != MULTIVARIATE:
                continue
            if not declared.subscripts:
                raise typed.source.error(
                    f"this draws several names at once, as in {declared.name}[1..3]."
                )
            members = self.scope.members_of(declared)
            laws, block = distributions.multivariate(typed, self.scope, self._keys[declared])
            self._drawn |= dict(zip(members, laws, strict=True))
            columns = [self._columns[member] for member in members]
            correlation[np.ix_(columns, columns)] = block
        return correlation
