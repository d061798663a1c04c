"""Hiding by profit, with losses, while the costs stay private."""

from pathlib import Path

import deliveries
import pandas as pd
import pytest
import store
from helpers import report

COSTS = {"ale": 3.0, "brie": 1.15, "cod": 2.0, "dill": 0.4, "eel": 9.5, "fig": 0.7}
COLUMNS = "--transaction bill --order at --item good --quantity n"
PRIVATE = f"{COLUMNS} --unit-price each --cost cost"


def with_costs(table):
    return table.assign(
        cost=table.good.map(COSTS) + 5 * ((table.good == "brie") & (table.bill % 7 == 0))
    )


def profits(table, source):
    """A release with each line's profit as its price."""
    costs = source.set_index(["bill", "good"]).cost
    return table.assign(each=table.each - costs[list(zip(table.bill, table.good))].to_numpy())


@pytest.mark.engines("spark", "sail")
def test_a_release_is_verified_with_its_costs_and_published_without(on_engine):
    source = with_costs(store.sales())
    least = int(store.worth(profits(source, source)) * 0.6)
    job = (
        f"{store.save(source, 'in.parquet')} {PRIVATE} --min-utility {least} --sensitive secret.txt"
    )
    on_engine(f"sanitize {job} --method least-loss --output out --report report.json")
    release, sanitized = deliveries.rows_of(), report()["metrics"]
    assert list(release) == ["bill", "at", "good", "n", "each"]
    files = [file for file in Path("out").rglob("*") if file.is_file()]
    assert not any(b"cost" in file.read_bytes() for file in files)
    assert store.worth(profits(release, source)) < least
    assert sanitized["artificial"] == 0
    on_engine(f"evaluate {job} --sanitized out --report report.json")
    assert report()["metrics"] == sanitized
    on_engine(f"evaluate {job} --sanitized in.parquet", status=3)  # It has its own costs.


def test_a_cost_follows_the_quantity_as_its_amount_does_and_leaks_are_refused(pppum):
    units = with_costs(store.sales())
    source = units.assign(
        paid=(units.each * units.n).round(2), cost=(units.cost * units.n).round(2)
    )
    source = source.drop(columns="each").assign(margin=(1 - source.cost / source.paid).round(3))
    least = int(store.worth(profits(units, units), {"cod"}) * 0.9)
    job = f"sanitize {store.save(source, secrets='cod')} {COLUMNS} --amount paid --cost cost"
    job += f" --min-utility {least}"
    job += " --sensitive secret.txt --hide-by utility --method least-loss --output out.csv"
    assert "'margin' would give away the private 'cost'" in pppum(job, status=2)
    assert "mu-map cannot hide where some lines lose" in pppum(f"{job} --method mu-map", status=2)
    pppum(job, "--keep cost,margin")
    both = pd.read_csv("out.csv").merge(units, on=["bill", "good"], suffixes=("", "_before"))
    assert (both.n < both.n_before).any()
    assert (both.cost == (both.cost_before * both.n).round(2)).all()
    assert (both.paid == (both.each * both.n).round(2)).all()


@pytest.mark.spark
def test_nights_are_checked_with_costs_that_only_the_state_keeps(pppum):
    source = with_costs(deliveries.SALES)
    job = f"sanitize {PRIVATE} --min-utility 45 --window 20 --sensitive secret.txt --append"
    job += " --method least-loss --output out --state state --input"
    for night, bills in enumerate([(1, 40), (41, 60)]):  # Each night's source has no older rows.
        deliveries.arrive(source[source.bill.between(*bills)], f"sales{night}")
        pppum(f"{job} sales{night}")
    release = deliveries.rows_of()
    assert "cost" not in release
    assert deliveries.exposed(profits(source[source.bill <= 60], source), least=45)
    assert deliveries.exposed(profits(release, source), least=45) == []
    assert "--state lacks the private 'cost'" in pppum(f"{job} sales1 --state new", status=2)


def test_profile_and_a_run_that_skips_losses_name_the_options(pppum):
    source = with_costs(store.sales())
    said = pppum(f"profile {store.save(source.assign(each=source.each - 1))} {store.COLUMNS}")
    assert "--cost cost" in said
    assert "--losses count" in said
