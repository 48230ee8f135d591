import ast
import math
import operator
import re
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ccviz.problems import formulas
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.documents import read_link, read_toml, write_link, write_toml
from ccviz.problems.formulas.errors import FormulaError
from ccviz.problems.formulas.fields import read_fields, write_fields
from ccviz.problems.problem import program_of

X, Y = 1.7, 0.6
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
CALLS = {"sqrt": math.sqrt, "log": math.log, "atan": math.atan, "abs": abs, "max": max}


def python_value(node):
    """The oracle: Python's own grammar, with the standard library's arithmetic."""
    match node:
        case ast.Constant(value):
            result = float(value)
        case ast.Name(name):
            result = {"x": X, "y": Y}[name]
        case ast.UnaryOp(op, operand):
            result = OPERATORS[type(op)](python_value(operand))
        case ast.BinOp(left, op, right):
            result = OPERATORS[type(op)](python_value(left), python_value(right))
        case ast.Call(ast.Name(name), args):
            result = CALLS[name](*map(python_value, args))
    if abs(result) > 1000:
        raise OverflowError
    return result


def combined(parts):
    binary = st.tuples(parts, st.sampled_from([" + ", "-", "*", " / ", "**"]), parts).map("".join)
    shapes = st.sampled_from(["({})", "-{}", "+{}", "sqrt({})", "log({})", "atan({})", "abs({})"])
    return st.one_of(
        binary,
        binary,
        st.builds(str.format, shapes, parts),
        st.builds("max({}, {})".format, parts, parts),
    )


EXPRESSIONS = st.recursive(st.sampled_from(["x", "y", "2", "0.5", "3.", "25e-2"]), combined)


@settings(max_examples=200)
@given(text=EXPRESSIONS)
def test_agrees_with_pythons_grammar(make, text):
    try:
        expected = python_value(ast.parse(text, mode="eval").body)
    except (ValueError, ArithmeticError):
        assume(False)
    typeset = text.replace("**", "^").replace("*", "×").replace("-", "−")
    for spelling in (text, typeset):
        assert make(minimize=spelling).objective([X, Y]) == pytest.approx(expected, abs=1e-9)


PIECES = [*"xyw+-*/^()|,`²⁻√<=>~;.e019 \n[]∞", "log(", "max(", "1e308", "<=", "scale", "corr("]
PIECES += ["normal(", "inf", " in ", "pi"]


@settings(max_examples=300)
@given(
    field=st.sampled_from(["name", "objective", "chance", "subject_to", "variables", "random"]),
    text=st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join),
    appended=st.booleans(),
)
def test_any_text_gives_a_problem_or_a_formula_error(make, field, text, appended):
    fields = write_fields(program_of(make(subject_to="x <= y")).known.source)
    fields[field] = fields[field] + text if appended else text
    try:
        model = read_fields(fields)
        build(model)
    except FormulaError as error:
        assert re.match(r"[a-z_]+.*: \S", str(error))
    else:
        assert read_link(write_link(model)) == model == read_toml(write_toml(model))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x² − y·x ÷ 2", X**2 - Y * X / 2),
        ("-x² + y⁻¹ + x¹⁰", -(X**2) + 1 / Y + X**10),
        ("2^3^2 + 2^-y", 512 + 2**-Y),
        ("|y - x| * ||y| - 1|", (X - Y) * (1 - Y)),
        ("√x*y + √(x + y)", X**0.5 * Y + (X + Y) ** 0.5),
        ("e^x + pi - π/2", math.exp(X) + math.pi / 2),
        ("LN(x) + arctan(y) + `x`", math.log(X) + math.atan(Y) + X),
        ("x +\n  y", X + Y),
    ],
)
def test_what_people_type(make, text, expected):
    assert make(minimize=text).objective([X, Y]) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["N", "S", "E", "I", "e", "pi", "lambda", "ξ1", "log", "需求"])
def test_no_name_is_reserved(make, name):
    problem = make(minimize=f"{name}^2", chance=f"w <= {name}", variables={name: None})
    assert problem.objective([3]) == 9


def test_lookalike_spellings_are_one_name(make):
    problem = make(minimize="x₁ + \u00b5", chance="w<x1", variables={"x1": None, "\u03bc": None})
    assert problem.objective([3, 4]) == 7


