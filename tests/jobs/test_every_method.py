"""The rules that hold whichever method a job names."""

import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest
import store
from helpers import report, words_of, write
from store import JOB

from pppum_spark.report.secret_names import SecretNames


@pytest.fixture
def shop(here):
    write("secret.txt", "# Our bundle\n\nale brie\n")
    sales = store.sales(60)
    sales.to_csv("sales.csv", index=False)
    return sales


def test_the_default_seed_follows_which_basket_held_a_line(spark, shop):
    from pppum_spark import Settings
    from pppum_spark.spark.basket_checksum import seed_of
    from pppum_spark.workflow.start.opening import running
    from pppum_spark.workflow.steps import read

    def seed(lines, given=None):
        table = pd.DataFrame(lines, columns=["transaction", "item", "quantity"])
        with running("profile", Settings(quantity="quantity"), spark, input=table) as job:
            return seed_of(given, read.source(job).index)

    lines = [(1, "ale", 1), (1, "fig", 2), (2, "ale", 1), (2, "oat", 2)]
    swapped = [(1, "ale", 1), (1, "oat", 2), (2, "ale", 1), (2, "fig", 2)]
    as_text = [(f"bill {bill}", item, f"{quantity}.00") for bill, item, quantity in lines]
    assert seed(lines) == seed(as_text) != seed(swapped)
    assert seed(lines, "mine") == "mine"


def test_a_rerun_without_a_seed_moves_the_same_lines(pppum, shop):
    shop.to_parquet("sales.parquet", coerce_timestamps="us")
    for form in ("csv", "parquet"):
        pppum(JOB, f"--method move --move-within all --input sales.{form} --output {form}.parquet")
    one, other = (
        pd.read_parquet(name)[["bill", "good", "n"]].astype(str)
        for name in ("csv.parquet", "parquet.parquet")
    )
    assert one.equals(other)


def test_a_message_calls_secrets_by_their_items_or_by_their_lines():
    names = SecretNames({("ale", "brie"): "line 3"}, {"ale": "Stout"}, is_discreet=False)
    secrets = [("ale", "brie"), ("fig",)]
    assert names.of(secrets) == "'ale Stout + brie' and 'fig'"
    by_line = names._replace(is_discreet=True).of(secrets)
    assert by_line == "the secret on line 3 and a secret that no line lists"


def test_a_discreet_job_prints_lines_and_its_report_has_the_names(pppum, shop):
    job = f"{JOB} --input sales.csv --discreet --dry-run"
    summary = pppum(job, "--report report.json")
    (secret,) = report()["sensitive_itemsets"]
    assert (secret["items"], secret["line"]) == (["ale", "brie"], "line 3")
    assert ": line 3" in summary

    write("more.txt", "ale bree")
    misspelt = pppum(job, "--sensitive more.txt", status=2)
    assert "See line 1 of list 2." in misspelt
    write("prices.txt", "brie 1\nbrie 2\n")
    bad_price = pppum(job.replace("--unit-price each", "--prices prices.txt"), status=2)
    assert "two prices for item '...'" in bad_price
    assert not any(item in summary + misspelt + bad_price for item in ("ale ", "brie", "bree"))


@pytest.mark.parametrize("script", ["sanitize", "evaluate"])
def test_the_scripts_for_spark_submit_are_discreet(script, monkeypatch):
    from pppum_spark.cli import commands

    given = []
    monkeypatch.setattr(commands, script, given.append)
    place = "--output o" if script == "sanitize" else "--sanitized o"
    monkeypatch.setattr(sys, "argv", words_of("x --input i --min-utility 1 --sensitive s", place))
    with pytest.raises(SystemExit):
        runpy.run_path(str(Path(__file__).parents[2] / f"jobs/{script}.py"), run_name="__main__")
    assert given[0].discreet
