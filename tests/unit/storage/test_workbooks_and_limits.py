"""Small files that ask for much memory, and cells that show more than they store."""

import io
import zipfile

import pytest
from helpers import ODS_NAMESPACES

from pppum_spark import InputError
from pppum_spark.core.columns.basket_cells import have_counts
from pppum_spark.storage.formats.csv.workbook import sheets_of
from pppum_spark.storage.formats.json.json_types import JsonField


def cell(shown, attributes=""):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def ods_rows(*rows):
    table = f'<table:table {ODS_NAMESPACES} table:name="Sales">{"".join(rows)}</table:table>'
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("content.xml", table)
    with sheets_of(saved, "sales.ods") as sheets:
        return list(sheets["Sales"])


def test_an_ods_cell_is_a_code_if_it_shows_leading_zeros_and_otherwise_its_value():
    cells = [
        cell("007", 'office:value="7"'),
        cell("1.234,50 €", 'office:value="1234.5"'),
        cell("3/2/26", 'office:date-value="2026-03-02"'),
        cell("9:05", 'office:time-value="PT09H05M00S"'),
        cell('green<text:s text:c="2"/>tea'),
    ]
    assert ods_rows(row(*cells)) == [["007", "1234.5", "2026-03-02", "09:05:00", "green  tea"]]


def test_the_blank_rest_of_an_ods_sheet_costs_nothing_and_a_far_cell_is_refused():
    blanks = '<table:table-cell table:number-columns-repeated="16000"/>'
    assert ods_rows(row(cell("a"), blanks), row(blanks, times=10**9)) == [["a"]]
    with pytest.raises(InputError, match="more rows than a sheet"):
        ods_rows(row(blanks, times=10**9), row(cell("a")))
    with pytest.raises(InputError, match="Remove the far cells"):
        ods_rows(row(blanks * 100, cell("a")))


def test_an_inner_json_object_that_is_keyed_by_ids_gets_no_field_for_each():
    record = JsonField("sales.json")
    for number in range(2000):
        record.add({"item": "tea", "seen": {f"id{number}": "yes"}})
    assert record.children["seen"].is_keyed_by_ids
    assert not record.children["seen"].children


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        (["2 x tea", "1 x tea", "3x jam", "1 x oil"], True),
        (["tea", "tea x2", "jam", "jam x3", "oil"], True),
        (["4 x 4 tyre", "tea", "jam", "oil", "box 10"], False),
    ],
)
def test_counts_are_told_from_names_that_hold_a_number(pieces, expected):
    assert have_counts(pieces) is expected
