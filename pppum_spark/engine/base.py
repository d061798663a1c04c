"""What a job asks of its engine. The defaults suit any Spark, and each kind states its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Protocol

import mmh3
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F

from pppum_spark.engine.scans import EVERY_FILE
from pppum_spark.engine.session import Needs
from pppum_spark.engine.shared_storage import as_parquet

Files = Callable[[], Iterable[Path]]  # Lists a local place's data files, in order.
_FILE_OPTIONS = {"mergeSchema": "true", "parquet.page.verify-checksum.enabled": "true"}


class Place(Protocol):
    """The part of storage's `Location` that an engine needs. As text, it is the user's label."""

    @property
    def path(self) -> Path | None: ...
    @property
    def uri(self) -> str: ...
    @property
    def pattern(self) -> str: ...


class Engine(ABC):
    name = "spark"  # As --engine spells it.
    refused_options: Sequence[str] = ()
    reaches_uris = has_catalog = reads_all_shapes = True
    caches = reads_orc = True
    keeps_order = True  # Of the rows that it stores, or joins with a broadcast table.
    has_jvm = False  # In reach of this process, and with it Hadoop's file systems.
    has_remote_workers = True
    numbers_rows_alike = False  # In every scan. On a cluster, it depends on the executors.

    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark

    @classmethod
    @abstractmethod
    def runs(cls, spark: SparkSession) -> bool:
        """Whether the session is of this kind."""

    @classmethod
    def start(cls, needs: Needs) -> SparkSession:
        """Only the first kind of each `name` is ever started."""
        raise NotImplementedError

    def check_session(self) -> None:  # noqa: B027
        """Raises InputError if no job may run here."""

    def check_delta(self) -> None:  # noqa: B027
        """Raises InputError if the session is known to lack Delta Lake."""

    def parallelism(self) -> int:
        return 8

    def running_tasks(self) -> str:
        """How far the current stages are, where the engine tells."""
        return ""

    def tag_queries(self, tag: str) -> None:
        """Marks what this thread runs from now on, so that `cancel` spares the session's rest."""
        self.spark.addTag(tag)

    def untag_queries(self, tag: str) -> None:
        self.spark.removeTag(tag)

    @contextmanager
    def labelled(self, label: str) -> Iterator[None]:
        """Names the jobs that this thread starts meanwhile, for Spark's UI and its event log."""
        is_new = False
        with suppress(Exception):  # A platform may refuse tags.
            is_new = label not in self.spark.getTags()
            self.spark.addTag(label)
        try:
            yield
        finally:
            if is_new:
                with suppress(Exception):
                    self.spark.removeTag(label)

    def cancel(self, tag: str) -> None:
        self.spark.interruptTag(tag)

    def scratch_folder(self) -> Path | str | None:
        """A folder for working data that remote workers share, if one is known to be private."""
        return None

    def kept(self, frame: DataFrame) -> DataFrame | None:
        """A copy that lasts as long as this process, if that needs no shared storage."""
        return None

    def stored_in_order(self, frame: DataFrame, path: Path) -> DataFrame:
        """Writes the rows to a new local path, and reads them back."""
        return as_parquet(frame, f"file://{path}")

    def routed(self, frame: DataFrame, task: Column, tasks: int) -> DataFrame:
        """Sends task k's rows to partition k. Plain hashing would put some tasks together."""
        keys = F.split(F.lit(",".join(map(str, _route_keys(tasks)))), ",").cast("array<int>")
        return frame.repartition(tasks, keys[task.cast("int")])

    def sorted_for_one_file(self, frame: DataFrame, column: str) -> DataFrame:
        return frame.repartition(1).sortWithinPartitions(column)

    def read(self, place: Place, form: str, version: int | None, files: Files) -> DataFrame:
        """Delta, Parquet or ORC."""
        reader = self.spark.read.options(**EVERY_FILE)
        reader = reader if version is None else reader.option("versionAsOf", version)
        if form == "delta":
            return reader.format("delta").load(place.uri)
        return reader.options(**_FILE_OPTIONS).format(form).load(place.pattern)

    def write_parquet(self, frame: DataFrame, place: Place, partitions: Sequence[str]) -> None:
        """Like the other writers, it fills a folder with numbered parts that keep the order."""
        frame.write.partitionBy(*partitions).parquet(place.uri, mode="append")

    def write_text(self, lines: DataFrame, place: Place, newline: str) -> None:
        lines.write.options(compression="none", lineSep=newline).text(place.uri)

    def write_csv(self, rows: DataFrame, place: Place, header: Sequence[str], sep: str) -> None:
        (rows.toDF(*header) if header else rows).write.options(
            header=bool(header),
            sep=sep,
            escape='"',
            emptyValue="",
            ignoreLeadingWhiteSpace=False,
            ignoreTrailingWhiteSpace=False,
            timeZone="UTC",
            timestampFormat="yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX",
            timestampNTZFormat="yyyy-MM-dd'T'HH:mm:ss.SSSSSS",
        ).csv(place.uri, mode="append")

    def write_delta(
        self, frame: DataFrame, place: Place, partitions: Sequence[str], options: Mapping[str, str]
    ) -> None:
        frame.write.format("delta").partitionBy(*partitions).options(**options).save(place.uri)

    def delta_history(self, name: str, place: Place, limit: int) -> list[Row]:
        """The latest commits, newest first. There are none if this is no Delta table."""
        try:
            commits = self.spark.sql(f"DESCRIBE HISTORY {name} LIMIT {limit}").collect()
        except AnalysisException:
            return []
        return sorted(commits, key=lambda commit: commit.version, reverse=True)

    def delta_detail(self, name: str, place: Place) -> Row:
        return self.spark.sql(f"DESCRIBE DETAIL {name}").collect()[0]


def _sparks_hash(value: int) -> int:
    return mmh3.hash(value.to_bytes(4, "little"), seed=42)


@cache
def _route_keys(partitions: int) -> list[int]:
    keys: dict[int, int] = {}
    key = 0
    while len(keys) < partitions:
        keys.setdefault(_sparks_hash(key) % partitions, key)
        key += 1
    return [keys[partition] for partition in range(partitions)]
