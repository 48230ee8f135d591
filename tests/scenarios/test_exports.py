"""Layouts as agencies publish them. The files are made up, after those layouts."""

import pickle

import numpy as np
import pandas as pd
import pytest

from ccviz._support.failures import describe
from ccviz._support.messages import arguments_of, without_advice
from ccviz.scenarios import inspect_scenarios

DAYS = [f"2020-01-{day:02}" for day in range(1, 21)]
FLOWS = [100.5 + 7 * day for day in range(20)]


def read(lines, **options):
    return inspect_scenarios("\n".join(lines).encode(), "export.txt", **options)


def long_lines(keys=DAYS, head="date"):
    rows = [(key, name, k + 100 * j) for k, key in enumerate(keys) for j, name in enumerate("BA")]
    return [f"{head},source,gwh", *(f"{key},{name},{value}.5" for key, name, value in rows)]


@pytest.mark.parametrize(
    ("keys", "head"),
    [
        (DAYS, "date"),
        (range(1990, 2010), "Year"),
        (range(1, 21), "scenario"),
        ([f"case {chr(97 + k)}" for k in range(20)], "label"),
        ([f"{2000 + k // 12},{1 + k % 12}" for k in range(20)], "year,month"),
        ([f"2020-01-0{1 + k // 10},{k % 10}" for k in range(20)], "date,hour"),
    ],
)
@pytest.mark.parametrize("by_series", [False, True])
def test_a_long_table_is_noticed_and_spread(keys, head, by_series):
    head, *rows = long_lines(keys, head)
    lines = [head, *(rows[::2] + rows[1::2] if by_series else rows)]
    pooled = read(lines)
    (question,) = [each for each in pooled.questions if each.option == "pivot"]
    assert "source" in question.choices.values() and "pooled" in " ".join(pooled.notes)
    table = read(lines, pivot="source").table
    assert table.to_dict("list") == {
        "B": list(np.arange(0.5, 20)),
        "A": list(np.arange(100.5, 120)),
    }
    assert "pooled" not in " ".join(read(lines, pivot=False).notes)


def test_spreading_keeps_the_dates_and_shows_gaps():
    lines = long_lines()
    del lines[4]
    reading = read(lines, pivot="source", columns=["A"], missing="drop_rows")
    assert list(reading.table.index) == [pd.Timestamp(day) for day in DAYS if day != "2020-01-02"]
    assert reading.columns == ("B", "A")


def test_several_measures_are_spread_side_by_side():
    lines = [f"{line},{'price' if k == 0 else k}" for k, line in enumerate(long_lines())]
    first = read(lines, pivot="source").table.iloc[0].to_dict()
    assert first == {"B gwh": 0.5, "A gwh": 100.5, "B price": 1, "A price": 2}


def test_what_is_not_long_raises_no_question():
    claims = [f"{DAYS[k // 3]},{'NS'[k % 5 == 0]},{k}.5" for k in range(60)]
    labelled = [f"{day},{'AB'[k % 2]},{k}.5" for k, day in enumerate(DAYS)]
    for rows in (claims, labelled):
        assert "pivot" not in [each.option for each in read(["date,kind,v", *rows]).questions]


@pytest.mark.parametrize(
    ("lines", "pivot", "words"),
    [
        ([*long_lines(), "2020-01-03,A,1"], "source", "Line 42 gives 'A' a second time"),
        (long_lines(), "kind", "the table's columns are"),
        (["source,gwh", "A,1.5", "B,2.5"], "source", "which rows belong together"),
        (long_lines(), True, "a column's name or False"),
    ],
)
def test_bad_pivots(lines, pivot, words):
    with pytest.raises(ValueError, match=words):
        read(lines, pivot=pivot)


@pytest.mark.parametrize(
    "formats", ["5s\t20d\t14n", "A5\tA10\tF8.2", "string\tdate\tfloat64", "%s\t%s\t%.2f"]
)
@pytest.mark.parametrize("options", [{}, {"header_rows": 1}])
def test_a_row_of_formats_is_no_part_of_the_names(formats, options):
    rows = [f"ABC\t{day}\t{flow}" for day, flow in zip(DAYS, FLOWS, strict=True)]
    table = read(["# a gauge", "agency\tday\tflow", formats, *rows], **options).table
    assert table.to_dict("list") == {"flow": FLOWS}


@pytest.mark.parametrize(
    "preamble",
    [
        ['"Source","My indicators",', "", '"Updated","2020-01-31",', ""],
        ["Source,My indicators", "Last Updated Date,2020-01-31"],
        ["Agency,Rivers,,,", "Contact,Front desk,,,"],
        ["Station name,Old bridge", "Latitude,51.25", "Units,m3/s"],
    ],
)
@pytest.mark.parametrize("names", [["flow"], ["north", "south"], ["2000", "2001", "2002", "2003"]])
def test_keys_and_values_above_the_header_are_skipped(preamble, names):
    if len(names) < 3 and preamble[0].endswith(",,,"):
        preamble = [line.removesuffix(",,,") + ",," * len(names) for line in preamble]
    rows = [",".join([f"place {k}"] + [str(flow)] * len(names)) for k, flow in enumerate(FLOWS)]
    table = read([*preamble, ",".join(["place", *names]), *rows]).table
    assert table.to_dict("list") == dict.fromkeys(names, FLOWS)


