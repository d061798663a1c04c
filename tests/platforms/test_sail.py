"""Sail gives the known itemsets, and the very release that Spark gives."""

import csv
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import store
import till
from deltalake import DeltaTable, write_deltalake
from helpers import RETAIL_COLUMNS, basket_flags, read_phuis, report, write

pytestmark = pytest.mark.spark
RETAIL = f"{RETAIL_COLUMNS} --min-utility 15000"
UNITS = {
    "transaction": "--max-period 1000 --max-avg-period 100",
    "day": "--period-unit day --max-period 14 --max-avg-period 2.5",
}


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
    one, other = on_both(
        sail, pppum, ".csv", *job, RETAIL, UNITS["transaction"], "--method least-loss"
    )
    assert one.read_bytes() == other.read_bytes()


@pytest.mark.parametrize(("name", "method"), [("foodmart", "smse"), ("liquor", "blend")])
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


def test_cells_are_quoted_as_spark_quotes_them(sail, pppum):
    odd = ["a\rb", "a\nb", "\r", 'a"b', '"a', "a,b", "#a", " a ", "\ta", "a\\b", "", "é", "a\x1f"]
    table = store.sales()
    for at, name in ((0, "first"), (6, "last\rone")):
        table.insert(at, name, [odd[bill % len(odd)] for bill in table.bill])
    table.to_csv("in.csv", index=False, quoting=csv.QUOTE_ALL)
    write("secret.txt", "ale brie")
    job = store.JOB.removeprefix("sanitize"), "--input in.csv --method mu-map"
    one, other = on_both(sail, pppum, ".csv", *job)
    assert one.read_bytes() == other.read_bytes()
    assert list(pd.read_csv(one).columns) == list(table.columns)


@pytest.mark.parametrize(
    ("source", "output", "least"),
    [("in.parquet", "out", 300), ("folder", "out.parquet", 10**9), ("delta", "out.parquet", 300)],
)
def test_the_rows_of_many_files_and_row_groups_keep_their_order(sail, here, source, output, least):
    bill = np.arange(120_000) // 2
    goods = np.where(
        bill % 5_000 == 0, np.tile(["ale", "brie"], 60_000), np.tile(["c", "d"], 60_000)
    )
    table = pa.table({"bill": bill, "good": goods, "n": [9] * len(bill), "each": [9] * len(bill)})
    pq.write_table(table, "in.parquet", row_group_size=10_000)
    Path("folder").mkdir()
    for k in range(12):
        pq.write_table(table.slice(10_000 * k, 10_000), f"folder/{k}.parquet")
        write_deltalake("delta", table.slice(10_000 * k, 10_000), mode="append")
    write("secret.txt", "ale brie")
    columns = store.COLUMNS.replace("--order at", "")
    job = f"sanitize {columns} --min-utility {least} --sensitive secret.txt --method mu-map"
    sail(job, f"--input {source} --output {output} --min-secrets 0")
    (file,) = Path(output).glob("*.parquet")
    assert pd.read_parquet(file).bill.is_monotonic_increasing


def test_the_types_of_pandas_are_read(sail, here):
    table = store.sales().astype({"good": "category", "at": "datetime64[ns]", "bill": "uint64"})
    table = table.assign(
        small=np.uint8(200),
        half=np.float16(0.5),
        nothing=None,
        wait=pd.Timedelta(seconds=1).as_unit("s"),
        month=pd.Period("2025-03"),
        clock=table["at"][0].time(),
        zoned=table["at"].dt.tz_localize("Asia/Tokyo"),
        shop="North",
    )
    write("secret.txt", "ale brie")
    table.to_parquet("in.parquet", index=False, partition_cols=["shop"])
    sail(store.JOB, "--input in.parquet --method mu-map --output out")
    release = DeltaTable("out").to_pandas()
    assert 0 < store.worth(release) < 300
    first = release.iloc[0]
    assert (first.small, first.half, first.shop, first.zoned) == (200, 0.5, "North", table.zoned[0])
    table.assign(at=table["at"] + pd.Timedelta(1, "ns")).to_parquet("fine.parquet")
    assert "has nanoseconds" in sail(store.JOB, "--input fine.parquet --method mu-map --dry-run")
    write("cut.parquet", Path("fine.parquet").read_bytes()[:-20])
    assert "not readable" in sail(store.JOB, "--input cut.parquet --dry-run", status=2)


def test_deleted_rows_and_mapped_partitions_of_delta_are_read_as_spark_does(sail, spark, here):
    rows = spark.createDataFrame(store.sales().assign(shop="a b:%"))
    features = {"delta.enableDeletionVectors": "true", "delta.columnMapping.mode": "name"}
    writer = rows.coalesce(1).write.format("delta").options(**features)
    writer.partitionBy("shop").save(str(here / "my sales"))
    spark.sql(f"DELETE FROM delta.`{here}/my sales` WHERE bill = 2")
    write("secret.txt", "ale brie")
    sail(store.JOB, "--method mu-map --output out.parquet --input", here / "my sales")
    release = pd.read_parquet("out.parquet")
    assert (set(release.shop), set(range(1, 61)) - set(release.bill)) == ({"a b:%"}, {2})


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


def _bills_in_each_result(folder):
    """Runs in a process of its own, which has no session of Spark."""
    from pppum_spark import Settings, sanitize

    settings = Settings(
        engine="sail",
        input=folder / "in.parquet",
        transaction="bill",
        item="good",
        quantity="n",
        min_utility=10**9,
        min_secrets=0,
        method="mu-map",
    )
    secrets = [["ale", "brie"]]
    unpublished = sanitize(settings, sensitive=secrets).release.toArrow()
    netted = replace(settings, returns="net", customer="who", output=folder / "out.parquet")
    sanitize(netted, sensitive=secrets)
    return [rows["bill"].to_numpy() for rows in (unpublished, pq.read_table(netted.output))]


def test_rows_keep_their_order_through_scratch_storage(here):
    bill = np.arange(300_000) // 2
    goods = np.tile(["ale", "brie"], len(bill) // 2)
    rows = {"bill": bill, "good": goods, "n": np.ones_like(bill), "who": bill % 7}
    # Sail reads a file of over 10 MB in several parts.
    noise = {f"x{k}": np.random.default_rng(k).random(len(bill)) for k in range(6)}
    pq.write_table(pa.table(rows | noise), "in.parquet")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for bills in pool.submit(_bills_in_each_result, here).result():
            assert np.array_equal(bills, bill)
