"""The rules that hold whichever method a job names."""

import runpy
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import deliveries
import pandas as pd
import pytest
import store
import till
from deltalake import write_deltalake
from helpers import report, words_of, write
from store import JOB

from pppum_spark import Settings
from pppum_spark.cli import commands
from pppum_spark.cli.invocation import read_invocation
from pppum_spark.publishing.runs import Run, outputs_of_other_edits
from pppum_spark.report.secret_names import SecretNames
from pppum_spark.settings import split
from pppum_spark.spark.basket_checksum import seed_of
from pppum_spark.storage.location import Location
from pppum_spark.system.console import showing_log
from pppum_spark.workflow.start.opening import running
from pppum_spark.workflow.steps import read


@pytest.fixture
def shop(here):
    write("secret.txt", "# Our bundle\n\nale brie\n")
    sales = store.sales(60)
    sales.to_csv("sales.csv", index=False)
    return sales


def test_the_default_seed_follows_which_basket_held_a_line(spark, shop):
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
    given = []
    monkeypatch.setattr(commands, script, given.append)
    place = "--output o" if script == "sanitize" else "--sanitized o"
    monkeypatch.setattr(sys, "argv", words_of("x --input i --min-utility 1 --sensitive s", place))
    with pytest.raises(SystemExit):
        runpy.run_path(str(Path(__file__).parents[2] / f"jobs/{script}.py"), run_name="__main__")
    assert given[0].discreet


def test_a_release_without_an_edit_goes_out_only_on_request(pppum, shop):
    job = f"{JOB} --input sales.csv --min-utility 90000"
    for ending in ("--output out.csv", "--dry-run"):
        refusal = pppum(job, ending, status=3)
        assert "Not verified: nothing was hidden" in refusal
        assert "--min-secrets 0" in refusal
    assert not Path("out.csv").exists()
    pppum(job, "--output out.csv --min-secrets 0")
    assert len(pd.read_csv("out.csv")) == len(shop)


@pytest.mark.parametrize(
    ("in_file", "overrides", "purges"),
    [
        ("", {}, True),
        ("purge: true", {}, True),
        ("purge: false", {}, False),
        ("purge: true", {"no_purge": True}, False),
        ("no-purge: true", {"purge": True}, True),
    ],
)
def test_replacing_purges_unless_told_otherwise(here, in_file, overrides, purges):
    settings = Settings.from_file(write("job.yaml", f"replace: true\n{in_file}"), **overrides)
    assert split.output_options(settings).purges == purges


def test_what_keeps_something_out_adds_up_from_the_job_file_and_the_flags(here):
    lists = "sensitive: a.txt\nsensitive-items: ale,fig\nprotect: [b.txt]\nview: [{per: shop}]"
    write("job.yaml", f"{lists}\nfilter: n > 1 OR n < 0")
    flags = "--sensitive c.txt --sensitive-items fig,cod --protect d.txt --view v.yaml"
    words = words_of("sanitize --config job.yaml --input i --min-utility 1 --dry-run", flags)
    with showing_log() as console:
        _, settings = read_invocation([*words, "--filter=x", "--filter=y"], console, "text")
    assert (settings.sensitive, settings.protect) == (("a.txt", "c.txt"), ("b.txt", "d.txt"))
    assert settings.sensitive_items == ("ale", "fig", "cod")
    assert settings.view == ({"per": "shop"}, "v.yaml")
    assert settings.filter == "(n > 1 OR n < 0) AND ((x) AND (y))"
    again = Settings.from_file("job.yaml", sensitive="a.txt", filter="n > 1 OR n < 0")
    assert again == Settings.from_file("job.yaml")


def test_an_argument_adds_its_secrets_to_those_of_the_settings(spark, shop):
    settings = Settings(input="sales.csv", min_utility=1, sensitive="secret.txt")
    for more in ([["cod"]], write("more.txt", "cod")):
        with running("sanitize", settings, spark, sensitive=more) as job:
            assert job.lists.lines == {
                ("ale", "brie"): "line 3 of list 1",
                ("cod",): "line 1 of list 2",
            }


@pytest.mark.spark
def test_a_growing_release_keeps_its_costs_and_gains_no_column(pppum):
    night = f"{deliveries.JOB} --input sales --cost cost"
    deliveries.arrive(deliveries.bills(1, 20).assign(cost=0.5))
    pppum(night, "--keep cost")
    assert "Up to date" in pppum(night)
    with_cards = deliveries.bills(21, 22).assign(cost=0.5, card=7)
    write_deltalake("sales", with_cards, mode="append", schema_mode="merge")
    assert "with --keep bill,at,good,n,each,cost," in pppum(night, status=2)


@pytest.mark.spark
def test_other_edits_of_one_version_go_to_a_second_output_only_on_request(pppum, sales):
    job = f"sanitize --input sales {till.JOB} --runs runs"
    pppum(job, "--output one.csv")
    pppum(job, "--output copy.csv")
    job += " --min-utility 5 --max-period 5 --output other.csv"
    assert "went to copy.csv" in pppum(job, status=3)
    assert not Path("other.csv").exists()
    pppum(job, "--accept-delivered")


def test_an_older_table_of_runs_goes_by_the_name_and_version_of_the_source(spark, here):
    shutil.copytree(Path(__file__).parents[1] / "released/0.4.0/single/runs", "runs")
    run = Run("sanitize", source="sales", source_version=0, source_stamp="id 0", output="new")
    run = replace(run, table=Location.of("runs"), release_checksum="0")
    assert outputs_of_other_edits(run, spark) == ["out"]
    assert outputs_of_other_edits(replace(run, output="./out"), spark) == []
    assert outputs_of_other_edits(replace(run, source_version=1), spark) == []
