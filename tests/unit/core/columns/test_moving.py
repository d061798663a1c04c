"""The column check for a job with moves, on samples of a made-up chain."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.spark.editing.inspection import look_for_moves
from pppum_spark.spark.editing.samples import with_periods
from pppum_spark.spark.reading.lines import ParseRules, Pooling
from pppum_spark.spark.reading.table import Roles

HEADS = {"at", "store", "customer"}


@pytest.fixture(params=[(300, 10), (3000, 90), (3000, 365)], ids=str)
def t(request):
    (count, days), draw = request.param, np.random.RandomState(1)
    seconds = np.sort(draw.randint(days, size=count) * 86400 + draw.randint(30000, 70000, count))
    baskets = pd.DataFrame(
        {
            "bill": 7000 + np.arange(count),
            "at": pd.Timestamp("2025-01-01") + pd.to_timedelta(seconds, "s"),
            "store": draw.randint(3, size=count),
            "customer": draw.randint(count // 6, size=count),
        }
    )
    t = baskets.loc[baskets.index.repeat(draw.randint(1, 9, count))]
    t = t.assign(good=draw.randint(60, size=len(t)), n=draw.randint(1, 4, len(t)))
    t = t.drop_duplicates(["bill", "good"]).reset_index(drop=True)
    return t.assign(each=2.0 + t.good % 7)


def luck(t, seed=2):
    return pd.Series(np.random.RandomState(seed).rand(len(t)))


def place(t):
    return t.groupby("bill").cumcount()


def checked(t, within=("store",), unit="day", renumber=(), accept=()):
    """The transaction's columns, and what is said of each refused one."""
    w = {name: f"c{number}" for number, name in enumerate(t)}
    names = {c: name for name, c in w.items()}
    roles = Roles([w["bill"]], [w["at"]], w["good"], w["n"], w["each"], False)
    pooling = Pooling([w[name] for name in within], unit)
    reading = ParseRules(roles, {}, {}, None, "UTC", {}, pooling=pooling)
    lines = {"key": t.bill, "item": t.good.astype(str), "quantity": t.n * 1.0}
    frame = pd.DataFrame(lines | {"value": t.n * t.each, "counts": True, "row": t.index})
    others = {w[c]: pa.array(map(str, t[c])) for c in t if c not in ("good", "n", "each")}
    times = pa.table({"o0": t["at"].to_numpy("datetime64[us]").astype(np.int64)})
    sample = with_periods(Sample(frame, others, len(t)), times, reading, None)
    named = {"renumber": renumber, "recompute": [], "accept-leak": accept}
    named = {option: [w[name] for name in given] for option, given in named.items()}
    found = look_for_moves(sample, reading, named, [w["at"]], is_timed=True)
    said = {names[c]: danger.told(names[c]) for c, danger in found.dangers.items()}
    return {names[c] for c in found.of_transaction}, said


@pytest.mark.parametrize("pool", [(["store"], "day"), ([], "day"), ([], "month"), ([], None)])
def test_innocent_columns_go_with_their_owners(t, pool):
    day = t["at"].dt.day_of_year
    t["each"] *= np.where((t.good + day // 7) % 4 == 0, 0.8, 1) * np.where(t.n > 2, 0.9, 1)
    t["total"] = (t.n * t.each).round(2)
    t["tax"] = (t.total * 0.2).round(2)
    t["coupon"] = 0.5 * (luck(t) < 0.01)
    t["discount"] = (t.total * 0.1 * (luck(t, 3) < 0.4)).round(2)
    t["aisle"] = np.where(t.good == 3, "tobacco", "food")
    t["best_before"] = t["at"].dt.normalize() + pd.to_timedelta(t.good % 9, "D")
    t["id"] = [f"{int(x * 2**53):014x}" for x in luck(t, 4)]
    t["note"] = np.where(t.bill % 23 == 0, "gift", "")
    t["till"] = t.bill * 7919 % 13 % 5 + ((t.bill % 97 == 0) & (place(t) == 1))
    assert checked(t, *pool) == (HEADS | {"note", "till"}, {})


@pytest.mark.parametrize(
    "make",
    [
        lambda t: t.index + 1,
        lambda t: (1 + luck(t) * 50).astype(int).cumsum(),
        lambda t: [f"{int(x):012x}" for x in (1 + luck(t) * 5000).cumsum()],
        lambda t: t.bill.astype(str) + "-" + t.good.astype(str),
        lambda t: (luck(t) * 1e6).astype(int).astype(str) + "/" + t.bill.astype(str),
        lambda t: t.bill * 1000 + (luck(t) * 1000).astype(int),
        lambda t: t["at"] + pd.to_timedelta((luck(t) * 90).astype(int), "s"),
        lambda t: t.bill * 7919 % 13 % 4 + (luck(t) < 0.08),
    ],
)
def test_a_column_that_ties_a_line_to_its_basket_is_refused(t, make):
    t["tie"] = make(t)
    said = checked(t)[1]
    assert list(said) == ["tie"] and "--drop tie" in said["tie"]
    assert checked(t, accept=["tie"]) == (HEADS, {})


def test_a_line_number_must_be_renumbered(t):
    t["line"] = place(t) + 1
    assert "--renumber line" in checked(t)[1]["line"]
    assert checked(t, renumber=["line"]) == (HEADS, {})


def test_the_order_and_the_pool_must_not_vary_within_baskets(t):
    t["at"] += pd.to_timedelta(place(t) * 5, "s")
    t["aisle"] = t.good % 4
    said = checked(t, ["aisle"])[1]
    assert "--order" in said["at"] and "off --move-within" in said["aisle"]


def test_prices_and_discounts_are_left_to_the_plan(t):
    t["each"] += 0.1 * t.store
    t["discount"] = 0.5 * (t.customer % 2) * (luck(t) < 0.3)
    assert checked(t, []) == (HEADS, {})


def test_prices_that_change_each_day_pass_within_days(t):
    t["each"] *= 1 + t["at"].dt.day_of_week / 20
    t["weekday"] = t["at"].dt.day_of_week
    assert checked(t) == (HEADS | {"weekday"}, {})


def test_a_trait_of_the_item_that_no_basket_mixes_stays_with_its_line(t):
    t["range"] = t.customer % 2
    t["good"] += 100 * t.range
    assert checked(t) == (HEADS, {})


@pytest.mark.parametrize("lines", [1, 2, 12, 40])
def test_a_few_lines_are_no_reason_to_refuse(t, lines):
    assert checked(t[:lines])[1] == {}
