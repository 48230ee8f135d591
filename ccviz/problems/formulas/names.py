"""Gives defined and random names their meaning. Any of them may use the others, in any order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from ccviz.graph.nodes import Graph
from ccviz.problems.formulas.distributions import Distribution, parse_distribution
from ccviz.problems.formulas.errors import Source
from ccviz.problems.formulas.families import FAMILIES
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.parser import NAMES, Parser
from ccviz.problems.formulas.scope import CONSTANTS, Scope, plain
from ccviz.problems.formulas.tokens import spell, tokenize
from ccviz.problems.formulas.tree import Chain, Node, symbol


@dataclass(frozen=True)
class Names:
    scope: Scope
    definitions: dict[str, Node]
    distributions: dict[str, Distribution]


@dataclass(frozen=True)
class Parsed:
    objective: Node
    chance: list[list[Chain]]  # for each entry, the chains that "and" joins
    ordinary: list[Chain]
    names: Names

    def nodes(self) -> list[Node]:
        chains = [*(chain for event in self.chance for chain in event), *self.ordinary]
        return [self.objective, *(side for chain in chains for side in chain.sides)]


def _used(source: Source) -> Iterator[str]:
    """The names in it that are neither functions nor the names of parameters."""
    for token, following in pairwise(tokenize(source)):
        if token.kind in NAMES and following.kind not in ("(", "[", "="):
            yield plain(token.text)


def _in_order(sources: dict[str, Source], ignored: set[str]) -> list[str]:
    known = {plain(name): name for name in sources if name not in ignored}
    uses = {
        name: [known[each] for each in _used(source) if each in known]
        for name, source in sources.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        path = " uses ".join(map(spell, circle[:6])) + (" …" if len(circle) > 6 else "")
        raise sources[circle[0]].error(f"this is defined by itself: {path}.") from None


def _moved(name: str, column: int, law: Distribution, graph: Graph) -> Node:
    moving, scope = FAMILIES[law.typed].moving, Scope(graph=graph)
    assert moving is not None
    scope.define("u", symbol("random", name, column, spell(name)))
    for parameter, node in law.arguments.items():
        scope.define(parameter, node)
    return Parser(Source(law.source.field, moving.formula), scope, allow_random=True).sum()


def resolve(model: Model, random: Sequence[str]) -> Names:
    scope = Scope([variable.name for variable in model.variables], random)
    defined = {name: Source(f"define, {spell(name)}", text) for name, text in model.define}
    drawn = {name: Source(f"random, {spell(name)}", text) for name, text in model.random}
    constants = CONSTANTS.keys() - defined.keys()
    definitions, distributions = {}, {}
    for name in _in_order(defined | drawn, constants):
        if name in defined:
            parser = Parser(defined[name], scope, allow_random=True)
            definitions[name] = parser.sum()
            parser.finish()
            scope.define(name, definitions[name])
            continue
        # Among numbers alone, e and pi keep their values even if they name something else too.
        plain_numbers = constants.issuperset(_used(drawn[name]))
        law = parse_distribution(drawn[name], None if plain_numbers else scope)
        distributions[name] = law
        if law.typed:
            scope.define(name, _moved(name, random.index(name), law, scope.graph))
    return Names(
        scope,
        {name: definitions[name] for name in defined},
        {name: distributions[name] for name in drawn},
    )
