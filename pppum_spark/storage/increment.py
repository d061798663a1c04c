"""Narrows a Delta source to the rows that an earlier run has not seen."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from pppum_spark.engine.scans import EVERY_FILE
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage import delta
from pppum_spark.storage.delta import DeltaTable
from pppum_spark.storage.delta_log import DeltaLog
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Source

# With these, a data file does not hold its rows under the table's own names and types.
_NEEDING_DELTA = ("columnMapping", "typeWidening", "variant", "allowColumnDefaults")


class Bookmark(NamedTuple):
    """The rows that a run has read: those of one version that passed a filter."""

    table: str  # Its id.
    version: int
    filter: str | None
    zone: str  # What dates in the filter meant.

    @classmethod
    def of(cls, source: Source) -> "Bookmark | None":
        if source.version is None or source.stamp is None:
            return None
        table, _, *zone = source.stamp.split(" ", 2)
        return cls(table, source.version, source.filter, "".join(zone))


def since(spark: SparkSession, source: Source, seen: Bookmark | None) -> Source:
    """The source as it is, unless it has only been appended to since `seen`."""
    now = Bookmark.of(source)
    if not now or not seen or now.table != seen.table or now.version < seen.version:
        return source
    if seen.filter and now.filter and now.zone != seen.zone:
        return source
    # A catalog may forbid reading files, and old versions expire. Then the whole table is read.
    with suppress(Exception):
        place, format = Location.of(str(source.data)), format_of(str(source.form))
        current = format.frame(spark, place, now.version)
        table = DeltaTable(spark, place, format.in_catalog)
        added = _added(table, current, seen.version, now.version)
        if added is not None and seen.filter and seen.filter != now.filter:
            was_read = F.expr(seen.filter)
            added = added.where(was_read).union(current.where(~was_read))
            added = added.union(current.where(was_read.isNull()))
        return source._replace(unread=added)
    return source


def _only_adds(commit: Row) -> bool:
    parameters = commit.operationParameters or {}
    mode = parameters.get("mode") or parameters.get("outputMode")
    return mode == "Append" or commit.operation == "COPY INTO" or not delta.changes_rows(commit)


def _added(table: DeltaTable, current: DataFrame, old: int, new: int) -> DataFrame | None:
    """The rows of the data files that are new. Compacted files bring old rows along."""
    if old == new:
        return current.limit(0)
    commits = [c for c in table.history(new - old + 100) if old < c.version <= new]
    detail = table.detail()
    is_mapped = detail.properties.get("delta.columnMapping.mode", "none") != "none"
    needs_delta = is_mapped or any(name.startswith(_NEEDING_DELTA) for name in detail.features)
    if len(commits) < new - old or not all(map(_only_adds, commits)) or needs_delta:
        return None
    log = DeltaLog(table.spark, detail.folder)
    files = _new_files(log.file_actions(range(old + 1, new + 1)))
    if files is None:
        return None
    if not files:
        return current.limit(0)
    stored = StructType([field for field in current.schema if field.name not in detail.partitions])
    reader = table.spark.read.schema(stored).options(**EVERY_FILE)
    rows = reader.parquet(*(log.location_of(file.path).pattern for file in files))
    if detail.partitions:
        values = {file.path.rpartition("/")[2]: file.partitionValues for file in files}
        is_binary = any(dict(current.dtypes)[name] == "binary" for name in detail.partitions)
        if is_binary or len(values) < len(files):
            return None
        rows = _with_partitions(rows, values, current.schema)
    rows = rows.select([F.col(quoted(name)) for name in current.columns])
    rows.schema  # noqa: B018 - Spark Connect resolves names only when asked.
    return rows


def _new_files(actions: Sequence[Row]) -> list[Row] | None:
    """The files that were added and are still there. None if a row was deleted."""
    by_path: dict[str, Row] = {}
    for action in actions:
        if action.add:
            by_path[action.add.path] = action.add
        elif action.remove.dataChange:
            return None
        else:
            by_path.pop(action.remove.path, None)
    if any(file.deletionVector for file in by_path.values()):
        return None
    return [by_path[path] for path in sorted(by_path)]


def _with_partitions(
    rows: DataFrame, by_file: dict[str, dict[str, str | None]], schema: StructType
) -> DataFrame:
    """Only the log is sure to have a file's partition values. Its folder and its rows may not."""
    name, values = "pppum_file", "pppum_partition"
    parsed = F.from_json(F.lit(json.dumps(by_file)), "map<string, map<string, string>>")
    files = rows.sparkSession.range(0, 1, 1, 1).select(F.explode(parsed).alias(name, values))
    cells = {
        field.name: F.nullif(F.col(values)[field.name], F.lit("")).cast(field.dataType)
        for field in schema
        if field.name not in rows.columns
    }
    named = rows.withColumn(name, F.col("_metadata.file_name"))
    return named.join(F.broadcast(files), name, "left").withColumns(cells)
