"""What people type around their formulas."""

import numpy as np
import pytest

import ccviz
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.documents import read_link, read_toml, write_link, write_toml
from ccviz.problems.formulas.faults import faults_in
from ccviz.problems.formulas.fields import FIELDS, read_fields, write_fields
from ccviz.problems.problem import program_of
from ccviz.problems.starting_points import STARTING_POINTS

PLAIN = {
    "maximize": "3*x + y",
    "chance": "w*x + y <= 4",
    "variables": {"x": (0, 5), "y": (0, 5)},
    "random": {"w": "normal(1, 0.5)"},
}
BLANK = dict.fromkeys(FIELDS, "") | {"sense": "maximize"}
TYPED = BLANK | {
    "objective": "3*x + y",
    "chance": "w*x + y <= 4",
    "variables": "0 <= x, y <= 5",
    "random": "w ~ normal(1, 0.5)",
}
X, XI = np.array([2.0, 1.0]), np.array([[3.0]])


def problem(**changes):
    return ccviz.Problem.from_formulas(**PLAIN | changes)


def model(**changes):
    return program_of(problem(**changes)).known.source


@pytest.mark.parametrize(
    "text",
    [
        "max 3*x + y",
        "Maximise: 3*x + y",
        "maximize(3*x + y)",
        "max (3*x) + y",
        "max z = 3*x + y",
        "net profit: 3*x + y",
        "f(x, y) = 300%*x + y",
        "# in euros\n3*x  # don't forget the chairs\n+ y // stools",
        "max (3*x, y) + y",
    ],
)
def test_an_objective_may_be_dressed(text):
    assert problem(maximize=text).objective(X) == 7


def test_a_goal_that_contradicts_is_refused_and_variables_may_be_called_max():
    with pytest.raises(ValueError, match="says minimize, but is given as maximize"):
        problem(maximize="min 3*x + y")
    variables = {"max": (0, 5), "min": (0, 5)}
    assert problem(maximize="max - min", chance="w*max <= 4", variables=variables).objective(X) == 1


@pytest.mark.parametrize(
    ("text", "values", "risks"),
    [
        ("P(w*x + y <= 4) >= 0.9", [3], [0.1]),
        ("s.t. oven time: Pr{w*x + y <= 4} ≥ 99.5%  # daily", [3], [0.005]),
        ("P[w*x + y > 4] <= 0.02", [3], [0.02]),
        ("P(w*x + y <= 4) >= 1 - alpha", [3], [0.3]),
        ("P(w*x <= 4, max(w, y) <= 1) >= 0.9", [2, 2], [0.1]),
        ("P(w*x <= 4) >= 0.9\nP(w <= y) >= 0.8", [2, 2], [0.1, 0.2]),
        ("P(w*x <= t for t in 1..2) >= 0.9", [5, 4], [0.1]),
        ("P(w*x <= t) >= 0.9 for t in 1..2", [5, 4], [0.1, 0.1]),
    ],
)
def test_a_probability_is_a_chance_constraint_with_that_risk(text, values, risks):
    made = problem(chance=text)
    assert made.chance(X, XI).ravel().tolist() == values
    assert program_of(made).layout.risks(0.3).tolist() == risks


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("P(w*x <= 4) >= 95", "between 0 and 1"),
        ("P(w*x <= 4)", "compare the probability"),
        ("P(w*x <= 4, w <= y) <= 0.1", "say what must hold"),
        ("P(w*x <= 4) >= 0.9 ; risk 0.2", "twice"),
        ("P(w*x <= 4) >= 0.9\nw <= y", "in all, or in none"),
        ("P(w*x <= t for t in 1..2) >= 0.9\nP(w <= y) >= 0.9", "beside other lines"),
    ],
)
def test_an_unclear_probability_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        problem(chance=text)


def test_a_constraints_title_is_in_its_name():
    made = problem(chance=["oven: w*x <= 4", "Staff (hours): w <= y"], subject_to="mix: x <= 2*y")
    assert program_of(made).known.constraint_names == ("oven: w*x <= 4", "Staff (hours): w <= y")


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("U(1, 3)", "uniform(1, 3)"),
        ("U[1, 3]", "uniform(1, 3)"),
        ("N(5, 1)", "normal(5, 1)"),
        ("N(5, 2²)", "normal(5, 2)"),
        ("N(5, var=4)", "normal(5, 2)"),
        ("normal(5, cv=40%)", "normal(5, 2)"),
    ],
)
def test_short_distributions_draw_the_same(short, long):
    assert (problem(random={"w": short}).sample(9) == problem(random={"w": long}).sample(9)).all()


def test_the_second_parameter_of_n_is_asked_about():
    with pytest.raises(ValueError, match="is 4 the standard deviation or the variance") as raised:
        problem(random={"w": "N(0, 4)"})
    laws = [problem(random={"w": new}) for _, new in raised.value.answers.values()]
    assert [law.sample(4000).std() for law in laws] == pytest.approx([4, 2], rel=0.05)


@pytest.mark.parametrize(
    "changes",
    [{"maximize": "30%*x"}, {"chance": "oven: w*x <= 4"}, {"random": {"w": "U(1, 2)"}},
     {"random": {"w": "normal(5%, 1)"}}],
)  # fmt: skip
def test_what_older_releases_cannot_read_is_saved_as_the_third_format(changes):
    assert write_link(model()).startswith("v1-") and write_link(model(**changes)).startswith("v3-")


def test_comments_last_through_files_and_links():
    typed = TYPED | {
        "objective": "# profit\n3*x + y",
        "chance": "# the oven\nP(w*x + y <= 4) >= 0.9 # agreed in May",
    }
    first = read_fields(typed)
    for again in (read_toml(write_toml(first)), read_link(write_link(first))):
        assert again == first
        assert [write_fields(again)[key] for key in ("objective", "chance")] == [
            typed["objective"],
            typed["chance"],
        ]
        assert build(again).layout.risks(0.3).tolist() == [0.1]


def test_every_faulty_line_is_found_at_once_and_no_other():
    typed = TYPED | {
        "objective": "3*x + yy",
        "chance": "# first\nw*x + y\nv*z <= 3\nw*q <= 1",
        "variables": "0 <= x, y <= 5\nz >>= 0",
        "random": "w ~ nrmal(1, 0.5)\nv ~ N(0, 4)",
    }
    assert sorted(str(each).partition(":")[0] for each in faults_in(typed)) == [
        "chance, line 2",
        "chance, line 4",
        "objective",
        "random, line 1",
        "random, line 2",
        "variables, line 2",
    ]
    assert [faults_in(BLANK | each) for each in STARTING_POINTS.values()] == [[]] * 5


def test_a_family_has_a_limit():
    with pytest.raises(ValueError, match="100,000 members"):
        problem(define={"c[1..400, 1..400]": 1})
