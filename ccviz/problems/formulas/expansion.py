"""Writes syntax out into the graph, once for each value of its indices."""

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, product

from ccviz._support.words import counted, listed
from ccviz.graph.nodes import ON_MEAN, ON_XI, Graph, GraphError
from ccviz.problems.elements import Key, Label
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError
from ccviz.problems.formulas.parser import NO_RECOURSE
from ccviz.problems.formulas.syntax import REDUCTIONS, Clause, Declared, For, If, Syntax
from ccviz.problems.formulas.tokens import spell

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_NO_MEAN = (
    "an expected value belongs in the objective or in subject_to. Here, write the number, or use a "
    "new variable and set it equal to E(…) in subject_to."
)
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "=": operator.eq, "!=": operator.ne,
}  # fmt: skip


@dataclass(frozen=True)
class Data:
    """A list, whose positions count from 1, or a dict. A table is one of those, of its rows."""

    entries: Mapping[Label, "Value"]
    is_list: bool


Value = float | int | str | Data  # a number, a node of the graph, a label, or data


@dataclass(frozen=True)
class Context:
    indices: Mapping[str, float | str] = field(default_factory=dict)
    where: str = ""  # the same in words
    allows_random: bool = True
    allows_mean: bool = True

    def at(self, index: str, value: float | str) -> "Context":
        where = f"{self.where or ' at'}{',' * bool(self.where)} {index} = {as_label(value)}"
        return Context({**self.indices, index: value}, where, self.allows_random, self.allows_mean)


def as_label(value: float | str) -> Label:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def described(labels: Sequence[Label]) -> str:
    if len(labels) > 2 and isinstance(first := labels[0], int):
        return (
            f"{first} to {labels[-1]}"
            if list(labels) == list(range(first, first + len(labels)))
            else listed(map(str, labels), 8)
        )
    return listed(map(str, labels), 8)


