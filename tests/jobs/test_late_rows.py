"""No new row is dropped unasked: late lines are sent once, and any other stops the night."""

import shutil

import pandas as pd
import pytest
import store
import upkeep
from deliveries import JOB, arrive, bills, check_release, commits, exposed, rows_of
from deltalake import DeltaTable
from helpers import report

pytestmark = pytest.mark.spark
NIGHT = f"{JOB} --method mu-map --report report.json"


def line(bill, good, n=1):
    return bills(bill, bill).head(1).assign(good=good, n=n)


def counts(*names):
    return tuple(report()["delivery"][name] for name in names)


def plain(rows):
    return sorted(zip(rows.bill, rows.good, rows.n))


def deleted_lines(source):
    both = source.merge(rows_of()[["bill", "good"]].astype({"bill": int}), "left", indicator=True)
    return source[(both["_merge"] == "left_only").to_numpy()]


def test_late_lines_are_sent_and_exported_once(pppum):
    job = f"{NIGHT} --input sales --export outbox/{{delivery}}.parquet"
    arrive(bills(1, 50))
    pppum(job)
    first = rows_of()
    edited = deleted_lines(bills(1, 50)).bill.max()
    repeated = bills(45, 50).query("good == 'cod'").head(1)
    late = pd.concat([line(edited, "gin"), repeated])
    arrive(late)
    pppum(job)
    assert counts("new", "late_lines", "changed_since", "left_out") == (0, 2, 0, 0)
    assert plain(rows_of()) == plain(pd.concat([first, late]))
    assert plain(pd.read_parquet("outbox/2.parquet")) == plain(late)

    store.save(pd.concat([bills(1, 50), late]), "whole.parquet")
    assert "Up to date" in pppum(job.replace("outbox", "again"), "--input whole.parquet")
    assert plain(pd.read_parquet("again/1.parquet")) == plain(first)
    assert plain(pd.read_parquet("again/2.parquet")) == plain(late)


def test_what_cannot_be_sent_stops_one_night_and_no_later_one(pppum):
    source = bills(1, 40).astype({"bill": "Int64"})
    pppum(NIGHT, store.save(source))
    first = rows_of()
    goods = source[~source.bill.isin(deleted_lines(source).bill)].groupby("bill").good.agg(set)
    lacks_brie = goods[goods.map(lambda held: held & store.SECRET == {"ale"})].index[0]
    undoing = deleted_lines(source).tail(1).assign(n=1)
    exposing = line(lacks_brie, "brie", n=90)
    another_sale = bills(60, 60).assign(bill=3)
    keyless = source.head(1).assign(bill=pd.array([None], "Int64"))
    source.loc[source.good.eq("cod").idxmax(), "n"] = 50
    source = pd.concat([source, undoing, exposing, another_sale, keyless, line(40, "gin")])

    said = pppum(NIGHT, store.save(source), status=2)
    for cause in ("without a transaction key", "another sale", "undo an edit", "--transaction"):
        assert cause in said
    assert commits() == 1
    said = pppum(NIGHT, "--input in.csv --accept-delivered")
    assert "windows would not hold" in said
    left_out = len(another_sale) + 3
    assert counts("late_lines", "changed_since", "left_out") == (1, 1, left_out)
    assert len(rows_of()) == len(first) + 1

    pppum(NIGHT, store.save(pd.concat([source, bills(41, 45)])))
    assert counts("new", "late_lines", "left_out") == (5, 0, left_out)


@pytest.mark.long
def test_a_rebuilt_state_sends_no_removed_line_and_drops_no_late_one(pppum, delivered):
    job = f"{NIGHT} --input sales"
    edited = deleted_lines(bills(1, 30)).bill.max()
    unedited = next(b for b in range(30, 0, -1) if not store.worth(bills(b, b)))
    shutil.rmtree("state")
    arrive(line(edited, "gin"))
    assert "does not know the earlier edits" in pppum(job, status=3)
    pppum(job, "--accept-delivered")
    assert counts("left_out") == (1,)
    arrive(line(unedited, "rum"))
    pppum(job)
    check_release(30, late=line(unedited, "rum"))


