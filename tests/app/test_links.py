import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccviz
from ccviz.app import links
from ccviz.app.lesson import LESSON
from ccviz.app.state import State, prepare
from ccviz.app.subjects import custom
from ccviz.problems.problem import program_of


def opened(query, own=None):
    values, notices = links.read(query)
    state = State(page=values.get("page", "region"))
    state.enter(prepare(values, notices, own))
    return state


# Links are kept for good: this one must open whole in every later release.
RELEASED = (
    "page=solver&problem=knapsack&eps=0.25&n=500&alpha=0.02&seed=3&shift=-1.5&delta=0.01&axes=4,2"
    "&view=0,0.5,0.25,1&point=0.1,0.2&start=0.3,0.4&field=empirical_error&others=1&method=sl1qp"
    "&samples=7&cdf=1&confident=0&replications=3&mip_seconds=0.5&tune_mip=1&present=1"
)


def test_a_released_link_opens_whole_and_is_written_back():
    state = opened(RELEASED)
    assert (state.notices, state.link()) == ([], RELEASED)
    assert (state.eps, state.n, state.axes, state.confident) == (0.25, 500, (4, 2), False)


@given(
    st.sampled_from(list(links.RULES)),
    st.text() | st.sampled_from(["nan", "inf", "1e999", "-1", "1,1", "9,9,9,9"]),
)
def test_any_value_gives_a_setting_or_a_notice(name, text):
    state = opened(links.write({name: text}))
    assert not opened(state.link()).notices
    assert all(name in notice or "example is shown" in notice for notice in state.notices)


@pytest.mark.parametrize("case", [case for stop in LESSON.values() for case in stop.cases.values()])
def test_the_try_this_cases_are_valid(case):
    assert (len(links.read(case)[0]), opened(case).notices) == (case.count("="), [])


def test_a_formula_problem_travels_in_the_link_and_in_its_script():
    problem = ccviz.Problem.from_formulas(
        name='"; raise SystemExit #',
        maximize="x + y",
        chance=["a*x + b*y <= 1", "100*x <= 50 + a"],
        scale=[1, 100],
        subject_to="x <= 2*y",
        variables={"x": (0, None), "y": (0, 3)},
        random={"a": "normal(1, 0.2)", "b": "gamma(2, 0.5)"},
        correlation={("a", "b"): 0.3},
    )
    subject, names = custom(program_of(problem)), {"ccviz": ccviz}
    exec(subject.code, names)
    for rebuilt in (names["problem"], opened(opened("", subject).link()).problem):
        assert program_of(rebuilt).known.source == program_of(problem).known.source


def test_the_n_of_a_link_is_bounded_by_the_data():
    problem = ccviz.min_value_at_risk([[1.0 * i, 2.0 * (i % 7)] for i in range(80)], kind="losses")
    state = opened("n=41", custom(program_of(problem)))
    assert state.n == 40
    assert "at most 40" in state.notices[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"page": "home"}, "page must be one of"),
        ({"eps": -1}, "eps must be a number from 0"),
        ({"epsilon": 1}, "each setting must be one of"),
        ({"problem": "blending"}, "must be a Problem"),
        ({"problem": ccviz.Problem(sum, max, [(0, 1)])}, "no source of scenarios"),
    ],
)
def test_explore_checks_its_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        ccviz.explore(**arguments)
