"""From a Model to a Program."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ccviz._support.checks import reliability_hint
from ccviz.graph.nodes import GraphError
from ccviz.problems.assembly import GraphModel, assembled
from ccviz.problems.formulas import table
from ccviz.problems.formulas.constraints import chance_rows, ordinary_rows
from ccviz.problems.formulas.correlations import linked, with_pairs
from ccviz.problems.formulas.declarations import Declarations
from ccviz.problems.formulas.errors import FormulaError, Source
from ccviz.problems.formulas.expansion import Context
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.parser import Parser
from ccviz.problems.formulas.sampler import JointSampler
from ccviz.problems.formulas.statement import statement, table_line
from ccviz.problems.program import Metadata, Program
from ccviz.problems.sources import Sampler, Table

if TYPE_CHECKING:
    from pandas import DataFrame


def _sources(field: str, texts: Sequence[str]) -> list[Source]:
    return [Source(f"{field}, constraint {j}", text) for j, text in enumerate(texts, 1)]


def _cautions(model: Model, names: Declarations) -> list[str]:
    texts = [Source("objective", model.objective), *_sources("chance", model.chance)]
    texts += _sources("subject_to", model.subject_to)
    texts += [each.source for each in names.definitions.values() if each.op not in ("list", "dict")]
    found = [each.caution for each in texts] + [each.caution for each in names.distributions]
    return [*dict.fromkeys(found), *(reliability_hint(risk) for risk in model.risk if risk)]


def _with_used_columns(functions: GraphModel) -> GraphModel:
    graph, outputs = functions.graph, [functions.objective]
    outputs += [node for each in functions.chance for _, node in each.rows]
    outputs += [row[0] for rows in functions.ordinary for row in rows]
    used = graph.renumber_random(outputs)
    return replace(functions, random=[functions.random[column] for column in used])


def _build(model: Model, data: "DataFrame | None") -> Program:
    columns = table.column_names(model, data) if model.uses_data else []
    names = Declarations(model, columns)
    scope, random = names.scope, columns or [each.name for each in names.random]
    objective = Parser(Source(f"objective ({model.sense})", model.objective), scope).expression()
    goal = scope.node_of(scope.scalar(objective, Context(allows_random=False)))
    chance = [Parser(each, scope).constraint(True) for each in _sources("chance", model.chance)]
    ordinary = [
        Parser(e, scope).constraint(False) for e in _sources("subject_to", model.subject_to)
    ]
    certain = ordinary_rows(ordinary, scope)
    functions = GraphModel(
        name=model.name,
        graph=scope.graph,
        objective=goal,
        maximize=model.sense == "maximize",
        chance=chance_rows(model, chance, scope, random),
        joint=model.joint,
        ordinary=certain,
        variables=[each.name for each in names.variables],
        bounds=names.bounds(),
        random=random,
    )
    model, cautions = with_pairs(model, names), _cautions(model, names)
    lines = statement(model, names, objective, chance, ordinary)
    if data is None:
        joint = JointSampler(names.distributions, linked(model, names))
        source: Sampler | Table = Sampler(joint, joint.outcomes())
    else:
        functions = _with_used_columns(functions)
        read = table.read_rows(model := replace(model, columns=tuple(functions.random)), data)
        source, cautions = read.source, [*cautions, *read.cautions]
        lines.append(table_line(functions.random, read.description))
    known = Metadata(statement=tuple(lines), source=model, cautions=tuple(filter(None, cautions)))
    return assembled(functions, source, known)


def build(model: Model, data: "DataFrame | None" = None) -> Program:
    if data is not None and not model.uses_data:
        raise FormulaError(
            "data: this problem draws its scenarios from distributions. Leave data= out."
        )
    try:
        return _build(model, data)
    except GraphError as error:
        raise FormulaError(f"formulas: {error}") from None
