"""Typed constraints as rows of the graph, one for each comparison and each value of the indices."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ccviz._support.words import listed
from ccviz.graph.nodes import ON_X, ON_XI
from ccviz.problems.assembly import ChanceRows, OrdinaryRows
from ccviz.problems.elements import Element, Side
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.expansion import Context, Expander, as_label
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.syntax import Chain, Constraint
from ccviz.problems.formulas.tokens import spell
from ccviz.problems.formulas.validate import check_count

_WORD = re.compile(r"`[^`]*`|\"[^\"]*\"|\w+")


def _at(text: str, context: Context) -> str:
    def filled(word: re.Match[str]) -> str:
        return str(as_label(context.indices.get(word[0], word[0])))

    return _WORD.sub(filled, text) if context.indices else text


def _holds(low: float, relation: str, high: float) -> bool:
    return low == high if relation == "=" else low <= high if relation == "<=" else low >= high


def _row_name(
    chain: Chain, k: int, sides: Sequence[float | int], scale: float, context: Context
) -> str:
    left, right, relation = chain.sides[k].text, chain.sides[k + 1].text, chain.relations[k]
    text = f"{left} {relation} {right}"
    if not context.indices:
        return text
    side, upwards = Side(f"room in {text}", 0.0, -scale), 1 if relation == "<=" else -1
    if isinstance(limit := sides[k + 1], float):
        side = Side(left, limit, upwards * scale)
    elif isinstance(limit := sides[k], float):
        side = Side(right, limit, -upwards * scale)
    key = tuple(map(as_label, context.indices.values()))
    return Element(_at(text, context), text, key, list(context.indices), side)


def _chance_rows(
    line: Constraint, scope: Expander, scale: float, context: Context
) -> Iterator[tuple[str, int]]:
    """Each comparison's name, and the node that is ≤ 0 where it holds."""
    for chain in line.chains:
        sides = [scope.scalar(side, context) for side in chain.sides]
        for k, ((a, b), relation) in enumerate(zip(pairwise(sides), chain.relations, strict=True)):
            if isinstance(a, float) and isinstance(b, float):
                if context.indices and _holds(a, relation, b):  # as for a state's first step
                    continue
                raise scope.error(
                    chain.sides[k],
                    context,
                    "this compares two numbers. Use a variable or a random name.",
                )
            (low, high), texts = ((a, b), (k, k + 1)) if relation == "<=" else ((b, a), (k + 1, k))
            text = "{} - ({})".format(*(chain.sides[j].text for j in texts)) + context.where
            node = scope.graph.difference(scope.node_of(low), scope.node_of(high), text)
            if scale != 1:
                node = scope.graph.apply(
                    "div", [node, scope.graph.number(scale)], f"({text})/{scale:g}"
                )
            name = _row_name(chain, k, sides, scale, context)
            yield f"{line.title}: {name}" if line.title and not context.indices else name, node


def chance_rows(
    model: Model, lines: Sequence[Constraint], scope: Expander, random: Sequence[str]
) -> list[ChanceRows]:
    """One entry for each line and each value of its indices."""
    found, count = [], 0
    for line, scale, risk, beta in zip(lines, model.scale, model.risks, model.beta, strict=True):
        whole = line.source.text
        own = whole[: line.chains[-1].sides[-1].end] if line.clauses else whole
        own += ")" * (own.count("(") - own.count(")")) * bool(line.clauses)
        for context in scope.bindings(line.clauses, Context(allows_mean=False)):
            if rows := dict(enumerate(_chance_rows(line, scope, scale, context))):
                name = whole if model.joint else _at(own, context)
                found.append(ChanceRows(name, list(rows.values()), risk, beta is not None))
                check_count(
                    "chance (counting each comparison)",
                    range(count := count + len(rows)),
                    limits.ROWS,
                )
    if not any(scope.graph.depends[node] & ON_XI for each in found for _, node in each.rows):
        raise lines[0].source.error(
            f"no chance constraint holds anything random. Use {listed(map(spell, random))}, and "
            "put what always holds in subject_to."
        )
    return found


def _limited(
    sides: Sequence[float | int], relations: Sequence[str]
) -> Iterator[tuple[Sequence[float | int], float, float]]:
    """What must lie between which two numbers: one side, or the difference of two."""
    ends = [side for side in sides[::2] if isinstance(side, float)]
    if len(sides) == 3 and len(ends) == 2:
        yield sides[1:2], min(ends), max(ends)
        return
    for (left, right), relation in zip(pairwise(sides), relations, strict=True):
        if relation == ">=":
            left, right = right, left
        if isinstance(left, float):
            yield [right], left, left if relation == "=" else np.inf
        else:
            high = right if isinstance(right, float) else 0.0
            yield (
                [left] if isinstance(right, float) else [left, right],
                high if relation == "=" else -np.inf,
                high,
            )


def ordinary_rows(lines: Sequence[Constraint], scope: Expander) -> list[OrdinaryRows]:
    """One entry for each comparison of a line, with a row for each value of its indices."""
    found, graph, count = dict[tuple[int, int, int], OrdinaryRows](), scope.graph, 0
    for j, line in enumerate(lines):
        for context in scope.bindings(line.clauses, Context(allows_random=False)):
            for c, chain in enumerate(line.chains):
                sides = [scope.scalar(side, context) for side in chain.sides]
                numbers = [side for side in sides if isinstance(side, float)]
                in_order = all(_holds(a, chain.relations[0], b) for a, b in pairwise(numbers))
                moves = [isinstance(s, int) and bool(graph.depends[s] & ON_X) for s in sides]
                if not all(map(any, pairwise(moves))) and not (context.indices and in_order):
                    raise line.source.error(
                        f"this compares two numbers{context.where}. Use a variable, or remove it."
                    )
                if not in_order:
                    raise line.source.error(
                        f"no point can meet this{context.where}. Check the order of its numbers."
                    )
                for k, (terms, low, high) in enumerate(_limited(sides, chain.relations)):
                    if isinstance(first := terms[0], int):
                        text = line.source.text + context.where
                        node = (
                            graph.difference(first, int(terms[1]), text)
                            if len(terms) > 1
                            else first
                        )
                        found.setdefault((j, c, k), []).append((node, low, high))
                        check_count(
                            "subject_to (counting each comparison)",
                            range(count := count + 1),
                            limits.ROWS,
                        )
    return list(found.values())
