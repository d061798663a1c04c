"""The streaming job: each batch sets off one delivery."""

import runpy
from pathlib import Path

import till
from deliveries import arrive, bills, check_release
from test_appending import SETTINGS

from pppum_spark import Settings


def test_a_stream_delivers_each_batch_once(spark, here):
    start = runpy.run_path(str(Path(__file__).parents[1] / "jobs/stream.py"))["start"]
    settings = Settings(**SETTINGS, input=here / "sales", sensitive="secret.txt")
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
