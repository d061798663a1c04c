"""Delta tables through SQL and the DataFrame API alone, which every Spark platform has."""

import json
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, DataFrameWriter, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from pppum_spark.engine.choose import engine_of
from pppum_spark.errors import InputError
from pppum_spark.spark.portable.names import BARRED
from pppum_spark.spark.shapes.paths import field_names, quoted
from pppum_spark.storage.delta_log import DeltaLog
from pppum_spark.storage.location import Location, quoted_table

_RETENTION, _NO_RETENTION = "delta.deletedFileRetentionDuration", "interval 0 hours"
_STATISTICS_COLUMNS = "delta.dataSkippingStatsColumns"
_NOTE, _MARK = "release", "note "
_USUAL_RETENTION, _PURGE_FAILED = "purge.usualRetention", "purge.failed"
_DELETION_VECTORS = "delta.enableDeletionVectors"
_SAFE_IN_URI = "/:@!$&'()*+,;="
_FEW_COMMITS, _ALL_COMMITS = 200, 10**6
# A session's defaults could turn on any of these, which the oldest readers lack.
_FOR_ANY_READER = {
    "delta.ignoreProtocolDefaults": "true",
    "delta.columnMapping.mode": "none",
    "delta.checkpointPolicy": "classic",
    "delta.enableTypeWidening": "false",
}
_KEEPING_ROWS = re.compile(
    "VACUUM|OPTIMIZE|REORG|(UN)?SET TBLPROPERTIES|COMPUTE STATS|CHANGE COLUMN|(ADD|DROP) CONSTRAINT"
    "|CLUSTER BY|UPGRADE PROTOCOL|(ADD|DROP) FEATURE|ROW TRACKING|UPDATE (FIELD|TABLE) METADATA"
    "|REMOVE COLUMN MAPPING|DOMAIN METADATA CLEANUP|Deletion Vector Tombstones|Empty Commit"
)


class Detail(NamedTuple):
    id: str  # A random UUID, which changes if the table is made anew.
    folder: Location
    files: int
    properties: dict[str, str]
    partitions: list[str]
    clustering: list[str]
    features: list[str]
    reader_version: int

    @property
    def is_catalog_managed(self) -> bool:
        """Whether a catalog decides the table's features, and does its cleaning."""
        return any(name.startswith(("catalogManaged", "catalogOwned")) for name in self.features)


