"""A moved line goes where it looks ordinary, and the run stops if it would stand out anywhere."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deltalake import DeltaTable
from helpers import write

from pppum_spark.core.methods.move.fitting import Fitting

GOODS = [f"g{number:02d}" for number in range(30)]
SECRET = ["g03", "g17"]
COLUMNS = "--transaction bill --order at --item good --quantity n --unit-price each"
on_sail = pytest.mark.engines("sail")


def sales(bills=900, goods=GOODS):
    """Twenty bills a day, in three shops."""
    draw = random.Random(5)
    rows = []
    for bill in range(bills):
        basket = {*draw.sample(goods, draw.randint(2, 5)), *(SECRET if draw.random() < 0.2 else ())}
        at = pd.Timestamp("2025-03-03 09:00") + pd.Timedelta(days=bill // 20, minutes=bill % 20)
        for good in draw.sample(sorted(basket), len(basket)):
            rows.append(
                (bill, at, f"shop {bill % 3}", good, draw.randint(1, 3), 20 + int(good[1:]))
            )
    return pd.DataFrame(rows, columns=["bill", "at", "shop", "good", "n", "each"])


def job(table, kept=0.6):
    table.to_csv("in.csv", index=False)
    write("secret.txt", " ".join(SECRET))
    sold = table[table.good.isin(SECRET) & (table.n > 0) & (table.each > 0)]
    together = sold[sold.groupby("bill").good.transform("nunique") == 2]
    least = int(kept * (together.n * together.each).sum())
    return (
        f"sanitize --input in.csv {COLUMNS} --sensitive secret.txt --min-utility {least} "
        "--max-length 2 --hide-by utility --method move --output out.csv"
    )


def released(run, table, flags=""):
    run(job(table), "--max-drift 0%", flags)
    return pd.read_csv("out.csv", parse_dates=["at"])


def combinations(table, *columns):
    return set(map(tuple, table[list(columns)].values))


def with_offers(table, share=1):
    is_bundled = table.good.isin(SECRET) & (table.bill % 10 < 10 * share)
    is_bundled &= is_bundled.groupby(table.bill).transform("sum") == 2
    return table.assign(offer=np.where(is_bundled, "two for less", "none"))


@on_sail
def test_a_line_goes_only_to_a_shop_that_sells_it_and_a_week_with_its_price(on_engine):
    def with_weeks(table):
        return table.assign(week=table["at"].dt.isocalendar().week.astype(int))

    table = sales(1500).query("good not in @SECRET or shop != 'shop 0'")
    table["each"] += with_weeks(table).week % 3
    release = released(on_engine, table, "--move-within month")
    assert combinations(release, "good", "shop") == combinations(table, "good", "shop")
    prices = [combinations(with_weeks(x), "good", "week", "each") for x in (table, release)]
    assert prices[1] <= prices[0]


@on_sail
def test_a_discount_goes_with_its_sale_and_no_sale_lands_beside_a_return(on_engine):
    table = sales()
    discounts = table[table.good.isin([*SECRET, "g05"])].assign(each=-1)
    others = table[~table.bill.isin(discounts.bill) & (table.bill % 2 == 0)].drop_duplicates("bill")
    returns = pd.concat(others.assign(good=good, n=-1) for good in SECRET)
    table = pd.concat([pd.concat([table, discounts]).sort_index(kind="stable"), returns])
    release = released(on_engine, table.sort_values("bill", kind="stable"))
    assert len(release) == len(table)
    before = release.shift()[release.each < 0]
    assert (before[["bill", "good"]] == release[release.each < 0][["bill", "good"]]).all(axis=None)
    assert combinations(release[release.n > 0], "bill", "good").isdisjoint(
        combinations(returns, "bill", "good")
    )


@on_sail
def test_sales_with_a_bundles_code_are_passed_over(on_engine):
    table = with_offers(sales(), share=0.3)
    release = released(on_engine, table)
    coded = [combinations(x[x.offer != "none"], "bill", "good") for x in (table, release)]
    assert coded[0] == coded[1]


@pytest.mark.engines
def test_a_code_that_must_lose_its_partner_stops_the_run(on_engine):
    said = on_engine(job(with_offers(sales())), status=2)
    assert "without the partner" in said and "--drop offer" in said
    assert not Path("out.csv").exists()


@on_sail
@pytest.mark.parametrize("remedy", ["--drop offer", "--accept-leak offer"])
def test_the_remedies_for_a_code_work(on_engine, remedy):
    table = with_offers(sales())
    assert len(released(on_engine, table, remedy)) == len(table)


def test_the_staged_rows_are_judged_whatever_the_plan_believed(pppum, monkeypatch):
    monkeypatch.setattr(Fitting, "_learn", lambda *_: None)
    lines = sales().query("good not in @SECRET or shop == 'shop 1'")
    flags = job(lines).replace("in.csv", "in.parquet").replace("out.csv", "out.parquet")
    lines.groupby(["at", "shop"], as_index=False)[["good", "n", "each"]].agg(list).to_parquet(
        "in.parquet", coerce_timestamps="us"
    )
    said = pppum(flags.replace("--transaction bill", ""), status=2)
    assert "column 'good' and column 'shop'" in said and "--move-within shop,day" in said


@on_sail
def test_a_line_keeps_the_walk_through_the_aisles_and_its_scans_together(on_engine):
    walk = ["fruit", "bread", "tins", "dairy", "wine", "cheese"]
    table = sales().assign(step=lambda table: table.good.str[1:].astype(int) % 6)
    table = table.assign(aisle=table.step.map(walk.__getitem__)).sort_values(["bill", "step"])
    table = table.loc[table.index.repeat(table.n)].assign(n=1).drop(columns="step")
    release = released(on_engine, table)
    assert release.aisle.map(walk.index).groupby(release.bill).is_monotonic_increasing.all()
    cells = release[["bill", "good"]]
    assert not cells[(cells != cells.shift()).any(axis=1)].duplicated().any()


@on_sail
def test_an_order_that_no_column_tells_gives_way_to_that_of_the_items(on_engine):
    table = sales(goods=[f"g{number:02d}" for number in range(150)])
    shelf = table.good.str[1:].astype(int) * 37 % 151
    table = table.iloc[np.lexsort((shelf, table.bill))].assign(each=5)
    assert "in the order of their items" in on_engine(job(table))
    assert pd.read_csv("out.csv").groupby("bill").good.is_monotonic_increasing.all()


@pytest.mark.spark
def test_a_later_night_is_not_left_in_the_order_of_quantities(pppum):
    table = sales(500).assign(n=lambda table: 100 + table.index * 37 % 900)
    table = table.sort_values(["bill", "n"], ascending=[True, False])
    flags = job(table, kept=0.3).replace("--method move --output out.csv", "--output shared")
    for bills in (400, 500):
        table[table.bill < bills].to_csv("in.csv", index=False)
        pppum(flags, "--method mu-map --append --window 400 --state state")
    night = (
        DeltaTable("shared")
        .to_pyarrow_table()
        .to_pandas()
        .astype({"bill": int, "n": int})
        .query("bill >= 400")
    )
    lowered = night.merge(table, on=["bill", "good"]).query("n_x < n_y")
    assert len(lowered)
    assert night.groupby("bill").good.is_monotonic_increasing.all()
