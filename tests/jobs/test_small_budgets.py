"""Views, moves, deliveries and the audit, on tables that fit neither the driver nor a task."""

import cafes
import deliveries
import pandas as pd
import pytest
import store
from helpers import report

from pppum_spark.core.mining.limits import Limits


@pytest.mark.parametrize("method", ["least-loss", "move"])
def test_each_store_is_safe_and_the_audit_says_that_it_sampled(pppum, monkeypatch, method):
    # A task holds the condensed table, which the views' check needs, but not all 416 lines.
    monkeypatch.setattr(Limits, "task_cells", 300)
    sales = store.sales(120).assign(shop=lambda t: (t.bill % 3).map("s{}".format))
    job = f"{store.JOB} {store.save(sales)} --min-utility 8% --per shop"
    job += f" --hide-by utility --method {method} --max-driver-cells 100 --effort 0.01"
    if method == "move":
        # To hide an artificial itemset too, a second round would need nearly every line.
        job += " --move-within shop,week --max-ac 100%"
    said = pppum(f"{job} --audit --output out.csv --edits edits.csv --report report.json")
    assert "in parts" in said
    release = pd.read_csv("out.csv")
    for own in (release, *(rows for _, rows in release.groupby("shop"))):
        assert store.worth(own) < 0.08 * (own.n * own.each).sum()
    edits = pd.read_csv("edits.csv")
    assert (edits.quantity_before - edits.quantity_after).sum() == sales.n.sum() - release.n.sum()
    assert report()["audit"]["sample_one_in"] > 1


def test_a_night_with_moves_is_planned_and_checked_on_an_executor(pppum, monkeypatch):
    monkeypatch.setattr(Limits, "task_cells", 210)  # The first night has 213 lines.
    job = f"{deliveries.JOB} --window 50 --min-utility 250 --input sales --max-driver-cells 40"
    for bills in ((1, 60), (61, 80)):
        deliveries.arrive(deliveries.bills(*bills))
        assert "on one executor" in pppum(f"{job} --method move --move-within week")
    assert deliveries.exposed(deliveries.bills(1, 80), least=250, size=50)
    assert deliveries.exposed(deliveries.rows_of(), least=250, size=50) == []


def test_the_default_job_applies_one_plan_of_a_table_that_stays_on_the_executors(pppum):
    sales = cafes.sales().drop(columns="card")  # No sample can foresee what customers tell.
    printed = pppum(f"sanitize {cafes.save(sales)} {cafes.SMALL_BUDGETS} --output out.csv")
    cafes.check_distributed_release(printed, sales, pd.read_csv("out.csv"))
    assert printed.count("\naudit ") == 1
    assert [view["name"] for view in report()["views"]] == ["stores"]


@pytest.mark.spark
def test_tasks_follow_the_data_and_the_session_gets_its_setting_back(pppum, spark):
    name = "spark.sql.shuffle.partitions"
    context = spark.sparkContext
    before = spark.conf.get(name)
    spark.conf.set(name, "200")
    context.setJobGroup("moves", "")
    try:
        pppum(f"{store.JOB} {store.save(store.sales())} --method move --output out")
        assert spark.conf.get(name) == "200"
    finally:
        spark.conf.set(name, before)
        context.setLocalProperty("spark.jobGroup.id", None)
    tracker = context.statusTracker()
    jobs = filter(None, map(tracker.getJobInfo, tracker.getJobIdsForGroup("moves")))
    stages = filter(None, (tracker.getStageInfo(x) for job in jobs for x in job.stageIds))
    assert 0 < max(stage.numTasks for stage in stages) <= 8
