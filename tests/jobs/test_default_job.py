"""A job without --method keeps the secret, or stops and names a remedy that works."""

import json
from pathlib import Path

import cafes
import numpy as np
import pandas as pd
import pytest
from deltalake import DeltaTable
from helpers import report, write

OUT = "--output out.csv"
NIGHT = "--append --window 56 --state state/ --output shared"


def released():
    return pd.read_csv("out.csv")


def chosen():
    return {choice["option"]: choice["value"] for choice in report()["policy"]["choices"]}


def delivered_bills():
    return DeltaTable("shared").to_pandas().bill.astype(int).nunique()


def test_it_parts_the_secret_keeps_the_totals_and_says_what_it_chose(pppum):
    sales = cafes.sales()
    job = f"sanitize {cafes.save(sales)} {OUT}"
    printed = pppum(job)
    assert "Verified" in printed
    assert "What the job chose" in printed
    choices = chosen()
    assert (choices["method"], choices["customer"]) == ("move", "card")
    assert "day" not in choices["move-within"]
    assert [view["name"] for view in report()["views"]] == ["stores"]
    floor = report()["policy"]["lift_floor"]
    assert 0.9 * floor < cafes.lift(released()) <= choices["max-lift"]
    assert cafes.units(released()) == cafes.units(sales)

    Path("report.json").unlink()
    assert "Up to date" in pppum(job)
    assert report()["verified"]
    assert "already exists" in pppum(job, "--method least-loss", status=2)


def test_the_users_pools_are_kept_and_each_way_out_works(pppum):
    sales = cafes.sales()
    job = f"sanitize {cafes.save(sales)} {OUT}"
    refusal = pppum(job, "--move-within shop,day", status=3)
    assert "'mocha + scone'" in refusal
    assert "leave out --move-within" in refusal
    assert "--max-guessed 100%" in refusal
    assert report()["policy"]["plans"] == 1

    assert "Not safe from" in pppum(job, "--move-within shop,day --max-guessed 100%")
    assert cafes.units(released(), "shop", "day") == cafes.units(sales, "shop", "day")


def test_a_pattern_by_chance_is_hidden_by_its_lift(pppum):
    job = f"{cafes.save(cafes.sales())} --min-utility 80 --max-period 84 --max-length 2"
    assert "add --hide-by lift" in pppum("sanitize", job, OUT, status=3)
    assert "still a pattern, as chance" in pppum("sanitize", job, OUT, "--hide-by lift")
    assert 0.6 < cafes.lift(released()) < 2
    pppum("evaluate", job, "--sanitized out.csv --hide-by lift")
    pppum("evaluate", job, "--sanitized in.csv --hide-by lift", status=3)
    pppum("evaluate", job, "--sanitized out.csv", status=3)


def test_a_customer_who_gives_the_secret_away_can_be_dropped(pppum):
    sales = cafes.sales()
    fans = sales.bill.isin(sales.bill[sales.good.isin(cafes.SECRET)]) & (sales.bill % 5 > 0)
    sales.loc[fans, "card"] = "fan" + (sales.bill % 37).astype(str)
    job = f"sanitize {cafes.save(sales)} {OUT} --method move --max-lift 2 --move-within month"
    assert "leave out --method" in pppum(job, "--max-guessed 0%", status=3)
    pppum(f"sanitize {cafes.JOB} --input in.csv {OUT} --drop card")
    assert "card" not in released()


def test_other_spellings_count_as_the_item_and_stay_as_written(pppum):
    sales = cafes.sales()
    sales.loc[(sales.good == "mocha") & (sales.bill % 3 > 0), "good"] = "MOCHA"
    pppum("sanitize", cafes.save(sales), OUT)
    assert not report()["other_spellings"]
    assert cafes.units(released()) == cafes.units(sales)
    tidied = released().assign(good=lambda table: table.good.str.lower())
    assert cafes.lift(tidied) <= chosen()["max-lift"]


def test_a_larger_pattern_goes_with_its_secret_and_is_no_loss(pppum):
    sales = cafes.sales()
    has_both = sales[sales.good.isin(cafes.SECRET)].groupby("bill").filter(lambda x: len(x) == 2)
    cake = has_both.drop_duplicates("bill").assign(good="cake", each=40)
    sales = pd.concat([sales, cake]).sort_values("bill", kind="stable")
    pppum("sanitize", cafes.save(sales), OUT, "--max-guessed 100%")
    secrets = {tuple(entry["items"]): entry for entry in report()["sensitive_itemsets"]}
    assert secrets["cake", "mocha", "scone"]["hidden"]
    assert not secrets[cafes.SECRET]["surviving_supersets"]


