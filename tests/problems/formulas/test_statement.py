import html
import re

import pandas as pd
import pytest

from ccviz.problems.problem import program_of
from ccviz.typeset import mathml


def visible(line):
    """What a reader sees of a typeset line."""
    return html.unescape(re.sub("<[^>]*>", "", mathml(line))).replace("\xa0", " ")


def test_the_whole_model_is_stated(make):
    problem = make(
        minimize=None,
        maximize="x - 2*y",
        chance=["w*x >= 7", "v <= y"],
        scale=[None, 100],
        subject_to="0 <= x - y <= 1",
        variables={"x": (0, 10), "y": (0, 10), "z1": (-1, None), "t": None},
        correlation={("w", "v"): 0.5},
    )
    assert problem.maximize
    assert [visible(line).replace("∼", "~") for line in program_of(problem).known.statement] == [
        "maximisex−2y",
        "subject toℙ(w·x≥7v≤y(scale100))≥1−α",
        "0≤x−y≤1",
        "x,y∈[0,10]",
        "z1≥−1",
        "t∈ℝ",
        "w~uniform(low=1,high=2)",
        "v~uniform(low=0.5,high=1)",
        "corr(w,v)=0.5(Gaussian copula)",
    ]


@pytest.mark.parametrize(
    ("text", "seen"),
    [
        ("x - (y - 1)", "x−(y−1)"),
        ("x - -y*2", "x−(−y·2)"),
        ("(x + y)*-x", "(x+y)·(−x)"),
        ("(-x)^2 - x^2", "(−x)2−x2"),
        ("(x^2)^3 + ((y))", "(x2)3+y"),
        ("log(x) + log10(y) + asin(x) + tanh(pi)", "ln(x)+log10(y)+arcsin(x)+tanh(π)"),
        ("max(|x|, 1e-7)", "max(|x|,1×10−7)"),
        ("exp(" * 48 + "x" + ")" * 48, "exp(" * 48 + "x" + ")" * 48),
    ],
)
def test_brackets_keep_the_meaning(make, text, seen):
    assert visible(program_of(make(minimize=text)).known.statement[0]) == "minimise" + seen


@pytest.mark.parametrize(
    "name",
    [
        "a<b",
        "R&D",
        "a}b{",
        r"\frac",
        "a\\",
        "$x$",
        "unit_cost",
        "<b>x</b>",
        "&lt;",
        "5% #^~",
        "a`b",
    ],
)
def test_names_stay_text(make, name):
    quoted = "`" + name.replace("`", "``") + "`"
    on_data = make(chance=[f"{quoted}*x <= 1"] * 2, data=pd.DataFrame({name: range(8)}))
    as_variable = make(minimize=f"{quoted}^2", chance=f"w <= {quoted}", variables={name: None})
    assert (
        visible(program_of(on_data).known.statement[1]) == f"subject toℙ({name}·x≤1{name}·x≤1)≥1−α"
    )
    assert visible(program_of(on_data).known.statement[-1]).startswith(
        f"{name}from a table of 8 rows"
    )
    assert visible(program_of(as_variable).known.statement[0]) == f"minimise{name}2"