class Expander:
    """It knows only numbers and the constants. `Scope` adds a model's own names."""

    def __init__(self) -> None:
        self.graph, self.depth, self._steps = Graph(), 0, 0

    def knows(self, name: str) -> bool:
        return name in CONSTANTS

    def named(self, node: Syntax, key: Key, context: Context) -> Value:
        if node.name not in CONSTANTS or key:
            raise node.error(f"a number is needed here, not the name {spell(node.name)}.")
        return CONSTANTS[node.name]

    def value(self, node: Syntax, context: Context) -> Value:
        if node.op == "number":
            return node.value
        if node.op == "name" and node.name in context.indices:
            return context.indices[node.name]
        self.depth += 1
        try:
            return self._computed(node, context)
        except GraphError as error:
            raise self.error(node, context, str(error)) from None
        finally:
            self.depth -= 1

    def error(self, node: Syntax, context: Context, message: str) -> FormulaError:
        return node.error(f"{message} This is{context.where}." if context.where else message)

    def scalar(self, node: Syntax, context: Context) -> float | int:
        return self.as_scalar(self.value(node, context), node, context)

    def node_of(self, value: float | int) -> int:
        return self.graph.number(value) if isinstance(value, float) else value

    def number(self, node: Syntax, context: Context, what: str = "this") -> float:
        if not isinstance(value := self.scalar(node, replace(context, allows_random=True)), float):
            raise node.error(f"{what} must be a number, which no variable or noise can change.")
        return value

    def bindings(self, clauses: Sequence[Clause], context: Context) -> Iterator[Context]:
        """With the last index running fastest."""
        size, own = 1, {each.index for each in clauses if isinstance(each, For)}
        for each in clauses if len(own) > 1 else ():  # so that too many are refused at once
            if isinstance(each, If) or any(node.name in own for node in each.over.walk()):
                break
            if (size := size * len(self._members(each.over, context))) > limits.STEPS:
                self._charge(size, each.over)
        return self._bindings(clauses, context)

    def _bindings(self, clauses: Sequence[Clause], context: Context) -> Iterator[Context]:
        if not clauses:
            yield context
        elif isinstance(first := clauses[0], For):
            for member in self._members(first.over, context):
                yield from self._bindings(clauses[1:], context.at(first.index, member))
        elif self._holds(first, context):
            yield from self._bindings(clauses[1:], context)

    def keys(self, declared: Declared) -> Iterator[tuple[Key, Context]]:
        """A range or a set among its subscripts stands for each of its members."""
        for context in self.bindings(declared.clauses, Context()):
            each = []
            for subscript in declared.subscripts:
                found = self._label_or_value(subscript, context)
                several = isinstance(found, Data)
                each.append(
                    self._members(subscript, context)
                    if several
                    else [self._label(subscript, context)]
                )
            self._charge(math.prod(map(len, each)), declared.subscripts[0])
            yield from ((tuple(map(as_label, key)), context) for key in product(*each))

    def apply(self, op: str, values: Sequence[float | int], text: str) -> float | int:
        node = self.graph.apply(op, [self.node_of(each) for each in values], text)
        return self._settled(node)

    def _settled(self, node: int) -> float | int:
        constant = self.graph.constant(node)
        return node if constant is None else constant

    def _total(self, values: Sequence[float | int], text: str, sign: float = 1.0) -> float | int:
        offset = sign * sum((each for each in values if isinstance(each, float)), 0.0)
        terms = [(sign, each) for each in values if not isinstance(each, float)]
        return self.graph.sum(terms, text, offset) if terms or not math.isfinite(offset) else offset

    def as_scalar(self, value: Value, node: Syntax, context: Context) -> float | int:
        if isinstance(value, Data):
            first = next(iter(value.entries), 1)
            hint = f"Pick one, as in {node.text}[{first}]." if node.name else "Group with ( )."
            raise self.error(
                node, context, f"this holds several values, where one is needed. {hint}"
            )
        if isinstance(value, str):
            raise self.error(
                node,
                context,
                f"this is the label {value}, where a number is needed. A name that holds spaces "
                "or signs goes in backticks, as in `unit cost`.",
            )
        return value

    def _computed(self, node: Syntax, context: Context) -> Value:
        op, args, text = node.op, node.args, node.text + context.where
        if op in ("name", "index"):
            key = tuple(as_label(self._label(each, context)) for each in args)
            return self._allowed(self.named(node, key, context), node, context)
        if op == "label":
            return node.name
        if op in ("list", "dict", "range"):
            return self._data(node, context)
        if op in REDUCTIONS:
            return self._reduced(node, context, text)
        if op == "mean":
            if not context.allows_mean:
                raise node.source.error(_NO_MEAN, node.start, node.start + len(node.name))
            inner = self.scalar(args[0], replace(context, allows_random=True))
            return inner if isinstance(inner, float) else self.graph.mean(inner, text)
        values = [self.scalar(arg, context) for arg in args]
        if op in ("add", "neg"):
            return self._total(values, text, 1.0 if op == "add" else -1.0)
        if op == "div" and isinstance(values[1], float) and values[1] == 0:
            sign = node.source.text.rfind("/", node.start, args[1].start)
            raise self.error(
                replace(node, start=max(sign, node.start)), context, "this divides by zero."
            )
        if op == "pow" and isinstance(values[1], float) and abs(values[1]) > limits.EXPONENT:
            raise args[1].error(
                f"the exponent is {values[1]:g}. Keep it within ±{limits.EXPONENT}."
            )
        return self.apply(op, values, text)

    def _allowed(self, value: Value, node: Syntax, context: Context) -> Value:
        depends = self.graph.depends[value] if isinstance(value, int) else 0
        if depends & ON_XI and not context.allows_random:
            raise node.error(
                f"{node.text} is random. Take its expected value with E(…), or move this to "
                "chance. For a quantile as the objective, optimise a new variable t and bound the "
                f"expression by t in chance. {NO_RECOURSE}"
            )
        if depends & ON_MEAN and not context.allows_mean:
            raise node.error(_NO_MEAN)
        return value

    def _reduced(self, node: Syntax, context: Context, text: str) -> float | int:
        values: list[float | int] = []
        for inner in self.bindings(node.clauses, context):
            for arg in node.args:
                values += self._flattened(self.value(arg, inner), arg, inner)
        if (
            node.op in ("min", "max")
            and not node.clauses
            and len(values) == 1 == len(node.args)
            and node.args[0].op != "name"
        ):
            raise node.error(f"{node.op} takes two or more arguments, got 1.")
        if node.op in ("sum", "norm"):
            if node.op == "sum":
                return self._total(values, text)
            squares = self._total([self.apply("square", [each], text) for each in values], text)
            return self.apply("sqrt", [squares], text)
        if not values and node.op != "prod":
            raise self.error(node, context, f"this is the {node.op} of nothing. Check its range.")
        return self.apply("mul" if node.op == "prod" else node.op, values or [1.0], text)

    def _flattened(self, value: Value, node: Syntax, context: Context) -> list[float | int]:
        if not isinstance(value, Data):
            return [self.as_scalar(self._allowed(value, node, context), node, context)]
        self._charge(len(value.entries), node)
        return [x for each in value.entries.values() for x in self._flattened(each, node, context)]

    def _label_or_value(self, node: Syntax, context: Context) -> Value:
        is_label = (
            node.op == "name" and node.name not in context.indices and not self.knows(node.name)
        )
        return (
            node.name
            if is_label
            else self.value(
                node, replace(context, allows_random=True) if not context.allows_random else context
            )
        )

    def _label(self, node: Syntax, context: Context) -> float | str:
        if not isinstance(value := self._label_or_value(node, context), float | str):
            raise node.error(
                "an index must be one number or label, which no variable or noise can change. For "
                "several, write a “for”."
            )
        return value

    def _data(self, node: Syntax, context: Context) -> Data:
        if node.op == "range":
            first, last = (self.number(each, context, "the end of a range") for each in node.args)
            if not (first.is_integer() and last.is_integer()):
                raise node.error(f"a range runs over whole numbers, not {first:g} to {last:g}.")
            self._charge(max(int(last - first) + 1, 0), node)
            return Data(dict(enumerate(map(float, range(int(first), int(last) + 1)), 1)), True)
        items = node.args if node.op == "list" else node.args[1::2]
        values = [self._label_or_value(each, context) for each in items]
        shapes = [len(each.entries) if isinstance(each, Data) else 0 for each in values]
        for item, (before, shape) in zip(items[1:], pairwise(shapes), strict=True):
            if shape != before and (node.op == "list" or not shape * before):
                raise item.error(
                    f"this row has {counted(shape or 1, 'value')}, and the one before it has "
                    f"{before or 1}. Give every row of a table the same length."
                )
        if node.op == "list":
            return Data(dict(enumerate(values, 1)), True)
        keys = [as_label(self._label(each, context)) for each in node.args[::2]]
        if len(set(keys)) < len(keys):
            raise node.error(
                f"the label {next(k for k in keys if keys.count(k) > 1)} is given twice."
            )
        return Data(dict(zip(keys, values, strict=True)), False)

    def _members(self, node: Syntax, context: Context) -> list[float | str]:
        """The values of a list, or the labels of a dict."""
        members: list[Value] = []
        if isinstance(data := self.value(node, context), Data):
            labels = (each if isinstance(each, str) else float(each) for each in data.entries)
            members += data.entries.values() if data.is_list else labels
        usable = [each for each in members if isinstance(each, float | str)]
        if not isinstance(data, Data) or len(usable) < len(members):
            raise node.error(
                "this is no set to run over. Give a range such as 1..12, or a list of labels."
            )
        self._charge(len(usable) * (node.op != "range"), node)
        return usable

    def _holds(self, condition: If, context: Context) -> bool:
        def compare(left: Syntax, relation: str, right: Syntax) -> bool:
            a, b = self._label(left, context), self._label(right, context)
            if isinstance(a, str) != isinstance(b, str):
                raise self.error(
                    right,
                    context,
                    f"this compares {as_label(a)} with {as_label(b)}, a label with a number.",
                )
            return bool(_COMPARISONS[relation](a, b))

        return any(
            all(
                all(map(compare, chain.sides, chain.relations, chain.sides[1:])) for chain in chains
            )
            for chains in condition.alternatives
        )

    def _charge(self, steps: int, node: Syntax) -> None:
        self._steps += steps
        if self._steps > limits.STEPS:
            size = f"makes {steps:,} members" if steps > limits.STEPS else "is run over too often"
            raise node.error(
                f"this {size}. A problem's indices may take {limits.STEPS:,} values in all."
            )


def constant(node: Syntax) -> float:
    """The value of an expression in numbers alone."""
    return Expander().number(node, Context())
