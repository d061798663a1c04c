"""Delta tables through SQL and the DataFrame API alone, which every platform has."""

import re
from typing import NamedTuple

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, DataFrameWriter, Row, SparkSession

from pppum_spark.io.location import Location, quoted_table

_NEEDS_COLUMN_MAPPING = re.compile(r"[ ,;{}()\n\t=]")
_RETENTION = "'delta.deletedFileRetentionDuration'"
_KEEPING_ROWS = re.compile(r"VACUUM|OPTIMIZE|REORG|(UN)?SET TBLPROPERTIES|COMPUTE STATS")


class Detail(NamedTuple):
    id: str  # A random UUID, which changes if the table is made anew.
    folder: Location
    files: int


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
        return Detail(row.id, Location.of_hadoop(row.location or str(self.location)), row.numFiles)

    def save(self, writer: DataFrameWriter) -> None:
        if self.in_catalog:
            writer.saveAsTable(self.name)
        else:
            writer.save(self.location.uri)

    def overwrite(self, writer: DataFrameWriter) -> None:
        """One commit. A session in dynamic mode would otherwise keep the untouched partitions."""
        options = {"overwriteSchema": "true", "partitionOverwriteMode": "static"}
        self.save(writer.mode("overwrite").options(**options))

    def purge(self) -> None:
        """Deletes every data file that the latest version does not use.

        RETAIN 0 HOURS would need a session setting, which is not ours to change.
        """
        self.spark.sql(f"ALTER TABLE {self.name} SET TBLPROPERTIES ({_RETENTION} = '0 hours')")
        self.spark.sql(f"VACUUM {self.name}").collect()
        self.spark.sql(f"ALTER TABLE {self.name} UNSET TBLPROPERTIES ({_RETENTION})")


def changes_rows(commit: Row) -> bool:
    return not _KEEPING_ROWS.match(commit.operation)


def ends_purge(commit: Row) -> bool:
    return bool(commit.operation == "UNSET TBLPROPERTIES")


def release_writer(frame: DataFrame, receipt: str, with_statistics: bool) -> DataFrameWriter:
    # Both features keep removed rows readable, and a workspace may turn them on by default.
    options = {"delta.enableChangeDataFeed": "false", "delta.enableDeletionVectors": "false"}
    if any(_NEEDS_COLUMN_MAPPING.search(name) for name in frame.columns):
        options["delta.columnMapping.mode"] = "name"
    if not with_statistics:
        options["delta.dataSkippingNumIndexedCols"] = "0"
    return frame.write.format("delta").options(userMetadata=receipt, **options)
