"""Working data of one run. It is as secret as the source, and goes when the run ends."""

import logging
import math
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.host import host
from pppum_spark.engine.shared_storage import Folders, SharedStorage, Tables, as_parquet
from pppum_spark.engine.transport import from_arrow, union_of
from pppum_spark.system.private_files import SCRATCH_PREFIX, PrivateFolder
from pppum_spark.system.signals import before_ending

log = logging.getLogger("pppum")
MOST_BROADCAST_ROWS = 5_000_000
MOST_MESSAGE_BYTES = 64 * 2**20  # Spark Connect takes twice that.


class Scratch(ExitStack):
    def __init__(
        self,
        spark: SparkSession,
        folder: Path | str | None = None,
        schema: str = "",
        job: str = "",
        parallelism: int | None = None,
    ) -> None:
        """`folder` is a path or a URI, and `schema` is quoted.

        Runs that share a `job` write to the same target.
        """
        super().__init__()
        self.spark, self.engine = spark, (engine := engine_of(spark))
        self.parallelism = parallelism or engine.parallelism()
        self.can_cache, self._held = engine.caches, list[DataFrame]()
        place = folder or (None if schema else engine.scratch_folder())
        self.folder: PrivateFolder | None = None
        if isinstance(place, Path):
            self.folder = PrivateFolder(place, SCRATCH_PREFIX)
        elif not (engine.has_remote_workers or place or schema):
            self.folder = PrivateFolder.temporary()
        self._shared: SharedStorage = Tables(spark, schema, job, engine.has_jvm)
        self._uses_shared = self.folder is None or engine.has_remote_workers
        if place and engine.has_jvm:
            self._shared = Folders(spark, f"file://{place}" if self.folder else str(place), job)
        self.callback(self.folder.remove if self.folder else self._shared.drop_own)
        if self.folder and engine.has_jvm and not host().manages_storage:
            HadoopPath(spark, f"file://{self.folder.path}").remove_when_java_ends()
        self._tag = f"pppum-{uuid.uuid4().hex}"
        with suppress(Exception):  # A platform may refuse tags, and then cancels in its own way.
            engine.tag_queries(self._tag)
        self._withdraw_cleanup = before_ending(self._abandon)

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> bool | None:
        if error is not None and not isinstance(error, Exception):  # As on Ctrl-C.
            self._cancel_queries()
        with suppress(Exception):
            self.engine.untag_queries(self._tag)
        is_handled = super().__exit__(kind, error, traceback)
        self._withdraw_cleanup()
        return is_handled

    def _cancel_queries(self) -> None:
        """They would go on writing to the folders that are about to be removed."""
        with suppress(Exception):
            self.engine.cancel(self._tag)

    def _abandon(self) -> None:
        """For a process that ends before the run has cleaned up."""
        self._cancel_queries()
        self._shared.drop_own()

    def check_place(self) -> None:
        """Raises InputError if there is no private place to store rows in."""
        if not self.folder:
            self._shared.check_place()

    def hold(self, frame: DataFrame) -> DataFrame:
        """The same rows, computed once."""
        if any(frame is held for held in self._held):
            return frame
        frame.schema  # noqa: B018 - A fault in the frame must not pass for a refusal to cache.
        if self.can_cache:
            try:
                held = frame.persist(StorageLevel.MEMORY_AND_DISK)
            except Exception:  # Platforms refuse with errors of their own.
                log.info("This platform does not cache, so working data goes to scratch tables.")
                self.can_cache = False
            else:
                self.callback(_release, held)
        self._held.append(held if self.can_cache else self.store(frame))
        return self._held[-1]

    def store(self, frame: DataFrame) -> DataFrame:
        """The same rows on storage, so that nothing can compute them again from the source."""
        if self.folder:
            return as_parquet(frame, f"file://{self.folder.path / uuid.uuid4().hex}")
        return self._shared.store(frame)

    def hold_in_order(self, frame: DataFrame, numbers: str) -> DataFrame:
        """`numbers` is a column that rises from row to row."""
        held = self.hold(frame)
        return held if self.engine.keeps_order else held.orderBy(numbers)

    def store_in_order(self, frame: DataFrame) -> DataFrame:
        if self.folder:
            return self.engine.stored_in_order(frame, self.folder.path / uuid.uuid4().hex)
        return self.store(frame)

    def sent(self, table: pa.Table) -> DataFrame:
        """The driver's rows as a DataFrame. What one message cannot carry is stored in slices."""
        slices = math.ceil(table.nbytes / MOST_MESSAGE_BYTES)
        if slices <= 1:
            return from_arrow(self.spark, table)
        size = math.ceil(len(table) / slices)
        # A mere slice would be pickled with all the table's memory.
        copies = (
            table.take(pa.array(range(first, min(first + size, len(table)))))
            for first in range(0, len(table), size)
        )
        stored = [self.store(from_arrow(self.spark, rows)) for rows in copies]
        return union_of(stored)

    def broadcasts(self, rows: int) -> bool:
        """Whether so many rows are joined without a shuffle, which keeps the table's order."""
        return rows <= MOST_BROADCAST_ROWS and self.engine.keeps_order

    def to_join(self, frame: DataFrame, rows: int) -> DataFrame:
        return F.broadcast(frame) if self.broadcasts(rows) else frame

    def outliving(self, frame: DataFrame, what: str = "release") -> DataFrame:
        """The same rows, cut off from their source, for use after the run."""
        kept = self.engine.kept(frame)
        if kept is not None:
            return kept
        if self.folder and not self.engine.has_jvm:  # No later run could clear it by its age.
            folder = PrivateFolder(self.folder.path.parent, SCRATCH_PREFIX)
            return as_parquet(frame, f"file://{folder.path}/rows")
        return self._shared.store(frame, lasting=what)

    def clear_leftovers(self, target_is_current: bool) -> None:
        """Clears what earlier runs left on shared storage. Local folders go when one is made."""
        if self._uses_shared:
            self._shared.drop_abandoned(target_is_current)


def _release(held: DataFrame) -> None:
    with suppress(Exception):  # A session that has died holds nothing, and has its own error.
        held.unpersist()
