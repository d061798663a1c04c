"""Sail gives the known itemsets, and the very release that Spark gives."""

from pathlib import Path

import pandas as pd
import pytest
import store
import till
from deltalake import DeltaTable
from helpers import RETAIL_COLUMNS, authors_phuis, basket_flags, read_phuis, report
from processes import another_process

RETAIL = f"{RETAIL_COLUMNS} --min-utility 15000"
UNITS = {
    "transaction": "--max-period 1000 --max-avg-period 100",
    "day": "--period-unit day --max-period 14 --max-avg-period 2.5",
}


@pytest.fixture(scope="module")
def sail():
    with another_process("--engine sail") as pppum:
        yield pppum


@pytest.mark.parametrize(("name", "blocks"), [("foodmart", 7), ("mushrooms", 2), ("liquor", 1)])
def test_the_authors_phuis(sail, data, here, name, blocks):
    sail("mine", *basket_flags(data, name), f"--blocks {blocks} --output phuis.jsonl")
    assert read_phuis("phuis.jsonl") == authors_phuis(data / name / "phuis.txt")


@pytest.mark.parametrize("unit", UNITS)
def test_the_phuis_of_online_retail(sail, data, here, unit):
    folder = data / "online_retail"
    sail("mine --input", folder / "by-day", RETAIL, UNITS[unit], "--output phuis.jsonl")
    assert read_phuis("phuis.jsonl") == read_phuis(folder / f"phuis_{unit}s.jsonl")


def on_both(sail, pppum, suffix, *job):
    for name, run in (("sail", sail), ("spark", pppum)):
        run("sanitize", *job, f"--output {name}{suffix} --report {name}.json")
    assert report("sail.json")["metrics"] == pytest.approx(report("spark.json")["metrics"])
    assert report("sail.json")["metrics"]["changed_transactions"]
    return Path(f"sail{suffix}"), Path(f"spark{suffix}")


def test_the_release_of_online_retail(sail, pppum, data):
    folder = data / "online_retail"
    job = ["--input", folder / "by-day", "--sensitive", folder / "sensitive.txt"]
    one, other = on_both(sail, pppum, ".csv", *job, RETAIL, UNITS["transaction"])
    assert one.read_bytes() == other.read_bytes()


@pytest.mark.parametrize(
    ("name", "method"), [("foodmart", "smse"), ("mushrooms", "mu-map"), ("liquor", "blend")]
)
def test_the_releases_of_the_published_cases(sail, pppum, data, name, method):
    job = [*basket_flags(data, name), "--sensitive", data / name / "sensitive/05.txt"]
    options = f"--method {method} --effort 0.02 --output-format baskets"
    one, other = on_both(sail, pppum, ".txt", *job, options)
    assert one.read_bytes() == other.read_bytes()


def test_typed_rows_keep_their_order_and_delta_its_receipt(sail, pppum):
    source = store.save(store.sales().assign(sum=lambda t: (t.n * t.each).round(2)), "in.parquet")
    job = [store.JOB.removeprefix("sanitize"), source, "--method smse"]
    assert "'sum'" in sail("sanitize", *job, "--dry-run", status=2)
    tables = on_both(sail, pppum, "", *job, "--rescale sum")
    pd.testing.assert_frame_equal(*(DeltaTable(path).to_pandas() for path in tables))
    assert "Up to date" in pppum("sanitize", *job, "--rescale sum --output sail")
    assert "Up to date" in sail("sanitize", *job, "--rescale sum --output spark")


def test_a_delta_source_and_what_is_refused(sail, sales, pppum):
    till.append()
    job = f"sanitize --input sales {till.JOB}"
    sail(job, "--input-version 0 --output out --report report.json")
    till.check_release("out")
    assert (report()["source"]["version"], till.rows_of("out")[-1][0]) == (0, 5)
    refused = sail(job, "--output s3a://bucket/out --replace", status=2)
    assert "cannot serve --replace" in refused
    assert "a URI as --output" in refused
    assert "other engine" in pppum(job, "--dry-run --engine sail", status=2)
