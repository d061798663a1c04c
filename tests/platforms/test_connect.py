"""A real Spark Connect server, and clients that lack a cache or are killed."""

import os
import signal

import cafes
import pandas as pd
import pytest
import till
from helpers import report, write
from processes import ROOT, TROUBLED, environment, run

SANITIZE = [*TROUBLED, ROOT / "jobs/sanitize.py", till.JOB]


PROGRAM = """
import pppum_spark as pppum
from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
settings = pppum.Settings(min_utility=12, max_period=3, method="least-loss", scratch="default")
before = sorted(spark.sql("SET").collect())
result = pppum.sanitize(settings, "sales", [["apple", "brandy"]])
assert result.report["source"]["version"] == 0
assert [] == [row for row in pppum.mine(settings, result.release).collect() if len(row[0]) > 1]
assert sorted(spark.sql("SET").collect()) == before
assert {row[1] for row in result.edits.collect()} in ({"apple"}, {"brandy"}, {"apple", "brandy"})
(kept,) = spark.catalog.listTables()
assert spark.table(kept.name).count() == result.release.count() > 0
spark.sql(f"DROP TABLE {kept.name}")
"""


def test_a_platform_that_refuses_caching_gets_scratch_tables(remote, warehouse, sales, here):
    program = write("program.py", PROGRAM)
    run([*TROUBLED, program], here / "log", environment(SPARK_REMOTE=remote, SERVERLESS=1))
    assert not list(warehouse.glob("pppum_*"))


def test_the_default_job_takes_every_distributed_path(connect, here):
    sales = cafes.sales()
    job = f"sanitize {cafes.save(sales)} {cafes.SMALL_BUDGETS} --scratch {here}/scratch/"
    printed = connect(f"{job} --output out.csv")
    cafes.check_distributed_release(printed, sales, pd.read_csv("out.csv"))


def test_no_row_is_stored_in_a_schema_that_nobody_chose(connect, warehouse, sales, here):
    job = f"sanitize --input sales {till.JOB} --dry-run"
    printed = connect(job, status=2)
    assert "Give --scratch" in printed
    assert "transactions" not in printed
    assert not list(warehouse.glob("pppum_*"))
    connect(job, "--scratch work/")
    assert os.listdir("work") == []


LARGE_TABLE = """
import numpy as np
import pyarrow as pa
import pppum_spark as pppum

rows = np.arange(1_500)
notes = [np.random.bytes(100_000) for _ in rows]  # More than a message holds, even compressed.
table = pa.table({"transaction": rows[::-1], "item": ["a", "b", "b"] * 500, "note": notes})
found = pppum.mine(pppum.Settings(min_utility=1, scratch="default"), table).collect()
assert {row["items"][0]: row.support for row in found} == {"a": 500, "b": 1_000}
"""


def test_a_local_table_may_be_larger_than_a_message(remote, warehouse, here):
    program = write("program.py", LARGE_TABLE)
    run([*TROUBLED, program], here / "log", environment(SPARK_REMOTE=remote))
    assert not list(warehouse.glob("pppum_*"))


@pytest.mark.long
def test_a_driver_killed_at_any_stage_leaves_nothing_or_all(remote, warehouse, sales, here):
    write("in/baskets.txt", till.BASKETS.translate(str.maketrans(till.NAMES)))
    job = [*SANITIZE, "--input in --output killed --output-format table --report report.json"]
    job.append("--scratch default")
    source, release = till.snapshot("in"), warehouse / "killed"
    for stage in ("read", "plan", "apply", "verify", "publish"):
        env = environment(SPARK_REMOTE=remote, KILL_DRIVER_AT=f"{stage} end")
        run(job, here / "log", env, status=-signal.SIGKILL)
        assert release.exists() == (stage == "publish")
    assert {folder.stat().st_mode & 0o777 for folder in warehouse.glob("pppum_*")} == {0o700}

    assert "Up to date" in run(job, here / "log", environment(SPARK_REMOTE=remote))
    till.check_release(release)
    assert report()["metrics"]["changed_transactions"] == 1
    assert (till.snapshot("in"), os.listdir(warehouse)) == (source, ["killed"])
