"""A CVXPY problem as a Program. Positions count from 0, as they do there."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ccviz._support.checks import Array
from ccviz._support.words import listed
from ccviz.graph.nodes import GraphError
from ccviz.problems.bounds import CONTINUOUS_ONLY
from ccviz.problems.elements import element
from ccviz.problems.imported.cvxpy_atoms import Atoms
from ccviz.problems.imported.randomness import RandomParameter
from ccviz.problems.imported.translation import Translation, check_random, folded
from ccviz.problems.program import Program

_SIGNS = {"nonneg": 0, "pos": 0, "nonpos": 1, "neg": 1}  # which bound is 0


def _names(family: str, shape: tuple[int, ...]) -> list[str]:
    return [element(family, key) for key in np.ndindex(shape)]


def _dense(value: Any) -> Array:
    value = value.toarray() if sparse.issparse(value) else value
    if np.iscomplexobj(value):
        raise GraphError("ccviz has no complex numbers.")
    return np.asarray(value, float)


class _Reader(Translation):
    def __init__(self) -> None:
        super().__init__()
        self._done: dict[int, tuple[Any, Array]] = {}
        self._random_ids: set[int] = set()

    def declare_random(self, model: Any, name: str, given: object) -> None:
        found = [each for each in model.parameters() if each.name() == name]
        if len(found) != 1:
            known = listed(each.name() for each in model.parameters()) or "none"
            raise ValueError(
                f"random names {name!r}, which must be the name= of exactly one Parameter. The "
                f"model has {known}."
            )
        parameter = found[0]
        nodes = self.random(
            RandomParameter(name, given, _names(name, parameter.shape), parameter.shape)
        )
        self._done[id(parameter)] = parameter, np.reshape(nodes, parameter.shape)
        self._random_ids.add(id(parameter))

    def declare_variable(self, variable: Any) -> None:
        name, shape = variable.name(), variable.shape
        ends = np.multiply.outer([-np.inf, np.inf], np.ones(shape))
        for attribute, value in variable.attributes.items():
            if value is None or value is False:
                continue
            if attribute in ("integer", "boolean"):
                raise ValueError(f"{name} is {attribute}, but {CONTINUOUS_ONLY}")
            if attribute not in (*_SIGNS, "bounds"):
                raise ValueError(
                    f"{name} has the attribute {attribute}, which ccviz cannot translate."
                )
            given = enumerate(value) if attribute == "bounds" else [(_SIGNS[attribute], 0.0)]
            for side, end in given:
                if end is not None:
                    ends[side] = (np.maximum, np.minimum)[side](
                        ends[side], self._fixed(end, f"A bound of {name}")
                    )
        nodes = list(map(self.variable, _names(name, shape), *ends.reshape(2, -1).tolist()))
        self._done[id(variable)] = variable, np.reshape(nodes, shape)

    def _fixed(self, value: Any, what: str) -> Array:
        if not isinstance(value, cp.Expression):
            return _dense(value)
        if self._random_ids & set(map(id, value.parameters())) or value.value is None:
            raise ValueError(f"{what} is random, or has no value. It must be a number.")
        return _dense(value.value)

    def nodes(self, expression: Any, place: str) -> Array:
        atoms = Atoms(self.graph, place)

        def combined(each: Any, args: list[Array]) -> Array:
            if not args:
                if each.value is None:
                    raise GraphError(
                        f"{each.name()} has no value. Give it one, or name it in random=."
                    )
                return _dense(each.value)
            for setting in (getattr(each, key, None) for key in ("p", "M")):
                if isinstance(setting, cp.Expression):
                    self._fixed(setting, f"{place}: the setting of {type(each).__name__}")
            if all(arg.dtype.kind == "f" for arg in args):
                return _dense(each.numeric(args)).reshape(each.shape)
            return atoms.translate(each, args).reshape(each.shape)

        try:
            return atoms.nodes(folded(expression, lambda each: each.args, combined, self._done))
        except GraphError as error:
            raise ValueError(f"{place}: {error}") from None

    def read(self, constraint: Any, name: str) -> None:
        kind, zero = type(constraint).__name__, np.array(self.graph.number(0))
        if kind not in ("Inequality", "Equality", "Zero", "NonPos", "NonNeg", "SOC"):
            raise ValueError(f"{name} is of the kind {kind}, which ccviz cannot translate.")
        left, right = [*(self.nodes(each, name) for each in constraint.args), zero][:2]
        if kind == "SOC":
            left, right = (
                Atoms(self.graph, name).norms(right, constraint.axis if right.ndim > 1 else None),
                left,
            )
        left, right = np.broadcast_arrays(*((right, left) if kind == "NonNeg" else (left, right)))
        for each, a, b in zip(
            _names(name, left.shape), left.ravel().tolist(), right.ravel().tolist(), strict=True
        ):
            if kind in ("Equality", "Zero"):
                self.equate(each, a, b)
            else:
                self.constrain(each, None, a, b)


def translate(model: Any, random: Mapping[str, object], joint: bool, split: str) -> Program:
    if not isinstance(model, cp.Problem):
        raise ValueError(f"model must be a cvxpy.Problem, got {type(model).__name__}.")
    check_random(random)
    reader = _Reader()
    for name, given in random.items():
        reader.declare_random(model, name, given)
    for variable in sorted(model.variables(), key=lambda each: each.id):
        reader.declare_variable(variable)
    for j, constraint in enumerate(model.constraints):
        reader.read(constraint, getattr(constraint, "label", None) or f"constraints[{j}]")
    objective = reader.nodes(model.objective.expr, "the objective").item()
    return reader.program(
        "Your problem", objective, isinstance(model.objective, cp.Maximize), joint, split
    )


def write(model: Any, values: Mapping[str, float]) -> None:
    names = {each: _names(each.name(), each.shape) for each in model.variables()}
    if odd := {name for each in names.values() for name in each} ^ set(values):
        raise ValueError(
            f"model and the solution differ in {listed(sorted(odd))}. Give the one that was "
            "translated."
        )
    for variable, own in names.items():
        variable.project_and_assign(np.reshape([values[name] for name in own], variable.shape))
