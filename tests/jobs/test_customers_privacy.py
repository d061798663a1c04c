"""Pseudonyms, and erasure from a growing release."""

import hmac
import json
from pathlib import Path

import pandas as pd
import pytest
import store
import upkeep
from deliveries import JOB, NIGHT, SALES, arrive, exposed, rows_of
from deltalake import DeltaTable
from helpers import report, write

import pppum_spark
from pppum_spark.cli.invocation import read_invocation
from pppum_spark.system.console import as_command

KEY = "sixteen or more characters"
WITH_CARDS = SALES.assign(card="card" + (SALES.bill % 9).astype(str))
FORGET = NIGHT.replace("sanitize", "forget")


def bills(first, last):
    return WITH_CARDS[WITH_CARDS.bill.between(first, last)]


def pseudonym(text):
    return hmac.new(KEY.encode(), text.encode(), "sha256").hexdigest()


def stored_text(*folders):
    files = [file for folder in folders for file in Path(folder).rglob("part-*.parquet")]
    return "".join(pd.read_parquet(file).to_csv() for file in files)


@pytest.fixture
def key(monkeypatch):
    monkeypatch.setenv("PPPUM_KEY", KEY)


@pytest.mark.spark
def test_a_pseudonym_is_the_keyed_hash_of_a_cell_however_it_is_stored(pppum, key, monkeypatch):
    table = SALES.assign(card=(SALES.bill % 9).where(SALES.bill % 9 > 0))
    job = f"{store.JOB} --pseudonymize card --report report.json"
    for source in ("in.csv", "in.parquet"):
        saved = table.astype({"card": "Int64"}) if source == "in.csv" else table
        pppum(job, store.save(saved, source), f"--output {source}.out.csv")
        cards = pd.read_csv(f"{source}.out.csv").groupby("bill").card.first()
        assert cards[10] == pseudonym("1")
        assert cards.isna().tolist() == (cards.index % 9 == 0).tolist()
    assert KEY not in Path("report.json").read_text()
    evaluate = job.replace("sanitize", "evaluate").replace("--method least-loss", "")
    pppum(evaluate, "--input in.csv --sanitized in.csv.out.csv")
    monkeypatch.setenv("PPPUM_KEY", KEY.upper())
    assert "already exists" in pppum(job, "--input in.csv --output in.csv.out.csv", status=2)


def test_pseudonyms_need_a_key_and_a_column_that_is_not_mined(cli, monkeypatch):
    job = f"{store.JOB} {store.save(WITH_CARDS)} --dry-run --pseudonymize"
    monkeypatch.setenv("PPPUM_KEY", "short")
    assert "PPPUM_KEY" in cli(job, "card", status=2)
    assert "which the job reads" in cli(job, "BILL", status=2)


@pytest.mark.spark
def test_a_customer_who_has_left_the_source_is_erased_by_the_raw_id(pppum, key, monkeypatch):
    options = "--pseudonymize card --export outbox/{delivery}.csv --notice notice.md --portable"
    for first, last in ((1, 30), (31, 34)):
        arrive(bills(first, last))
        pppum(NIGHT, options)
    assert "card3" not in stored_text("out", "state")
    before = rows_of()
    DeltaTable("sales").delete("card = 'card2'")
    where = ["--where", "card IN ('card2', 'nobody')"]
    assert "Would erase 4 transactions" in pppum(FORGET, options, where, "--dry-run")
    said = pppum(FORGET, options, where)
    assert "Erased 4 transactions" in said
    assert "outbox/1.csv" in said
    assert "outbox/2.csv" not in said
    assert rows_of().equals(before[before.card != pseudonym("card2")].reset_index(drop=True))
    assert pseudonym("card2") not in stored_text("out", "state")
    assert "erased" in Path("notice.md").read_text()

    arrive(bills(35, 37))
    monkeypatch.setenv("PPPUM_KEY", KEY.upper())
    assert "PPPUM_KEY" in pppum(NIGHT, options, status=2)
    assert "PPPUM_KEY" in pppum(NIGHT, status=2)
    monkeypatch.setenv("PPPUM_KEY", KEY)
    Path("outbox/1.csv").unlink()
    Path("outbox/1.csv.manifest.json").unlink()
    assert "3 new transactions" in pppum(NIGHT, options, "--report report.json")
    assert report()["exact_within"] is None
    assert not Path("outbox/1.csv").exists()
    manifest = json.loads(Path("outbox/3.csv.manifest.json").read_text())
    assert (manifest["delivery"], manifest["rows"]) == (3, len(pd.read_csv("outbox/3.csv")))


@pytest.mark.spark
@pytest.mark.parametrize("moment", upkeep.MOMENTS_OF_AN_ERASURE)
def test_the_next_night_finishes_an_erasure_that_was_killed(pppum, delivered, moment):
    with upkeep.dying_in_an_erasure(moment):
        pppum(FORGET, ["--where", "bill % 4 = 0 AND bill < 20"])
    arrive(SALES[SALES.bill.between(31, 35)])
    assert "finishes it first" in pppum(NIGHT)
    assert not {4, 8, 12, 16} & set(rows_of().bill)
    assert {5, 20, 35} <= set(rows_of().bill)
    for file in Path("out").glob("part-*.parquet"):
        assert 8 not in set(pd.read_parquet(file).bill)


@pytest.mark.spark
def test_an_erasure_that_exposes_a_secret_is_done_and_stops_no_delivery(pppum, spark):
    """Without the baskets between them, two that hold the secret share a window."""
    table = SALES[SALES.bill <= 60].drop_duplicates("bill").assign(good="fig")
    pair = pd.DataFrame({"good": ["ale", "brie"], "n": 1, "each": 20.0})
    heads = table[table.bill.isin([5, 25, 45])][["bill", "at"]]
    table = pd.concat([table, heads.merge(pair, "cross")]).sort_values("bill")
    arrive(table[table.bill <= 50])
    night = f"{JOB} --input sales"
    pppum(night)
    assert not exposed(rows_of())

    with as_command(owns_process=False) as console:
        settings = read_invocation(night.split(), console, "text").settings
    erasure = pppum_spark.forget(settings, where="bill BETWEEN 6 AND 44 AND bill != 25")
    assert (erasure.transactions, erasure.exposes_a_secret) == (38, True)
    assert exposed(rows_of())
    for last in (55, 60):
        arrive(table[table.bill.between(last - 4, last)])
        assert "since transactions were erased" in pppum(night) or last == 60
    assert rows_of().bill.nunique() == 22
    write("secret.txt", "ale brie\nale fig")
    pppum(night, status=3)


def test_forget_needs_a_job_that_appends(cli):
    job = f"{store.JOB.replace('sanitize', 'forget')} {store.save(SALES)} --output out"
    assert "--where is needed" in cli(job, status=2)
    assert "with --append" in cli(job, ["--where", "bill = 1"], status=2)
