"""Layouts of weather, load and price exports. Each is written here, so its content is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ccviz
from ccviz.problems.files import inspect_scenarios
from ccviz.problems.portfolio_columns import propose

HOURS = pd.date_range("2021-03-30 01:00", periods=72, freq="h")
BEGUN = HOURS - pd.Timedelta(hours=1)  # the hour that ends at midnight belongs to the day before


def read(text, **options):
    return inspect_scenarios(text.encode(), "export.csv", **options)


def hourly(head, form):
    rows = (f"{form.format(t=t, h=t.hour + 1)},{k}.5" for k, t in enumerate(BEGUN))
    return "\n".join([f"{head},load", *rows])


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("time", "{t:%m/%d/%Y} {h:02}:00"),
        ("time", "{t:%d.%m.%Y} {h}:00:00"),
        ("time", "{t:%Y-%m-%d}T{h:02}:00"),
        ("time", "{t:%Y%m%d}:{h:02}00"),
        ("time", "{t:%Y%m%d} {h:02}:00"),
        ("MESS_DATUM", "{t:%Y%m%d}{h:02}"),
        ("Date (MM/DD/YYYY),Time (HH:MM)", "{t:%m/%d/%Y},{h:02}:00"),
        ("Year,Month,Day,Hour", "{t:%Y,%m,%d},{h}"),
        ("day,month,year,hour ending", "{t:%d,%b,%Y},{h}"),
        ("YY,MM,DD,hh,mm", "{t:%y,%m,%d},{h},00"),
        ("YEAR,DOY,HR", "{t:%Y,%j},{h}00"),
    ],
)
def test_hours_are_dates_however_they_are_written(head, form):
    table = read(hourly(head, form)).table
    assert list(table.index) == list(HOURS)
    assert table.to_dict("list") == {"load": [k + 0.5 for k in range(72)]}


def test_calendar_columns_stay_data_on_request_or_if_they_are_no_dates():
    text = hourly("Year,Month,Day,Hour", "{t:%Y,%m,%d},{h}")
    assert list(read(text, index=False).table) == ["Year", "Month", "Day", "Hour", "load"]
    assert list(read(text, columns=["Hour", "load"]).table.index) == list(HOURS)
    invalid = read(text.replace("2021,04,01", "2021,04,31"))
    assert "Hour" in invalid.table and "not give a valid date" in invalid.notes[0]
    rain = read("year,month,mm,min\n2020,1,30,-2\n2020,2,41,-5\n").table
    assert (list(rain), str(rain.index[1])[:10]) == (["mm", "min"], "2020-02-01")


def test_dependent_hours_get_their_caution_from_separate_columns_too():
    load = 900 + lfilter([1], [1, -0.98], np.random.default_rng(0).normal(0, 15, 1500))
    hours = pd.date_range("2021-03-01", periods=len(load), freq="h")
    rows = (f"{t:%Y,%m,%d},{t.hour + 1},{value:.2f}" for t, value in zip(hours, load, strict=True))
    table = read("\n".join(["year,month,day,hour,load", *rows])).table
    problem = ccviz.Problem.from_formulas(
        minimize="cap", chance="cap >= load", variables={"cap": None}, data=table
    )
    assert ccviz.choose_eps(problem, alpha=0.05, progress=False).verdict.startswith("Not certified")


def test_facts_about_the_site_are_not_the_data():
    text = "Provider,Site,North,East\nDemo,17,48.2,11.5\nSun,Wind,Heat,Rain\n"
    text += "".join(f"{k},{k / 2},{k / 4},0.5\n" for k in range(40))
    reading = read(text)
    assert reading.table["Wind"].tolist() == [k / 2 for k in range(40)]
    assert "number 2 was read" in reading.notes[0]
    assert read(text, table=1).table["North"].tolist() == [48.2]


def test_stars_are_missing():
    table = read("Year,Spring,Autumn\n1990,***,0.12\n1991,0.5,0.25\n1992,0.31,*****\n").table
    assert table.isna().to_numpy().tolist() == [[True, False], [False, False], [False, True]]


@pytest.mark.parametrize(
    ("code", "times", "high", "noted"),
    [(-9.99, 12, 1, True), (99.0, 2, 20, True), (99.0, 1, 20, False), (99.0, 5, 98, False)],
)
def test_a_repeated_code_far_from_the_rest_is_pointed_out(code, times, high, noted):
    values = [*np.linspace(0.1, high, 30).round(2), *[code] * times]
    text = "level,gust\n" + "".join(f"{200 + k}.5,{value}\n" for k, value in enumerate(values))
    reading = read(text)
    assert reading.table["gust"].tolist() == values
    assert any(f"holding {code:g}" in note for note in reading.notes) == noted
    assert read(text, missing_codes=[code]).table["gust"].isna().sum() == times


@pytest.mark.parametrize("form", ["{0} {1}", "{1} {0}", "{0}.{1}", "{1}_{0}"])
def test_the_quotes_of_a_ticker_are_one_asset(form):
    rng, columns = np.random.default_rng(0), {}
    for ticker in ("AAA", "LOW"):
        close = 50 * np.exp(rng.normal(0, 0.01, 200).cumsum())
        for k, quote in enumerate(["Open", "High", "Low", "Close", "Adj Close", "Volume"]):
            columns[form.format(ticker, quote)] = close * (1 + k / 100)
    closing = [form.format(ticker, "Close") for ticker in ("AAA", "LOW")]
    assert propose(pd.DataFrame(columns)).columns == closing
    tickers = pd.DataFrame(columns)[closing].set_axis(["OPEN", "LOW"], axis=1)
    assert propose(tickers).columns == ["OPEN", "LOW"]
