"""A line that declares variables with their bounds, such as 0 <= x <= 10."""

import math
import re
from collections.abc import Collection

from ccviz.problems.bounds import CONTINUOUS_ONLY, asks_for_integers
from ccviz.problems.formulas.declarations import head_and_clauses
from ccviz.problems.formulas.errors import FormulaError, Source
from ccviz.problems.formulas.expansion import CONSTANTS, constant
from ccviz.problems.formulas.model import Bound, Indexed, Variable
from ccviz.problems.formulas.parser import INFINITY, NAMES, Parser
from ccviz.problems.formulas.syntax import Syntax
from ccviz.problems.formulas.tokens import RELATIONS, spell_number

_FORMS = "write a variable as 0 <= x <= 10, x >= 0, x <= 10 or just x."
_INTERVAL = "write an interval as [0, 10]."
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}


def write_variable(variable: Variable) -> str:
    name, clauses = head_and_clauses(variable.name)
    low, high = (e if e is None or isinstance(e, str) else spell_number(e) for e in variable[1:])
    if low is None:
        return name + ("" if high is None else f" <= {high}") + clauses
    return (f"{name} >= {low}" if high is None else f"{low} <= {name} <= {high}") + clauses


def read_variables(line: Source, defined: Collection[str]) -> list[Variable]:
    """`defined` are the names that a bound may use."""
    try:
        return _read(line, defined)
    except FormulaError:  # only then, since a variable may well be called "bin"
        if "{" in line.text or asks_for_integers(re.findall(r"\w+", line.text)):
            raise line.error(CONTINUOUS_ONLY) from None
        raise


def _read(line: Source, defined: Collection[str]) -> list[Variable]:
    parser = Parser(line)
    bounds: dict[str, float | str] = {}  # by the relation in which the variable stands to the bound
    if not _starts_with_variable(parser, defined):
        bound = _bound(parser, defined)
        bounds[_MIRRORED[parser.expect(RELATIONS, _FORMS).kind]] = bound
    names = [_name(parser)]
    while parser.accept(","):
        names.append(_name(parser))
    if not bounds and (parser.accept("∈") or parser.accept_word("in")):
        parser.expect(("[", "("), _INTERVAL)
        bounds[">="] = _bound(parser, defined)
        parser.expect((",",), _INTERVAL)
        bounds["<="] = _bound(parser, defined)
        parser.expect(("]", ")"), _INTERVAL)
    elif token := parser.accept(*RELATIONS):
        if bounds and {*bounds, token.kind} != {"<=", ">="}:
            raise parser.error(_FORMS, token)
        bounds[token.kind] = _bound(parser, defined)
    clauses = f" {line.text[parser.next.start :]}".rstrip()
    if all(isinstance(name, Indexed) for name in names):
        parser.clauses()
    if parser.next.kind != "end":
        raise parser.error(f"{_FORMS} Other constraints go in subject_to.")
    low = bounds.get("=", bounds.get(">=", -math.inf))
    high = bounds.get("=", bounds.get("<=", math.inf))
    if (
        isinstance(low, float)
        and isinstance(high, float)
        and (low > high or low == high == math.copysign(math.inf, low))
    ):
        raise line.error(f"no number lies from {low:g} to {high:g}. Give low ≤ high.")
    ends: list[Bound] = [None if end in (-math.inf, math.inf) else end for end in (low, high)]
    return [Variable(Indexed(name + clauses) if clauses else name, *ends) for name in names]


def _name(parser: Parser) -> str:
    if (first := parser.next).kind not in NAMES:
        raise parser.error(_FORMS)
    declared = parser.target()
    whole = parser.source.text[first.start : parser.previous.end]
    return Indexed(whole) if declared.subscripts else declared.name


def _starts_with_variable(parser: Parser, defined: Collection[str]) -> bool:
    first, second, third = (parser.peek(ahead) for ahead in range(3))
    if first.kind in NAMES and first.text in defined:
        return _is_variable_after_all(parser, defined)
    if first.text in parser.indices and second.kind in (
        *RELATIONS,
        "+",
        "-",
        "*",
        "/",
        "^",
        "superscript",
    ):
        return False
    if first.kind != "name":
        return first.kind == "quoted"
    if first.text in (*CONSTANTS, *INFINITY):  # e >= 0 declares e, but pi/2 <= x declares x
        leads_to_name = second.kind in RELATIONS and third.kind in NAMES
        return not (leads_to_name or second.kind in ("+", "-", "*", "/", "^", "superscript"))
    return second.kind != "("


def _is_variable_after_all(parser: Parser, defined: Collection[str]) -> bool:
    """Part of a family may be defined, as level[0] is, and the rest be variables."""
    ahead = Parser(parser.source)
    ahead.sum()
    if not ahead.accept(*RELATIONS) or ahead.next.kind not in NAMES:
        return True
    second = ahead.sum()
    return second.name in defined and ahead.next.kind not in RELATIONS


def _bound(parser: Parser, defined: Collection[str]) -> float | str:
    if endless := parser.infinity():
        return endless
    node: Syntax = parser.sum()
    used = {each.name for each in node.walk()}
    return (
        node.text
        if used & {*defined, *parser.indices} or node.op in ("list", "dict")
        else constant(node)
    )
