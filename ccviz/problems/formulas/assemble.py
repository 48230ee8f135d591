"""From a Model to a Program."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ccviz._support.checks import reliability_hint
from ccviz._support.words import listed
from ccviz.graph.nodes import Graph, ancestors
from ccviz.graph.tape import Tape
from ccviz.problems.bounds import read_bounds
from ccviz.problems.compiled import Compiled, objective_functions, ordinary_constraint
from ccviz.problems.formulas import latex, limits, table
from ccviz.problems.formulas.errors import FormulaError, Source
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.names import Parsed, resolve
from ccviz.problems.formulas.parser import parse_chains, parse_expression
from ccviz.problems.formulas.sampler import JointSampler
from ccviz.problems.formulas.scope import Scope
from ccviz.problems.formulas.tokens import spell
from ccviz.problems.formulas.tree import Chain, Node, apply, difference, number
from ccviz.problems.formulas.validate import check_count
from ccviz.problems.parts import Layout, Part
from ccviz.problems.program import Metadata, Program, default_start
from ccviz.problems.sources import Sampler, Table

if TYPE_CHECKING:
    from pandas import DataFrame


def _parse(model: Model, random: Sequence[str]) -> Parsed:
    names = resolve(model, random)
    scope = names.scope
    objective = parse_expression(Source(f"objective ({model.sense})", model.objective), scope)
    return Parsed(
        objective, _parse_chance(model, scope, random), _parse_ordinary(model, scope), names
    )


def _sampler(model: Model, parsed: Parsed) -> Sampler:
    names, laws = list(parsed.names.distributions), list(parsed.names.distributions.values())
    pairs = [(names.index(a), names.index(b), value) for a, b, value in model.correlation]
    joint = JointSampler(laws, pairs)
    return Sampler(joint, joint.outcomes())


def _cautions(model: Model, parsed: Parsed) -> list[str]:
    texts = [Source("objective", model.objective), *_sources("chance", model.chance)]
    texts += _sources("subject_to", model.subject_to)
    texts += [Source(f"define, {spell(name)}", text) for name, text in model.define]
    found = [each.caution for each in texts]
    found += [each.caution for each in parsed.names.distributions.values()]
    return found + [reliability_hint(risk) for risk in model.risk if risk]


def _layout(model: Model, events: Sequence[Sequence[Chain]]) -> Layout:
    if (model.joint or len(events) == 1) and not any(model.risk):
        return Layout()
    ends = np.cumsum([0, *(sum(len(chain.relations) for chain in each) for each in events)])
    rows = (tuple(range(start, end)) for start, end in pairwise(ends))
    return Layout(tuple(map(Part, model.chance, rows, model.risk)))


def build(model: Model, data: "DataFrame | None" = None) -> Program:
    if data is not None and not model.uses_data:
        raise FormulaError(
            "data: this problem draws its scenarios from distributions. Leave data= out."
        )
    random = table.column_names(model, data) if model.uses_data else list(dict(model.random))
    parsed = _parse(model, random)
    if data is None:
        statement, cautions = latex.statement(model, parsed), _cautions(model, parsed)
        source: Sampler | Table = _sampler(model, parsed)
    else:
        # Again, with only the columns of xi, and without definitions that need others.
        graph, definitions = parsed.names.scope.graph, parsed.names.definitions
        used = _columns(graph, parsed.nodes())
        random = [random[column] for column in sorted(used)]
        needed = [each for each in model.define if _columns(graph, [definitions[each[0]]]) <= used]
        statement = latex.statement(model, parsed)
        model = replace(model, columns=tuple(random))
        parsed = _parse(replace(model, define=tuple(needed)), random)
        rows = table.read_rows(model, data)
        source, cautions = rows.source, [*_cautions(model, parsed), *rows.cautions]
        statement.append(latex.table_line(random, rows.description))

    size, graph = len(model.variables), parsed.names.scope.graph
    names, nodes = zip(*_violations(parsed.chance, model.scale), strict=True)
    chance = Compiled(Tape.of(graph, [node.added_to(graph) for node in nodes]), size, len(random))
    objective, gradient, hessian = objective_functions(
        graph, parsed.objective.added_to(graph), size
    )
    ordinary = [each for chain in parsed.ordinary for each in _limits(chain)]
    lower, upper = read_bounds([(low, high) for _, low, high in model.variables])
    return Program(
        objective=objective,
        chance=chance,
        layout=_layout(model, parsed.chance),
        lower=lower,
        upper=upper,
        x0=default_start(lower, upper),
        source=source,
        subject_to=tuple(
            ordinary_constraint(graph, [node.added_to(graph)], low, high, size)
            for node, low, high in ordinary
        ),
        maximize=model.sense == "maximize",
        objective_grad=gradient,
        objective_hess=hessian,
        chance_jac=chance.jacobian,
        chance_hess=chance.hessian,
        name=model.name,
        variables=tuple(variable.name for variable in model.variables),
        known=Metadata(
            statement=tuple(statement),
            random_names=tuple(random),
            constraint_names=names,
            source=model,
            cautions=tuple(filter(None, cautions)),
        ),
    ).on_first_sample()


def _sources(field: str, texts: Sequence[str]) -> list[Source]:
    return [Source(f"{field}, constraint {j}", text) for j, text in enumerate(texts, 1)]


def _check_comparisons(field: str, chains: Sequence[Chain]) -> None:
    relations = [relation for chain in chains for relation in chain.relations]
    check_count(f"{field} (counting each comparison)", relations, 2 * limits.CONSTRAINTS)


def _parse_chance(model: Model, scope: Scope, random: Sequence[str]) -> list[list[Chain]]:
    sources = _sources("chance", model.chance)
    events = [parse_chains(source, scope, chance=True) for source in sources]
    chains = [chain for event in events for chain in event]
    _check_comparisons("chance", chains)
    if not any(side.has_random for chain in chains for side in chain.sides):
        raise sources[0].error(
            f"no chance constraint holds anything random. Use {listed(map(spell, random))}, and "
            "put what always holds in subject_to."
        )
    for source, event in zip(sources, events, strict=True):
        pairs = (pair for chain in event for pair in chain.comparisons())
        if any(a.constant is not None and b.constant is not None for a, _, b in pairs):
            raise source.error("this compares two numbers. Use a variable or a random name.")
    return events


def _parse_ordinary(model: Model, scope: Scope) -> list[Chain]:
    chains = []
    sources = _sources("subject_to", model.subject_to)
    for source, chain in ((each, chain) for each in sources for chain in parse_chains(each, scope)):
        if not all(a.has_variable or b.has_variable for a, _, b in chain.comparisons()):
            raise source.error("this compares two numbers. Use a variable, or remove it.")
        ends = [side.constant for side in chain.sides if side.constant is not None]
        in_order = sorted(ends, reverse=chain.relations[0] == ">=")
        if ends != in_order or (chain.relations[0] == "=" and len(set(ends)) > 1):
            raise source.error("no point can meet this. Check the order of its numbers.")
        chains.append(chain)
    _check_comparisons("subject_to", chains)
    return chains


def _columns(graph: Graph, nodes: Iterable[Node]) -> set[int]:
    used = ancestors(graph.nodes, [node.added_to(graph) for node in nodes])
    return {int(graph.nodes[k].number) for k in used if graph.nodes[k].op == "random"}


def _violations(
    events: Sequence[Sequence[Chain]], scales: Sequence[float]
) -> Iterator[tuple[str, Node]]:
    """Each comparison's name, and the tree that is ≤ 0 where it holds."""
    for event, scale in zip(events, scales, strict=True):
        for left, relation, right in (pair for chain in event for pair in chain.comparisons()):
            node = difference(left, right) if relation == "<=" else difference(right, left)
            if scale != 1:
                node = apply("div", node, number(scale), text=f"({node.text})/{scale:g}")
            yield f"{left.text} {relation} {right.text}", node


def _limits(chain: Chain) -> Iterator[tuple[Node, float, float]]:
    """What must lie between which two numbers."""
    ends = [side.constant for side in chain.sides[::2] if side.constant is not None]
    if len(chain.sides) == 3 and len(ends) == 2:
        yield chain.sides[1], min(ends), max(ends)
        return
    for left, relation, right in chain.comparisons():
        if relation == ">=":
            left, right = right, left
        equal = relation == "="
        if left.constant is not None:
            yield right, left.constant, left.constant if equal else np.inf
        else:
            node = difference(left, right) if right.constant is None else left
            high = right.constant or 0.0
            yield node, high if equal else -np.inf, high
