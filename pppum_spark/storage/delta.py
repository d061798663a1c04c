"""Delta tables through SQL and the DataFrame API alone, which every platform has."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, DataFrameWriter, Row, SparkSession

from pppum_spark.storage.location import Location, quoted_table

_NEEDS_COLUMN_MAPPING = re.compile(r"[ ,;{}()\n\t=]")
_RETENTION, _NO_RETENTION = "delta.deletedFileRetentionDuration", "interval 0 hours"
_STATISTICS_COLUMNS = "delta.dataSkippingStatsColumns"
_NOTE = "release"
_KEEPING_ROWS = re.compile(r"VACUUM|OPTIMIZE|REORG|(UN)?SET TBLPROPERTIES|COMPUTE STATS")


class Detail(NamedTuple):
    id: str  # A random UUID, which changes if the table is made anew.
    folder: Location
    files: int
    properties: dict[str, str]


class DeltaTable(NamedTuple):
    spark: SparkSession
    location: Location
    in_catalog: bool

    @property
    def name(self) -> str:
        if self.in_catalog:
            return quoted_table(self.location.label)
        return f"delta.`{self.location.uri.replace('`', '``')}`"

    def history(self, limit: int) -> list[Row]:
        """The latest commits, newest first. There are none if this is no Delta table."""
        try:
            commits = self.spark.sql(f"DESCRIBE HISTORY {self.name} LIMIT {limit}").collect()
        except AnalysisException:
            return []
        return sorted(commits, key=lambda commit: commit.version, reverse=True)

    def detail(self) -> Detail:
        (row,) = self.spark.sql(f"DESCRIBE DETAIL {self.name}").collect()
        folder = Location.of_hadoop(row.location or str(self.location))
        return Detail(row.id, folder, row.numFiles, dict(row.properties))

    def save(self, writer: DataFrameWriter) -> None:
        if self.in_catalog:
            writer.saveAsTable(self.name)
        else:
            writer.save(self.location.uri)

    def create(self, frame: DataFrame, note: str, with_statistics: bool) -> None:
        """In one commit, which fails if the table exists."""
        properties = _release_properties(frame, with_statistics)
        if not self.in_catalog:
            self.save(frame.write.format("delta").options(userMetadata=note, **properties))
            return
        writer = frame.writeTo(self.name).using("delta")
        for name, value in {**properties, _NOTE: note}.items():  # This commit drops userMetadata.
            writer = writer.tableProperty(name, value)
        writer.create()

    def overwrite(self, frame: DataFrame, note: str) -> None:
        """Replaces the rows. It writes no statistics, as a purge cannot take them from the log."""
        wanted = _release_properties(frame, with_statistics=False)
        present = self.detail().properties  # A write sets properties only on a new table.
        self._set({k: value for k, value in wanted.items() if present.get(k, "false") != value})
        if _STATISTICS_COLUMNS in present:
            self._unset(_STATISTICS_COLUMNS)
        # A session in dynamic mode would otherwise keep the untouched partitions.
        options = {"overwriteSchema": "true", "partitionOverwriteMode": "static"}
        writer = frame.write.format("delta").mode("overwrite")
        self.save(writer.options(userMetadata=note, **options))

    def purge(self) -> None:
        """Deletes every data file that the latest version does not use.

        RETAIN 0 HOURS would need a session setting, which is not ours to change.
        """
        usual = self.detail().properties.get(_RETENTION, _NO_RETENTION)
        self._set({_RETENTION: _NO_RETENTION})
        self.spark.sql(f"VACUUM {self.name}").collect()
        if usual == _NO_RETENTION:
            self._unset(_RETENTION)
        else:
            self._set({_RETENTION: usual})

    def _set(self, properties: Mapping[str, str]) -> None:
        if pairs := ", ".join(f"'{name}' = '{value}'" for name, value in properties.items()):
            self.spark.sql(f"ALTER TABLE {self.name} SET TBLPROPERTIES ({pairs})")

    def _unset(self, name: str) -> None:
        self.spark.sql(f"ALTER TABLE {self.name} UNSET TBLPROPERTIES ('{name}')")


def changes_rows(commit: Row) -> bool:
    return not _KEEPING_ROWS.match(commit.operation)


def _properties_in(commit: Row) -> str:
    return str((commit.operationParameters or {}).get("properties") or "{}")


def note_of(commit: Row) -> str | None:
    creates = commit.operation == "CREATE TABLE AS SELECT"
    return json.loads(_properties_in(commit)).get(_NOTE) if creates else commit.userMetadata


def include_purge(commits: Sequence[Row]) -> bool:
    """Whether the commits, newest first, show a purge: retention set to zero and then back."""
    zeroed = [_NO_RETENTION in text for text in map(_properties_in, commits) if _RETENTION in text]
    return (False, True) in zip(zeroed, zeroed[1:])


def _release_properties(frame: DataFrame, with_statistics: bool) -> dict[str, str]:
    # Both features keep removed rows readable, and a workspace may turn them on by default.
    properties = {"delta.enableChangeDataFeed": "false", "delta.enableDeletionVectors": "false"}
    if any(_NEEDS_COLUMN_MAPPING.search(name) for name in frame.columns):
        properties["delta.columnMapping.mode"] = "name"
    if not with_statistics:
        properties["delta.dataSkippingNumIndexedCols"] = "0"
    return properties
