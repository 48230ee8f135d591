"""The part of a translation that is the same for every library."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ccviz._support import checks
from ccviz.graph.nodes import ON_X, ON_XI, Graph
from ccviz.problems.assembly import ChanceRows, GraphModel, OrdinaryRows, assembled
from ccviz.problems.elements import Element, Side
from ccviz.problems.imported.randomness import RandomParameter, source_of
from ccviz.problems.program import Program

Value = TypeVar("Value")


def folded(
    root: Any,
    children: Callable[[Any], Sequence[Any]],
    combine: Callable[[Any, list[Value]], Value],
    done: dict[int, tuple[Any, Value]],
) -> Value:
    """From the leaves up, with no recursion. `done` keeps each expression, so its id stays its
    own."""
    waiting: list[tuple[Any, Sequence[Any] | None]] = [(root, None)]
    while waiting:
        expression, args = waiting.pop()
        if id(expression) in done:
            continue
        if args is None:
            own = children(expression)
            waiting += [(expression, own), *((each, None) for each in own)]
        else:
            done[id(expression)] = expression, combine(expression, [done[id(e)][1] for e in args])
    return done[id(root)][1]


def check_random(random: object) -> None:
    if not (isinstance(random, Mapping) and random and all(isinstance(k, str) for k in random)):
        raise ValueError(
            "random must be a dict from the names of parameters to distributions or scenarios, "
            'such as {"demand": scipy.stats.norm(100, 10)}.'
        )


class Translation:
    def __init__(self) -> None:
        self.graph = Graph()
        self._bounds: dict[str, list[float]] = {}
        self._random: list[RandomParameter] = []
        self._chance: list[ChanceRows] = []
        self._ordinary: dict[tuple[str, bool], OrdinaryRows] = {}

    def variable(self, name: str, low: float, high: float) -> int:
        if name in self._bounds:
            raise ValueError(f"model has two variables called {name}. Give each a name of its own.")
        self._bounds[name] = [low, high]
        return self.graph.variable(len(self._bounds) - 1, name)

    def random(self, parameter: RandomParameter) -> list[int]:
        first = sum(len(each.members) for each in self._random)
        self._random.append(parameter)
        return [self.graph.random(j, name) for j, name in enumerate(parameter.members, first)]

    def constrain(self, name: str, low: int | None, body: int, high: int | None) -> None:
        """`low` ≤ `body` ≤ `high`, as nodes. It is a chance constraint if any of them is random."""
        graph, rows = self.graph, []
        for end, sign in ((high, 1.0), (low, -1.0)):
            if end is None:
                continue
            node = graph.sum([(sign, body), (-sign, end)], name)
            if graph.depends[node] & ON_XI:
                rows.append((self._row_name(name, low, body, high, sign), node))
            else:
                self._keep(name, node, equal=False)
        if rows:
            self._chance.append(ChanceRows(name, rows))

    def _row_name(
        self, name: str, low: int | None, body: int, high: int | None, sign: float
    ) -> str:
        text = name if None in (low, high) else f"{name}, {'upper' if sign > 0 else 'lower'} limit"
        if not isinstance(name, Element):
            return text
        end = high if sign > 0 else low
        side = Side(f"room in {name.family}", 0.0, -1.0)
        if end is not None and (limit := self.graph.constant(end)) is not None:
            side = Side(name.family, limit, sign)
        elif (limit := self.graph.constant(body)) is not None:
            side = Side(name.family, limit, -sign)
        return Element(text, name.family, name.key, (), side)

    def equate(self, name: str, left: int, right: int) -> None:
        node = self.graph.difference(left, right, name)
        if self.graph.depends[node] & ON_XI:
            raise ValueError(
                f"The constraint {name} is an equality with a random term, which no decision made "
                "in advance can meet: ccviz has no recourse. If it defines a state, such as a "
                "stock, make that an expression in place of a variable."
            )
        self._keep(name, node, equal=True)

    def _keep(self, name: str, node: int, equal: bool) -> None:
        if self.graph.depends[node] & ON_X:
            if equal or not self._as_bound(node):
                rows = self._ordinary.setdefault((getattr(name, "family", name), equal), [])
                rows.append((node, 0.0 if equal else -np.inf, 0.0))
        elif (
            abs(self.graph.nodes[node].number) if equal else self.graph.nodes[node].number
        ) > 1e-9:
            raise ValueError(f"The constraint {name} has no free variable, and does not hold.")

    def _as_bound(self, node: int) -> bool:
        """Pictures and solvers stay within bounds, where they would cross a constraint."""
        weight, offset, nodes = 1.0, 0.0, self.graph.nodes
        while len((each := nodes[node]).weights) == 1:
            weight, offset, node = (
                weight * each.weights[0],
                offset + weight * each.number,
                each.args[0],
            )
        if each.op != "variable" or not weight:
            return False
        ends, limit = self._bounds[self.graph.texts[node]], -offset / weight + 0.0
        ends[weight > 0] = min(ends[1], limit) if weight > 0 else max(ends[0], limit)
        return True

    def program(
        self, name: str, objective: int, maximize: bool, joint: bool, split: str
    ) -> Program:
        if not self._bounds:
            raise ValueError("model has no free variable. Unfix one.")
        if not self._chance:
            raise ValueError("No constraint of model holds a parameter that random= names.")
        for variable, (low, high) in self._bounds.items():
            if low > high:
                raise ValueError(f"{variable} runs from {low:g} to {high:g}, which is empty.")
        model = GraphModel(
            name=name,
            graph=self.graph,
            objective=self.graph.mean(objective, "the objective"),
            maximize=maximize,
            chance=self._chance,
            joint=checks.flag("joint", joint),
            ordinary=list(self._ordinary.values()),
            variables=list(self._bounds),
            bounds=np.array(list(self._bounds.values())).T.copy(),
            random=[member for each in self._random for member in each.members],
        )
        return assembled(model, *source_of(self._random, split))
