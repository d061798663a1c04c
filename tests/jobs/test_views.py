"""Views in deliveries, in other shapes and on other engines, each judged by a naive count."""

from fractions import Fraction
from pathlib import Path

import naive
import pandas as pd
import pytest
import store
from deliveries import JOB, arrive, bills, check_release, exposed, rows_of
from helpers import write

from pppum_spark import Settings, mine
from pppum_spark.core.mining.thresholds import Thresholds

SALES = store.sales(60).assign(shop=lambda x: (x.bill % 3).map(dict(enumerate("NSW"))))
KINDS = {"ale": "drink", "brie": "dairy", "fig": "dairy", "cod": "fish", "eel": "fish"}
HIDE = "sanitize --min-utility 900 --sensitive secret.txt --hide-by utility --config job.yaml"
HIDE += " --method least-loss"
FLAT = f"{HIDE} {store.COLUMNS}"
PER_SHOP, BY_KIND = "{per: shop, min-utility: 150}", "{item: kind, min-utility: 600}"


def views(*each):
    write("secret.txt", "ale brie")
    write("products.csv", "good,kind\n" + "".join(f"{x},{kind}\n" for x, kind in KINDS.items()))
    write("job.yaml", f"products: products.csv\nview: [{', '.join(each)}]\n")


def in_best_shop(table):
    return max(store.worth(own) for _, own in table.groupby("shop"))


def by_kind(table):
    return store.worth(table.assign(good=table.good.map(KINDS)), {"drink", "dairy"})


def check(release):
    assert in_best_shop(release) < 150 <= in_best_shop(SALES)
    assert by_kind(release) < 600 <= by_kind(SALES)
    old, new = (own[~own.good.isin(["ale", "brie", "fig"])] for own in (SALES, release))
    assert sorted(zip(old.bill, old.good, old.n)) == sorted(zip(new.bill, new.good, new.n))


def test_slices_and_groups_of_a_flat_table(pppum):
    views(PER_SHOP, BY_KIND)
    pppum(FLAT, store.save(SALES), "--output out.csv")
    release = pd.read_csv("out.csv")
    assert list(release) == list(SALES)
    check(release)


def rows_in(table):
    lines = table.assign(cents=table.n * table.good.map(store.CENTS))
    return [list(zip(own.good, own.n, own.cents)) for _, own in lines.groupby("bill")]


def test_mine_reads_each_slice_as_a_table_of_its_own(pppum):
    views("{item: colour}")  # A shared job file's views are not for `mine`.
    flags = "--per shop --min-utility 20% --max-period 6 --config job.yaml --output found.jsonl"
    pppum("mine", store.COLUMNS, store.save(SALES), flags)
    t = Thresholds(Fraction(1, 5), True, max_period=6)
    expected = {
        (shop, items): (measures[0], measures[3])
        for shop, own in SALES.groupby("shop")
        for items, measures in naive.mine(rows_in(own), t).items()
    }
    found = pd.read_json("found.jsonl", lines=True).itertuples()
    assert {shop for shop, _ in expected} == set("NSW")
    assert {
        (x.slice, tuple(x.items)): (round(100 * x.utility), x.max_period) for x in found
    } == expected


@pytest.mark.parametrize("min_lift", [None, 1])
def test_each_slice_has_its_own_top(spark, min_lift):
    roles = {"transaction": "bill", "item": "good", "quantity": "n", "unit_price": "each"}
    settings = Settings(**roles, per="shop", top=2, min_lift=min_lift)
    found = mine(settings, SALES, spark=spark).collect()
    for shop, own in SALES.groupby("shop"):
        rows = rows_in(own)
        every = naive.mine(rows, Thresholds(Fraction(1)))
        worths = [m[0] for x, m in every.items() if naive.lift(rows, x) >= (min_lift or 0)]
        assert [100 * x.utility for x in found if x.slice == shop] == sorted(worths)[:-3:-1]


