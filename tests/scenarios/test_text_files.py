import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "Café,Loss\n1234.5,-0.25\n7,0.5\n-2000,3\n"
VALUES = [[1234.5, -0.25], [7, 0.5], [-2000, 3]]
SAVED_AS = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252")
    },
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": "Café;Loss\n1.234,5;-0,25\n7;0,5\n-2.000;3\n",
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "french": "Café;Loss\n1\u202f234,5 €;−0,25\n7 €;0,5\n-2\xa0000 €;3\n",
    "swiss": "Café;Loss\nCHF 1'234.5;-.25\n7;.5\n2'000-;3\n",
    "accounting": 'Café,Loss\n"$1,234.50",(0.25)\n$7,0.5\n"($2,000)",3\n',
    "percent": "Café,Loss\n1234.5,-25%\n7,50 %\n-2000,300%\n",
    "fortran": "Café Loss\n1.2345D+03 -2.5d-1\n7 0.5\n-2E3 3.\n",
    "padded": " Café , Loss\xa0\n 1234.5 , -0.25 \n7\t,0.5\n-2000,3\xa0\n",
    "quoted": '"Café","Loss"\n"1234.5","-0.25"\n"7","0.5"\n"-2000","3"',
    "title and footer": "Losses, by site\n\nVersion,2\n\n" + CLEAN + "\nSource: ledger, 2020\n",
    "settings": "Owner:,Finance\nRows:,3\n" + CLEAN,
    "total": CLEAN + "Total,3.25\n",
    "empty rows and columns": ",,,,\n,Café,,Loss,\n,1234.5,,-0.25,\n,,,,\n,7,,0.5,\n,-2000,,3,\n",
    "commented header": "# " + CLEAN,
    "dashes for units": CLEAN.replace("Loss\n", "Loss\n-,-\n"),
    "repeated header": CLEAN.replace("\n7,", "\nCafé,Loss\n7,"),
    "row numbers": ",Café,Loss\n0,1234.5,-0.25\n1,7,0.5\n2,-2000,3\n",
    "r": '"Café" "Loss"\n"1" 1234.5 -0.25\n"2" 7 0.5\n"3" -2000 3\n',
    "remarks": 'Café,Loss,Remark\n1234.5,-0.25,"a;1\nb"\n7,0.5,c;2\n-2000,3,d;3\n',
    "markdown": "|Café|Loss|\n|---|---|\n|1234.5|-0.25|\n|7|0.5|\n|-2000|3|\n",
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_file_as_saved_reads_like_the_clean_one(inspect, content):
    table = inspect(content).table
    assert list(table.columns) == ["Café", "Loss"]
    assert table.to_numpy().tolist() == VALUES
    assert list(table.dtypes) == [float, float]


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e300, 1e300)),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_floats_come_back_exactly(inspect, values, marks):
    frame = pd.DataFrame(values).add_prefix("x")
    text = frame.to_csv(sep=marks[0], decimal=marks[1], index=False, float_format="%.17e")
    np.testing.assert_array_equal(inspect(text, missing_codes=[]).table, values)


@given(st.lists(st.sampled_from([*'12,,;\n\n\n\t ."-%#a', "NA", "2020-01-02", "3.5"]), max_size=30))
def test_any_text_gives_floats_a_question_or_our_own_error(inspect, pieces):
    try:
        reading = inspect("".join(pieces))
    except ValueError as error:
        assert str(error).endswith(".")
    else:
        assert (reading.table is None) == any(q.blocking for q in reading.questions)
        assert reading.table is None or set(reading.table.dtypes) == {np.dtype(float)}


def test_a_dressed_number_far_down_a_long_file_is_read(inspect):
    table = inspect("a;b\n" + "1;2\n" * 600_000 + "1.000,5;(3)\n").table
    assert table.sum().tolist() == [600_000 + 1000.5, 1_200_000 - 3]


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [("a;b\n1.234;2\n", 1.234, 1234), ('a,b\n"1,234",2\n', 1234, 1.234)],
)
def test_an_ambiguous_mark_blocks_until_answered(inspect, question, content, as_point, as_comma):
    asked = inspect(content)
    assert asked.table is None
    assert question(asked, "decimal").blocking
    assert "line 2, column 'a'" in question(asked, "decimal").prompt
    for mark, expected in ((".", as_point), (",", as_comma)):
        answered = inspect(content, decimal=mark)
        assert answered.table["a"].tolist() == [expected]
        assert question(answered, "decimal").current == mark
        assert not question(answered, "decimal").blocking


def test_a_leading_zero_settles_the_mark(inspect):
    assert inspect("a;b\n1,234;0,125\n").table.to_numpy().tolist() == [[1.234, 0.125]]


@pytest.mark.parametrize("cell", ["1,23,4", "12 kg", "(5", "--5", "1.2.3", "<0.5", "inf", "$5%"])
@pytest.mark.parametrize("row", [0, 2, 4])
def test_a_damaged_number_is_never_guessed(inspect, question, cell, row):
    lines = ["1;2.5"] * 4
    lines.insert(row, f"1;{cell}")
    reading = inspect("\n".join(["a;b", *lines]))
    assert reading.table is None
    assert f"{cell!r} (line {row + 2}, column 'b')" in question(reading, "missing_codes").prompt


def test_one_column_or_two_is_reported(inspect):
    assert inspect("cost\n1,5\n2,5\n").table["cost"].tolist() == [1.5, 2.5]
    bare = inspect("1,5\n2,5\n")
    assert bare.table.to_numpy().tolist() == [[1, 5], [2, 5]]
    assert "delimiter=''" in bare.notes[0]
    assert inspect("1,5\n2,5\n", delimiter="").table["w1"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("Доходность;Убыток компании", "cp1251"), ("売上高;損失の金額", "cp932")],
)
def test_a_code_page_is_reported_and_can_be_chosen(inspect, question, names, encoding):
    content = f"{names}\n1;2\n".encode(encoding)
    guessed = inspect(content)
    assert guessed.table.to_numpy().tolist() == [[1, 2]]
    assert "encoding=" in guessed.notes[0]
    assert encoding in question(guessed, "encoding").choices.values()
    assert list(inspect(content, encoding=encoding).table) == names.split(";")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,1,234\n5,6\n", "Line 3 has 3 cells, but the header has 2"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "Line 3 has 2 cells"),
        ('a,b\n1,2\n3,"4\n5,6\n', "line 3 is never closed"),
        ("a,b\n1,1e999\n", "'b' holds an infinite value"),
        ("a,b\n", "no rows of numbers"),
        (" \n", "is empty"),
        ("[[1, 2], [3, 4]]", "JSON"),
        (b"\x80\x04\x95", "pickle"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary data"),
    ],
)
def test_unreadable_text_names_the_cause(inspect, content, message):
    with pytest.raises(ValueError, match=message):
        inspect(content)