class TableLayout(NamedTuple):
    """A purge cannot take file statistics from the log. So a table that will be replaced has them
    only for its `steady` columns, whose least and greatest values say nothing of an edit.
    """

    partitions: Sequence[str] = ()
    steady: Sequence[str] | None = None  # None allows statistics for all columns.
    is_portable: bool = False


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
        return engine_of(self.spark).delta_history(self.name, self.location, limit)

    def back_to_last_write(self) -> list[Row]:
        """The latest commits, with one that changed rows unless those have all left the log."""
        commits = self.history(_FEW_COMMITS)
        is_enough = len(commits) < _FEW_COMMITS or any(map(changes_rows, commits))
        return commits if is_enough else self.whole_history()

    def whole_history(self) -> list[Row]:
        return self.history(_ALL_COMMITS)

    def detail(self) -> Detail:
        row = engine_of(self.spark).delta_detail(self.name, self.location)
        folder = Location.of_hadoop(row.location or str(self.location))
        lists = ("partitionColumns", "clusteringColumns", "tableFeatures")
        partitions, clustering, features = (list(row.asDict().get(name) or ()) for name in lists)
        properties = dict(row.properties)
        reader_version = row.asDict().get("minReaderVersion", 1)
        return Detail(
            row.id,
            folder,
            row.numFiles,
            properties,
            partitions,
            clustering,
            features,
            reader_version,
        )

    def save(self, writer: DataFrameWriter) -> None:
        if self.in_catalog:
            writer.saveAsTable(self.name)
        else:
            writer.save(self.location.uri)

    def rows(self) -> DataFrame:
        return self.spark.table(self.name)

    def create(self, frame: DataFrame, note: str, layout: TableLayout) -> None:
        """In one commit, which fails if the table exists."""
        properties = _release_properties(frame, layout)
        if not self.in_catalog:
            options = _noted(note) | properties
            engine_of(self.spark).write_delta(frame, self.location, layout.partitions, options)
            return
        properties[_NOTE] = note  # A catalog's first commit drops userMetadata.
        try:
            self._create_in_catalog(frame, layout.partitions, properties)
        except Exception as error:
            if "requires table property" not in str(error) or _DELETION_VECTORS not in str(error):
                raise
            # Unity Catalog insists on them. They stay empty, as we never delete single rows.
            del properties[_DELETION_VECTORS]
            self._create_in_catalog(frame, layout.partitions, properties)

    def _create_in_catalog(
        self, frame: DataFrame, partitions: Sequence[str], properties: Mapping[str, str]
    ) -> None:
        creator = frame.writeTo(self.name).using("delta")
        if partitions:
            creator = creator.partitionedBy(*(F.col(quoted(name)) for name in partitions))
        for name, value in properties.items():
            creator = creator.tableProperty(name, value)
        creator.create()

    def append(
        self,
        frame: DataFrame,
        writer_id: str,
        turn: int,
        note: str = "",
        adds_columns: bool = False,
        replaces: bool = False,
    ) -> None:
        """Of the writes with one id and turn, Delta commits only the first."""
        writer = frame.write.format("delta").mode("append").option("mergeSchema", adds_columns)
        if replaces:
            writer = writer.mode("overwrite").option("partitionOverwriteMode", "static")
        options = {"txnAppId": writer_id, "txnVersion": str(turn)}
        self.save(writer.options(**options, **({"userMetadata": note} if note else {})))

    def overwrite(self, frame: DataFrame, note: str, layout: TableLayout) -> None:
        """Replaces the rows, and keeps the table's partitioning, clustering and comments."""
        detail, old = self.detail(), self.rows().schema
        partitions = list(layout.partitions or detail.partitions)
        self._check_fits(frame, partitions, detail.clustering)
        # A write sets properties only on a new table, and these can name only existing columns.
        steady = [n for n in (*(layout.steady or ()), *detail.clustering) if n in old.names]
        unpartitioned = [name for name in dict.fromkeys(steady) if name not in detail.partitions]
        wanted = _release_properties(frame, TableLayout(partitions, unpartitioned))
        if detail.is_catalog_managed:
            del wanted[_DELETION_VECTORS]
        present = detail.properties
        self._set({k: value for k, value in wanted.items() if present.get(k, "false") != value})
        if _STATISTICS_COLUMNS in present and _STATISTICS_COLUMNS not in wanted:
            self._unset(_STATISTICS_COLUMNS)
        is_alike = old.simpleString() == frame.schema.simpleString()
        if not is_alike:
            frame = _with_comments(frame, old)
        # A session in dynamic mode would otherwise keep the untouched partitions.
        writer = frame.write.format("delta").mode("overwrite")
        writer = writer.options(**_noted(note), partitionOverwriteMode="static")
        if not is_alike or partitions != detail.partitions:
            writer = writer.option("overwriteSchema", "true")
        self.save(writer.partitionBy(*partitions) if partitions else writer)
        if detail.clustering and not is_alike:  # A new schema has ended it.
            paths = (".".join(map(quoted, name.split("."))) for name in detail.clustering)
            self.spark.sql(f"ALTER TABLE {self.name} CLUSTER BY ({', '.join(paths)})")

    def _check_fits(self, frame: DataFrame, partitions: list[str], clustering: list[str]) -> None:
        if partitions and clustering:
            raise InputError(f"{self.location} is clustered. Leave out --partition-by.")
        known = [name.lower() for name in field_names(frame.schema)]
        for name in (name for name in partitions + clustering if name.lower() not in known):
            raise InputError(
                f"{self.location} is laid out by column {name!r}, which the release lacks. Keep "
                "that column, or choose another table."
            )

    def clear(self, column: str, condition: str) -> None:
        """Empties a column in some rows, and deletes the files that are past their retention."""
        detail = self.detail()
        # With deletion vectors, the old cells would stay in files that the table still uses.
        if detail.properties.get(_DELETION_VECTORS) == "true" and not detail.is_catalog_managed:
            self._set({_DELETION_VECTORS: "false"})
        self.spark.sql(f"UPDATE {self.name} SET {quoted(column)} = NULL WHERE {condition}")
        if not detail.is_catalog_managed:
            self.spark.sql(f"VACUUM {self.name}").collect()

    def purge(self) -> None:
        """Deletes every data file that the latest version does not use.

        RETAIN 0 HOURS would need a session setting, which is not ours to change.
        """
        present = self.detail().properties
        # A killed purge has left the owner's value in a property of ours.
        usual = present.get(_USUAL_RETENTION, present.get(_RETENTION, _NO_RETENTION))
        restored = {} if usual == _NO_RETENTION else {_RETENTION: usual}
        self._set({_RETENTION: _NO_RETENTION} | ({_USUAL_RETENTION: usual} if restored else {}))
        ours = [_USUAL_RETENTION] if restored else [_RETENTION]
        try:
            self.spark.sql(f"VACUUM {self.name}").collect()
        except BaseException:
            with suppress(Exception):  # The store may be gone. The next purge then restores it.
                self._set({_RETENTION: "interval 1 week", **restored, _PURGE_FAILED: "true"})
                self._unset(_PURGE_FAILED, *ours)
            raise
        self._set(restored)
        self._unset(*ours, *present.keys() & {_PURGE_FAILED})

    def vacuum_only(self, files: Sequence[Location]) -> None:
        """Deletes these files and no others, unless the table uses them."""
        uris = (re.sub("^file:/+", "file:/", quote(file.uri, safe=_SAFE_IN_URI)) for file in files)
        paths = ", ".join(f"'{_escaped(uri)}'" for uri in uris)
        # A time of zero puts them beyond any retention. Delta insists on columns that allow nulls.
        facts = "nullif(0L, 1L) AS length, nullif(false, true) AS isDir"
        facts += ", nullif(0L, 1L) AS modificationTime"
        inventory = f"SELECT nullif(col, '') AS path, {facts} FROM explode(array({paths}))"
        self.spark.sql(f"VACUUM {self.name} USING INVENTORY ({inventory})").collect()

    def stop_other_writers(self) -> None:
        """Delta refuses the commit of any write that began before a table's properties changed."""
        self._set({"writers.stoppedAt": str(int(time.time()))})

    def lasting_writers(self) -> list[str]:
        """The ids that writes gave, by their turn. Checkpoints keep them once the log expires."""
        with suppress(AnalysisException):  # The catalog guards the log.
            return DeltaLog(self.spark, self.detail().folder).checkpointed_writers()
        return []

    def lasting_note(self) -> str | None:
        """The note of the last `create` or `overwrite`. That of an append does not last."""
        notes = [name for name in self.lasting_writers() if name.startswith(_MARK)]
        return notes[-1].removeprefix(_MARK) if notes else self.detail().properties.get(_NOTE)

    def _set(self, properties: Mapping[str, str]) -> None:
        if pairs := ", ".join(
            f"'{name}' = '{_escaped(value)}'" for name, value in properties.items()
        ):
            self.spark.sql(f"ALTER TABLE {self.name} SET TBLPROPERTIES ({pairs})")

    def _unset(self, *names: str) -> None:
        listed = ", ".join(f"'{name}'" for name in names)
        self.spark.sql(f"ALTER TABLE {self.name} UNSET TBLPROPERTIES ({listed})")


