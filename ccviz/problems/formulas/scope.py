"""A model's own names. Any definition or distribution may use the others, in any order."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from ccviz._support.words import counted, listed
from ccviz.problems.elements import Key, Label, element, key_text
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, Source, nearest
from ccviz.problems.formulas.expansion import CONSTANTS, Context, Data, Expander, Value, described
from ccviz.problems.formulas.syntax import Declared, For, Syntax, function_named
from ccviz.problems.formulas.tokens import Token, spell

TABLE = "data"  # data[label] is the column of a scenario table that has that label
_COLUMN_FORMS = ("{}[{}]", "{}_{}", "{} {}", "{}{}", "{}.{}")
_MOST_NESTING = 60  # of calls, past which a definition waits its turn and spares Python's stack

Meaning = Callable[["Member"], Value]


@dataclass(eq=False)
class Member:
    """A name, or one member of a family. Its value is found when it is first needed."""

    name: str
    declared: Declared
    context: Context
    meaning: Meaning
    key: Key = ()
    position: int = 0  # among those of its declaration
    value: Value | None = None


@dataclass
class _Family:
    waiting: list[tuple[Declared, Meaning]] = field(default_factory=list)  # for their keys
    members: dict[Key, Member] = field(default_factory=dict)
    expanding: bool = False


class _Postponed(Exception):
    def __init__(self, member: Member) -> None:
        self.member = member


def plain(name: str) -> str:
    """x₁ is x1, and the micro sign is μ."""
    return unicodedata.normalize("NFKC", name)


class Scope(Expander):
    """Declared names hide the constants, so a variable may be called e."""

    def __init__(self, columns: Sequence[str] = ()) -> None:
        """`columns` are those of a scenario table."""
        super().__init__()
        self._families: dict[str, _Family] = {}
        self._lookalikes: dict[str, str] = {}
        self._columns = {name: j for j, name in enumerate(columns)}
        self._active: list[Member] = []
        self._by_name: dict[str, Member] = {}
        for name, j in self._columns.items():
            self.declare(Declared(Source("data", name), name), partial(self._column, j))

    def _column(self, column: int, member: Member) -> int:
        return self.graph.random(column, spell(member.name))

    def declare(self, declared: Declared, meaning: Meaning) -> None:
        self._families.setdefault(declared.name, _Family()).waiting.append((declared, meaning))
        self._lookalikes[plain(declared.name)] = declared.name

    def members(self, name: str) -> dict[Key, Member]:
        family = self._families[name]
        while family.waiting:
            declared, meaning = family.waiting[0]
            if family.expanding:
                raise declared.source.error("the indices of this depend on itself.")
            family.expanding = True
            try:
                every = self.keys(declared) if declared.subscripts else [((), Context())]
                keys = list(islice(every, limits.MEMBERS + 1))
            finally:
                family.expanding = False
            if len(keys) > limits.MEMBERS:
                raise declared.source.error(f"a family may have {limits.MEMBERS:,} members.")
            for position, (key, context) in enumerate(keys):
                self._add(
                    family,
                    Member(
                        element(name, key, _indices(declared)),
                        declared,
                        context,
                        meaning,
                        key,
                        position,
                    ),
                )
            family.waiting.pop(0)
        return family.members

    def _add(self, family: _Family, member: Member) -> None:
        if member.key in family.members:
            raise member.declared.source.error(f"{member.name} is declared twice.")
        if len(first := next(iter(family.members), member.key)) != len(member.key):
            raise member.declared.source.error(
                f"{spell(member.declared.name)} has {counted(len(first), 'index', 'indices')} "
                f"elsewhere, and {len(member.key)} here."
            )
        family.members[member.key] = self._by_name[member.name] = member

    def members_of(self, declared: Declared) -> list[Member]:
        return [each for each in self.members(declared.name).values() if each.declared is declared]

    def canonical(self, name: str) -> str | None:
        return name if name in self._families else self._lookalikes.get(plain(name))

    def knows(self, name: str) -> bool:
        """`name[]` asks whether it has indices."""
        if name.endswith("[]") and (found := self.canonical(name[:-2])):
            family = self._families[found]
            return any(declared.subscripts for declared, _ in family.waiting) or any(family.members)
        return bool(
            self.canonical(name) or name in CONSTANTS or self.canonical(name.partition("[")[0])
        )

    def settle(self, members: Iterable[Member]) -> None:
        """Finds their values, however long the chains of definitions behind them are."""
        for first in members:
            waiting = [first]
            while waiting:
                try:
                    self._value_of(waiting[-1])
                    waiting.pop()
                except _Postponed as postponed:
                    if postponed.member in waiting:
                        raise _circle(
                            [*waiting[waiting.index(postponed.member) :], postponed.member]
                        ) from None
                    waiting.append(postponed.member)

    def _value_of(self, member: Member) -> Value:
        if member.value is None:
            if member in self._active:
                raise _circle([*self._active[self._active.index(member) :], member])
            if self._active and self.depth + len(self._active) > _MOST_NESTING:
                raise _Postponed(member)
            self._active.append(member)
            try:
                member.value = member.meaning(member)
            finally:
                self._active.pop()
        return member.value

    def _settled_value(self, member: Member) -> Value:
        if member.value is None and not self._active:
            self.settle([member])
        return self._value_of(member)

    def named(self, node: Syntax, key: Key, context: Context) -> Value:
        if (name := self.canonical(node.name)) is None:
            return self._undeclared(node, key, context)
        members = self.members(name)
        if (member := members.get(key)) is not None:
            return self._settled_value(member)
        if () in members:
            return self._entry(self._settled_value(members[()]), node, key, context)
        if not key:
            return self._whole(list(members.values()))
        if members and len(first := next(iter(members))) != len(key):
            raise node.error(
                f"{spell(name)} takes {counted(len(first), 'index', 'indices')}, not {len(key)}."
            )
        kinds = {tuple(isinstance(label, str) for label in each) for each in (key, *members)}
        hint = " Is a “for” missing, here or where it is declared?" * (len(kinds) > 1)
        there = " by ".join(
            described(sorted({k[j] for k in members}, key=_in_order)) for j in range(len(key))
        )
        raise self.error(
            node,
            context,
            f"{element(name, key)} does not exist: {spell(name)} has "
            f"{there or 'no members'}.{hint}",
        )

    def _whole(self, members: list[Member]) -> Data:
        labels = [each.key[0] if len(each.key) == 1 else key_text(each.key) for each in members]
        return Data(dict(zip(labels, map(self._settled_value, members), strict=True)), False)

    def _entry(self, value: Value, node: Syntax, key: Key, context: Context) -> Value:
        for label, subscript in zip(key, node.args, strict=True):
            if not isinstance(value, Data):
                more = "no more indices" if subscript is not node.args[0] else "no index"
                raise node.error(
                    f"{spell(node.name)} takes {more}. For a family, declare it as in "
                    f"{spell(node.name)}[1..3]."
                )
            if label not in value.entries:
                raise self.error(
                    subscript,
                    context,
                    f"{spell(node.name)} has no entry {label}. It has "
                    f"{described(list(value.entries))}.",
                )
            value = value.entries[label]
        return value

    def _undeclared(self, node: Syntax, key: Key, context: Context) -> Value:
        if not key and node.name in CONSTANTS:
            return CONSTANTS[node.name]
        if not key and (family := self.canonical(node.name.partition("[")[0])):
            self.members(family)
            if member := self._by_name.get(node.name):  # in backticks
                return self._settled_value(member)
        forms = [form.format(node.name, key_text(key)) for form in _COLUMN_FORMS] if key else []
        forms = [key_text(key)] if node.name == TABLE and key else forms
        if column := next((each for each in forms if each in self._columns), None):
            return self._settled_value(self.members(column)[()])
        if key and self._columns and (node.name == TABLE or key_text(key) in self._columns):
            fix = f"Write {TABLE}[…] for the column with that label"
            if node.name == TABLE:
                fix = f"The table has no column {key_text(key)}. It has {listed(self._columns)}"
            raise self.error(node, context, f"{element(node.name, key)} is unknown. {fix}.")
        token = Token("name", node.name, node.start, node.start + len(node.name))
        raise node.source.error(self.complaint(node.source, token), token.start, token.end)

    def complaint(self, source: Source, token: Token) -> str:
        name, declared = token.text, self._families
        if function_named(name):
            return f"{name} is a function. Put its argument in round brackets: {name}(…)."
        unknown = f"unknown name {spell(name)}."
        for each in declared:
            if spell(each) != each and source.text.startswith(each, token.start):
                return f"{unknown} Write {spell(each)}, with the backticks."
        same_letters = any(name.casefold() == each.casefold() for each in declared)
        if not same_letters and (factors := self._factors(name)):
            return f"{unknown} Is a * missing, as in {'*'.join(factors)}?"
        if match := nearest(name, declared):
            return f"{unknown} Did you mean {spell(match)}?"
        return f"{unknown} Declare it, or use one of {listed(map(spell, declared))}."

    def _factors(self, name: str) -> list[str] | None:
        """Declared names that give `name` when run together."""
        splits: dict[int, list[str]] = {0: []}
        for end in range(1, len(name) + 1):
            for start in list(splits):
                if name[start:end] in self._families:
                    splits[end] = [*splits[start], spell(name[start:end])]
                    break
        return splits.get(len(name))


def _in_order(label: Label) -> tuple[bool, Label]:
    return isinstance(label, str), label


def _indices(declared: Declared) -> list[str]:
    loops = {clause.index for clause in declared.clauses if isinstance(clause, For)}
    return [each.name if each.name in loops else "" for each in declared.subscripts]


def _circle(members: Sequence[Member]) -> FormulaError:
    names = [each.name if each.key else spell(each.name) for each in members]
    path = " uses ".join(names[:6]) + (" …" if len(names) > 6 else "")
    return members[0].declared.source.error(f"this is defined by itself: {path}.")
