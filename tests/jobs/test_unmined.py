"""Nothing is verified that was not read."""

from pathlib import Path

import pyarrow.csv
import pyarrow.parquet
import pytest
from helpers import write

HEAD = "transaction,shop,item,quantity,unit-price\n"
ROWS = [f"{k},north,{item},2,3\n" for k in range(1, 21) for item in ("tea", "jam", "oil")]
HIDDEN = [row for row in ROWS if "jam" not in row or row.startswith("1,")]
JOB = "--input in.csv --min-utility 100 --sensitive secret.txt"
SANITIZE = f"sanitize {JOB} --method least-loss"


@pytest.fixture(autouse=True)
def _source(here):
    write("secret.txt", "tea jam\n")
    write("in.csv", HEAD + "".join(ROWS))


def test_unmined_rows_do_not_carry_a_secret_out(pppum):
    write("in.csv", HEAD + "".join(ROWS) + "21,north,oil,2,\n,21 tea 2 3,,,\n")
    assert "row 63, column shop names" in pppum(SANITIZE, "--output out.csv", status=2)
    assert not Path("out.csv").exists()
    unpriced = [row if row in HIDDEN else row.replace(",3\n", ",\n") for row in ROWS]
    write("out.csv", HEAD + "".join(unpriced))
    assert "19 lines of sensitive" in pppum("evaluate", JOB, "--sanitized out.csv", status=2)


def test_a_stored_table_with_a_row_in_one_cell_is_refused(pppum):
    write("in.csv", HEAD + "".join(ROWS) + ',"21,north,tea,2,3",,,\n')
    pyarrow.parquet.write_table(pyarrow.csv.read_csv("in.csv"), "in.parquet")
    assert "row 61, column shop" in pppum("mine --input in.parquet --min-utility 9", status=2)


def test_a_release_in_another_unit_is_refused(pppum):
    write("out.csv", HEAD + "".join(ROWS).replace(",3\n", ",0.03\n"))
    assert "values of the release" in pppum("evaluate", JOB, "--sanitized out.csv", status=2)


@pytest.mark.spark
def test_a_delivery_is_searched_too(pppum):
    write("in.csv", HEAD + "".join(ROWS) + "7,jam,,2,3\n")
    said = pppum(SANITIZE, "--append --window 10 --output out --state st", status=2)
    assert "column shop names a sensitive item" in said
