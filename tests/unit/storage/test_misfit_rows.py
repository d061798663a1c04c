"""Rows that are not one record under the header are read rightly, or refused."""

import pytest
from helpers import workbook, write

from pppum_spark import InputError
from pppum_spark.storage.files import File
from pppum_spark.storage.formats.csv import csv_text
from pppum_spark.storage.location import Location
from pppum_spark.storage.remarks import tells_a_secret

HEAD = "no,shop,item,units,price,rebate\n"
BODY = "".join(f"{k},north,tea,2,4,0\n" for k in range(12))
LAST = ("12", "north", "jam", "1", "3", "0")


def read(content, columns=("no", "item"), lists_items=False, **hints):
    file = File(Location.of(write("table", content)), len(content))
    dialect = csv_text.sniff(file, csv_text.CsvHints(columns, **hints))
    batches = csv_text.read_rows(file, dialect, lists_items)
    return [row for _, cells in batches for row in zip(*(c.to_pylist() for c in cells))]


@pytest.mark.parametrize(
    "content",
    [
        HEAD + BODY + '"12,north,jam,1,3,0"\n',
        HEAD + BODY + '"12,north,""jam"",1,3,0",,,,,\n',
        HEAD + BODY + HEAD.upper() + ",".join(LAST),
        "".join(f'"{row}"\n' for row in (HEAD + BODY + ",".join(LAST)).split()),
        workbook(a=[*(row.split(",") for row in (HEAD + BODY).split()), [",".join(LAST)]]),
    ],
    ids=range(5),
)
def test_wrapped_rows_and_repeated_headers_are_read(here, content):
    rows = read(content)
    assert (len(rows), rows[-1]) == (13, LAST)


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("12;north;jam;1;3;0", "row 14 has ';' between"),
        ("12;north;jam;1;3,5;0,,,,", "row 14 has ';' between"),
        ("12\tnorth\tjam\t1\t3\t0", "row 14 has '.t' between"),
        ('"12,north,jam,red,1,3,0"', "row 14 seems to hold a whole row"),
        ("12,jam,1,3,0", "row 14 has 5 cells for 6 columns"),
        ("no,item,shop,units,price,rebate", "row 14 repeats the header"),
    ],
)
def test_other_misfits_are_refused_with_their_row(here, row, complaint):
    with pytest.raises(InputError, match=complaint):
        read(HEAD + BODY + row + "\n")


@pytest.mark.parametrize("row", ["12,north,jam,1", "Total,,,24", '"By Al, Bo, Cy, Di, Ed, Flo"'])
def test_short_rows_and_footers_stay_as_they_are(here, row):
    last = read(HEAD + BODY + row + "\n")[-1]
    assert ",".join(cell or "" for cell in last).rstrip(",") == row.strip('"')


def test_a_lone_cell_may_list_items(here):
    assert read('item,no\n"a,b",\n', lists_items=True) == [("a,b", None)]


def test_data_is_no_header_and_no_title(here):
    events = "id,action,sku\n" + "a,view,x\nb,transaction,y\nc,transaction,z\n"
    assert len(read(events, ("transaction", "item"))) == 3
    assert len(read("id,action,sku\n1,view,x\n2,transaction,y\n", ("transaction", "item"))) == 2
    with pytest.raises(InputError, match="data above its header, which is row 13"):
        read(BODY + HEAD + BODY)


def test_a_blank_as_the_delimiter_is_asked_for(here):
    with pytest.raises(InputError, match="--delimiter ' '"):
        read("r1 tea\nr1 jam\n", ("1", "2"), no_header=True)
    for hint in ("delimiter", "source_delimiter"):
        assert read("r1 tea\n", ("1", "2"), no_header=True, **{hint: " "}) == [("r1", "tea")]


def test_a_comment_tells_a_secret_only_with_all_its_items():
    secrets, names = [("1", "2"), ("7",)], {"1": "tea", "2": "jam"}
    for text in ("# 1 2:9:5 4", "% 2:3 1:1", "# hidden: tea, jam", "# 7 8"):
        assert tells_a_secret(text, secrets, names)
    for text in ("# version 1.2", "# 7 items", "# 1 3:9:2", "# teapot and jam"):
        assert not tells_a_secret(text, secrets, names)
