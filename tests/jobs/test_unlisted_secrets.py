"""Whole jobs whose secrets only mining can name, and tables of products that do not fit."""

from fractions import Fraction
from pathlib import Path

import naive
import pandas as pd
import pytest
import store
from deliveries import arrive, rows_of, windows_of
from helpers import write

from pppum_spark.core.mining.thresholds import Thresholds

SALES = store.sales(60).assign(shop=lambda x: (x.bill % 3).map(dict(enumerate("NSW"))))
KINDS = {"ale": "drink", "brie": "dairy", "fig": "dairy", "cod": "fish", "eel": "fish"}
PRODUCTS = "good,kind\n" + "".join(f"{good},{kind}\n" for good, kind in KINDS.items())


def patterns(table, least, window=999, max_period=None):
    """Of any window."""
    lines = table.assign(cents=(100 * table.n * table.each).round().astype(int))
    rows = [list(zip(bill.good, bill.n, bill.cents)) for _, bill in lines.groupby("bill")]
    thresholds = Thresholds(Fraction(100 * least), max_period=max_period)
    windows = windows_of(rows, list(range(1, len(rows) + 1)), window)
    return {x for _, part, at in windows for x in naive.mine(part, thresholds, at)}


def leaks(table):
    """In each of the three views, the patterns that hold dill or a secret."""
    in_shops = set().union(*(patterns(shop, 200) for _, shop in table.groupby("shop")))
    in_windows = patterns(table, 200, window=16, max_period=6)
    kinds = table.assign(good=table.good.map(KINDS | {"dill": "herb"}))
    return [
        {x for x in in_shops if "dill" in x or {"ale", "brie"} <= set(x)},
        {x for x in in_windows if "dill" in x or {"cod", "fig"} <= set(x)},
        {x for x in patterns(kinds, 900) if ("herb" in x and x[1:]) or {"drink", "dairy"} <= {*x}},
    ]


@pytest.mark.parametrize("method", ["least-loss", "blend", "move"])
def test_no_view_shows_a_pattern_that_holds_a_secret(pppum, method):
    write("products.csv", f"{PRODUCTS}dill,herb\n")
    write("other.txt", "cod fig")
    write(
        "job.yaml",
        "products: products.csv\nview: [{per: shop, min-utility: 200}, "
        "{window: 16, min-utility: 200, max-period: 6, sensitive: other.txt}, "
        "{item: kind, min-utility: 900}]",
    )
    job = (
        f"{store.COLUMNS} {store.save(SALES)} --config job.yaml --min-utility 5000 "
        "--sensitive secret.txt --sensitive-items dill --hide-supersets"
    )
    assert not patterns(SALES, 5000)
    assert all(len(leaked) > 1 for leaked in leaks(SALES))
    pppum("sanitize", job, "--output out.csv --method", method)
    assert not any(leaks(pd.read_csv("out.csv")))
    if method == "least-loss":
        pppum("evaluate", job, "--sanitized out.csv")
        weaker = job.removesuffix("--hide-supersets")
        pppum("sanitize", weaker, "--output weaker.csv --method", method)
        assert any(leaks(pd.read_csv("weaker.csv")))
        assert "the view" in pppum("evaluate", job, "--sanitized weaker.csv", status=3)


@pytest.mark.spark
def test_no_window_of_deliveries_shows_a_pattern_that_holds_a_secret(pppum):
    def leaked(table):
        parts = [patterns(table, 200, window=16, max_period=6)]
        parts += [patterns(shop, 130, window=6, max_period=6) for _, shop in table.groupby("shop")]
        return [{x for x in part if "dill" in x or {"ale", "brie"} <= set(x)} for part in parts]

    write("job.yaml", "view: [{per: shop, window: 6, min-utility: 130}]")
    job = (
        f"{store.COLUMNS} --input sales --min-utility 200 --max-period 6 --window 16 "
        "--config job.yaml --sensitive secret.txt --sensitive-items dill --hide-supersets"
    )
    for first, last in ((1, 30), (31, 34), (35, 60)):
        arrive(SALES[SALES.bill.between(first, last)])
        pppum("sanitize", job, "--append --state state --output out --method move")
    assert all(leaked(SALES))
    assert not any(leaked(rows_of()))


def test_products_that_match_no_item_stop_every_command(pppum):
    write("products.csv", "good,kind\nALE,drink\nBRIE,dairy\n")
    write("job.yaml", "products: products.csv\n")
    table = f"{store.COLUMNS} {store.save(SALES)} --config job.yaml"
    secrets = "--min-utility 300 --sensitive secret.txt --per kind"
    for command in (
        f"sanitize {secrets} --output out.csv",
        f"evaluate {secrets} --sanitized in.csv",
        "mine --min-utility 300 --per kind",
        "profile --recommend",
    ):
        assert "differ in case" in pppum(command, table, status=2)
    assert not Path("out.csv").exists()


def test_a_views_secret_needs_groups_that_were_sold(pppum):
    write("products.csv", f"{PRODUCTS}gin,spirits\n")
    write("kinds.txt", "spirits dairy")
    write("job.yaml", "products: products.csv\nview: [{item: kind, sensitive: kinds.txt}]")
    flags = "--config job.yaml --output out.csv"
    assert "'spirits'" in pppum(store.JOB, store.save(SALES), flags, status=2)
