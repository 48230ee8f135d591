import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ccviz.scenarios import MAX_BYTES

pytestmark = pytest.mark.filterwarnings("error")


def workbook(far_cells=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for address in far_cells:
        sheet[address] = "x"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def test_a_workbook_with_a_cover_sheet_and_a_title(inspect, question):
    days = [datetime.datetime(2024, 1, 2), datetime.datetime(2024, 1, 3)]
    rows = [["Losses"], [], [None, "Date", "a", "b"], [None, days[0], 1.234, 2]]
    content = workbook(Cover=[["Read me"]], Data=[*rows, [None, days[1], 3.125, -4]])
    reading = inspect(content)
    assert reading.table.to_dict("list") == {"a": [1.234, 3.125], "b": [2, -4]}
    assert list(reading.table.index) == days
    assert question(reading, "sheet").current == "Data"
    pd.testing.assert_frame_equal(inspect(content, sheet=2).table, reading.table)
    with pytest.raises(ValueError, match="sheet must be one of 'Cover', 'Data'"):
        inspect(content, sheet="Other")


def test_typed_decimal_commas_leave_stored_numbers_alone(inspect):
    content = workbook(Data=[["a", "b"], [1.234, "2,5"], ["1.000,5", 0.75]])
    assert inspect(content).table.to_numpy().tolist() == [[1.234, 2.5], [1000.5, 0.75]]


def test_uncalculated_formulas_are_reported(inspect):
    reading = inspect(workbook(Data=[["a", "b"], [1, "=A2"], [2, 3]]))
    assert "1 formula with no stored result" in reading.notes[0]
    assert reading.table["b"].isna().tolist() == [True, False]


def test_a_stray_cell_far_away_is_only_a_footer(inspect):
    reading = inspect(workbook(["XFD200000"], Data=[["a", "b"], [1, 2], [3, 4]]))
    assert reading.table.to_numpy().tolist() == [[1, 2], [3, 4]]
    assert "row 200000" in reading.notes[0]


def test_a_workbook_too_large_when_unpacked_is_refused(inspect):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(MAX_BYTES + 1))
    with pytest.raises(ValueError, match=r"Unpacked.*limit of 100 MB"):
        inspect(stream.getvalue())


def test_a_truncated_workbook_is_refused(inspect):
    with pytest.raises(ValueError, match="not a readable xlsx"):
        inspect(workbook(Data=[[1, 2]])[:500])


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "i2", "u1"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays(inspect, dtype, order):
    table = inspect(npy(np.array([[1, 2, 3], [4, 5, 6]], dtype, order=order))).table
    assert table.to_dict("list") == {"w1": [1, 4], "w2": [2, 5], "w3": [3, 6]}
    assert set(table.dtypes) == {np.dtype(float)}


def test_vectors_records_and_single_precision_codes(inspect):
    vector = inspect(npy(np.array([1, -99.99], "f4"))).table
    np.testing.assert_array_equal(vector["w1"], [1, np.nan])
    records = np.array([(1, 2.5), (3, 4.5)], [("a", "i4"), ("b", "f8")])
    assert inspect(npy(records)).table.to_dict("list") == {"a": [1, 3], "b": [2.5, 4.5]}
    assert list(inspect(npy(records), columns=["b"]).table) == ["b"]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}], object), "pickled"),
        (np.ones(2, complex), "not real numbers"),
        (np.ones((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (np.ones((0, 2)), r"shape \(0, 2\)"),
        (np.array([1, np.inf]), "infinite value in scenario 2"),
    ],
)
def test_arrays_that_are_not_tables_of_numbers(inspect, array, message):
    with pytest.raises(ValueError, match=message):
        inspect(npy(array))


def test_a_lying_npy_header_is_refused(inspect):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 10)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    with pytest.raises(ValueError, match="but 16 follow"):
        inspect(stream.getvalue() + bytes(16))
