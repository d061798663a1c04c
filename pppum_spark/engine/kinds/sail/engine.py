"""Sail: a Spark Connect server that runs inside this process, with no Java to start."""

import importlib.util
import os
from functools import cache
from pathlib import Path

from pyarrow import feather
from pyspark.sql import Column, DataFrame, SparkSession

from pppum_spark.engine.arrow_tables import frame_of
from pppum_spark.engine.base import Engine, Files, Place
from pppum_spark.engine.kinds.sail import delta_rs, readers, writers
from pppum_spark.engine.session import Needs, cores
from pppum_spark.errors import PppumError
from pppum_spark.system.private_files import PrivateFolder
from pppum_spark.system.signals import keeping_ctrl_c

_MARK = "_pppum_sail_server"


class Sail(Engine):
    name = "sail"
    refused_options = (
        *("append", "replace", "runs", "partition_by", "spark_conf"),
        *("filter", "renumber", "recompute"),  # Their SQL does not mean quite the same here.
    )
    reaches_uris = has_catalog = reads_all_shapes = reads_orc = caches = keeps_order = False
    has_remote_workers, numbers_rows_alike = False, True

    @classmethod
    def runs(cls, spark: SparkSession) -> bool:
        return _MARK in vars(spark)

    @classmethod
    def start(cls, needs: Needs) -> SparkSession:
        with keeping_ctrl_c():
            return _started(needs.verbose)

    def parallelism(self) -> int:
        return cores()

    def kept(self, frame: DataFrame) -> DataFrame:
        return self.stored_in_order(frame, PrivateFolder.temporary().path / "rows")

    def stored_in_order(self, frame: DataFrame, path: Path) -> DataFrame:
        rows = frame.toDF(*(f"c{k}" for k in range(len(frame.columns)))).toArrow()
        feather.write_feather(rows, path)
        copy = frame_of(self.spark, rows.schema, lambda: [feather.read_table(path)])
        return copy.toDF(*frame.columns)

    def routed(self, frame: DataFrame, task: Column, tasks: int) -> DataFrame:
        return frame.repartition(tasks, task)  # It does not hash as Spark does.

    def sorted_for_one_file(self, frame: DataFrame, column: str) -> DataFrame:
        return frame.orderBy(column)  # It drops a sort within partitions.

    def read(self, place: Place, form: str, version: int | None, files: Files) -> DataFrame:
        return readers.read_frame(self.spark, place, form, version, files)

    write_parquet = staticmethod(writers.write_parquet)
    write_text = staticmethod(writers.write_text)
    write_csv = staticmethod(writers.write_csv)
    write_delta = staticmethod(delta_rs.create)
    delta_history = staticmethod(delta_rs.history)
    delta_detail = staticmethod(delta_rs.detail)


@cache
def _started(verbose: bool) -> SparkSession:
    """A session on loopback. It lasts as long as the process."""
    if not all(map(importlib.util.find_spec, ("pysail", "deltalake", "grpc"))):
        raise PppumError("Sail is not installed; in a clone, run `pip install '.[sail]'`.")
    os.environ.setdefault("RUST_LOG", "info" if verbose else "off")
    os.environ.setdefault("SAIL_EXECUTION__DEFAULT_PARALLELISM", str(cores()))
    from pysail.spark import SparkConnectServer

    server = SparkConnectServer("127.0.0.1", 0)
    server.start(background=True)
    assert server.listening_address
    spark = SparkSession.builder.remote(f"sc://127.0.0.1:{server.listening_address[1]}").create()
    spark.conf.set("spark.sql.session.timeZone", "UTC")
    setattr(spark, _MARK, server)
    return spark
