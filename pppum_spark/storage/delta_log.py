"""Reads a Delta table's own log, for what SQL does not tell."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from pppum_spark.engine.scans import EVERY_FILE
from pppum_spark.storage.location import Location

_FILE = (
    "struct<path string, partitionValues map<string, string>, dataChange boolean, "
    "deletionVector struct<cardinality long>>"
)
_FILE_ACTIONS = f"add {_FILE}, remove {_FILE}"
_ALL_ENTRIES = "[0-9]*"
_CHECKPOINTS = "[0-9]*.checkpoint*"
_PHYSICAL_NAME = "delta.columnMapping.physicalName"


class DeltaLog(NamedTuple):
    spark: SparkSession
    folder: Location  # The table's.

    def file_actions(self, versions: Sequence[int]) -> list[Row]:
        """The `add` and `remove` actions of these commits, oldest first. All must be in the log."""
        commits = [f"{self.folder.pattern}/_delta_log/{version:020}.json" for version in versions]
        reader = self.spark.read.schema(_FILE_ACTIONS).options(**EVERY_FILE, mode="FAILFAST")
        actions = reader.json(commits).withColumn("entry", _entry_name())
        actions = actions.where(F.isnotnull("add") | F.isnotnull("remove"))
        # A commit that removes a file and adds it again keeps it.
        return sorted(actions.collect(), key=lambda action: (action.entry, action.add is not None))

    def location_of(self, logged_path: str) -> Location:
        """A shallow clone names the files of another table in full."""
        if urlsplit(logged_path).scheme or logged_path.startswith("/"):
            return Location.of_uri(logged_path)
        return Location.of_hadoop(f"{self.folder.uri}/{unquote(logged_path)}")

    def file_names(self) -> set[str]:
        """The data files that commits and checkpoints mention, without their folders.

        It lacks those that only the sidecars of a version 2 checkpoint list.
        """
        actions = self._actions(_FILE_ACTIONS, _ALL_ENTRIES)
        paths = actions.select(F.coalesce("add.path", "remove.path").alias("path"))
        paths = paths.dropna().distinct()
        return {unquote(path).rpartition("/")[2] for (path,) in paths.collect()}

    def checkpointed_writers(self) -> list[str]:
        """The ids that writes gave, by their turn."""
        actions = self._actions("txn struct<version long, appId string>", _CHECKPOINTS)
        marks = actions.select("txn.version", "txn.appId").dropna()
        return [mark.appId for mark in sorted(marks.collect())]

    def physical_schema(self) -> StructType:
        """The table's columns, under the names that its data files use."""
        actions = self._actions("metaData struct<schemaString string>", _ALL_ENTRIES)
        schemas = actions.select("entry", "metaData.schemaString").dropna()
        latest = max(schemas.collect())
        return StructType.fromJson(json.loads(latest.schemaString, object_hook=_physical))

    def _actions(self, schema: str, entries: str) -> DataFrame:
        """A classic checkpoint is Parquet, and one of version 2 may be JSON."""

        def read(suffix: str) -> DataFrame:
            reader = self.spark.read.schema(schema).options(**EVERY_FILE)
            reader = reader.option("pathGlobFilter", f"{entries}.{suffix}").format(suffix)
            actions = reader.load(f"{self.folder.pattern}/_delta_log")
            return actions.withColumn("entry", _entry_name())

        return read("json").union(read("parquet"))


def _entry_name() -> Column:
    """It starts with the version, padded so that it sorts."""
    return F.col("_metadata.file_name")


def _physical(node: dict[str, Any]) -> dict[str, Any]:
    if "nullable" not in node:  # It is no field.
        return node
    name = node["metadata"].get(_PHYSICAL_NAME, node["name"])
    return node | {"name": name, "metadata": {}}
