"""The model as it was understood, in LaTeX."""

import math
import re
from collections.abc import Sequence
from itertools import groupby

from ccviz.problems.formulas.distributions import Distribution, Parameter
from ccviz.problems.formulas.families import BY_MOMENTS, FAMILIES
from ccviz.problems.formulas.model import Correlation, Model
from ccviz.problems.formulas.names import Parsed
from ccviz.problems.formulas.tokens import spell_number
from ccviz.problems.formulas.tree import Chain, Node

_RELATIONS = {"<=": r"\le", ">=": r"\ge", "=": "="}
_LETTER = re.compile("([A-Za-zΑ-ΡΣ-Ωα-ω])([0-9]*)")
_FUNCTIONS = {"log": r"\ln", "log2": r"\log_{2}", "log10": r"\log_{10}"} | {
    f"a{name}": rf"\arc{name}" for name in ("sin", "cos", "tan")
}
_NAMES_A_LINE = 8


def _probability(conditions: Sequence[str], risk: float | None) -> list[str]:
    """One condition a line."""
    level = r"1 - \alpha" if risk is None else rf"1 - {_number(risk)}"
    lines = [rf"\mathbb{{P}} {{(}} {conditions[0]}"]
    lines += [rf"\quad \text{{and}} \;\; {each}" for each in conditions[1:]]
    lines[-1] += rf" {{)}} \ge {level}"
    return lines


def _chance_lines(model: Model, parsed: Parsed) -> list[str]:
    events = []
    for chains, scale in zip(parsed.chance, model.scale, strict=True):
        note = "" if scale == 1 else rf" \quad {{(\text{{scale}}\;{_number(scale)})}}"
        events.append([_chain(chain) + note for chain in chains])
    if model.joint:
        return _probability([each for event in events for each in event], model.risk[0])
    return [line for pair in zip(events, model.risk, strict=True) for line in _probability(*pair)]


def statement(model: Model, parsed: Parsed) -> list[str]:
    """Everything but a table."""
    sense = "maximise" if model.sense == "maximize" else "minimise"
    first, *others = _chance_lines(model, parsed)
    names = parsed.names
    return [
        rf"\text{{{sense}}} \quad {expression(parsed.objective)}",
        rf"\text{{subject to}} \quad {first}",
        *others,
        *map(_chain, parsed.ordinary),
        *_bounds(model),
        *(f"{_name(name)} = {expression(node)}" for name, node in names.definitions.items()),
        *(_distribution(name, law) for name, law in names.distributions.items()),
        *map(_correlation, model.correlation),
    ]


def _parameter(value: Parameter) -> str:
    if not isinstance(value, tuple):
        return _number(value)
    shown = [_rounded(each) for each in value[:_NAMES_A_LINE]]
    return (
        "{[}" + r",\; ".join([*shown, r"\ldots"] if len(value) > _NAMES_A_LINE else shown) + "{]}"
    )


def _distribution(name: str, law: Distribution) -> str:
    family = law.typed or law.family
    values = [*map(expression, law.arguments.values())] or [*map(_parameter, law.values)]
    named = zip(FAMILIES[family].parameters, values, strict=True)
    listing = r",\; ".join(f"{{{_text(key)} = {value}}}" for key, value in named)
    line = rf"{_name(name)} \sim {_text(family.removesuffix(BY_MOMENTS))}{_bracketed(listing)}"
    if law.typed or FAMILIES[family].parameters == ("mean", "sd"):
        return line
    mean, deviation = map(_rounded, law.moments())
    return rf"{line} \quad {{\text{{mean}}\;{mean},\; \text{{s.d.}}\;{deviation}}}"


def _correlation(pair: Correlation) -> str:
    names, copula = _bracketed(_names([pair.first, pair.second])), r"\text{(Gaussian copula)}"
    return rf"\text{{corr}}{names} = {_number(pair.value)} \quad {copula}"


