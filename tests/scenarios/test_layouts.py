import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("1.5,2\n3,4\n", ["w1", "w2"]),
        ("Title\n1.5,2\n3,4\n", ["w1", "w2"]),
        ("0,1\n1.5,2\n3,4\n", ["0", "1"]),
        ("site,2020,2021\nA,1.5,2\nB,3,4\n", ["2020", "2021"]),
        ("NA,EU\n1.5,2\n3,4\n", ["NA", "EU"]),
        ("a,a\n1.5,2\n3,4\n", ["a", "a_2"]),
        ("w2,\n,\nw2,w2\n1.5,2\n3,4\n", ["w2", "w2_2"]),
        ("# of claims,% change\n1.5,2\n3,4\n", ["# of claims", "% change"]),
        ("Fund A   Fund B\n1.5   2\n3   4\n", ["Fund A", "Fund B"]),
        ("Monthly returns\na b\n1.5 2\n3 4\n", ["a", "b"]),
        ("cost,mass\n(EUR),(kg)\n1.5,2\n3,4\n", ["cost (EUR)", "mass (kg)"]),
        (",Stocks,\nsite,US,EU\nA,1.5,2\nB,3,4\n", ["Stocks US", "Stocks EU"]),
        ("=1+x,<b>__import__</b>\n1.5,2\n3,4\n", ["=1+x", "<b>__import__</b>"]),
    ],
)
def test_names(inspect, content, names):
    table = inspect(content).table
    assert list(table.columns) == names
    assert table.to_numpy().tolist() == [[1.5, 2], [3, 4]]


def test_header_rows_overrides_detection(inspect):
    assert list(inspect("0.5,0.9\n1.5,2\n", header_rows=1).table) == ["0.5", "0.9"]
    assert inspect("0,1\n1.5,2\n", header_rows=0).table["w1"].tolist() == [0, 1.5]
    assert list(inspect("A,B\nx,y\n1.5,2\n", header_rows=1).table) == ["x", "y"]


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-02-01", "2024-03-13"),
        ("01/02/2024", "13/03/2024"),
        ("2/1/24", "3/13/24"),
        ("01.02.2024", "13.03.2024"),
        ("20240201", "20240313"),
        ("1-Feb-24", "13-Mar-24"),
        ("Feb 1, 2024", "Mar 13, 2024"),
    ],
)
def test_dates_become_the_index(inspect, dates):
    table = inspect("Date;x\n{};1.5\n{};2\n".format(*dates)).table
    assert list(table.index) == [pd.Timestamp(2024, 2, 1), pd.Timestamp(2024, 3, 13)]
    assert list(table.columns) == ["x"]


def test_ambiguous_dates_stay_text_until_settled(inspect):
    content = "Date,x\n01/02/2024,1\n03/02/2024,2\n"
    reading = inspect(content)
    assert list(reading.table.index) == ["01/02/2024", "03/02/2024"]
    assert "dayfirst=" in reading.notes[0]
    assert list(inspect(content, dayfirst=True).table.index.month) == [2, 2]
    assert list(inspect(content, dayfirst=False).table.index.month) == [1, 3]


def test_a_counting_column_with_its_own_name_stays_data(inspect):
    content = "demand,p\n" + "".join(f"{n},0.5\n" for n in range(1, 7))
    reading = inspect(content)
    assert list(reading.table) == ["demand", "p"]
    assert "index='demand'" in reading.notes[0]
    assert list(inspect(content, index="demand").table.index) == [1, 2, 3, 4, 5, 6]
    assert list(inspect("id,p\n1,0.5\n2,0.5\n", index=False).table) == ["id", "p"]


def test_labelled_rows_without_numbers_are_kept(inspect):
    table = inspect("site,a,b\nA,NA,NA\nB,1,2\nC,,\nD,3,4\nE,,\n").table
    assert list(table.index) == list("ABCDE")
    assert table["a"].isna().tolist() == [True, False, True, False, True]


def test_a_damaged_first_number_is_not_taken_for_the_header(inspect, question):
    reading = inspect("demand\nabout 12.5\n13\n14\n")
    assert "'about 12.5' (line 2" in question(reading, "missing_codes").prompt


def test_stacked_tables(inspect, question):
    content = "Monthly\na,b\n1,2\n3,4\n\nAnnual\nc,d,e\n5,6,7\n"
    first = inspect(content)
    assert first.table.to_dict("list") == {"a": [1, 3], "b": [2, 4]}
    assert "2 tables" in first.notes[0]
    assert question(first, "table").choices == {"1: Monthly (2 rows)": 1, "2: Annual (1 row)": 2}
    assert inspect(content, table=2).table.to_dict("list") == {"c": [5], "d": [6], "e": [7]}


def test_everything_left_out_is_counted(inspect):
    notes = " ".join(
        inspect("Title\nn,a,gap,b,remark\nA,1,,2,x\n\n\nB,3,,4,y\nTotal,4,,6,\n").notes
    )
    for part in ("1 line above", "1 line below", "2 rows inside", "1 empty column", "'remark'"):
        assert part in notes


def test_a_column_missing_from_the_header_is_pointed_out(inspect):
    reading = inspect("a,b,\n1.5,2,1\n3,4,2\n")
    assert list(reading.table) == ["a", "b", "w3"]
    assert "1 column that the header does not name" in reading.notes[0]


def test_names_and_units_in_two_comments(inspect):
    table = inspect(
        "#WDIR WSPD  WVHT\n#degT  m/s     m\n  120  4.5  1.25\n  130  6.0  1.50\n"
    ).table
    assert table.to_dict("list") == {
        "WDIR degT": [120, 130],
        "WSPD m/s": [4.5, 6],
        "WVHT m": [1.25, 1.5],
    }


def test_a_station_record_with_prose_units_flags_and_remarks(inspect):
    rows = [f"  {1990 + k}  {k + 0.5}  {k + 40.5}" for k in range(6)]
    reading = inspect(
        "Lakeside\nEstimated data is marked with a star after the value.\n"
        "Missing data (more than 2 days missing in a month) is left as dashes here.\n"
        "  year  tmax  rain\n        degC    mm\n"
        + "\n".join([*rows[:4], rows[4] + "*", rows[5] + "  Provisional"])
    )
    assert reading.table.to_dict("list") == {
        "tmax": [k + 0.5 for k in range(6)],
        "rain": [k + 40.5 for k in range(6)],
    }
    assert list(reading.table.index) == list(range(1990, 1996))
    assert any("1 flagged number, such as '44.5*'" in note for note in reading.notes)


def test_flags_and_colons_of_a_statistics_office(inspect):
    table = inspect("geo\tsolar\twind\nAT\t1.5 p\t: \nBE\t2.5 e\t7.5 \nCZ\t3.5 \t8.5 ep\n").table
    assert table.fillna(-1).to_dict("list") == {"solar": [1.5, 2.5, 3.5], "wind": [-1, 7.5, 8.5]}


def test_compact_dates_behind_a_station_number_label_the_rows(inspect):
    rows = "".join(f"433;2019010{day};{day}.5;eor\n" for day in range(9, 0, -1))
    table = inspect(f"STATIONS_ID;MESS_DATUM;FX;eor\n{rows}").table
    assert list(table.index.day) == list(range(9, 0, -1)) == list(table["FX"] - 0.5)
