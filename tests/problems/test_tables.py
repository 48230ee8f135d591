"""Date order, and what the value-at-risk model makes of a table."""

import numpy as np
import pandas as pd
import pytest

import ccviz
from ccviz.analysis.framing import default_n
from ccviz.problems.portfolio_columns import propose
from ccviz.problems.problem import program_of

DAYS, RNG = pd.date_range("2020-01-01", periods=800), np.random.default_rng(0)
RETURNS = pd.DataFrame(RNG.normal(0, 0.01, (800, 3)), DAYS, ["Acme", "Bolt", "Core"])
PRICES = 50 * np.exp(RETURNS.cumsum())
LOSSES = pd.DataFrame(RNG.lognormal(0, 1, (800, 3)), columns=["Building", "Contents", "Profits"])
AGES = pd.DataFrame({"load": np.arange(800.0)}, DAYS)


def capacity(table, split="ordered"):
    return ccviz.Problem.from_formulas(
        minimize="c", chance="c >= load", variables={"c": (0, None)}, data=table, split=split
    )


@pytest.mark.parametrize(
    "table",
    [
        AGES[::-1],
        AGES.sample(frac=1, random_state=0),
        AGES.to_period()[::-1],
        AGES.reset_index(names="when")[::-1].reset_index(drop=True),
        AGES.assign(Date=DAYS.strftime("%Y-%m-%d"))[::-1].reset_index(drop=True),
        AGES.set_axis(pd.Index(range(1200, 2000), name="Year"))[::-1],
    ],
)
def test_an_ordered_split_certifies_on_the_latest_rows(table):
    with pytest.warns(UserWarning, match="taken by date, oldest first"):
        problem = capacity(table)
    assert sorted(problem.holdout().ravel()) == list(range(600, 800))
    assert "date order" in program_of(problem).known.statement[-1]


def test_so_does_a_problem_of_functions():
    with pytest.warns(UserWarning, match="newest first"):
        problem = ccviz.Problem(np.sum, np.add, [(0, 1)], data=AGES[::-1], split="ordered")
    assert problem.holdout().min() == 600


@pytest.mark.filterwarnings("error")
def test_a_random_split_keeps_its_samples_whatever_the_dates():
    dated, undated = AGES[::-1], AGES[::-1].reset_index(drop=True)
    assert (capacity(dated, "random").sample(50) == capacity(undated, "random").sample(50)).all()


def test_the_default_sample_is_all_solve_rows_or_follows_the_risk():
    assert default_n(program_of(capacity(pd.concat([AGES] * 5), "random"))) == 2000
    sampled = program_of(ccviz.Problem(np.sum, np.add, [(0, 1)], lambda rng, n: rng.random(n)))
    assert default_n(sampled, 0.05) == 500
    assert default_n(sampled, 0.001) * 0.001 >= 20


@pytest.mark.parametrize(
    ("table", "kind", "left_out"),
    [
        (PRICES[::-1], "prices", []),
        (
            PRICES.assign(Fund=PRICES.sum(axis=1), Volume=RNG.integers(9, 99, 800)),
            "prices",
            ["Fund", "Volume"],
        ),
        (PRICES.set_axis(["Open", "High", "Close"], axis=1), "prices", ["High", "Open"]),
        (RETURNS.assign(Year=DAYS.year), "returns", ["Year"]),
        (LOSSES.assign(Total=LOSSES.sum(axis=1).round(2)), "losses", ["Total"]),
        (LOSSES.assign(p=1 / 800), "losses", ["p"]),
    ],
)
def test_the_kind_and_the_columns_are_proposed_with_reasons(table, kind, left_out):
    proposal = propose(table)
    assert (proposal.kind, sorted(proposal.left_out)) == (kind, left_out)
    assert len(proposal.reasons) == 1 + len(left_out)


def test_in_python_the_proposal_is_an_error_and_a_doubt_a_warning():
    table = PRICES.assign(Volume=1.0)
    with pytest.raises(ValueError, match=r"kind='prices', columns=\['Acme', 'Bolt', 'Core'\]"):
        ccviz.min_value_at_risk(table)
    with pytest.warns(UserWarning, match="look like prices, not losses"):
        ccviz.min_value_at_risk(PRICES, kind="losses")
    with pytest.warns(UserWarning, match="'Volume' is named as an amount traded"):
        ccviz.min_value_at_risk(table, kind="prices")


@pytest.mark.filterwarnings("error")
def test_value_at_risk_on_weighted_scenarios():
    table = pd.DataFrame({"a": [0, 10, 100], "b": [4, 0, 100], "p": [0.5, 0.47, 0.03]})
    problem = ccviz.min_value_at_risk(table, kind="losses", weights="p")
    tuning = ccviz.tune(problem, problem.sample(1000), alpha=0.05)
    assert tuning.solution.x == pytest.approx([2 / 7, 5 / 7, 20 / 7], rel=1e-5)  # 10a = 4b
