"""A release that grows by deliveries: its windows, its state, and what it refuses."""

import json
import shutil
from fractions import Fraction
from pathlib import Path

import pandas as pd
import pytest
import store
import till
from deliveries import JOB, NIGHT, RULES, arrive, bills, check_release, commits, exposed, rows_of
from deltalake import DeltaTable
from helpers import report, write

from pppum_spark import InputError, Settings, sanitize
from pppum_spark.publishing.deliveries.appender import Appender
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.publishing.deliveries.state import State
from pppum_spark.settings.groups import SourceOptions
from pppum_spark.storage import increment
from pppum_spark.storage.pinning import pin

pytestmark = pytest.mark.spark
SETTINGS = {
    "transaction": "bill",
    "order": "at",
    "item": "good",
    "quantity": "n",
    "unit_price": "each",
    "min_utility": 100,
    "window": 20,
    "append": True,
    "state": "state",
    "output": "out",
}


def lines_read(printed):
    (line,) = (x for x in printed.splitlines() if x.startswith("read") and "lines" in x)
    return int(line.split(" s  ")[1].split()[0])


@pytest.mark.main
@pytest.mark.oldest
def test_two_nights_add_up_to_no_secret(pppum, here):
    night = f"{JOB} --input sales"
    arrive(bills(1, 50))
    assert "Verified" in pppum(night)
    first = check_release(50)
    arrive(bills(51, 60))
    printed = pppum(night, "--report report.json")
    assert lines_read(printed) == 30  # One window, and the new ones.
    second = check_release(60)
    assert commits() == 2
    # A recipient who merges the two nights gains nothing, as the first is a part of the second.
    merged = pd.concat([first, second]).groupby(["bill", "good"], as_index=False).max()
    assert merged.equals(second[merged.columns])
    assert report()["delivery"]["new"] == report()["windows"]["checked"] == 10
    assert max(report()["windows"]["secrets"][0]["worst_percent"]) < 100
    assert report()["source"]["utility"] == f"{(bills(41, 60).eval('n * each')).sum():.2f}".rstrip(
        "0"
    )
    assert Path("state").stat().st_mode & 0o777 == 0o700
    written = till.snapshot("out") | till.snapshot("state")
    assert "Up to date" in pppum(night, "--report report.json")
    assert till.snapshot("out") | till.snapshot("state") == written


@pytest.mark.long
def test_days_that_are_released_apart_expose_the_secret_but_appended_ones_do_not(pppum, sail):
    arrive(bills(1, 30))
    alone = f"sanitize {store.COLUMNS} --min-utility 100 --sensitive secret.txt"
    for last in (10, 20, 30):
        day = store.save(bills(last - 9, last), "day.parquet")
        sail(alone, day, f"--method least-loss --min-secrets 0 --output apart{last}")
        pppum(JOB, "--input sales --filter", [f"bill > {last - 10} AND bill <= {last}"])
    check_release(30)
    joined = pd.concat(rows_of(f"apart{last}") for last in (10, 20, 30))
    arrive(joined, "joined")
    judge = f"evaluate {RULES} --input sales --report report.json --sanitized"
    assert "the windows that end at transaction" in sail(judge, "joined", status=3)
    stretches = report()["windows"]["secrets"][0]["exposed"]
    assert [end for a, b in stretches for end in range(int(a), int(b) + 1)] == exposed(joined)
    assert "Verified: no secret can be mined from the 11 windows" in sail(judge, "out")


def test_late_transactions_and_lines_are_delivered(pppum, here):
    is_late = bills(1, 70).bill.isin([30, 31, 33, 37])
    arrive(bills(1, 70)[~is_late])
    job = f"{NIGHT} --period-unit day --window 7 --method blend --margin 10% --report report.json"
    pppum(job)
    before = rows_of()
    gin = bills(2, 2).head(1).assign(good="gin")
    arrive(pd.concat([bills(1, 70)[is_late], gin]))
    pppum(job, "--report report.json --report report.html")
    after = check_release(70, late=gin, least=90, size=7, by_day=True)
    earlier = after[after.bill.isin(before.bill) & (after.good != "gin")]
    assert earlier.reset_index(drop=True).equals(before)
    assert (report()["delivery"]["new"], report()["delivery"]["late_lines"]) == (4, 1)
    assert report()["windows"]["ends"][-1] == "2025-03-24"
    assert "worst window" in Path("report.html").read_text()


