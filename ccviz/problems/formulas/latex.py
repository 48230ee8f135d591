"""Typed formulas in LaTeX."""

import math
import re
from collections.abc import Sequence

from ccviz.problems.formulas.syntax import REDUCTIONS, Chain, Clause, For, If, Syntax
from ccviz.problems.formulas.tokens import spell_number

_RELATIONS = {"<=": r"\le", ">=": r"\ge", "=": "=", "!=": r"\ne", "<": r"\lt", ">": r"\gt"}
_LETTER = re.compile("([A-Za-zΑ-ΡΣ-Ωα-ω])([0-9]*)")
_FUNCTIONS = {"log": r"\ln", "log2": r"\log_{2}", "log10": r"\log_{10}"} | {
    **{f"a{each}": rf"\arc{each}" for each in ("sin", "cos", "tan")},
    **{each: rf"\text{{{each}}}" for each in ("sum", "prod")},
}
A_LINE, _ROWS = 8, 2  # entries of a list that are shown; rows of a table


def expression(node: Syntax) -> str:
    op, args = node.op, node.args
    if op == "number":
        return number(node.value)
    if op in ("name", "index"):
        return subscripted(node.name if node.name != "pi" else "π", args)
    if op == "label":
        return text(node.name)
    if op in ("list", "dict"):
        return _data(node)
    if op in REDUCTIONS and (node.clauses or op == "norm"):
        return _reduction(node)
    if op == "add":
        rest = (expression(a) if a.op == "neg" else f"+ {_operand(a)}" for a in args[1:])
        return " ".join([expression(args[0]), *rest])
    if op == "neg":
        return f"- {_operand(args[0])}"
    if op == "mul":
        left = expression(args[0]) if args[0].op == "neg" else _operand(args[0])
        left = bracketed(left) if args[0].clauses and args[0].op in ("sum", "prod") else left
        # 2x reads well, but two names side by side would read as one.
        tight = args[0].op == "number" and args[1].op != "mean" and _LETTER.fullmatch(args[1].name)
        return left + (r" \, " if tight else r" \cdot ") + _operand(args[1])
    if op == "pow":
        base = expression(args[0])
        bare = args[0].op in ("abs", "index", "norm") or not (args[0].args or r"\times" in base)
        return f"{{{base if bare else bracketed(base)}}}^{{{expression(args[1])}}}"
    parts = [expression(arg) for arg in args]
    forms = {
        "div": r"\frac{{{}}}{{{}}}",
        "sqrt": r"\sqrt{{{}}}",
        "abs": r"\left| {} \right|",
        "range": r"{}, \ldots, {}",
    }
    if op in forms:
        return forms[op].format(*parts)
    head = r"\mathbb{E}" if op == "mean" else _FUNCTIONS.get(op, "\\" + op)
    return head + bracketed(", ".join(parts))


def _operand(node: Syntax) -> str:
    """Bracketed where a sign or a product in front would change its meaning."""
    latex = expression(node)
    return bracketed(latex) if node.op == "add" or latex.startswith("-") else latex


def _reduction(node: Syntax) -> str:
    if node.op == "norm":
        inner = ", ".join(map(expression, node.args))
        return rf"{{‖}} {inner} {{‖}}" + (f"_{{{_loops(node.clauses)}}}" if node.clauses else "")
    if node.op in ("min", "max"):
        return rf"\{node.op}_{{{_loops(node.clauses)}}} {bracketed(expression(node.args[0]))}"
    signs: list[list[str]] = []
    for clause in node.clauses:
        if isinstance(clause, If):
            signs[-1][0] += rf",\; {_condition(clause)}"
        elif clause.over.op == "range":
            first, last = map(expression, clause.over.args)
            signs.append([f"{name(clause.index)} = {first}", f"^{{{last}}}"])
        else:
            signs.append([_loops([clause]), ""])
    return " ".join(
        [*(rf"\{node.op}_{{{low}}}{high}" for low, high in signs), _operand(node.args[0])]
    )


def _condition(clause: If) -> str:
    each = (r" \;\text{and}\; ".join(map(chain, chains)) for chains in clause.alternatives)
    return r" \;\text{or}\; ".join(each)


def _loops(clauses: Sequence[Clause]) -> str:
    def loop(each: For) -> str:
        sign = "=" if each.over.op == "range" else r"\in"
        return f"{name(each.index)} {sign} {expression(each.over)}"

    return r",\; ".join(loop(c) if isinstance(c, For) else _condition(c) for c in clauses)


def for_all(clauses: Sequence[Clause]) -> str:
    return rf" \quad {{\text{{for all}}\; {_loops(clauses)}}}" if clauses else ""


def _data(node: Syntax) -> str:
    items = node.args if node.op == "list" else node.args[1::2]
    most = _ROWS if items[0].op in ("list", "dict") else A_LINE
    shown = [rounded(e.value) if e.op == "number" else expression(e) for e in items[:most]]
    if node.op == "dict":
        pairs = zip(node.args[::2], shown, strict=False)
        shown = [rf"{expression(key)} {{:}}\; {value}" for key, value in pairs]
    return listing(shown, len(items) > most)


def listing(entries: Sequence[str], goes_on: bool) -> str:
    return "{[}" + r",\; ".join([*entries, *[r"\ldots"] * goes_on]) + "{]}"


def bracketed(latex: str) -> str:
    # Brackets that stretch come out far too tall around plain text in fonts with no math table.
    return rf"\left( {latex} \right)" if r"\frac" in latex else f"{{(}} {latex} {{)}}"


def chain(comparisons: Chain) -> str:
    pairs = zip(comparisons.relations, comparisons.sides[1:], strict=True)
    rest = (f"{_RELATIONS[relation]} {expression(side)}" for relation, side in pairs)
    return " ".join([expression(comparisons.sides[0]), *rest])


def rounded(value: float) -> str:
    return number(float(f"{value:.4g}"))


def number(value: float) -> str:
    if not math.isfinite(value):
        return r"\text{undefined}" if math.isnan(value) else r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = spell_number(value).partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def names(all_names: Sequence[str]) -> str:
    return r",\; ".join(map(name, all_names))


def name(word: str) -> str:
    if match := _LETTER.fullmatch(word):
        return f"{match[1]}_{{{match[2]}}}" if match[2] else word
    return text(word)


def subscripted(word: str, subscripts: Sequence[Syntax]) -> str:
    below = ", ".join(map(expression, subscripts))
    return f"{{{name(word)}}}_{{{below}}}" if subscripts else name(word)


def text(words: str) -> str:
    # The converter knows no escapes inside \text, but hands character references on to MathML.
    escaped = "".join(c if c.isalnum() or c == " " else f"&#{ord(c)};" for c in words)
    return rf"\text{{{escaped}}}"
