"""A Pyomo model as a Program."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as kinds
from pyomo.core.expr.visitor import identify_variables

from ccviz._support.words import listed
from ccviz.graph.nodes import ON_XI, GraphError
from ccviz.graph.operations import OPERATIONS
from ccviz.problems.bounds import CONTINUOUS_ONLY
from ccviz.problems.elements import element
from ccviz.problems.imported.randomness import RandomParameter
from ccviz.problems.imported.translation import Translation, check_random, folded
from ccviz.problems.program import Program

_UNDERSTOOD = (
    pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Objective,
    pyo.Constraint, pyo.Block, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck,
)  # fmt: skip
_OPERATIONS = {
    kinds.ProductExpression: "mul",
    kinds.DivisionExpression: "div",
    kinds.PowExpression: "pow",
    kinds.MaxExpression: "max",
    kinds.MinExpression: "min",
}


def _name(member: Any) -> str:
    whole, index = member.parent_component(), member.index()
    key = index if isinstance(index, tuple) else (index,)
    return element(whole.name, key if whole.is_indexed() else ())


def _children(expression: Any) -> Sequence[Any]:
    return list(expression.args) if _is(expression, "is_expression_type") else ()


def _is(expression: Any, question: str) -> bool:
    return bool(getattr(expression, question, bool)())


class _Reader(Translation):
    def __init__(self) -> None:
        super().__init__()
        self._done: dict[int, tuple[Any, int]] = {}

    def declare_random(self, model: Any, name: str, given: object) -> None:
        known = {each.name: each for each in model.component_objects(pyo.Param)}
        if (parameter := known.get(name)) is None:
            raise ValueError(
                f"random names {name!r}, which is no Param of model. It has "
                f"{listed(known) or 'none'}."
            )
        if not parameter.mutable:
            raise ValueError(
                f"The Param {name} needs mutable=True to be random. Without that, Pyomo has "
                "already "
                "put its numbers into the constraints."
            )
        indices = list(parameter.index_set())
        members = [parameter[index] for index in indices]
        sizes = (
            [len(set(each)) for each in zip(*indices, strict=True)]
            if (parameter.dim() or 0) > 1
            else []
        )
        shape = tuple(sizes) if sizes and np.prod(sizes) == len(indices) else (len(indices),)
        found = RandomParameter(
            name, given, [*map(_name, members)], shape, indices if parameter.dim() else ()
        )
        self._done |= {
            id(each): (each, k) for each, k in zip(members, self.random(found), strict=True)
        }

    def declare_variable(self, variable: Any) -> None:
        if not variable.is_continuous():
            raise ValueError(f"{variable.name} is in {variable.domain}, but {CONTINUOUS_ONLY}")
        for end in (variable.lower, variable.upper):
            if end is not None and self.graph.depends[self.node(end, variable.name)] & ON_XI:
                raise ValueError(f"A bound of {variable.name} is random. State it as a Constraint.")
        low, high = (
            free if end is None else float(end)
            for end, free in zip(variable.bounds, (-np.inf, np.inf), strict=True)
        )
        self._done[id(variable)] = variable, self.variable(_name(variable), low, high)

    def node(self, expression: Any, place: str) -> int:
        try:
            return folded(
                expression, _children, lambda e, args: self._combined(e, args, place), self._done
            )
        except GraphError as error:
            raise ValueError(f"{place}: {error}") from None

    def _combined(self, expression: Any, args: list[int], place: str) -> int:
        graph = self.graph
        if not _is(expression, "is_expression_type"):
            if (value := pyo.value(expression, exception=False)) is None:
                raise GraphError(f"{expression} has no value. Give it one, or name it in random=.")
            return graph.number(value)
        if expression.is_named_expression_type():
            return args[0]
        if isinstance(expression, kinds.SumExpression | kinds.NegationExpression):
            sign = -1.0 if isinstance(expression, kinds.NegationExpression) else 1.0
            return graph.sum([(sign, each) for each in args], f"a sum in {place}")
        op = next((op for kind, op in _OPERATIONS.items() if isinstance(expression, kind)), "")
        if isinstance(expression, kinds.UnaryFunctionExpression):
            op = expression.getname()
        if op not in OPERATIONS:
            raise GraphError(
                f"ccviz cannot translate {expression.getname()}. Restate it by other functions."
            )
        return graph.apply(op, args, f"{op} in {place}")

    def read(self, constraint: Any) -> None:
        name = _name(constraint)
        low, body, high = constraint.to_bounded_expression()
        low, high = (
            None if e is None or (isinstance(e, float) and np.isinf(e)) else self.node(e, name)
            for e in (low, high)
        )
        if constraint.equality and high is not None:
            self.equate(name, self.node(body, name), high)
        else:
            self.constrain(name, low, self.node(body, name), high)


def _free_variables(model: Any, parts: Sequence[Any]) -> Iterator[Any]:
    used = {id(v): v for each in parts for v in identify_variables(each.expr, include_fixed=False)}
    yield from (used.pop(id(v)) for v in model.component_data_objects(pyo.Var) if id(v) in used)
    yield from used.values()


def translate(model: Any, random: Mapping[str, object], joint: bool, split: str) -> Program:
    if not (isinstance(model, pyo.Block) and model.is_constructed()):
        raise ValueError(
            f"model must be a Pyomo ConcreteModel, or an instance, got {type(model).__name__}."
        )
    check_random(random)
    for each in model.component_objects(active=True):
        if each.ctype not in _UNDERSTOOD:
            raise ValueError(
                f"{each.name} is a {each.ctype.__name__}, which ccviz cannot translate."
            )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ValueError(f"model has {len(objectives)} active objectives. It needs exactly one.")
    reader, constraints = _Reader(), list(model.component_data_objects(pyo.Constraint, active=True))
    for name, given in random.items():
        reader.declare_random(model, name, given)
    for variable in _free_variables(model, [*objectives, *constraints]):
        reader.declare_variable(variable)
    for constraint in constraints:
        reader.read(constraint)
    goal, name = objectives[0], "Your problem" if model.name == "unknown" else model.name.strip("'")
    return reader.program(
        name, reader.node(goal.expr, goal.name), not goal.is_minimizing(), joint, split
    )


def write(model: Any, values: Mapping[str, float]) -> None:
    variables = {_name(each): each for each in model.component_data_objects(pyo.Var)}
    if missing := [name for name in values if name not in variables]:
        raise ValueError(
            f"model has no variable {listed(missing)}. Give the one that was translated."
        )
    for name, value in values.items():
        variables[name].set_value(value, skip_validation=True)