def test_a_percentage_holds_in_each_window_and_in_the_whole(pppum, here):
    for last in (45, 50, 75):
        store.save(bills(1, last))
        pppum(JOB, "--input in.csv --min-utility 6% --method smse --emptied keep")
    release = rows_of().dropna()
    release = release.astype({"bill": int, "n": int, "each": float, "at": "datetime64[ns]"})
    for size in (20, 75):
        assert exposed(bills(1, 75), Fraction(6, 100), size, relative=True)
        assert not exposed(release, Fraction(6, 100), size, relative=True)


def test_a_secret_that_delivered_rows_expose_stops_the_run_until_accepted(pppum, delivered):
    arrive(bills(31, 60))
    write("secret.txt", "ale brie\ncod eel")
    printed = pppum(NIGHT, "--runs runs", status=3)
    assert "windows that end at transaction 20" in printed
    assert commits() == 1
    assert "Not verified" in pppum(NIGHT, "--runs runs --accept-delivered")
    late = exposed(rows_of(), secret=("cod", "eel"))
    assert late == [end for end in late if end < 50] != []
    runs = DeltaTable("runs").to_pyarrow_dataset().to_table().sort_by("started").to_pylist()
    assert [run["status"] for run in runs] == ["refused", "published"]
    assert "--accept-delivered" in runs[0]["reason"]
    assert "cod" not in str(runs)
    arrive(bills(61, 65))
    write("secret.txt", "ale brie\ncod eel")
    assert "Verified" in pppum(NIGHT)


@pytest.mark.long
def test_a_lost_or_stale_state_is_rebuilt_and_a_foreign_one_refused(pppum, delivered):
    shutil.move("state", "stale")
    arrive(bills(31, 40))
    assert "rebuilt" in pppum(NIGHT)
    arrive(bills(41, 50))
    assert lines_read(pppum(NIGHT)) == 30
    arrive(bills(51, 55))
    assert "rebuilt" in pppum(NIGHT, "--state stale")
    check_release(55)
    assert "belongs to the release" in pppum(NIGHT, "--output other", status=2)
    arrive(bills(1, 2), "table")
    assert "holds something else" in pppum(NIGHT, "--state table", status=2)
    assert "is no release" in pppum(NIGHT, "--output table --state new", status=2)
    DeltaTable("out").delete("bill = 54")
    assert "was altered" in pppum(NIGHT, "--state stale", status=3)
    arrive(bills(56, 60))
    pppum(NIGHT, "--state stale --accept-delivered")
    assert set(rows_of().bill) >= {53, 55, 60}
    assert 54 not in set(rows_of().bill)
    shutil.move("out", "gone")
    assert "to send them twice" in pppum(NIGHT, "--state stale", status=2)


@pytest.mark.parametrize("paused", [(State, "commit"), (Appender, "publish")])
@pytest.mark.long
def test_of_two_runs_at_once_one_delivers(spark, delivered, monkeypatch, paused):
    def run(last):
        settings = Settings(**SETTINGS, input="sales", filter=f"bill <= {last}", method="mu-map")
        return sanitize(settings, sensitive="secret.txt", spark=spark)

    arrive(bills(31, 50))
    real = getattr(*paused)

    def overtaken(*arguments):
        monkeypatch.setattr(*paused, real)
        run(35)
        real(*arguments)

    monkeypatch.setattr(*paused, overtaken)
    with pytest.raises(InputError, match="another run"):
        run(45)
    check_release(35)
    assert run(50).report["delivery"]["new"] == 15
    check_release(50)