@pytest.mark.long
def test_private_late_lines_outlast_a_killed_night_and_an_expired_log(pppum, spark):
    job = f"{NIGHT} --input sales --drop each --min-utility 8%"
    arrive(bills(1, 40))
    pppum(job)
    arrive(line(35, "gin"))
    with upkeep.dying(spark, "before the release"):
        pppum(job)
    pppum(job)
    upkeep.expire_log(spark, "out")
    for first, last in ((41, 45), (46, 50)):
        arrive(bills(first, last))
        pppum(job)
        assert counts("new", "late_lines") == (5, 0)
        assert report()["source"]["transactions"] == 20
    release = rows_of()
    assert release.good.eq("gin").sum() == 1
    priced = release.merge(pd.concat([bills(1, 50), line(35, "gin")])[["bill", "good", "each"]])
    assert not exposed(priced, least=0.08, relative=True)


@pytest.mark.long
def test_a_nested_basket_may_gain_a_row_but_not_grow_in_place(pppum):
    def saved(*parts):
        baskets = [
            {"bill": bill, "at": at, "lines": lines[["good", "n", "each"]].to_dict("records")}
            for part in parts
            for (bill, at), lines in part.groupby(["bill", "at"])
        ]
        return store.save(pd.DataFrame(baskets), "in.parquet")

    job = f"{NIGHT} --item lines.good --quantity lines.n --unit-price lines.each"
    pppum(job, saved(bills(1, 30)))
    grown = saved(pd.concat([bills(1, 30), line(30, "gin")]))
    assert "cannot be told from a change" in pppum(job, grown, status=2)
    pppum(job, saved(bills(1, 30), line(30, "gin")))
    assert counts("late_lines", "changed_since") == (1, 0)


@pytest.mark.long
def test_keys_that_start_anew_go_out_once_the_key_tells_the_sales_apart(pppum):
    job = f"{NIGHT} --method move --move-within week"
    pppum(job, store.save(bills(1, 30)))
    source = pd.concat([bills(1, 30), bills(31, 40).assign(bill=lambda rows: rows.bill - 30)])
    assert "another sale" in pppum(job, store.save(source), status=2)
    pppum(job, "--input in.csv --transaction at")
    assert counts("new", "left_out") == (10, 0)


def test_the_state_drops_old_unedited_rows_and_their_edits_stay_safe(pppum):
    """The last window has the bills from 71."""
    source = bills(1, 90)
    pppum(NIGHT, store.save(source))
    deleted = deleted_lines(source)
    state = DeltaTable("state").to_pandas().dropna(subset=["original"])
    assert set(state.key.astype(int)) >= {bill for bill in deleted.bill if bill > 70}
    assert deleted.bill.min() <= 70 < state.key.astype(int).min()

    undoing = deleted.head(1).assign(n=1)
    harmless = line(deleted.bill.min(), "gin")
    without_its_rows = pd.concat([bills(80, 90), harmless])
    assert "older than the window" in pppum(NIGHT, store.save(without_its_rows), status=3)
    assert "undo" in pppum(NIGHT, store.save(pd.concat([source, undoing])), status=3)
    pppum(NIGHT, store.save(pd.concat([source, harmless])))
    assert counts("new", "late_lines", "left_out") == (0, 1, 0)


def test_old_unedited_rows_go_too_if_the_order_is_a_code(pppum):
    source = bills(1, 90)
    source["at"] = "INV" + source.bill.astype(str).str.zfill(3)
    pppum(NIGHT, store.save(source))
    state = DeltaTable("state").to_pandas().dropna(subset=["original"])
    assert deleted_lines(source).bill.min() <= 70 < state.key.astype(int).min()
