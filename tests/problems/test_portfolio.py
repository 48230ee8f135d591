import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ccviz


def returns(size=8000):
    draws = np.random.default_rng(0).normal([0.0, 0.004], [0.01, 0.02], (size, 2))
    return pd.DataFrame(draws, columns=["calm", "wild"])


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e8])
def test_independent_normal_losses_are_weighted_by_inverse_variance(unit):
    table = unit * (returns() - [0.0, 0.004])
    problem = ccviz.min_value_at_risk(table, kind="losses")
    tuning = ccviz.tune(problem, problem.sample(4000), alpha=0.05)
    assert tuning.on_target
    assert_allclose(tuning.solution.x[:2], [0.8, 0.2], atol=0.04)
    assert tuning.solution.objective / unit == pytest.approx(1.645 * np.sqrt(0.00008), rel=0.08)


def test_prices_returns_and_losses_agree_and_dates_are_put_in_order():
    gains = returns(40)
    prices = pd.concat([gains[:1] * 0, gains]).add(1).cumprod()
    prices.index = pd.date_range("2020-01-01", periods=41)
    expected = ccviz.min_value_at_risk(-gains, kind="losses").sample(20)
    assert_allclose(ccviz.min_value_at_risk(gains, kind="returns").sample(20), expected)
    assert_allclose(ccviz.min_value_at_risk(prices[::-1], kind="prices").sample(20), expected)


def test_floors_bind():
    problem = ccviz.min_value_at_risk(returns(), kind="returns", floor=0.003, split="ordered")
    x = ccviz.solve(problem, problem.sample(4000), alpha=0.05, eps=0.01).x
    assert returns()[:4000].mean() @ x[:2] == pytest.approx(0.003)
    problem = ccviz.min_value_at_risk(returns(), kind="losses", floor=2.5, premiums=[1, 3])
    assert_allclose(
        ccviz.solve(problem, problem.sample(500), alpha=0.05, eps=0.01).x[:2], [0.25, 0.75]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "prices"}, "'calm' holds .* not a price"),
        ({"kind": "gains"}, "kind must be one of"),
        ({"kind": "losses", "columns": ["calm", "mild"]}, "mild"),
        ({"kind": "losses", "columns": ["calm"]}, "at least two"),
        ({"kind": "returns", "floor": 1}, "no mix has a mean return"),
        ({"kind": "losses", "premiums": [1, 2]}, "without a floor"),
        ({"kind": "losses", "premiums": [1], "floor": 0}, "1 value"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ccviz.min_value_at_risk(returns(50), **options)


def test_missing_cells_are_counted():
    table = returns(50)
    table.loc[:2, "wild"] = np.nan
    with pytest.raises(ValueError, match="3 of 50 rows, most in 'wild'"):
        ccviz.min_value_at_risk(table, kind="returns")
