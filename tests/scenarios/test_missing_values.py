import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error")

GAPS = "a,b,c\n1,,3\n4,-99.99,6\n7,8,9\n10,#DIV/0!,12\n"


def test_gaps_and_codes_become_nan_and_are_counted(inspect):
    reading = inspect(GAPS)
    np.testing.assert_array_equal(reading.table["b"], [np.nan, np.nan, 8, np.nan])
    assert "1 cell holding -99.99" in reading.notes[0]
    assert "3 missing cells as NaN, in 3 of 4 rows and 1 of 3 columns" in reading.notes[1]


def test_rows_or_columns_can_be_dropped(inspect):
    assert inspect(GAPS, missing="drop_rows").table.to_numpy().tolist() == [[7, 8, 9]]
    assert list(inspect(GAPS, missing="drop_columns").table) == ["a", "c"]
    assert len(inspect(GAPS, columns=["c", "a"], missing="drop_rows").table) == 4


def test_dropping_everything_is_refused(inspect, question):
    reading = inspect("a,b\n1,\n,2\n", missing="drop_rows")
    assert reading.table is None
    assert list(question(reading, "missing").choices.values()) == ["keep"]


def test_codes_can_be_kept_or_named(inspect):
    assert inspect(GAPS, missing_codes=[]).table["b"][1] == -99.99
    table = inspect("a,b\n1,0\n2,lost\n3,5\n", missing_codes=[0, "lost"]).table
    np.testing.assert_array_equal(table["b"], [np.nan, np.nan, 5])


@pytest.mark.parametrize("values", [[-1500, -999, 20], [1, 9999, 2]])
def test_a_code_that_may_be_real_is_kept_and_pointed_out(inspect, values):
    reading = inspect("\n".join(map(str, ["profit", *values])))
    assert reading.table["profit"].tolist() == values
    assert f"Kept 1 cell holding {values[1]}" in reading.notes[0]