@pytest.mark.spark
def test_a_nested_table(pppum):
    views(PER_SHOP, BY_KIND, "{filter: \"shop = 'N'\", min-utility: 60}")
    lines = SALES.assign(lines=SALES[["good", "n", "each"]].to_dict("records"))
    store.save(lines.groupby(["bill", "shop"], as_index=False).lines.agg(list), "in.parquet")
    roles = "--transaction bill --item lines.good --quantity lines.n --unit-price lines.each"
    pppum(HIDE, roles, "--input in.parquet --output out.parquet")
    rows = pd.read_parquet("out.parquet").explode("lines", ignore_index=True)
    release = rows.join(pd.DataFrame(list(rows.lines)))
    check(release)
    assert store.worth(release[release.shop == "N"]) < 60


def test_a_csv_without_a_header(pppum):
    views(PER_SHOP.replace("shop", "6"), BY_KIND)
    SALES.to_csv("in.csv", index=False, header=False)
    roles = "--transaction 1 --order 2 --item 3 --quantity 4 --unit-price 5"
    pppum(HIDE, roles, "--no-header --input in.csv --output out.csv")
    check(pd.read_csv("out.csv", names=list(SALES)))


@pytest.mark.spark
def test_deliveries_hold_in_shorter_windows_and_in_each_slice(pppum):
    def exposures(table):
        shops = (exposed(own, least=50, size=5) for _, own in table.groupby(table.bill % 2))
        return [exposed(table, least=60, size=6), *shops]

    views("{window: 6, min-utility: 60}", "{per: shop, window: 5, min-utility: 50}")
    for first, last in ((1, 35), (36, 38), (39, 60)):
        arrive(bills(first, last).assign(shop=lambda x: x.bill % 2))
        pppum(JOB, "--input sales --config job.yaml")
    assert all(exposures(bills(1, 60)))
    assert not any(exposures(rows_of()))
    assert not exposed(rows_of())
    check_release(60)


@pytest.mark.spark
def test_one_release_serves_each_recipients_rows(pppum):
    """One recipient gets two shops, and the other gets some goods in all shops."""
    shares = {"shop <> 'W'": "shop != 'W'", "kind <> 'fish'": "good in ('ale', 'brie', 'fig')"}

    def percents(table):
        parts = (table.query(rows) for rows in shares.values())
        return [100 * store.worth(own) / (own.n * own.each).sum() for own in parts]

    views(*(f'{{filter: "{rows}", min-utility: 12%}}' for rows in shares))
    pppum(FLAT, store.save(SALES), "--output out.csv")
    assert max(percents(pd.read_csv("out.csv"))) < 12 <= min(percents(SALES))


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("shop = = 'N'", "Syntax"),
        ("town = 'N'", "town"),
        ("each > 2", "CAST("),
        ("shop = 'n'", "no line"),
    ],
)
@pytest.mark.spark
def test_a_bad_filter_is_explained(pppum, condition, cause):
    views(f'{{filter: "{condition}"}}')
    printed = pppum(FLAT, store.save(SALES), "--output out.csv", status=2)
    assert "filter" in printed
    assert cause in printed
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--method mu-map", "mu-map cannot hide in views"),
        ("--method smse", "smse cannot hide in views"),
        ("--engine sail", "cannot serve a view's filter"),
    ],
)
def test_what_cannot_serve_a_view_refuses_it(cli, flags, cause):
    views("{filter: n > 1}")
    job = f"{store.JOB} --config job.yaml --output out.csv"
    assert cause in cli(job, store.save(SALES), flags, status=2)


@pytest.mark.parametrize(("more", "is_current"), [("", True), (" AND year(now()) > 2000", False)])
@pytest.mark.spark
def test_a_filter_that_may_change_is_never_up_to_date(pppum, more, is_current):
    views(f"{{filter: \"shop = 'N'{more}\"}}")
    command = FLAT, store.save(SALES), "--output out --replace --min-secrets 0"
    pppum(*command)
    assert ("Up to date" in pppum(*command)) == is_current
