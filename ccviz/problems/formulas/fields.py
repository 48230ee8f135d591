"""A model as text boxes with one entry a line. Files and links hold the same lines."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from ccviz.problems.bounds import CONTINUOUS_ONLY, asks_for_integers
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, Source, advice, brief
from ccviz.problems.formulas.model import DEFAULT_NAME, Correlation, Model, Variable
from ccviz.problems.formulas.parser import INFINITY, NAMES, Parser
from ccviz.problems.formulas.scope import CONSTANTS
from ccviz.problems.formulas.tokens import RELATIONS, spell, spell_number
from ccviz.problems.formulas.validate import check_count, check_length, checked

FIELDS = ("name", "sense", "objective", "define", "chance", "subject_to", "variables", "random")

_MOST_LINES = {
    "define": limits.DEFINITIONS,
    "chance": limits.CONSTRAINTS,
    "subject_to": limits.CONSTRAINTS,
    "variables": limits.VARIABLES,
    "random": limits.RANDOM_NAMES + limits.CORRELATIONS,
}
# Room for the numbers and signs that writing a model out adds to its counted text.
_MOST_CHARACTERS = 4 * limits.TOTAL_LENGTH
_BEFORE_SEMICOLON = re.compile("(?:[^`;]|`[^`]*+`)*+;")
_CLAUSE = re.compile(r"\s*(scale|risk)\b\s*[=:]?(.*?)(%?)\s*", re.IGNORECASE)
_VARIABLE_FORMS = "write a variable as 0 <= x <= 10, x >= 0, x <= 10 or just x."
_RANDOM_FORMS = "write w ~ normal(0, 1), or corr(w1, w2) = 0.5."


def write_fields(model: Model) -> dict[str, str]:
    chance = [
        text
        + ("" if scale == 1 else f" ; scale {spell_number(scale)}")
        + ("" if risk is None else f" ; risk {spell_number(risk)}")
        for text, scale, risk in zip(model.chance, model.scale, model.risk, strict=True)
    ]
    random = [f"{spell(name)} ~ {distribution}" for name, distribution in model.random]
    random += [
        f"corr({spell(first)}, {spell(second)}) = {spell_number(value)}"
        for first, second, value in model.correlation
    ]
    return {
        "name": model.name,
        "sense": model.sense,
        "objective": model.objective,
        "define": "\n".join(f"{spell(name)} = {text}" for name, text in model.define),
        "chance": "\n".join(chance),
        "subject_to": "\n".join(model.subject_to),
        "variables": "\n".join(_write_variable(*variable) for variable in model.variables),
        "random": "\n".join(random),
    }


def read_fields(
    fields: Mapping[str, str],
    uses_data: bool = False,
    split: str = "random",
    columns: tuple[str, ...] = (),
    joint: bool = True,
    weights: str | None = None,
) -> Model:
    """A missing field is an empty one."""
    for key, text in fields.items():
        if key not in FIELDS:
            raise FormulaError(f"fields: unknown key {brief(key)}. {advice(str(key), FIELDS)}")
        if not isinstance(text, str):
            raise FormulaError(f"{key}: must be text, got {brief(text)}.")
    check_length("the whole problem", sum(map(len, fields.values())), _MOST_CHARACTERS)
    chance = [read_chance(line) for line in _sources(fields, "chance")]
    variables = [each for line in _sources(fields, "variables") for each in _read_variables(line)]
    random = [_read_random(line) for line in _sources(fields, "random")]
    model = Model(
        name=fields.get("name", "").strip() or DEFAULT_NAME,
        sense=fields.get("sense", "minimize"),
        objective=one_line(fields.get("objective", "")),
        chance=tuple(line.text for line in chance),
        scale=tuple(line.scale for line in chance),
        risk=tuple(line.risk for line in chance),
        joint=joint,
        define=tuple(map(_read_definition, _sources(fields, "define"))),
        subject_to=tuple(line.text for line in _sources(fields, "subject_to")),
        variables=tuple(variables),
        random=tuple(entry for entry in random if not isinstance(entry, Correlation)),
        correlation=tuple(entry for entry in random if isinstance(entry, Correlation)),
        uses_data=uses_data,
        split=split,
        columns=columns,
        weights=weights,
    )
    return checked(model)


def lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def one_line(text: str) -> str:
    return " ".join(lines(text))


def _sources(fields: Mapping[str, str], key: str) -> list[Source]:
    numbered = enumerate(fields.get(key, "").splitlines(), 1)
    filled = [(number, line.strip()) for number, line in numbered if line.strip()]
    check_count(key, filled, _MOST_LINES[key])
    return [Source(f"{key}, line {number}", line) for number, line in filled]


def _write_variable(name: str, low: float | None, high: float | None) -> str:
    if low is None:
        return spell(name) + ("" if high is None else f" <= {spell_number(high)}")
    if high is None:
        return f"{spell(name)} >= {spell_number(low)}"
    return f"{spell_number(low)} <= {spell(name)} <= {spell_number(high)}"


class ChanceLine(NamedTuple):
    text: str
    scale: float = 1.0
    risk: float | None = None


def read_chance(line: Source) -> ChanceLine:
    head = _BEFORE_SEMICOLON.match(line.text)
    if head is None:
        return ChanceLine(line.text)
    found: dict[str, float] = {}
    for text in line.text[head.end() :].split(";"):
        clause = _CLAUSE.fullmatch(text)
        if clause is None or (word := clause[1].lower()) in found:
            raise line.error(
                "only a scale and a risk may follow a semicolon, as in ; scale 100 or "
                "; risk 0.001. Give each constraint a line of its own.",
                head.end() - 1,
            )
        parser = Parser(Source(f"{line.field}, {word}", clause[2].strip()))
        found[word] = parser.constant() / (100 if clause[3] else 1)
        parser.finish()
    return ChanceLine(head[0][:-1].strip(), found.get("scale", 1.0), found.get("risk"))


def _read_definition(line: Source) -> tuple[str, str]:
    parser, form = Parser(line), "write a definition as cover = stock + spare."
    name = parser.expect(NAMES, form)
    return name.text, line.text[parser.expect(("=",), form).end :].strip()


def _read_variables(line: Source) -> list[Variable]:
    try:
        return _read_bounded_names(line)
    except FormulaError:  # only then, since a variable may well be called "bin"
        if "{" in line.text or asks_for_integers(re.findall(r"\w+", line.text)):
            raise line.error(CONTINUOUS_ONLY) from None
        raise


def _read_bounded_names(line: Source) -> list[Variable]:
    parser = Parser(line)
    bounds: dict[str, float] = {}  # by the relation in which the variable stands to the bound
    if not _starts_with_variable(parser):
        bound = _read_bound(parser)
        relation = parser.expect(RELATIONS, _VARIABLE_FORMS).kind
        bounds[{"<=": ">=", ">=": "<=", "=": "="}[relation]] = bound
    names = [parser.expect(NAMES, _VARIABLE_FORMS).text]
    while parser.accept(","):
        names.append(parser.expect(NAMES, _VARIABLE_FORMS).text)
    if not bounds and (parser.next.kind == "∈" or parser.next.text == "in"):
        parser.accept("∈", "name")
        parser.expect(("[", "("), "write an interval as [0, 10].")
        bounds[">="] = _read_bound(parser)
        parser.expect((",",), "write an interval as [0, 10].")
        bounds["<="] = _read_bound(parser)
        parser.expect(("]", ")"), "write an interval as [0, 10].")
    elif token := parser.accept(*RELATIONS):
        if bounds and {*bounds, token.kind} != {"<=", ">="}:
            raise parser.error(_VARIABLE_FORMS, token)
        bounds[token.kind] = _read_bound(parser)
    if parser.next.kind != "end":
        raise parser.error(f"{_VARIABLE_FORMS} Other constraints go in subject_to.")
    low = bounds.get("=", bounds.get(">=", -math.inf))
    high = bounds.get("=", bounds.get("<=", math.inf))
    if low > high or low == math.inf or high == -math.inf:
        raise line.error(f"no number lies from {low:g} to {high:g}. Give low ≤ high.")
    return [
        Variable(name, None if math.isinf(low) else low, None if math.isinf(high) else high)
        for name in names
    ]


def _starts_with_variable(parser: Parser) -> bool:
    first, second, third = (parser.peek(ahead) for ahead in range(3))
    if first.kind != "name":
        return first.kind == "quoted"
    if first.text in (*CONSTANTS, *INFINITY):  # e >= 0 declares e, but pi/2 <= x declares x
        leads_to_name = second.kind in RELATIONS and third.kind in NAMES
        return not (leads_to_name or second.kind in ("+", "-", "*", "/", "^", "superscript"))
    return second.kind != "("


def _read_bound(parser: Parser) -> float:
    return parser.infinity() or parser.constant()


def _read_random(line: Source) -> tuple[str, str] | Correlation:
    parser = Parser(line)
    name = parser.expect(NAMES, _RANDOM_FORMS)
    if name.text.lower() != "corr" or not parser.accept("("):
        tilde = parser.expect(("~", "="), _RANDOM_FORMS)
        return name.text, line.text[tilde.end :].strip()
    first, _, second, _, _ = (
        parser.expect(kinds, _RANDOM_FORMS) for kinds in (NAMES, (",",), NAMES, (")",), ("=",))
    )
    value = parser.constant()
    parser.finish()
    return Correlation(first.text, second.text, value)
