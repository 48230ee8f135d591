"""What a visitor's table gives is kept nowhere once they have left."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import ccviz
from ccviz.analysis.cache import shared
from ccviz.app import subjects
from ccviz.app.offline import finish_drawing
from ccviz.app.pages import PAGES
from ccviz.app.session import Session
from ccviz.app.state import State, prepare
from ccviz.jobs.pool import shared_pool
from ccviz.problems.problem import program_of
from tests.browser.harness import wait_until


def visit_pages(weights):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.normal(1, 0.1, 200), "d": rng.normal(100, 10, 200), "p": 0.005})
    problem = ccviz.Problem.from_formulas(
        minimize="q + r", chance="a*q + r >= d", variables={"q": (0, 200), "r": (0, 200)},
        data=table, weights=weights,
    )  # fmt: skip
    state, session = State(replications=1), Session()
    state.enter(prepare({}, [], subjects.custom(program_of(problem))))
    for key in ("region", "minima", "solver"):
        page = PAGES[key](state, session, lambda *arguments, **more: None)
        page.activate()
        finish_drawing(page, session)
        assert page.charts
    session.close()
    return weakref.ref(state.problem.source)


def tables_in_this_process():
    gc.collect()
    return sum(type(each).__name__ in ("Table", "WeightedTable") for each in gc.get_objects())


@pytest.mark.parametrize("weights", [None, "p"])
def test_nothing_of_a_table_outlasts_its_session(weights):
    before = shared.size
    table = visit_pages(weights)
    wait_until(lambda: gc.collect() >= 0 and table() is None, "the table to be freed")
    assert shared.size == before
    assert shared_pool().submit(None, tables_in_this_process).result() == 0
