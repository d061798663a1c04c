"""What the report and the notice say of an analyst's figures, against pandas."""

from itertools import combinations
from pathlib import Path

import cafes
import pandas as pd
import pytest
from helpers import report

SALES = cafes.sales(days=70)
SALES.loc[SALES.bill % 7 == 0, "card"] = None


def by_pandas(source, release):
    """Each analysis, with the errors of all its items or pairs."""
    sides = []
    for table in (source, release):
        day = pd.to_datetime(table["at"]).dt.floor("D")
        table = table.assign(value=table.n * table.each, day=day, week=day.dt.isocalendar().week)
        sides.append(table.assign(basket=table.groupby("bill").value.transform("sum")))

    def both(figure):
        return pd.concat([figure(table) for table in sides], axis=1, keys=["old", "new"]).fillna(0)

    def relative(figures):
        return 100 * (figures.new / figures.old - 1).abs()

    def visits(table):
        return table.groupby(["good", "card"]).bill.nunique()

    def lifts(table):
        baskets = table.groupby("bill").good.agg(sorted)
        pairs = pd.Series([x for goods in baskets for x in combinations(goods, 2)]).value_counts()
        counts = table.good.value_counts()
        return pairs * len(baskets) / [counts[one] * counts[other] for one, other in pairs.index]

    sales = both(lambda t: t.groupby("good").value.sum())
    errors = {"sales": relative(sales)}
    for name in ("day", "week", "shop"):
        sums = both(lambda t, name=name: t.groupby(["good", name]).value.sum())
        misplaced = (sums.new - sums.old).abs().groupby("good").sum()
        errors[f"sales by {name}"] = 100 * misplaced / sales.old
    errors["basket value"] = relative(both(lambda t: t.groupby("good").basket.mean()))
    errors["buyers"] = relative(both(lambda t: t.groupby("good").card.nunique()))
    rates = both(lambda t: (visits(t) > 1).groupby("good").mean())
    errors["repeat rate"] = 100 * (rates.new - rates.old).abs()
    met = pd.Series(
        [x for g in source.groupby("bill").good.agg(sorted) for x in combinations(g, 2)]
    )
    common = [pair for pair, n in met.value_counts().items() if n >= 30 and pair != cafes.SECRET]
    lift_errors = relative(both(lifts)).to_dict()
    return errors | {"rules": pd.Series([lift_errors[pair] for pair in common])}


@pytest.mark.parametrize("budget", ["", "--max-driver-cells 8000"])
@pytest.mark.parametrize("method", ["move --max-lift 2", "least-loss"])
def test_each_analysis_equals_a_plain_count(pppum, method, budget):
    job = f"sanitize {cafes.save(SALES)} --method {method} --customer card {budget}"
    said = pppum(job, "--output out.csv --notice notice.md")
    measured = report()["analyses"]
    expected = by_pandas(SALES, pd.read_csv("out.csv"))
    assert list(measured) == list(expected)
    for name, errors in expected.items():
        assert len(errors), name
        assert measured[name]["worst"] == pytest.approx(errors.max()), name
        assert measured[name]["off"] == (errors > 5.000001).sum(), name
        assert measured[name]["of"] == len(errors), name

    notice = Path("notice.md").read_text()
    assert ("Exact: sales, sales by day, sales by week" in notice) == method.startswith("move")
    assert ("Exact analyses" in said) == method.startswith("move")
    assert "buyers" in notice
    assert not any(good in notice for good in cafes.GOODS)


def test_a_notice_that_was_lost_is_written_again_with_the_analyses(pppum):
    job = f"sanitize {cafes.save(SALES)} --method move --output out.csv --notice notice.md"
    pppum(job)
    notice = Path("notice.md").read_text()
    Path("notice.md").unlink()
    pppum(job)
    assert Path("notice.md").read_text() == notice


def test_moves_go_to_customers_who_buy_the_item(pppum):
    def made_up_purchases(*options):
        Path("out.csv").unlink(missing_ok=True)
        pppum(f"sanitize {cafes.save(SALES)} --method move --max-lift 2 --output out.csv", *options)
        old, new = (set(zip(t.card.fillna(""), t.good)) for t in (SALES, pd.read_csv("out.csv")))
        return len(new - old)

    assert made_up_purchases("--customer card") == 0
    assert made_up_purchases() > 10


def test_names_come_from_the_products(pppum):
    products = pd.DataFrame({"good": cafes.GOODS}).assign(title=lambda t: "Fine " + t.good)
    products.to_csv("products.csv", index=False)
    job = f"{cafes.save(SALES)} --products products.csv --item-name title"
    pppum(
        "mine",
        job.partition(" --sensitive")[0],
        "--products products.csv --item-name title",
        "--output found.csv",
    )
    assert "Fine scone" in Path("found.csv").read_text()
    pppum("sanitize", job, "--method least-loss --output out.csv")
    assert report()["sensitive_itemsets"][0]["names"] == ["Fine mocha", "Fine scone"]
    assert "title" not in pd.read_csv("out.csv")
    products.assign(good=products.good.str.upper()).to_csv("products.csv", index=False)
    assert "--products" in pppum(
        "mine",
        job.partition(" --sensitive")[0],
        "--products products.csv --item-name title",
        status=2,
    )
