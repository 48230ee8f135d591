import csv
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from ccviz.scenarios import MAX_BYTES, ScenarioFileWarning, read_scenarios

pytestmark = pytest.mark.filterwarnings("error")

MESSY = "Title\nDate;Café;b\n01/02/2024;1,5;-999\n02/02/2024;2;3\n03/02/2024;4;5\n\nc;d\n1;2\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (path := tmp_path / "scenarios.csv").write_text(text, encoding="utf-8")
        return path

    return saved


def test_a_clean_file_gives_no_warning(saved):
    assert read_scenarios(saved("a,b\n1,2\n")).to_dict("list") == {"a": [1], "b": [2]}


def test_all_notes_come_in_one_warning_at_the_callers_line(saved, inspect):
    with pytest.warns(ScenarioFileWarning) as caught:
        read_scenarios(saved(MESSY))
    (warning,) = caught
    assert warning.filename == __file__
    assert str(warning.message).split("\n- ")[1:] == list(inspect(MESSY).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1,234;5\n", r"'1,234' \(line 2.*decimal=','"),
        ("a;b\n1,5;2.5\n", "both a decimal point"),
        ('a,"b\nc"\n1,2\n3,x\n5,6\n', r"'x' \(line 4.*missing_codes=\['x'\]"),
    ],
)
def test_an_open_question_raises_and_names_its_option(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_scenarios(saved(text))


def test_every_choice_can_be_passed_back_and_stays_listed(inspect, question):
    content = MESSY.encode("cp1252")
    asked = pickle.loads(pickle.dumps(inspect(content))).questions
    options = {"encoding", "table", "header_rows", "index", "dayfirst", "missing_codes", "missing"}
    assert {each.option for each in asked} == options
    for each in asked:
        for value in each.choices.values():
            assert question(inspect(content, **{each.option: value}), each.option).current == value


@pytest.mark.parametrize(
    "option",
    [
        {"encoding": "rot13"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"header_rows": -1},
        {"header_rows": 9},
        {"index": 0},
        {"index": "z"},
        {"dayfirst": "yes"},
        {"table": 2},
        {"columns": ["z"]},
        {"missing": "fill"},
        {"missing_codes": [None]},
    ],
    ids=str,
)
def test_a_bad_option_is_named(saved, option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))} "):
        read_scenarios(saved("a,b\n1,2\n"), **option)


def test_absent_and_oversized_files_are_refused(tmp_path, inspect):
    path = tmp_path / "large.csv"
    with pytest.raises(ValueError, match="cannot be read"):
        read_scenarios(path)
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 100 MB"):
        read_scenarios(path)
    with pytest.raises(ValueError, match="limit of 100 MB"):
        inspect(bytes(MAX_BYTES + 1))


def test_one_very_wide_row_cannot_multiply_a_long_table(inspect):
    with pytest.raises(ValueError, match="spans 10,001 rows and 10,002 columns"):
        inspect("a,b\n" + "1,2\n" * 5000 + "1,2" + "," * 10_000 + "\n" + "1,2\n" * 5000)


def by_csv_module(path, first, last=None):
    with path.open(newline="") as file:
        header, *rows = list(csv.reader(file))[first:last]
    values = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    return [name.strip() for name in header[1:]], values


@pytest.mark.parametrize(
    ("name", "options", "lines", "first_label"),
    [
        ("danishmulti.csv", {}, [0], pd.Timestamp(1980, 1, 3)),
        ("EuStockMarkets.csv", {}, [0], 1),
        ("stock_prices.csv", {}, [0], pd.Timestamp(1989, 12, 29)),
        ("49_Industry_Portfolios.CSV", {}, [11, 1086], pd.Timestamp(1926, 7, 1)),
        ("49_Industry_Portfolios.CSV", {"table": 3}, [2167, 2257], 1927),
        ("49_Industry_Portfolios.CSV", {"table": 8}, [4603, 4694], 1926),
    ],
)
def test_public_files(public_data, name, options, lines, first_label):
    names, values = by_csv_module(public_data / name, *lines)
    with warnings.catch_warnings(action="ignore", category=ScenarioFileWarning):
        table = read_scenarios(public_data / name, **options)
    assert list(table.columns) == names
    assert table.index[0] == first_label
    np.testing.assert_array_equal(table, np.where(values == -99.99, np.nan, values))