@pytest.mark.oldest
def test_catalog_tables_of_nested_baskets_grow_too(pppum, spark, here):
    arrive(bills(1, 45))
    spark.sql("CREATE SCHEMA growing")
    kind = "array<struct<good string, n long, each double>>"
    spark.sql(f"CREATE TABLE growing.sales (bill long, at timestamp_ntz, lines {kind}) USING delta")
    lines = "--item lines.good --quantity lines.n --unit-price lines.each --output-format table"
    for first, last in ((1, 30), (31, 45)):
        spark.sql(
            "INSERT INTO growing.sales SELECT bill, at, collect_list(struct(good, n, each)) FROM "
            f"delta.`{here}/sales` WHERE bill BETWEEN {first} AND {last} GROUP BY bill, at"
        )
        pppum(JOB, lines, "--input growing.sales --output growing.shared --state growing.state")
    assert spark.table("growing.state").where("original IS NOT NULL AND key <= 25").isEmpty()
    flat = spark.sql("SELECT bill, at, inline(lines) FROM growing.shared")
    flat.write.format("delta").save(str(here / "out"))
    check_release(45)


def test_only_the_new_files_and_newly_passing_rows_of_a_source_are_read(spark, here):
    def pinned(condition=None):
        return pin(spark, "my sales", SourceOptions("delta", filter=condition))

    def unread(condition, seen):
        rows = increment.since(spark, pinned(condition), increment.Bookmark.of(seen)).unread
        return rows and sorted({row.bill for row in rows.collect()})

    arrive(bills(1, 4), "my sales")
    whole, part = pinned(), pinned("bill < 3")
    assert unread(None, whole) == []
    arrive(bills(5, 6), "my sales")
    assert unread(None, whole) == unread("bill < 3", part) == [5, 6]
    assert unread("bill < 6", part) == [3, 4, 5, 6]
    DeltaTable("my sales").delete("bill = 1")
    assert unread(None, whole) is None


def test_what_would_slip_through_is_refused(pppum, delivered):
    store.save(bills(31, 35).assign(note="x"), "wider.parquet")
    assert "'note' is missing there" in pppum(JOB, "--input wider.parquet", status=2)
    write("plain.txt", "ale:1 brie:2\n")
    keyless = "sanitize --min-utility 1 --window 2 --append --state s --output o --input plain.txt"
    assert "this input has none" in pppum(
        keyless, "--sensitive secret.txt --method least-loss", status=2
    )
    replacing = f"sanitize {store.COLUMNS} --min-utility 50 --input sales --sensitive secret.txt"
    assert "shares 30 transactions" in pppum(replacing, "--output out --replace --method mu-map")
    write("secret.txt", "")
    assert "list is empty" in pppum(NIGHT, status=3)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--replace", "keep one"),
        ("--sensitive-share 10%", "other secrets in each window"),
        ("--sensitive-items ale --min-utility 5%", "as an amount"),
        ("--output out.csv", "needs a Delta output"),
        ("--output out-{date}", "must stay one place"),
        ("--returns net --customer who", "a return may come after"),
        ("--state out/state", "overlaps"),
    ],
)
def test_settings_that_cannot_serve_are_refused_with_the_reason(cli, flags, reason):
    assert reason in cli(JOB, store.save(bills(1, 5)), flags, status=2)


def test_a_window_alone_or_a_state_alone_is_refused(cli):
    job = f"sanitize {RULES} --method least-loss --output out {store.save(bills(1, 5))}"
    assert "needs --append" in cli(job, status=2)
    assert "no use without --append" in cli(job, "--state state", status=2)
    assert "needs --state" in cli(job, "--append", status=2)


def test_a_record_reads_back_whole_and_a_later_format_is_refused():
    record = Record(3, secrets=[("a", "b")], bookmark=increment.Bookmark("id", 2, None, ""))
    assert Record.parse(record.as_text()) == record
    with pytest.raises(InputError, match="later version"):
        Record.parse(json.dumps({"format_version": 5}))