def table_line(columns: Sequence[str], description: str) -> str:
    shown = _names(columns[:_NAMES_A_LINE]) + (r", \ldots" if len(columns) > _NAMES_A_LINE else "")
    return rf"{shown} \quad " + r",\; ".join(map(_text, f"from {description}".split(", ")))


def _kind(node: Node) -> str:
    return "name" if node.alias else node.op


def expression(node: Node) -> str:
    op, args = node.op, node.args
    if node.alias:
        return _name(node.alias)
    if op == "mean":
        return rf"\mathbb{{E}}{_bracketed(expression(args[0]))}"
    if op == "number":
        return _name(node.name.replace("pi", "π")) if node.name else _number(node.constant or 0.0)
    if not args:
        return _name(node.name)
    if op == "add":
        rest = (expression(a) if _kind(a) == "neg" else f"+ {_operand(a)}" for a in args[1:])
        return " ".join([expression(args[0]), *rest])
    if op == "neg":
        return f"- {_operand(args[0])}"
    if op == "mul":
        left = expression(args[0]) if _kind(args[0]) == "neg" else _operand(args[0])
        right = _operand(args[1])
        # 2x reads well, but two names side by side would read as one.
        tight = (
            _kind(args[0]) == "number"
            and not args[0].name
            and _LETTER.fullmatch(args[1].alias or args[1].name)
        )
        return rf"{left} \, {right}" if tight else rf"{left} \cdot {right}"
    if op == "pow":
        base = expression(args[0])
        bare = _kind(args[0]) == "abs" or args[0].alias or not (args[0].args or r"\times" in base)
        return f"{{{base if bare else _bracketed(base)}}}^{{{expression(args[1])}}}"
    parts = [expression(arg) for arg in args]
    if op == "div":
        return rf"\frac{{{parts[0]}}}{{{parts[1]}}}"
    if op == "sqrt":
        return rf"\sqrt{{{parts[0]}}}"
    if op == "abs":
        return rf"\left| {parts[0]} \right|"
    return _FUNCTIONS.get(op, "\\" + op) + _bracketed(", ".join(parts))


def _operand(node: Node) -> str:
    """Bracketed where a sign or a product in front would change its meaning."""
    latex = expression(node)
    return _bracketed(latex) if _kind(node) == "add" or latex.startswith("-") else latex


def _bracketed(latex: str) -> str:
    # Brackets that stretch come out far too tall around plain text in fonts with no math table.
    return rf"\left( {latex} \right)" if r"\frac" in latex else f"{{(}} {latex} {{)}}"


def _chain(chain: Chain) -> str:
    return f" {_RELATIONS[chain.relations[0]]} ".join(map(expression, chain.sides))


def _bounds(model: Model) -> list[str]:
    lines = []
    for (low, high), group in groupby(model.variables, key=lambda variable: variable[1:]):
        members = [variable[0] for variable in group]
        for start in range(0, len(members), _NAMES_A_LINE):
            names = _names(members[start : start + _NAMES_A_LINE])
            if low is not None and high is not None:
                lines.append(rf"{names} \in [{_number(low)},\; {_number(high)}]")
            elif low is not None:
                lines.append(rf"{names} \ge {_number(low)}")
            elif high is not None:
                lines.append(rf"{names} \le {_number(high)}")
            else:
                lines.append(rf"{names} \in \mathbb{{R}}")
    return lines


def _rounded(value: float) -> str:
    return _number(float(f"{value:.4g}"))


def _number(value: float) -> str:
    if not math.isfinite(value):
        return r"\text{undefined}" if math.isnan(value) else r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = spell_number(value).partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def _names(names: Sequence[str]) -> str:
    return r",\; ".join(map(_name, names))


def _name(name: str) -> str:
    if match := _LETTER.fullmatch(name):
        return f"{match[1]}_{{{match[2]}}}" if match[2] else name
    return _text(name)


def _text(words: str) -> str:
    # The converter knows no escapes inside \text, but hands character references on to MathML.
    escaped = "".join(c if c.isalnum() or c == " " else f"&#{ord(c)};" for c in words)
    return rf"\text{{{escaped}}}"
