"""From functions in a graph to a Program, whichever front end built the graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph.nodes import Graph
from ccviz.graph.tape import Tape
from ccviz.problems.compiled import Compiled, objective_functions, ordinary_constraint
from ccviz.problems.parts import Layout, Part
from ccviz.problems.program import Metadata, Program, default_start
from ccviz.problems.sources import Sampler, Table

OrdinaryRows = list[tuple[int, float, float]]  # each a node, and the numbers that it lies between


@dataclass(frozen=True)
class ChanceRows:
    """That hold together even if the others are each on their own."""

    name: str
    rows: list[tuple[str, int]]  # each a name, and a node that is ≤ 0 where it holds
    risk: float | None = None
    by_index: bool = False  # the risk was given as a reliability index


@dataclass(frozen=True, kw_only=True)
class GraphModel:
    name: str
    graph: Graph
    objective: int
    maximize: bool
    chance: Sequence[ChanceRows]
    joint: bool
    ordinary: Sequence[OrdinaryRows]
    variables: Sequence[str]
    bounds: Array  # (2, n)
    random: Sequence[str]


def _layout(model: GraphModel) -> Layout:
    events, first = model.chance, model.chance[0]
    if model.joint or len(events) == 1:
        rows = tuple(range(sum(len(each.rows) for each in events)))
        return Layout((Part(first.name, rows, first.risk, first.by_index),) if first.risk else ())
    spans = pairwise(accumulate((len(each.rows) for each in events), initial=0))
    pairs = zip(events, spans, strict=True)
    return Layout(tuple(Part(e.name, tuple(range(*span)), e.risk, e.by_index) for e, span in pairs))


def assembled(model: GraphModel, source: Sampler | Table, known: Metadata) -> Program:
    graph, size, (lower, upper) = model.graph, len(model.variables), model.bounds
    names, nodes = zip(*(row for each in model.chance for row in each.rows), strict=True)
    chance = Compiled(Tape.of(graph, nodes), size, len(model.random))
    objective, gradient, hessian = objective_functions(graph, model.objective, size)
    ordinary = (zip(*rows, strict=True) for rows in model.ordinary)
    return Program(
        objective=objective,
        chance=chance,
        layout=_layout(model),
        lower=lower,
        upper=upper,
        x0=default_start(lower, upper),
        source=source,
        subject_to=tuple(
            ordinary_constraint(graph, nodes, np.squeeze(low)[()], np.squeeze(high)[()], size)
            for nodes, low, high in ordinary
        ),
        maximize=model.maximize,
        objective_grad=gradient,
        objective_hess=hessian,
        chance_jac=chance.jacobian,
        chance_hess=chance.hessian,
        name=model.name,
        variables=tuple(model.variables),
        known=replace(known, random_names=tuple(model.random), constraint_names=names),
    ).on_first_sample()
