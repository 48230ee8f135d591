import html
import re

import pandas as pd
import pytest

from ccviz._support.typeset import wrapping
from ccviz.problems.problem import program_of


def visible(line):
    """What a reader sees of a typeset line."""
    return html.unescape(re.sub("<[^>]*>", "", wrapping(line))).replace("\xa0", " ")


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
        "subject toℙ(w·x≥7",
        "andv≤y(scale100))≥1−α",
        "0≤x−y≤1",
        "x,y∈[0,10]",
        "z1≥−1",
        "t∈ℝ",
        "w~uniform(low=1,high=2)mean1.5,s.d.0.2887",
        "v~uniform(low=0.5,high=1)mean0.75,s.d.0.1443",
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
    assert visible(program_of(on_data).known.statement[1]) == f"subject toℙ({name}·x≤1"
    assert visible(program_of(on_data).known.statement[-1]).startswith(
        f"{name}from a table of 8 rows"
    )
    assert visible(program_of(as_variable).known.statement[0]) == f"minimise{name}2"


def test_each_constraint_definition_and_mean_is_stated(make):
    problem = make(
        minimize="E((cover - w)^2) - cover*k",
        define={"cover": "x + y", "k": 2},
        chance=["cover >= w and y >= v", "x >= v ; risk 0.1%"],
        joint=False,
        random={"w": "normal(x, k)", "v": "lognormal(0, 1)"},
    )
    assert [visible(line).replace("∼", "~") for line in program_of(problem).known.statement] == [
        "minimise𝔼((cover−w)2)−cover·k",
        "subject toℙ(cover≥w",
        "andy≥v)≥1−α",
        "ℙ(x≥v)≥1−0.001",
        "x,y∈[0,10]",
        "cover=x+y",
        "k=2",
        "w~normal(mean=x,sd=k)",
        "v~lognormal(mu=0,sigma=1)mean1.649,s.d.2.161",  # √e and √(e² − e)
    ]


def test_a_long_line_can_break_between_its_terms_but_not_inside_a_fraction(make):
    line = program_of(make(minimize="x + 2*(y - x) + (x + y)/(x + 1)")).known.statement[0]
    pieces = [re.sub("<[^>]*>", "", each) for each in wrapping(line).split("<wbr>")]
    assert pieces == ["minimise", "x", "+2", "·(y", "−x)", "+x+yx+1"]