def test_a_time_for_each_line_gets_deletions_and_the_reason(pppum):
    sales = cafes.sales()
    sales["at"] += pd.to_timedelta(sales.index % 7, "s")
    sales["total"] = sales.n * sales.each
    printed = pppum("sanitize", cafes.save(sales), OUT)
    assert "column 'at' varies within" in printed
    assert (chosen()["method"], chosen()["rescale"]) == ("blend", ["total"])


def test_no_return_is_left_without_its_sale(pppum):
    sales = cafes.sales()
    returns = sales.sample(frac=0.1, random_state=0)
    bills = np.arange(len(returns)) + 10_000
    returns = returns.assign(bill=bills, at=returns["at"] + pd.Timedelta(minutes=5), n=-returns.n)
    pppum("sanitize", cafes.save(pd.concat([sales, returns]).sort_values("at")), OUT)
    assert chosen()["returns"] == "follow"
    assert released().groupby(["card", "good"]).n.sum().min() >= 0


def test_categories_come_from_the_table_of_products(pppum):
    kinds = "".join(f"{good},kind{number % 18}\n" for number, good in enumerate(cafes.GOODS))
    write("goods.csv", f"good,category\n{kinds}")
    pppum("sanitize", cafes.save(cafes.sales()), OUT, "--products goods.csv")
    (view,) = (view for view in report()["views"] if view["name"] == "categories")
    assert [entry["items"] for entry in view["secrets"]] == [["kind0", "kind1"]]


@pytest.mark.spark
def test_a_nightly_job_keeps_its_choices_and_sends_only_whole_pools(pppum):
    def numbered(days):
        return cafes.sales(days).assign(line=lambda table: table.groupby("bill").cumcount() + 1)

    def night(days):
        return pppum("sanitize", cafes.save(numbered(days)), NIGHT)

    assert "Held back until the source has a later week: 90 transactions" in night(59)
    first_choices = chosen()
    assert first_choices["renumber"] == ["line"]
    assert delivered_bills() == 56 * cafes.BILLS_A_DAY
    assert "Up to date" in night(61)
    night(64)
    assert delivered_bills() == 63 * cafes.BILLS_A_DAY
    assert chosen()["max-lift"] == first_choices["max-lift"]
    records = map(json.loads, DeltaTable("state").to_pandas().record.dropna())
    first_day = (pd.Timestamp("2025-03-03") - pd.Timestamp(0)).days
    assert {record["first_bucket"] for record in records} == {first_day}

    only_the_latest = numbered(66).query("bill > 64 * 30")
    refusal = pppum("sanitize", cafes.save(only_the_latest), NIGHT, status=3)
    assert "waiting rows might be lost" in refusal


def as_basket_file(sales):
    entries = sales.good + ":" + sales.n.astype(str)
    write("in.txt", "".join(entries.groupby(sales.bill).agg(" ".join) + "\n"))
    write("secret.txt", "mocha scone")
    return "--input in.txt --min-utility 400 --max-period 400 --sensitive secret.txt"


def with_crazes(sales):
    """The secret sells only in every other run of 200 bills."""
    is_out_of_fashion = sales.good.isin(cafes.SECRET) & ((sales.bill - 1) // 200 % 2 == 1)
    return sales[~is_out_of_fashion]


def test_a_basket_file_gets_one_pool_if_its_runs_tell(pppum):
    job = as_basket_file(with_crazes(cafes.sales())) + " --output-format baskets --output out.txt"
    in_runs = "--method move --max-lift 1.5 --max-guessed 0%"
    assert "by run of transactions" in pppum("sanitize", job, in_runs, status=3)
    assert "Use --move-within all" in pppum("sanitize", job, "--move-within day", status=2)
    pppum("sanitize", job, "--report report.json")
    assert chosen()["move-within"] == ["all"]
    entries = (sorted(Path(name).read_text().split()) for name in ("in.txt", "out.txt"))
    assert next(entries) == next(entries)


def test_runs_are_audited_whatever_the_pools_are(pppum):
    cafes.save(with_crazes(cafes.sales()).drop(columns=["at", "card"]))
    job = (
        "sanitize --input in.csv --transaction bill --item good --quantity n --min-utility 400 "
        "--max-period 400 --sensitive secret.txt --method move --max-lift 1.5 --move-within all"
    )
    assert "by run of transactions" in pppum(job, OUT, "--max-guessed 0%", status=3)


def test_the_audits_shuffle_keeps_the_lines_of_guests_among_guests(pppum):
    sales = cafes.sales()
    fans = sales.bill.isin(sales.bill[sales.good.isin(cafes.SECRET)]) & (sales.bill % 5 > 0)
    sales.loc[fans, "card"] = "fan" + (sales.bill % 37).astype(str)
    sales.loc[sales.bill % 5 == 0, ["card", "each"]] = None, 9
    printed = pppum(f"sanitize {cafes.save(sales)} {OUT}")
    assert "guests' lines stay with guests" in printed
    assert released().card.isna().equals(released().each == 9)
    assert cafes.units(released()) == cafes.units(sales)
