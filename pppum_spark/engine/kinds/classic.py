"""Spark with its driver beside this process: on a cluster, or on this machine alone."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession

from pppum_spark.engine.base import Engine
from pppum_spark.engine.hadoop import home_folder
from pppum_spark.engine.host import host
from pppum_spark.engine.jars import delta_package
from pppum_spark.engine.session import DELTA_SETTINGS, Needs, start_local
from pppum_spark.errors import InputError

_DESCRIPTION = "spark.job.description"
_WITH_PERMISSIONS = ("hdfs:", "webhdfs:", "swebhdfs:", "viewfs:")  # Object stores have none.


def _master(spark: SparkSession) -> str:
    try:
        return spark.sparkContext.master or ""
    except Exception:  # The error's class differs between platforms.
        return ""


class Cluster(Engine):
    has_jvm = True

    @classmethod
    def runs(cls, spark: SparkSession) -> bool:
        return bool(_master(spark))

    def check_delta(self) -> None:
        if host().provides_delta:
            return
        if "delta" not in str(self.spark.conf.get("spark.sql.extensions", "")).lower():
            wanted = " and ".join(f"{name}={value}" for name, value in DELTA_SETTINGS.items())
            raise InputError(
                f"This Spark session has no Delta Lake. Start it with Delta's JARs and {wanted}; "
                "or stop it, and pppum starts its own; or use Parquet or CSV."
            )
        try:
            self.spark._jvm.org.apache.spark.util.Utils.classForName(  # type: ignore[union-attr]
                "org.apache.spark.sql.delta.DeltaLog", False, False
            )
        except Exception:
            raise InputError(
                "This Spark session is set up for Delta Lake, but lacks its JARs. Add "
                f"--packages {delta_package(self.spark.version)} to spark-submit."
            ) from None

    def parallelism(self) -> int:
        return self.spark.sparkContext.defaultParallelism

    def running_tasks(self) -> str:
        with suppress(Exception):
            tracker = self.spark.sparkContext.statusTracker()
            stages = list(filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds())))
            done, total = sum(s.numCompletedTasks for s in stages), sum(s.numTasks for s in stages)
            return f"{done} of {total} tasks" if total > 2 else ""
        return ""

    def tag_queries(self, tag: str) -> None:
        self.spark.sparkContext.addJobTag(tag)

    def untag_queries(self, tag: str) -> None:
        self.spark.sparkContext.removeJobTag(tag)

    @contextmanager
    def labelled(self, label: str) -> Iterator[None]:
        context = self.spark.sparkContext
        callers = context.getLocalProperty(_DESCRIPTION)
        context.setLocalProperty(_DESCRIPTION, label)
        try:
            yield
        finally:
            with suppress(Exception):  # A session that has died has its own error.
                context.setLocalProperty(_DESCRIPTION, callers)  # type: ignore[arg-type]

    def cancel(self, tag: str) -> None:
        self.spark.sparkContext.cancelJobsWithTag(tag)

    def scratch_folder(self) -> Path | str | None:
        if not self.has_remote_workers or host().manages_storage:
            return None
        home = home_folder(self.spark)
        if home and home.startswith(_WITH_PERMISSIONS):
            return f"{home}/.pppum"
        scheme, _, path = (self.spark.conf.get("spark.sql.warehouse.dir") or "").partition(":")
        return Path(path).resolve() if scheme == "file" else None


class LocalSpark(Cluster):
    has_remote_workers, numbers_rows_alike = False, True

    @classmethod
    def runs(cls, spark: SparkSession) -> bool:
        return bool(re.fullmatch(r"local(\[.*\])?", _master(spark)))

    @classmethod
    def start(cls, needs: Needs) -> SparkSession:
        return start_local(needs)

    def kept(self, frame: DataFrame) -> DataFrame:
        return frame.localCheckpoint(eager=True)  # On a cluster, it would go with its executor.
