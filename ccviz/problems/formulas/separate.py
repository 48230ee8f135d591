"""Rewriting constraints as sums of (function of ξ)·(function of x), within a fixed budget.

Only identities that hold everywhere are used. log(w·x) = log w + log x fails for negative
factors, and exp(x − w) = exp(x)·exp(−w) overflows where the left side is harmless.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.functions import Chance, Coefficients, OfVariables
from ccviz.problems.formulas.tree import Node, apply, number
from ccviz.problems.separable import Separable

MOST_FEATURES = 256
MOST_COEFFICIENTS = 4096  # m·K, which is held in memory for every scenario
MOST_PRODUCTS = 20_000
LARGEST_TREES = 50_000  # nodes, over all coefficients and features
HIGHEST_DEGREE = 4  # multiplying out more sums than this loses too many digits to cancellation
HIGHEST_POWER = 16  # beyond it, wᵖ alone may overflow where (w·x)ᵖ does not

Monomial = tuple[tuple[str, int], ...]  # sorted (key of a function of x, its power); () is 1
ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)


class _Inseparable(Exception):
    """The formula has no such form, or none within the budget."""


@dataclass(frozen=True)
class _Sum:
    terms: dict[Monomial, Node]  # feature -> coefficient
    degree: int = 0  # how many sums were multiplied out to reach it


def separate(nodes: Sequence[Node], size: int, columns: int) -> Separable | None:
    """The constraints on as few shared features as were found, or None."""
    candidates = []
    for open_sums in (True, False):
        try:
            candidates.append(_tabulate(nodes, open_sums))
        except _Inseparable:
            continue
    if not candidates:
        return None
    features, table = min(candidates, key=lambda candidate: len(candidate[0]))
    functions = OfVariables(features, size)
    coefficients = Coefficients(table, (len(nodes), len(features)), columns)
    sparse = len(table) > sum(node.size for node in nodes)
    directly = Chance(tuple(nodes), size, columns) if sparse else None
    return Separable(
        coefficients, functions.at_points, functions.jacobian, functions.hessian, directly
    )


def linear_form(node: Node, size: int) -> tuple[Array, float] | None:
    """(a, b) if this function of x alone is a·x + b."""
    expander = _Expander(open_sums=True, budget=math.inf)  # nothing in x alone is multiplied out
    try:
        terms = expander.expand(node).terms
    except _Inseparable:
        return None
    row, offset = np.zeros(size), terms.pop((), ZERO).constant
    for monomial, coefficient in terms.items():
        feature = expander.feature(monomial)
        if feature.op != "variable":
            return None
        row[feature.index] = coefficient.constant
    return row, offset or 0.0


def _tabulate(nodes: Sequence[Node], open_sums: bool) -> tuple[tuple[Node, ...], tuple[Node, ...]]:
    expander = _Expander(open_sums, MOST_PRODUCTS)
    rows = [expander.expand(node).terms for node in nodes]
    monomials = list(dict.fromkeys(monomial for row in rows for monomial in row))
    if len(monomials) > MOST_FEATURES or len(monomials) * len(rows) > MOST_COEFFICIENTS:
        raise _Inseparable
    features = tuple(map(expander.feature, monomials))
    table = tuple(row.get(monomial, ZERO) for row in rows for monomial in monomials)
    if sum(node.size for node in features + table) > LARGEST_TREES:
        raise _Inseparable
    return features, table


class _Expander:
    """With `open_sums`, w·(x + y) has the features x and y, which other constraints may share.
    Without, it has the one feature x + y."""

    def __init__(self, open_sums: bool, budget: float) -> None:
        self._open_sums, self._budget = open_sums, budget
        self._factors: dict[str, Node] = {}

    def feature(self, monomial: Monomial) -> Node:
        powers = [_raised(self._factors[key], power) for key, power in monomial]
        return reduce(_times, powers, ONE)

    def expand(self, node: Node) -> _Sum:
        if not node.has_variable:
            return _Sum({(): node})
        if node.op == "add" and (node.has_random or self._open_sums):
            return self._add(map(self.expand, self._summands(node)))
        if node.op == "neg":
            return self._negate(self.expand(node.args[0]))
        if node.op == "mul":
            # (x + y)·(x − y) is one feature as it stands.
            whole = not node.has_random and all(arg.has_variable for arg in node.args)
            return self._multiply(*map(self._unopened if whole else self.expand, node.args))
        if node.op == "div" and (node.has_random or not node.args[1].has_variable):
            inverse = self._distribute(node, self._unopened(node.args[1]))
            return self._multiply(self.expand(node.args[0]), inverse)
        if node.op == "pow" and (power := node.args[1].constant) is not None and power % 1 == 0:
            return self._power(node, int(power))
        if not node.has_random:
            return self._factor(node)
        if node.op == "abs":
            return self._distribute(node, self._unopened(node.args[0]))
        if node.op in ("sin", "cos"):
            return self._angle_sum(node)
        raise _Inseparable

    def _unopened(self, node: Node) -> _Sum:
        before, self._open_sums = self._open_sums, False
        try:
            return self.expand(node)
        finally:
            self._open_sums = before

    def _factor(self, node: Node, power: int = 1) -> _Sum:
        self._factors.setdefault(node.key, node)
        return _Sum({((node.key, power),): ONE})

    def _summands(self, node: Node) -> Sequence[Node]:
        fixed = [arg for arg in node.args if arg.has_variable and not arg.has_random]
        if self._open_sums or not fixed:
            return node.args
        return [_total(fixed), *(arg for arg in node.args if arg not in fixed)]

    def _power(self, node: Node, power: int) -> _Sum:
        base = node.args[0]
        if power == 1:
            return self.expand(base)
        if not node.has_random:
            return self._factor(base, power) if power > 0 else self._factor(node)
        if abs(power) > HIGHEST_POWER:
            raise _Inseparable
        expanded = self.expand(base)
        if not 0 < power <= HIGHEST_DEGREE:
            return self._distribute(node, expanded)
        return reduce(self._multiply, [expanded] * power)

    def _distribute(self, node: Node, inner: _Sum) -> _Sum:
        """f(a·b) = f(a)·f(b), where f is the reciprocal, absolute value or power in `node`."""
        if len(inner.terms) != 1:
            raise _Inseparable

        def mapped(part: Node) -> Node:
            args = (ONE, part) if node.op == "div" else (part, *node.args[1:])
            return _made(node.op, *args, text=node.text)

        [(monomial, coefficient)] = inner.terms.items()
        outer = _Sum({(): mapped(coefficient)})
        if not monomial:
            return outer
        return self._multiply(outer, self._factor(mapped(self.feature(monomial))))

    def _angle_sum(self, node: Node) -> _Sum:
        terms = dict(self._unopened(node.args[0]).terms)
        phase = terms.pop((), ZERO)
        if any(coefficient.has_random for coefficient in terms.values()):
            raise _Inseparable
        angle = _total([_times(c, self.feature(monomial)) for monomial, c in terms.items()])
        sin, cos = (self._factor(_made(op, angle, text=node.text)) for op in ("sin", "cos"))
        by_sin, by_cos = (_Sum({(): _made(op, phase, text=node.text)}) for op in ("sin", "cos"))
        if node.op == "sin":
            return self._add([self._multiply(sin, by_cos), self._multiply(cos, by_sin)])
        return self._add([self._multiply(cos, by_cos), self._negate(self._multiply(sin, by_sin))])

    def _negate(self, part: _Sum) -> _Sum:
        return self._multiply(_Sum({(): MINUS_ONE}), part)

    def _add(self, parts: Iterable[_Sum]) -> _Sum:
        sums = list(parts)
        terms = _collect(term for part in sums for term in part.terms.items())
        return _Sum(terms, max(len(terms) > 1, *(part.degree for part in sums)))

    def _multiply(self, left: _Sum, right: _Sum) -> _Sum:
        self._budget -= len(left.terms) * len(right.terms)
        degree = left.degree + right.degree
        if self._budget < 0 or degree > HIGHEST_DEGREE:
            raise _Inseparable
        products = (
            (tuple(sorted((Counter(dict(f)) + Counter(dict(g))).items())), _times(a, b))
            for f, a in left.terms.items()
            for g, b in right.terms.items()
        )
        return _Sum(_collect(products), degree)


def _collect(terms: Iterable[tuple[Monomial, Node]]) -> dict[Monomial, Node]:
    groups: dict[Monomial, list[Node]] = {}
    for monomial, coefficient in terms:
        groups.setdefault(monomial, []).append(coefficient)
        if len(groups) > MOST_FEATURES:
            raise _Inseparable
    return {monomial: _total(group) for monomial, group in groups.items()}


def _made(op: str, *args: Node, text: str) -> Node:
    node = apply(op, *args, text=text[: limits.NAME_LENGTH * 2])
    if node.constant is not None:
        if not math.isfinite(node.constant):
            raise _Inseparable
        return number(node.constant)
    if node.size > LARGEST_TREES or node.depth > 2 * limits.DEPTH:
        raise _Inseparable
    return node


def _total(nodes: Sequence[Node]) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    return _made("add", *nodes, text=" + ".join(node.text for node in nodes))


def _times(left: Node, right: Node) -> Node:
    if left.constant == 1 or right.constant == 1:
        return right if left.constant == 1 else left
    return _made("mul", left, right, text=f"({left.text})*({right.text})")


def _raised(base: Node, power: int) -> Node:
    return base if power == 1 else _made("pow", base, number(power), text=f"({base.text})^{power}")
