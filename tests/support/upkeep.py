"""What happens to Delta tables over the months, and how a night can die."""

import os
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import pyarrow.compute as pc
import pyarrow.parquet as pq
from deltalake import DeltaTable

from pppum_spark.publishing.deliveries.appender import Appender
from pppum_spark.publishing.deliveries.state import State

MOMENTS = ("before the state", "before the release", "within the release", "after the release")
MOMENTS_OF_AN_ERASURE = {
    "before the release": (Appender, "erase"),
    "before the purge": (State, "purge"),
}


class Killed(BaseException):
    pass


def sql(spark, statement, table):
    spark.sql(statement.format(f"delta.`{Path(table).resolve()}`")).collect()


def forget_logs(spark):
    """As a new process would. Spark does not expect a log to change behind its back."""
    spark._jvm.org.apache.spark.sql.delta.DeltaLog.clearCache()


def age(spark, table, days):
    for file in Path(table).rglob("*"):
        os.utime(file, (file.stat().st_mtime - days * 86_400,) * 2)
    forget_logs(spark)


def expire_log(spark, table):
    """A quiet month, and then a comment and a checkpoint. Only the comment stays in the log."""
    age(spark, table, 31)
    DeltaTable(table).alter.set_table_description("Kept by the platform team")
    DeltaTable(table).create_checkpoint()
    DeltaTable(table).cleanup_metadata()
    assert len(list(DeltaTable(table).history())) == 1


def data_files(table):
    return {file.name for file in Path(table).rglob("part-*")}


def live_files(table):
    return {Path(uri).name for uri in DeltaTable(table).file_uris()}


def start_other_writes(table):
    """The uncommitted files of a compaction, of an insert, and of a write that has just begun."""
    rows = pq.read_table(DeltaTable(table).file_uris()[0], partitioning=None)
    new_bills = pc.add(rows["bill"], 1000)
    pq.write_table(rows, f"{table}/part-compacted.parquet")
    pq.write_table(rows.set_column(0, "bill", new_bills), f"{table}/part-inserted.parquet")
    Path(table, "part-begun.parquet").write_bytes(b"PAR1")
    return {"part-compacted.parquet", "part-inserted.parquet", "part-begun.parquet"}


@contextmanager
def dying(spark, moment, table="out"):
    """The night within stops at that moment, if it gets there."""
    publish = Appender.publish

    def die(*arguments):
        if moment in MOMENTS[2:]:
            publish(*arguments)
        if moment == "within the release" and (version := DeltaTable(table).version()):
            for entry in Path(table, "_delta_log").glob(f"*{version:020}.*"):
                entry.unlink()
            Path(table, "_delta_log/_last_checkpoint").unlink(missing_ok=True)
            forget_logs(spark)
        raise Killed

    where = (State, "commit") if moment == "before the state" else (Appender, "publish")
    with mock.patch.object(*where, die), suppress(Killed):
        yield


@contextmanager
def dying_in_an_erasure(moment):
    with mock.patch.object(*MOMENTS_OF_AN_ERASURE[moment], side_effect=Killed), suppress(Killed):
        yield
