"""All the faults of a typed model that can be found line by line. Building stops at the first."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from ccviz.problems.formulas.distributions import parse_distribution
from ccviz.problems.formulas.errors import FormulaError, Source
from ccviz.problems.formulas.everyday import goal_in
from ccviz.problems.formulas.fields import (
    declarations,
    formula,
    read_chance,
    read_definition,
    read_random,
    sources,
)
from ccviz.problems.formulas.model import Correlation, Indexed
from ccviz.problems.formulas.parser import Parser
from ccviz.problems.formulas.scope import Scope
from ccviz.problems.formulas.syntax import Declared
from ccviz.problems.formulas.variable_lines import read_variables

_WORD = re.compile(r"[^\W\d]\w*")
_NEEDED = {
    "objective": "3*x + 2*y",
    "chance": "w*x + y >= 7",
    "variables": "0 <= x <= 10",
    "random": "w ~ normal(1, 0.2)",
}


class _Checker:
    def __init__(self, columns: Sequence[str]) -> None:
        self.scope, self.faults = Scope(columns), list[FormulaError]()
        self.names: Scope | None = self.scope  # None while a whole kind of them is missing

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except FormulaError as error:
            self.faults.append(error)

    def declare(self, line: Source, read: Callable[[Source], list[str]]) -> None:
        """A broken line may declare any of its words, so that it is not blamed on others too."""
        names = _WORD.findall(line.text)
        with self.noting():
            names = read(line)
        for name in names:
            declared = Parser(Source("", name)).target() if isinstance(name, Indexed) else None
            self.scope.declare(declared or Declared(line, name), lambda member: 0.0)

    def parser(self, line: Source, text: str) -> Parser:
        parser = Parser(Source(line.field, text), self.names)
        parser.indices |= (
            Parser(line).indices if "for" in line.text and ";" not in line.text else set()
        )
        return parser


def _random_names(line: Source) -> list[str]:
    return [] if isinstance(entry := read_random(line), Correlation) else [entry[0]]


def faults_in(fields: Mapping[str, str], columns: Sequence[str] = ()) -> list[FormulaError]:
    """`columns` are those of a scenario table."""
    check, keys = _Checker(columns), ("define", "variables", "random", "chance", "subject_to")
    lines = {key: sources(fields, key) for key in keys}
    defined = {word for line in lines["define"] for word in _WORD.findall(line.text)[:1]}
    readers: dict[str, Callable[[Source], list[str]]] = {
        "define": lambda line: [read_definition(line)[0]],
        "variables": lambda line: [each.name for each in read_variables(line, defined)],
        "random": _random_names,
    }
    for key, read in readers.items():
        for line in lines[key]:
            check.declare(line, read)
    for key, example in _NEEDED.items():
        if not formula(fields[key]) and not (key == "random" and columns):
            check.faults.append(
                FormulaError(f"{key}: this is empty. Write one, such as {example}.")
            )
            check.names = None if key in readers else check.names
    if objective := goal_in(formula(fields["objective"]), declarations(fields))[1]:
        with check.noting():
            Parser(Source("objective", objective), check.names).expression()
    for line in lines["chance"]:
        with check.noting():
            check.parser(line, read_chance(line).text).constraint(chance=True)
    for line in lines["subject_to"]:
        with check.noting():
            check.parser(line, line.text).constraint(chance=False)
    for line in lines["define"]:
        with suppress(FormulaError):  # it has been noted
            text = read_definition(line)[1]
            with check.noting():
                check.parser(line, text).expression()
    for line in lines["random"]:
        with suppress(FormulaError):
            if not isinstance(entry := read_random(line), Correlation):
                with check.noting():
                    parse_distribution(
                        Source(line.field, entry[1]), check.names, Parser(line).indices
                    )
    return check.faults
