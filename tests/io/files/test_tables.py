"""CSV files as spreadsheets save them."""

import math

import pytest
from pytest import approx

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.table_layout import find_header
from roadwave.io.files.tables import METRES, CsvTable, read_rows, read_table, split_unit


def write(folder, text):
    (folder / "a.csv").write_text(text)
    return folder / "a.csv"


def read(folder, text):
    return read_table(write(folder, text), lambda names: "height" in names, "a height", {"height": ("h",)})


def test_titles_repeated_headers_and_totals_are_left_out_and_rows_keep_their_numbers(tmp_path):
    table = read(tmp_path, "Masts of 2024\n\nid;H (ft)\na;10\nid;H (ft)\nb;2,5 m\nTotal;12,5\n")
    assert table.rows == [4, 6]
    assert table.numbers("height", units=METRES) == approx([3.048, 2.5])


def test_a_cell_that_is_no_finite_number_is_nan(tmp_path):
    table = read(tmp_path, "id,height\na,−1\nb,\nc,1_0\nd,1e999")
    assert table.parse("height", None) == approx([-1, math.nan, math.nan, math.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;height\na;1.5\nb;1,500", "row 3: height is '1,500', but earlier rows have the other decimal mark"),
        ("id,height\na,1,5", "row 2: it has 3 cells, and the header has 2. Decimal commas need semicolons"),
        ("id,height\na,5\nb,11\nc,12", "row 3: height is 11; it must be from 0 to 10"),
        ("height,Height\n1,2", "row 1: there are two columns named height"),
        ("Masts\nid,width\na,1,5", "Its columns are: id, width$"),
        ("id,height\n", "it has no rows"),
    ],
)
def test_an_error_names_the_row_and_the_cause(tmp_path, text, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read(tmp_path, text).numbers("height", within=(0, 10))


def test_a_lenient_reader_lists_the_malformed_rows(tmp_path):
    layout = find_header(write(tmp_path, "t,rssi\n1,-70\n2\n3,-72"), lambda header: "rssi" in header, "rssi")
    table, malformed_rows = read_rows(layout, {"power": 1}, {}, strict=False)
    assert table.columns == {"power": ["-70", "-72"]}
    assert malformed_rows == [f"{layout.path}, row 3: it has 1 cells, and the header has 2"]


def test_only_a_known_unit_is_split_from_a_name_without_brackets():
    assert split_unit("height in m") == ("height", "m")
    assert split_unit("Height [Floors]") == ("Height", "floors")
    assert split_unit("mast_height") == ("mast_height", "")


def test_a_minus_sign_may_follow_its_number(tmp_path):
    table = CsvTable(tmp_path, [2, 3], {"gain": ["5.5-", "2"]}, {})
    assert table.numbers("gain").tolist() == [-5.5, 2]
