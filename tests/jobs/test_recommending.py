"""`profile --recommend`: with the job that it saves, `sanitize` passes the first time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import store
import yaml
from helpers import BASKETS, report, write

from pppum_spark import Settings
from pppum_spark.workflow.advice.job_file import commented
from pppum_spark.workflow.policy import Choice

PROFILE = "profile --recommend --save-config job.yaml --top 12"
SANITIZE = "sanitize --config job.yaml --sensitive secret.txt --effort 0.01 --report report.json"


def saved():
    """The job, and the choices that its comments show."""
    job, _, comments = Path("job.yaml").read_text().partition("\n\n")
    assert all("  # " in line for line in job.splitlines())
    uncommented = "\n".join(
        line.removeprefix("#").removeprefix(" ") for line in comments.splitlines()
    )
    return yaml.safe_load(job), yaml.safe_load(uncommented)


@pytest.mark.spark
def test_a_till_gets_its_views_and_a_repair_for_each_column(pppum):
    sales = store.sales(240).assign(store=lambda t: np.where(t.bill % 2, "north", "south"))
    sales["line"] = sales.groupby("bill").cumcount() + 1
    sales["paid"] = (sales.n * sales.each).groupby(sales.bill).transform("sum").round(2)
    sales["row id"] = np.arange(len(sales)) + 5000
    write(
        "goods.csv", "good,category\nale,drink\nbrie,dairy\ncod,fish\neel,fish\ndill,veg\nfig,veg"
    )
    pppum(PROFILE, store.save(sales), store.COLUMNS, "--products goods.csv")
    job, shown = saved()
    assert job["drop"] == ["row id"]
    assert not {"method", "move-within"} & {*job, *shown}
    assert (shown["renumber"], shown["recompute"]) == (["line"], ["paid"])
    assert [view["name"] for view in shown["view"]] == ["stores", "categories"]
    Settings.from_file(write("all.yaml", yaml.safe_dump(job | shown)))
    pppum(SANITIZE, "--output out.parquet")
    assert "audit" in report()
    assert "row_id" not in pd.read_parquet("out.parquet")


def test_a_time_for_each_line_gets_the_repairs_that_deletions_need(pppum):
    sales = store.sales(400)
    sales["at"] += pd.to_timedelta(sales.index % 7, "s")
    sales["total"] = (sales.n * sales.each).round(2)
    pppum(PROFILE, store.save(sales), store.COLUMNS)
    assert saved()[1]["rescale"] == ["total"]


def test_a_basket_file_gets_a_job_and_a_plain_profile_names_the_flag(pppum):
    write("in.txt", BASKETS)
    assert "--recommend" in pppum("profile --input in.txt --save-config plain.yaml")
    assert "#" not in Path("plain.yaml").read_text()
    pppum(PROFILE, "--input in.txt")
    assert saved()[1]["hide-by"] == "utility"


def test_any_name_survives_the_job_file(here):
    names = ["a, b", "no", "# 1", "two\nlines", "größe: x", "007"]
    choices = [Choice("drop", names, "as\nit is"), Choice("item", "yes"), Choice("sheet", "a\tb")]
    choices += [Choice("view", {"per": names[:2]}), Choice("view", {"item": "null"})]
    read = Settings.from_file(write("job.yaml", commented(choices)))
    views = [choice.value for choice in choices[3:]]
    assert read == Settings(drop=names, item="yes", sheet="a\tb", view=views)
