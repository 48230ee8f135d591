"""From a Model to a Program."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ccviz.problems.bounds import read_bounds
from ccviz.problems.formulas import latex, limits, table
from ccviz.problems.formulas.distributions import JointSampler, parse_distribution
from ccviz.problems.formulas.errors import FormulaError, Source
from ccviz.problems.formulas.functions import Chance, Objective, OfVariables
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.parser import parse_chain, parse_expression
from ccviz.problems.formulas.scope import Scope
from ccviz.problems.formulas.separate import linear_form, separate
from ccviz.problems.formulas.tokens import spell
from ccviz.problems.formulas.tree import Chain, Node, apply, difference, number
from ccviz.problems.formulas.validate import check_count
from ccviz.problems.program import Known, Program, default_start
from ccviz.problems.sources import Sampler, Table
from ccviz.words import listed

if TYPE_CHECKING:
    from pandas import DataFrame


def build(model: Model, data: "DataFrame | None" = None) -> Program:
    if data is not None and not model.uses_data:
        raise FormulaError(
            "data: this problem draws its scenarios from distributions. Leave data= out."
        )
    variables = [name for name, _, _ in model.variables]
    random = table.column_names(model, data) if model.uses_data else list(dict(model.random))
    scope = Scope(variables, random)
    objective = parse_expression(Source(f"objective ({model.sense})", model.objective), scope)
    chance = _parse_chance(model, scope, random)
    ordinary = _parse_ordinary(model, scope)
    statement = latex.statement(model, objective, chance, ordinary)

    source: Sampler | Table
    if model.uses_data:
        assert data is not None
        used = _random_names(chance)
        random = [name for name in random if name in used]
        model = replace(model, columns=tuple(random))
        # Again, now that the columns of xi are known.
        chance = _parse_chance(model, Scope(variables, random), random)
        rows = table.read_columns(data, random)
        source = Table(rows, model.split)
        statement.append(latex.table_line(random, len(rows), model.split))
    else:
        laws = [parse_distribution(Source(f"random, {spell(w)}", law)) for w, law in model.random]
        pairs = [(random.index(a), random.index(b), value) for a, b, value in model.correlation]
        source = Sampler(JointSampler(laws, pairs))
        statement += latex.distribution_lines(model, laws)

    size = len(variables)
    names, nodes = zip(*_violations(chance, model.scale), strict=True)
    goal = Objective(OfVariables((objective,), size))
    general = Chance(nodes, size, len(random))
    lower, upper = read_bounds([(low, high) for _, low, high in model.variables])
    return Program(
        objective=goal,
        chance=separate(nodes, size, len(random)) or general,
        lower=lower,
        upper=upper,
        x0=default_start(lower, upper),
        source=source,
        subject_to=tuple(each for chain in ordinary for each in _constraints(chain, size)),
        maximize=model.sense == "maximize",
        objective_grad=goal.gradient,
        objective_hess=goal.hessian,
        chance_jac=general.jacobian,
        chance_hess=general.hessian,
        name=model.name,
        variables=tuple(variables),
        known=Known(
            statement=tuple(statement),
            random_names=tuple(random),
            constraint_names=names,
            source=model,
        ),
    )


def _sources(field: str, texts: Sequence[str]) -> list[Source]:
    return [Source(f"{field}, constraint {j}", text) for j, text in enumerate(texts, 1)]


def _check_comparisons(field: str, chains: Sequence[Chain]) -> None:
    relations = [relation for chain in chains for relation in chain.relations]
    check_count(f"{field} (counting each comparison)", relations, 2 * limits.CONSTRAINTS)


def _parse_chance(model: Model, scope: Scope, random: Sequence[str]) -> list[Chain]:
    sources = _sources("chance", model.chance)
    chains = [parse_chain(source, scope, chance=True) for source in sources]
    _check_comparisons("chance", chains)
    if not _random_names(chains):
        raise sources[0].error(
            f"no chance constraint holds anything random. Use {listed(map(spell, random))}, and "
            "put what always holds in subject_to."
        )
    for source, chain in zip(sources, chains, strict=True):
        if any(
            a.constant is not None and b.constant is not None for a, _, b in chain.comparisons()
        ):
            raise source.error("this compares two numbers. Use a variable or a random name.")
    return chains


def _parse_ordinary(model: Model, scope: Scope) -> list[Chain]:
    chains = []
    for source in _sources("subject_to", model.subject_to):
        chain = parse_chain(source, scope)
        if not all(a.has_variable or b.has_variable for a, _, b in chain.comparisons()):
            raise source.error("this compares two numbers. Use a variable, or remove it.")
        ends = [side.constant for side in chain.sides if side.constant is not None]
        in_order = sorted(ends, reverse=chain.relations[0] == ">=")
        if ends != in_order or (chain.relations[0] == "=" and len(set(ends)) > 1):
            raise source.error("no point can meet this. Check the order of its numbers.")
        chains.append(chain)
    _check_comparisons("subject_to", chains)
    return chains


def _random_names(chains: Sequence[Chain]) -> set[str]:
    sides = (side for chain in chains for side in chain.sides)
    return {leaf.name for side in sides for leaf in side.symbols() if leaf.has_random}


def _violations(chains: Sequence[Chain], scales: Sequence[float]) -> Iterator[tuple[str, Node]]:
    """Each comparison's name, and the tree that is ≤ 0 where it holds."""
    for chain, scale in zip(chains, scales, strict=True):
        for left, relation, right in chain.comparisons():
            node = difference(left, right) if relation == "<=" else difference(right, left)
            if scale != 1:
                node = apply("div", node, number(scale), text=f"({node.text})/{scale:g}")
            yield f"{left.text} {relation} {right.text}", node


def _constraints(chain: Chain, size: int) -> Iterator[LinearConstraint | NonlinearConstraint]:
    ends = [side.constant for side in chain.sides[::2] if side.constant is not None]
    if len(chain.sides) == 3 and len(ends) == 2:
        yield _constraint(chain.sides[1], min(ends), max(ends), size)
        return
    for left, relation, right in chain.comparisons():
        if relation == ">=":
            left, right = right, left
        equal = relation == "="
        if left.constant is not None:
            yield _constraint(right, left.constant, left.constant if equal else np.inf, size)
        else:
            node = difference(left, right) if right.constant is None else left
            high = right.constant or 0.0
            yield _constraint(node, high if equal else -np.inf, high, size)


def _constraint(
    node: Node, low: float, high: float, size: int
) -> LinearConstraint | NonlinearConstraint:
    if linear := linear_form(node, size):
        row, offset = linear
        return LinearConstraint(row[None], low - offset, high - offset)
    function = OfVariables((node,), size)
    return NonlinearConstraint(
        function.values, low, high, jac=function.jacobian, hess=function.hessian
    )
