"""The model as it was understood, in LaTeX."""

import re
from collections.abc import Sequence
from itertools import groupby

from ccviz.problems.formulas.distributions import FAMILIES, Distribution
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.tokens import spell_number
from ccviz.problems.formulas.tree import Chain, Node

_RELATIONS = {"<=": r"\le", ">=": r"\ge", "=": "="}
_LETTER = re.compile("([A-Za-zΑ-ΡΣ-Ωα-ω])([0-9]*)")
_FUNCTIONS = {"log": r"\ln", "log2": r"\log_{2}", "log10": r"\log_{10}"} | {
    f"a{name}": rf"\arc{name}" for name in ("sin", "cos", "tan")
}
_NAMES_A_LINE = 8


def statement(
    model: Model, objective: Node, chance: Sequence[Chain], ordinary: Sequence[Chain]
) -> list[str]:
    """Everything but the source of randomness."""
    events = [
        _chain(chain) + ("" if scale == 1 else rf" \quad (\text{{scale}}\;{_number(scale)})")
        for chain, scale in zip(chance, model.scale, strict=True)
    ]
    joint = r" \\ ".join(events)
    if len(events) > 1:
        joint = rf"\begin{{array}}{{l}} {joint} \end{{array}}"
    sense = "maximise" if model.sense == "maximize" else "minimise"
    return [
        rf"\text{{{sense}}} \quad {expression(objective)}",
        rf"\text{{subject to}} \quad \mathbb{{P}}{_bracketed(joint)} \ge 1 - \alpha",
        *map(_chain, ordinary),
        *_bounds(model),
    ]


def distribution_lines(model: Model, distributions: Sequence[Distribution]) -> list[str]:
    lines = []
    for (name, _), each in zip(model.random, distributions, strict=True):
        named = zip(FAMILIES[each.family].parameters, each.values, strict=True)
        values = r",\; ".join(f"{_text(key)} = {_number(value)}" for key, value in named)
        lines.append(rf"{_name(name)} \;\sim\; {_text(each.family)}{_bracketed(values)}")
    return lines + [
        rf"\text{{corr}}{_bracketed(_names([first, second]))} = {_number(value)}"
        r" \quad \text{(Gaussian copula)}"
        for first, second, value in model.correlation
    ]


def table_line(columns: Sequence[str], rows: int, split: str) -> str:
    shown = _names(columns[:_NAMES_A_LINE]) + (r", \ldots" if len(columns) > _NAMES_A_LINE else "")
    return rf"{shown} \quad \text{{from a table of {rows:,} rows, {split} split}}"


def expression(node: Node) -> str:
    op, args = node.op, node.args
    if op == "number":
        return _name(node.name.replace("pi", "π")) if node.name else _number(node.constant or 0.0)
    if not args:
        return _name(node.name)
    if op == "add":
        rest = (expression(a) if a.op == "neg" else f"+ {_operand(a)}" for a in args[1:])
        return " ".join([expression(args[0]), *rest])
    if op == "neg":
        return f"- {_operand(args[0])}"
    if op == "mul":
        left = expression(args[0]) if args[0].op == "neg" else _operand(args[0])
        right = _operand(args[1])
        # 2x reads well, but two names side by side would read as one.
        tight = args[0].op == "number" and not args[0].name and _LETTER.fullmatch(args[1].name)
        return rf"{left} \, {right}" if tight else rf"{left} \cdot {right}"
    if op == "pow":
        base = expression(args[0])
        bare = args[0].op == "abs" or not (args[0].args or r"\times" in base)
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
    return _bracketed(latex) if node.op == "add" or latex.startswith("-") else latex


def _bracketed(latex: str) -> str:
    # Brackets that stretch come out far too tall around plain text in fonts with no math table.
    return (
        rf"\left( {latex} \right)" if r"\frac" in latex or r"\begin" in latex else f"{{({latex})}}"
    )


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


def _number(value: float) -> str:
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
