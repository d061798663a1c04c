"""A portable release, exported deliveries, the recipient's notice, and the owner's edits."""

import hashlib
import json
from decimal import Decimal
from pathlib import Path
from unittest import mock

import deliveries
import duckdb
import pandas as pd
import polars
import pytest
import store
from deltalake import DeltaTable
from helpers import write

from pppum_spark.publishing import single_files


def exported(sales):
    """As a German till writes it."""
    sales = sales.assign(
        **{"Post (code)": "01040", "at": sales["at"].dt.strftime("%d.%m.%Y %H:%M")}
    )
    sales.to_csv("in.csv", sep=";", decimal=",", index=False)
    write("secret.txt", "ale brie")


@pytest.mark.engines("spark", "sail")
def test_a_portable_release_opens_everywhere_and_its_edits_reconcile_it(on_engine):
    exported(source := store.sales())
    job = f"{store.JOB} --input in.csv --timezone Europe/Berlin --hide-by utility"
    said = on_engine(f"{job} --portable --output out --edits edits.csv --notice notice.html")
    assert "newer Delta readers" not in said
    assert DeltaTable("out").protocol().min_reader_version == 1
    release = deliveries.rows_of()
    both = source.merge(release, on=["bill", "good"], suffixes=("_was", ""))
    assert (both["at"] == both.at_was.dt.tz_localize("Europe/Berlin")).all()
    assert (both.each == both.each_was.astype(str).map(Decimal)).all()
    assert set(release.Post__code_) == {"01040"}
    kinds = [
        polars.Int64,
        polars.Datetime,
        polars.String,
        polars.Int64,
        polars.Decimal,
        polars.String,
    ]
    assert polars.read_delta("out").dtypes == kinds
    ((left,),) = duckdb.sql("select sum(n * each) from 'out/*.parquet'").fetchall()
    edits = pd.read_csv("edits.csv")
    removed = (source.n * source.each).sum() - float(left)
    assert (edits.value_before - edits.value_after).sum() == pytest.approx(removed)
    assert removed > 0
    assert Path("edits.csv").stat().st_mode & 0o077 == 0
    assert "No total is guaranteed" in Path("notice.html").read_text()
    on_engine(
        job.replace("sanitize", "evaluate").replace("--method least-loss", ""), "--sanitized out"
    )


def test_nested_names_and_times_become_portable_only_on_request(pppum, spark):
    sales = store.sales().assign(till=lambda t: [{"opened at": at} for at in t["at"].dt.floor("D")])
    job = f"{store.JOB} {store.save(sales, 'in.parquet')}"
    assert "--portable makes a release" in pppum(f"{job} --output plain")
    pppum(f"{job} --portable --output out")
    assert DeltaTable("out").protocol().min_reader_version == 1
    rows = spark.read.format("delta").load(str(Path("out").absolute()))
    assert dict(rows.dtypes)["till"] == "struct<opened_at:timestamp>"


@pytest.mark.spark
def test_each_delivery_is_exported_once_and_made_up_for(pppum):
    job = f"{deliveries.JOB} --input in.csv --portable --method move --move-within week"
    job += " --notice notice.md --date 2025-04-01 --export"
    exported(deliveries.bills(1, 45))
    pppum(job, "outbox/{date}.parquet")
    exported(deliveries.bills(1, 60))
    assert "Add {delivery} to the name" in pppum(job, "outbox/{date}.parquet", status=2)
    said = pppum(job, "outbox/{delivery}.parquet")
    first, second = (pd.read_parquet(f"outbox/{number}.parquet") for number in (1, 2))
    assert first.equals(pd.read_parquet("outbox/2025-04-01.parquet"))
    assert set(second.bill) == set(map(str, range(46, 61)))
    sent = pd.concat([first, second]).sort_values(["bill", "good"]).reset_index(drop=True)
    assert sent.equals(deliveries.rows_of())
    is_exact = sent.n.sum() == deliveries.bills(1, 60).n.sum()
    assert ("exact, in all and for each week" in Path("notice.md").read_text()) == is_exact
    assert ("exact, in all and for each week" in said) == is_exact


@pytest.mark.spark
def test_an_export_that_a_fault_cut_short_is_made_up_for(pppum, delivered):
    night = f"{deliveries.NIGHT} --export outbox/{{delivery}}.csv"
    with mock.patch.object(single_files, "write_text", side_effect=OSError("No space left")):
        assert "The next run writes it" in pppum(night, status=1)
    assert not Path("outbox/1.csv.manifest.json").exists()
    pppum(night)
    manifest = json.loads(Path("outbox/1.csv.manifest.json").read_text())
    assert manifest["sha256"] == hashlib.sha256(Path("outbox/1.csv").read_bytes()).hexdigest()
    assert manifest["columns"] == list(deliveries.SALES)
