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
    text = Path("job.yaml").read_text()
    assert all("  # " in line for line in text.splitlines())
    return yaml.safe_load(text), text


@pytest.mark.spark
def test_a_till_gets_moves_within_its_stores_and_a_repair_for_each_column(pppum):
    sales = store.sales(240).assign(store=lambda t: np.where(t.bill % 2, "north", "south"))
    sales["line"] = sales.groupby("bill").cumcount() + 1
    sales["paid"] = (sales.n * sales.each).groupby(sales.bill).transform("sum").round(2)
    sales["row id"] = np.arange(len(sales)) + 5000
    write(
        "goods.csv", "good,category\nale,drink\nbrie,dairy\ncod,fish\neel,fish\ndill,veg\nfig,veg"
    )
    pppum(PROFILE, store.save(sales), store.COLUMNS, "--products goods.csv")
    job, _ = saved()
    assert (job["method"], job["move-within"]) == ("move", ["store", "month"])
    assert (job["renumber"], job["recompute"], job["drop"]) == (["line"], ["paid"], ["row id"])
    assert [view["name"] for view in job["view"]] == ["stores", "categories"]
    pppum(SANITIZE, "--output out.parquet")
    assert "audit" in report()
    assert "row_id" not in pd.read_parquet("out.parquet")


def test_a_time_for_each_line_gets_blend_and_the_reason(pppum):
    sales = store.sales(400)
    sales["at"] += pd.to_timedelta(sales.index % 7, "s")
    sales["total"] = (sales.n * sales.each).round(2)
    pppum(PROFILE, store.save(sales), store.COLUMNS)
    job, text = saved()
    assert (job["method"], job["rescale"]) == ("blend", ["total"])
    assert "Column 'at' varies within" in text


def test_a_basket_file_gets_a_job_and_a_plain_profile_names_the_flag(pppum):
    write("in.txt", BASKETS)
    assert "--recommend" in pppum("profile --input in.txt --save-config plain.yaml")
    assert "#" not in Path("plain.yaml").read_text()
    pppum(PROFILE, "--input in.txt")
    assert saved()[0]["method"] == "move"


def test_any_name_survives_the_job_file(here):
    names = ["a, b", "no", "# 1", "two\nlines", "größe: x", "007"]
    choices = [Choice("drop", names, "as\nit is"), Choice("item", "yes"), Choice("sheet", "a\tb")]
    choices += [Choice("view", {"per": names[:2]}), Choice("view", {"item": "null"})]
    read = Settings.from_file(write("job.yaml", commented(choices)))
    views = [choice.value for choice in choices[3:]]
    assert read == Settings(drop=names, item="yes", sheet="a\tb", view=views)
