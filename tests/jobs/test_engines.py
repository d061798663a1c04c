"""Jobs that every engine must get right. The larger ones leave out Connect, to save time."""

import os
from pathlib import Path

import naive
import pandas as pd
import pytest
import store
import till
from helpers import BASKETS, authors_phuis, basket_flags, read_phuis, write


@pytest.mark.parametrize(
    ("name", "blocks"),
    [("foodmart", 7), ("mushrooms", 2), pytest.param("liquor", 7, marks=pytest.mark.spark)],
)
def test_the_authors_phuis(pppum, data, name, blocks):
    pppum("mine", *basket_flags(data, name), f"--blocks {blocks} --output phuis.jsonl")
    assert read_phuis("phuis.jsonl") == authors_phuis(data / name / "phuis.txt")


def test_the_papers_example(pppum, data, published):
    pppum("mine", *basket_flags(data, "example"), "--output phuis.jsonl")
    table, thresholds, _ = published("example")
    expected = {items: found[:4] for items, found in naive.mine(table.rows(), thresholds).items()}
    assert read_phuis("phuis.jsonl") == expected
    assert len(expected) == 8


@pytest.mark.engines
def test_an_unreadable_cell_is_named(on_engine):
    write("sales/a.csv", "transaction,item,quantity\n1,a,2\n")
    write("sales/b.csv", "transaction,item,quantity\n2,a,2\n\n3,a,two\n")
    printed = on_engine("mine --input sales --min-utility 1", status=2)
    assert "sales/b.csv, row 4, column quantity: cannot read 'two'" in printed


@pytest.mark.engines("spark", "sail")
@pytest.mark.parametrize(
    ("output", "form"), [("o.csv", "csv"), ("o", "csv"), ("o", "parquet"), ("o", "baskets")]
)
def test_a_csv_file_goes_to_each_format(on_engine, output, form):
    rows = [
        f"{k},{entry.replace(':', ',')}\n"
        for k, line in enumerate(BASKETS.splitlines())
        for entry in line.split()
    ]
    write("in.csv", "transaction,item,quantity\n" + "".join(rows))
    write("secret.txt", "a b\n")
    on_engine("sanitize --input in.csv", till.JOB, f"--output {output} --output-format {form}")
    if form == "baskets":
        assert Path(output).read_text() == BASKETS.replace("a:4 b:2", "a:4")
    else:
        files = sorted(Path(output).glob(f"*.{form}")) or [output]
        written = pd.concat(map(pd.read_csv if form == "csv" else pd.read_parquet, files))
        assert written.to_csv(header=False, index=False) == "".join(rows).replace("2,b,2\n", "")
    assert sorted(os.listdir()) == ["in.csv", output, "secret.txt"]


@pytest.mark.engines
def test_a_secret_is_hidden_and_a_column_dropped(on_engine):
    source = store.save(store.sales().assign(note="private"))
    on_engine(store.JOB, source, "--method mu-map --drop note --parallelism 2 --output out.csv")
    release = pd.read_csv("out.csv")
    assert 0 < store.worth(release) < 300
    assert "note" not in release