@pytest.mark.parametrize(
    ("argument", "text", "marked", "advice"),
    [
        ("minimize", "y + 2x", "x", "2*x"),
        ("minimize", "x(y + 1)", "(", "x*("),
        ("minimize", "3*xy", "xy", "x*y"),
        ("minimize", "y + X", "X", "Did you mean x?"),
        ("minimize", "y + cost", "cost", "x, y"),
        ("minimize", "sqr(x)", "sqr", "Did you mean sqrt?"),
        ("minimize", "log x", "log", "round brackets"),
        ("minimize", "2*(x + y", "(", "never closed"),
        ("minimize", "x + y)", ")", "closes nothing"),
        ("minimize", "1,5*x", ",", "1234.5"),
        ("minimize", "x[1]", "x[1]", "x[1..3]"),
        ("minimize", "x + * y", "*", "missing"),
        ("minimize", "x <= 1", "<=", "no comparison"),
        ("minimize", "x + w", "w", "random"),
        ("minimize", "x + log(1 - 2)", "log(1 - 2)", "above 0"),
        ("minimize", "x/(1 - 1)", "/(1 - 1)", "divides by zero"),
        ("minimize", "1 + log(x, 2)", "log(x, 2)", "one argument"),
        ("minimize", "x*1e999", "1e999", "too large"),
        ("minimize", "x^9^9^9", "9^9", "±1000"),
        ("minimize", "x.real", ".", "no meaning"),
        ("minimize", "open('f')", "open", "unknown function"),
        ("subject_to", "x <= v", "v", "Take its expected value"),
        ("subject_to", "x != y", "!=", "<="),
        ("subject_to", "0 <= x >= y", ">=", "chain"),
        ("subject_to", "2 <= x <= 1", "2 <= x <= 1", "no point"),
        ("subject_to", "1 <= 2", "1 <= 2", "two numbers"),
        ("chance", "w*x == 1", "==", "equality"),
        ("chance", "1 - P(w*x <= 1) <= 0.05", "P", "a whole chance constraint"),
        ("chance", "w and v <= y", "and", "needs a comparison"),
        ("chance", "x <= 1", "x <= 1", "anything random"),
    ],
)
def test_errors_point_at_their_place(make, argument, text, marked, advice):
    with pytest.raises(FormulaError) as caught:
        make(**{argument: text})
    message, shown, carets = str(caught.value).split("\n")
    assert argument in message and advice in message
    assert shown.strip() == text
    assert shown[carets.index("^") : len(carets)] == marked


def test_an_error_in_a_long_formula_shows_its_neighbourhood(make):
    with pytest.raises(FormulaError, match="constraint 2") as caught:
        make(chance=["w <= x", "x + " * 500 + "oops" + " + y" * 500 + " <= w"])
    _, shown, carets = str(caught.value).split("\n")
    assert len(shown) < 100 and shown[carets.index("^") : len(carets)] == "oops"


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"minimize": "x+" * 1_000_000 + "x"}, "2,000,000"),
        ({"minimize": "(" * 4000 + "x" + ")" * 4000}, "50 deep"),
        ({"minimize": "-" * 4000 + "x"}, "50 deep"),
        ({"minimize": "x^" * 4000 + "x"}, "50 deep"),
        ({"minimize": "x*" * 4000 + "x"}, "50 deep"),
        ({"minimize": "x" + "⁹" * 5000}, "1e308"),
        ({"minimize": "x" * 101}, "100"),
        ({"chance": ["w <= x"] * 5001}, "5,000"),
        ({"chance": "w <= x + t for t in 1..10001"}, "10,000"),
        ({"subject_to": ["x+" * 4000 + "x <= 1"] * 400}, "3,000,000"),
        ({"variables": {f"x{j}": None for j in range(5001)}}, "5,000"),
        ({"random": {f"w{j}": "normal(0, 1)" for j in range(5001)}}, "5,000"),
    ],
)
def test_limits(make, changes, limit):
    with pytest.raises(FormulaError, match=limit):
        make(**changes)


def test_the_package_calls_nothing_that_runs_text():
    banned = {"eval", "exec", "compile", "__import__", "sympify", "parse_expr", "lambdify"}
    paths = list(Path(formulas.__file__).parent.glob("*.py"))
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
    assert "tokenize" in called
    assert not {name.split(".")[-1] for name in called - {"re.compile"}} & banned