def _with_comments(frame: DataFrame, old: StructType) -> DataFrame:
    notes = {f.name: {"comment": f.metadata["comment"]} for f in old if "comment" in f.metadata}
    return frame.select(
        [F.col(quoted(name)).alias(name, metadata=notes.get(name)) for name in frame.columns]
    )


def _noted(note: str) -> dict[str, str]:
    """A write's options. Delta keeps a writer's id and turn for as long as the table lives."""
    turn = str(time.time_ns() // 10**6)
    return {"userMetadata": note, "txnAppId": _MARK + note, "txnVersion": turn}


def _escaped(text: str) -> str:
    """For a string in SQL, which would also expand ${...}."""
    return re.sub(r"[\\'$]", lambda found: f"\\u{ord(found[0]):04x}", text)


def changes_rows(commit: Row) -> bool:
    return not _KEEPING_ROWS.match(commit.operation)


def last_write(commits: Sequence[Row]) -> Row:
    """Of commits that are listed newest first. If none changed rows, the oldest stands in."""
    return next(filter(changes_rows, commits), commits[-1])


def _properties_in(commit: Row) -> str:
    return str((commit.operationParameters or {}).get("properties") or "{}")


def note_of(commit: Row) -> str | None:
    creates = commit.operation == "CREATE TABLE AS SELECT"
    return json.loads(_properties_in(commit)).get(_NOTE) if creates else commit.userMetadata


def include_purge(commits: Sequence[Row]) -> bool:
    """Whether the commits, newest first, show a purge: retention set to zero and then back."""
    changes = [text for text in map(_properties_in, commits) if _RETENTION in text]
    return any(
        _NO_RETENTION in earlier
        and _NO_RETENTION not in later
        and f'{_PURGE_FAILED}":' not in later
        for later, earlier in zip(changes, changes[1:])
    )


def needs_column_mapping(frame: DataFrame) -> bool:
    return any(map(BARRED.search, field_names(frame.schema)))


def _release_properties(frame: DataFrame, layout: TableLayout) -> dict[str, str]:
    # Both features keep removed rows readable, and a workspace may turn them on by default.
    properties = {"delta.enableChangeDataFeed": "false", _DELETION_VECTORS: "false"}
    if layout.is_portable:
        properties |= _FOR_ANY_READER
    if needs_column_mapping(frame):
        properties["delta.columnMapping.mode"] = "name"
    if layout.steady is not None:
        properties["delta.dataSkippingNumIndexedCols"] = "0"
        if steady := [name for name in layout.steady if name not in layout.partitions]:
            properties[_STATISTICS_COLUMNS] = ",".join(map(quoted, steady))
    return properties
