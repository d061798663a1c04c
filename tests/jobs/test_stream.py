"""The streaming job: each batch sets off one delivery."""

import json
import runpy
from pathlib import Path

import till
from deliveries import arrive, bills, check_release
from helpers import write

import pppum_spark
from pppum_spark import ReleaseRefusedError, Settings

JOB = runpy.run_path(str(Path(__file__).parents[2] / "jobs/stream.py"))
SETTINGS = {
    **{"transaction": "bill", "order": "at", "item": "good", "quantity": "n", "unit_price": "each"},
    **{"min_utility": 100, "window": 20, "sensitive": "secret.txt", "method": "mu-map"},
    **{"append": True, "state": "state", "output": "out"},
}


def test_a_stream_delivers_each_batch_once(spark, here):
    start, settings = JOB["start"], Settings(**SETTINGS, input=here / "sales")
    for first, last in ((1, 30), (31, 40)):
        arrive(bills(first, last))
        start(spark, settings, str(here / "checkpoint")).awaitTermination()
    check_release(40)
    written = till.snapshot("out") | till.snapshot("state")
    for mark in (here / "checkpoint/commits").glob("*1*"):  # As if it died after its last batch.
        mark.unlink()
    again = start(spark, settings, str(here / "checkpoint"))
    again.awaitTermination()
    assert again.recentProgress[0]["batchId"] == 1
    assert till.snapshot("out") | till.snapshot("state") == written


def test_rows_that_a_filter_held_back_go_out_without_a_new_batch(spark, here):
    arrive(bills(1, 35))
    for last in (30, 35):
        settings = Settings(**SETTINGS, input=here / "sales", filter=f"bill <= {last}")
        JOB["start"](spark, settings, str(here / "checkpoint")).awaitTermination()
    check_release(35)


def test_a_batch_reads_the_table_itself_and_its_refusal_keeps_its_status(spark, here, monkeypatch):
    """Rows taken from a batch could end in the middle of a transaction."""
    given = []

    def refuse_after_the_first(settings, data=None, *, spark):
        given.append(data)
        if given[1:]:
            raise ReleaseRefusedError("Refused.")
        return pppum_spark.Result({"verified": True, "up_to_date": True, "metrics": {}})

    arrive(bills(1, 3))
    monkeypatch.setattr(pppum_spark, "sanitize", refuse_after_the_first)
    job = write("job.yaml", json.dumps(SETTINGS | {"input": str(here / "sales")}))
    assert JOB["main"]([str(job), str(here / "checkpoint")]) == 3
    assert given == [None] * 3
    assert JOB["main"]([str(job)]) == 2
