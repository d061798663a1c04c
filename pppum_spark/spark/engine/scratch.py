"""Working data of one run. It is as secret as the source, and goes when the run ends."""

import logging
from contextlib import ExitStack, suppress
from pathlib import Path

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.spark.engine.scratch_tables import ScratchTables
from pppum_spark.spark.engine.session import is_classic, is_embedded, on_databricks, parallelism
from pppum_spark.system.private_files import PrivateFolder

log = logging.getLogger("pppum")
_PREFIX = "pppum-scratch-"


class Scratch(ExitStack):
    def __init__(
        self, spark: SparkSession, folder: Path | None = None, schema: str = "", job: str = ""
    ) -> None:
        """`schema` is quoted. Runs that share a `job` write to the same target."""
        super().__init__()
        self.spark, self.parallelism = spark, parallelism(spark)
        self._tables = ScratchTables(spark, schema, job)
        self._folder: PrivateFolder | None = None
        self._stored = 0
        self.can_cache = True
        if folder or not schema:
            self._folder = _private_folder(spark, folder)
        self.callback(self._folder.remove if self._folder else self._tables.drop_own)

    def hold(self, frame: DataFrame) -> DataFrame:
        """The same rows, computed once."""
        frame.schema  # noqa: B018 - A fault in the frame must not pass for a refusal to cache.
        if self.can_cache:
            try:
                held = frame.persist(StorageLevel.MEMORY_AND_DISK)
            except Exception:  # Platforms refuse with errors of their own.
                log.info("This platform does not cache, so working data goes to scratch tables.")
                self.can_cache = False
            else:
                self.callback(_release, held)
                return held
        return self.store(frame)

    def store(self, frame: DataFrame) -> DataFrame:
        """The same rows on storage, so that nothing can compute them again from the source."""
        if self._folder is None:
            return self._tables.store(frame)
        self._stored += 1
        place = f"file://{self._folder.path / str(self._stored)}"
        frame.write.parquet(place)
        reader = self.spark.read.schema(frame.schema).option("ignoreMissingFiles", "false")
        return reader.parquet(place)

    def outliving(self, frame: DataFrame, what: str = "release") -> DataFrame:
        """The same rows, cut off from their source, for use after the run."""
        try:
            return frame.localCheckpoint(eager=True)
        except Exception:  # The platform refuses. If the fault is another, storing will raise it.
            return self._tables.store(frame, lasting=what)

    def clear_leftovers(self, target_is_current: bool) -> None:
        """Drops the scratch tables of killed runs. Their folders go when a new one is made."""
        if self._folder is None:
            self._tables.drop_abandoned(target_is_current)


def _release(held: DataFrame) -> None:
    with suppress(Exception):  # A session that has died holds nothing, and has its own error.
        held.unpersist()


def _private_folder(spark: SparkSession, chosen: Path | None) -> PrivateFolder | None:
    if chosen:
        return PrivateFolder(chosen, _PREFIX)
    if is_embedded(spark):
        return PrivateFolder.temporary()
    if not is_classic(spark) or on_databricks():
        return None
    scheme, _, path = (spark.conf.get("spark.sql.warehouse.dir") or "").partition(":")
    # Tables in such a warehouse would be open to all, and lost from view if the driver died.
    return PrivateFolder(Path(path).resolve(), _PREFIX) if scheme == "file" else None
