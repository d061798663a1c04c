"""Deletes the data files that a failed delivery has left in the release's folder.

Delta's readers ignore them, but anyone who can list the folder can read their rows. Delta picks
its files' names, so a file is known by its rows. It is a failed delivery's if the state listed all
its transactions for that delivery, and if it has a row that the release lacks. No live file passes
that test, and nor does one of a compaction that is under way.
"""

import logging
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.errors import InputError, root_cause
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.delta import DeltaTable, Detail
from pppum_spark.storage.delta_log import DeltaLog
from pppum_spark.storage.files import local_files, remote_files
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.formats.typed import typed_frame
from pppum_spark.storage.location import Location

log = logging.getLogger("pppum")
_FILE = "pppum_file"
_ROW_HASH = "pppum_row_hash"


@dataclass(frozen=True)
class StrayFiles:
    table: DeltaTable
    detail: Detail
    offered: TableData  # Rows with the release's columns.
    failed_keys: DataFrame

    def clear(self, is_locked: bool) -> int:
        """Returns how many there were. `is_locked` says that no other run is delivering."""
        try:
            listed = self._listed()
        except Exception as error:  # A catalog that guards the files also keeps out recipients.
            log.warning(
                "A delivery failed, and any files that it left stay until a VACUUM, as the folder "
                "of %s cannot be listed: %s",
                self.table.location,
                root_cause(error),
            )
            return 0
        files = self._of_failed_delivery(listed)
        if files and not is_locked:
            # That delivery may only be slow, and must not commit without its files.
            self.table.stop_other_writers()
            files = self._of_failed_delivery(files)
        if files:
            self._delete(files)
        return len(files)

    @property
    def _log(self) -> DeltaLog:
        return DeltaLog(self.table.spark, self.detail.folder)

    def _listed(self) -> list[Location]:
        folder = self.detail.folder
        listed = local_files(folder) if folder.path else remote_files(self.table.spark, folder)
        return [file.location for file in listed or [] if file.is_spark_part]

    def _of_failed_delivery(self, listed: list[Location]) -> list[Location]:
        logged = self._log.file_names()
        files = [file for file in listed if file.name not in logged]
        if not files:
            return []
        (latest,) = self.table.history(1)
        format = format_of("table" if self.table.in_catalog else "delta")
        release = format.frame(self.table.spark, self.table.location, latest.version)
        delivered = self._fingerprints(release.withColumn(_FILE, F.lit(""))).drop(_FILE)
        rows = self._fingerprints(self._rows_in(files, release))
        undelivered = rows.join(delivered, ["key", _ROW_HASH], "left_anti")
        unlisted = rows.join(self.failed_keys, "key", "left_anti")
        strays = undelivered.select(_FILE).subtract(unlisted.select(_FILE))
        names = {name for (name,) in strays.collect()}
        return [file for file in files if file.name in names]

    def _rows_in(self, files: list[Location], release: DataFrame) -> DataFrame:
        """A file that was never closed has no footer, and shows no rows to any reader."""
        physical = self._log.physical_schema()
        reader = self.table.spark.read.schema(physical)
        reader = reader.options(basePath=self.detail.folder.uri, ignoreCorruptFiles="true")
        cells = [
            F.col(quoted(stored.name)).cast(field.dataType).alias(field.name)
            for stored, field in zip(physical, release.schema)
        ]
        rows = reader.parquet(*(file.pattern for file in files))
        return rows.select(*cells, F.col("_metadata.file_name").alias(_FILE))

    def _fingerprints(self, rows: DataFrame) -> DataFrame:
        """Each row's file, its `key`, and a hash of the cells that a data file holds."""
        in_files = [name for name in rows.columns if name not in (_FILE, *self.detail.partitions)]
        text = F.to_json(F.struct(*map(quoted, in_files)))
        stored = self.offered.stored
        columns = map(quoted, typed_frame(stored).columns)
        rows = rows.select(*columns, _FILE, F.xxhash64(text).alias(_ROW_HASH))
        if stored.origin.is_portable:
            rows = self.offered.renamed(rows)
        rows = rows.toDF(*stored.columns, _FILE, _ROW_HASH)
        keyed = sent_rows.keyed(replace(self.offered, stored=replace(stored, rows=rows)))
        return keyed.select(_FILE, F.col(sent_rows.KEY).alias("key"), _ROW_HASH)

    def _delete(self, files: list[Location]) -> None:
        spark = self.table.spark
        if self.offered.scratch.engine.has_jvm:
            for file in files:
                HadoopPath(spark, file.uri).remove()
            return
        cause = ""
        try:
            self.table.vacuum_only(files)
        except Exception as error:  # Not every platform has that kind of VACUUM.
            cause = f" {root_cause(error)}"
        listed = self._listed()
        if remaining := [file.label for file in files if file in listed]:
            raise InputError(
                "A failed delivery has left rows that would show the edits beside its retry, so "
                f"nothing was delivered. Delete {', '.join(remaining)}, and run again.{cause}"
            )