@pytest.mark.parametrize(
    ("comment", "names"),
    [
        ("level of days", None),
        ("Data from the buoy", None),
        ("Monthly averages measured offshore", None),
        ("all values are provisional.", None),
        ("Source: national survey office", None),
        ("year month level spread", ["level", "spread"]),
        ("Year Month Level Spread", ["Level", "Spread"]),
    ],
)
def test_a_comment_gives_names_only_if_it_is_no_sentence(comment, names):
    rows = [
        f" 2001  {month:2}   {300 + month * 1.5:.2f}   {month / 10:.2f}" for month in range(1, 13)
    ]
    table = read([f"# {comment}", *rows]).table
    assert list(table.columns) == (names or ["w1", "w2", "w3", "w4"])
    assert table.iloc[0, -2] == 301.5


@pytest.mark.parametrize(
    ("name", "codes"),
    [("qc_flag", "1 1 1 2 e"), ("remark", "0 0 1 M 0 1 M"), ("site", "104 211 31A 407 52B 610 7C")],
)
def test_a_column_of_mixed_codes_does_not_block_the_file(name, codes):
    cells = (codes.split() * 20)[:20]
    lines = [
        f"day,flow,{name}",
        *(",".join(map(str, row)) for row in zip(DAYS, FLOWS, cells, strict=True)),
    ]
    reading = read(lines)
    assert reading.table.to_dict("list") == {"flow": FLOWS}
    assert f"mixed codes: '{name}'" in " ".join(reading.notes)
    words = [cell for cell in cells if not cell.isdigit()]
    assert read(lines, missing_codes=words).table[name].isna().sum() == len(words)


def test_a_typo_among_measurements_still_does():
    rows = [f"{day},{flow},{int(flow)}" for day, flow in zip(DAYS, FLOWS, strict=True)]
    rows[5] += "x"
    reading = read(["day,flow,demand", *rows])
    assert reading.table is None and reading.columns == ("flow", "demand")


def test_a_note_carries_its_argument_and_its_wording_for_a_page():
    (note,) = read(["level,flow", "1.5,-9999", "2.5,-9999", *["3.5,4.5"] * 9]).notes[:1]
    note = pickle.loads(pickle.dumps(note))  # as it comes from a worker
    assert note.endswith("Pass missing_codes=[] to keep them as numbers.")
    assert without_advice(note) == "Read 2 cells holding -9999 as missing."
    assert arguments_of(note) == ("missing_codes",)
    assert (without_advice("Pass index=3."), arguments_of("Pass index=3.")) == ("Pass index=3.", ())


def test_an_error_carries_them_too():
    with pytest.raises(ValueError, match="check delimiter=") as caught:
        read(["a,b", "1,2", "3,4,5,6", "7,8", "9,1"])
    said = describe(caught.value)
    assert arguments_of(said) == ("delimiter", "header_rows") and "=" not in without_advice(said)


def _two_series(first_name="hydro", first_value="80.5"):
    rows = [
        [f"2020-01-0{day}", name, f"{base + day}.5"]
        for day in range(1, 7)
        for name, base in (("hydro", 79), ("wind", 0))
    ]
    rows[0][1:] = first_name, first_value
    return ["date,source,gwh", *map(",".join, rows)]


@pytest.mark.parametrize("spelling", ["HYDRO", "hydro.", "ｈｙｄｒｏ"])
def test_two_spellings_of_a_series_are_one_column(spelling):
    reading = read(_two_series(first_name=spelling), pivot="source")
    assert list(reading.table) == ["hydro", "wind"]
    assert reading.table["hydro"].tolist() == [80.5, 81.5, 82.5, 83.5, 84.5, 85.5]
    assert spelling in " ".join(reading.notes)


def test_series_that_differ_only_in_case_stay_apart_when_both_have_values():
    lines = [line.replace("wind", "Hydro") for line in _two_series()]
    assert list(read(lines, pivot="source").table) == ["hydro", "Hydro"]


def test_a_dated_first_row_without_its_number_is_no_header():
    table = read(_two_series(first_value=""), pivot="source", missing="drop_rows").table
    assert table.to_dict("list")["hydro"] == [81.5, 82.5, 83.5, 84.5, 85.5]
    assert read(_two_series(first_value="about 80"), pivot=False).columns == ("gwh",)


def test_a_row_of_formats_may_miss_a_column():
    rows = [f"ABC\t{day}\t{flow}\tA\tchecked" for day, flow in zip(DAYS, FLOWS, strict=True)]
    lines = ["agency\tday\tflow\tflow_cd\tremark", "5s\t20d\t14n\t10s\t", *rows]
    assert read(lines).table.to_dict("list") == {"flow": FLOWS}
