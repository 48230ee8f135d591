"""A model as text boxes with one entry a line. Files and links hold the same lines."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from ccviz.problems.elements import element
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.declarations import head_and_clauses
from ccviz.problems.formulas.errors import FormulaError, Source, advice, brief
from ccviz.problems.formulas.everyday import (
    Event,
    bare,
    event_in,
    held_together,
    objective_for,
    without_comment,
)
from ccviz.problems.formulas.expansion import Expander, constant
from ccviz.problems.formulas.model import DEFAULT_NAME, Correlation, Indexed, Model
from ccviz.problems.formulas.parser import NAMES, Parser
from ccviz.problems.formulas.tokens import ENDS_AN_OPERAND, depths, spell, spell_number, tokenize
from ccviz.problems.formulas.validate import check_count, check_length, checked
from ccviz.problems.formulas.variable_lines import read_variables, write_variable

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
_BEFORE_SEMICOLON = re.compile("""(?:[^`"';]|`[^`]*+`|"[^"]*+"|'[^']*+')*+;""")
_CLAUSE = re.compile(r"\s*(scale|risk|beta|β)\b\s*[=:]?(.*?)(%?)\s*", re.IGNORECASE)
_RANDOM_FORMS = "write w ~ normal(0, 1), or corr(w1, w2) = 0.5."


def _write_entry(name: str, sign: str, text: str) -> str:
    head, clauses = head_and_clauses(name)
    return f"{head} {sign} {text}{clauses}"


def chance_lines(model: Model) -> list[str]:
    return [
        text
        + ("" if scale == 1 else f" ; scale {spell_number(scale)}")
        + ("" if risk is None else f" ; risk {spell_number(risk)}")
        + ("" if beta is None else f" ; beta {spell_number(beta)}")
        for text, scale, risk, beta in zip(
            model.chance, model.scale, model.risk, model.beta, strict=True
        )
    ]


def write_fields(model: Model) -> dict[str, str]:
    random = [_write_entry(name, "~", distribution) for name, distribution in model.random]
    random += [
        f"corr({spell(first)}, {spell(second)}) = {spell_number(value)}"
        for first, second, value in model.correlation
    ]
    return {
        "name": model.name,
        "sense": model.sense,
        "objective": model.objective,
        "define": "\n".join(_write_entry(name, "=", text) for name, text in model.define),
        "chance": "\n".join(chance_lines(model)),
        "subject_to": "\n".join(model.subject_to),
        "variables": "\n".join(map(write_variable, model.variables)),
        "random": "\n".join(random),
    } | dict(model.commented)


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
    chance = [read_chance(line) for line in sources(fields, "chance")]
    define = tuple(map(read_definition, sources(fields, "define")))
    defined = {
        Parser(Source("define", n)).next.text if isinstance(n, Indexed) else n for n, _ in define
    }
    variables = [v for line in sources(fields, "variables") for v in read_variables(line, defined)]
    random = [read_random(line) for line in sources(fields, "random")]
    sense, objective = fields.get("sense", "minimize"), formula(fields.get("objective", ""))
    model = Model(
        name=fields.get("name", "").strip() or DEFAULT_NAME,
        sense=sense,
        objective=objective_for(sense, objective, declarations(fields)),
        chance=tuple(line.text for line in chance),
        scale=tuple(line.scale for line in chance),
        risk=tuple(line.risk for line in chance),
        beta=tuple(line.beta for line in chance),
        joint=held_together([line.event for line in chance], joint),
        define=define,
        subject_to=tuple(line.text for line in sources(fields, "subject_to")),
        variables=tuple(variables),
        random=tuple(entry for entry in random if not isinstance(entry, Correlation)),
        correlation=tuple(entry for entry in random if isinstance(entry, Correlation)),
        uses_data=uses_data,
        split=split,
        columns=columns,
        weights=weights,
        commented=tuple(
            (key, text)
            for key, text in fields.items()
            if key not in ("name", "sense") and any(without_comment(e) != e for e in lines(text))
        ),
    )
    return checked(model)


def lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def one_line(text: str) -> str:
    return " ".join(lines(text))


def formula(text: str) -> str:
    """One that may run over several lines, each with its comment."""
    return " ".join(filter(None, map(bare, text.splitlines())))


def declarations(fields: Mapping[str, str]) -> list[str]:
    return [formula(fields.get(key, "")) for key in ("variables", "define", "random")]


def sources(fields: Mapping[str, str], key: str) -> list[Source]:
    numbered = enumerate(map(bare, fields.get(key, "").splitlines()), 1)
    filled = [(number, line) for number, line in numbered if line]
    check_count(key, filled, _MOST_LINES[key])
    return [Source(f"{key}, line {number}", line) for number, line in filled]


class ChanceLine(NamedTuple):
    text: str
    scale: float = 1.0
    risk: float | None = None
    beta: float | None = None
    event: Event | None = None  # if it was written as a probability


def read_chance(line: Source) -> ChanceLine:
    read = _with_clauses(line)
    if (event := event_in(Source(line.field, read.text))) is None:
        return read
    if event.risk and (read.risk or read.beta):
        raise line.error("this gives its risk twice. Keep one.")
    return read._replace(text=event.text, risk=event.risk or read.risk, event=event)


def _with_clauses(line: Source) -> ChanceLine:
    head = _BEFORE_SEMICOLON.match(line.text)
    if head is None:
        return ChanceLine(line.text)
    found: dict[str, float] = {}
    for text in line.text[head.end() :].split(";"):
        clause = _CLAUSE.fullmatch(text)
        word = clause[1].lower().replace("β", "beta") if clause else ""
        if clause is None or word in found or {"risk", "beta"} <= {word, *found}:
            raise line.error(
                "only a scale and a risk may follow a semicolon, as in ; scale 100 with "
                "; risk 0.001 or ; beta 3. Give each constraint a line of its own.",
                head.end() - 1,
            )
        node = Parser(Source(f"{line.field}, {word}", clause[2].strip())).expression()
        found[word] = constant(node) / (100 if clause[3] else 1)
    return ChanceLine(
        head[0][:-1].strip(), found.get("scale", 1.0), found.get("risk"), found.get("beta")
    )


def _clauses_start(line: Source, after: int) -> int:
    """Where the "for" of the whole line stands, or else its length."""
    for (before, _), (token, depth) in pairwise(depths(tokenize(line))):
        is_for = token.kind == "name" and token.text == "for" and before.kind in ENDS_AN_OPERAND
        if is_for and not depth and token.start > after:
            return token.start
    return len(line.text)


def _read_entry(parser: Parser, signs: tuple[str, ...], form: str) -> tuple[str, str]:
    if parser.next.kind not in NAMES:
        raise parser.error(form)
    text, declared, head = parser.source.text, parser.target(), parser.previous.end
    if parser.is_word("for"):
        raise parser.error("put the “for” at the end of the line.")
    start = parser.expect(signs, form).end
    if not declared.subscripts:
        return declared.name, text[start:].strip()
    end = _clauses_start(parser.source, start)
    return Indexed(f"{text[:head]} {text[end:]}".strip()), text[start:end].strip()


def read_definition(line: Source) -> tuple[str, str]:
    return _read_entry(Parser(line), ("=",), "write a definition as cover = stock + spare.")


def read_random(line: Source) -> tuple[str, str] | Correlation:
    parser, names = Parser(line), []
    if parser.next.text.lower() != "corr" or parser.peek(1).kind != "(":
        return _read_entry(parser, ("~", "="), _RANDOM_FORMS)
    parser.accept(*NAMES)
    for sign in "(,":
        parser.expect((sign,), _RANDOM_FORMS)
        if parser.next.kind not in NAMES:
            raise parser.error(_RANDOM_FORMS)
        declared = parser.target()
        keys = [key for key, _ in Expander().keys(declared)] if declared.subscripts else [()]
        if len(keys) != 1:
            raise line.error("a correlation links two names. For a whole family, use mvnormal.")
        names.append(str(element(declared.name, keys[0])))
    for sign in ")=":
        parser.expect((sign,), _RANDOM_FORMS)
    return Correlation(names[0], names[1], constant(parser.expression()))
