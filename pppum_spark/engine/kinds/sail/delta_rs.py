"""What Sail lacks of Delta, through the `deltalake` package. It answers as Spark's SQL would."""

import json
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, Row

from pppum_spark.core.mining.itemsets import natural
from pppum_spark.engine.base import Place
from pppum_spark.engine.parquet import spark_notes
from pppum_spark.errors import InputError

_STORED_NAME = b"delta.columnMapping.physicalName"
_FIELD_ID = b"delta.columnMapping.id"
# Those that change nothing for a reader, or that this module and its caller honour.
_KNOWN_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "typeWidening"),
    *("v2Checkpoint", "vacuumProtocolCheck", "variantType", "variantShredding"),
}


class DataFile(NamedTuple):
    path: Path
    partition: Mapping[str, Any]  # The values that all its rows share.
    stored_names: Mapping[str, str] | None = None  # Of the columns, where they differ.
    kept: pa.Array | None = None  # Whether each row is still in the table.
    field_ids: Mapping[str, int] | None = None  # Of the columns, if these count and names do not.


def data_files(location: Place, version: int | None) -> tuple[pa.Schema, list[DataFile]]:
    """A table's columns, and its files: the older commits' first, and by name within a commit."""
    import deltalake

    assert location.path
    table = deltalake.DeltaTable(str(location.path), version=version)
    features = table.protocol().reader_features or ()
    _check_features(location, features)
    spark_notes.check_schema(json.loads(table.schema().to_json()), location)
    schema = pa.schema(table.schema().to_arrow())
    names: dict[str, str] = {}
    field_ids = None
    kept = {}
    mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none").lower()
    if mapping != "none":
        if any("struct<" in str(kind) for kind in schema.types):
            raise InputError(
                f"--engine sail cannot read {location}, which has both column mapping and nested "
                "columns. Use --engine spark."
            )
        names = {field.name: field.metadata[_STORED_NAME].decode() for field in schema}
    if mapping == "id":
        field_ids = {field.name: int(field.metadata[_FIELD_ID]) for field in schema}
    if "deletionVectors" in features:
        vectors = pa.table(table.deletion_vectors())
        for uri, mask in zip(vectors["filepath"].to_pylist(), vectors["selection_vector"]):
            path = _local(location.path, uri) if uri.startswith("file:") else Path(uri).resolve()
            kept[path] = pa.array(mask.values.to_numpy(zero_copy_only=False))
    added, files = _commits_by_file(location.path, table.version()), []
    actions = pa.table(table.get_add_actions(flatten=True))
    wanted = [n for n in actions.schema.names if n == "path" or n.startswith("partition.")]
    for action in sorted(
        actions.select(wanted).to_pylist(),
        key=lambda own: (added.get(_name(own["path"]), -1), natural(own["path"])),
    ):
        path = _local(location.path, action["path"])
        partition = {
            name: action.get(f"partition.{name}", action.get(f"partition.{names.get(name)}"))
            for name in table.metadata().partition_columns
        }
        files.append(DataFile(path, partition, names, kept.pop(path, None), field_ids))
    if kept:  # Deleted rows must never come back.
        raise InputError(
            f"--engine sail cannot tell which rows of {location} are deleted. Use --engine spark."
        )
    return schema, files


def _check_features(location: Place, features: Sequence[str]) -> None:
    for feature in features:
        if feature.removesuffix("-preview") not in _KNOWN_FEATURES:
            raise InputError(
                f"--engine sail cannot read {location}, which has Delta's feature {feature}. "
                "Use --engine spark."
            )


def _local(table: Path, uri: str) -> Path:
    return (table / unquote(urlsplit(uri).path if uri.startswith("file:") else uri)).resolve()


def _name(path: str) -> str:
    return unquote(path).rpartition("/")[2]


def _commits_by_file(folder: Path, latest: int) -> dict[str, int]:
    """The first commit that added each file, as far back as the log goes."""
    added: dict[str, int] = {}
    for commit in sorted((folder / "_delta_log").glob("*.json")):
        if commit.stem.isdigit() and int(commit.stem) <= latest:
            for line in filter(None, commit.read_bytes().splitlines()):
                if action := json.loads(line).get("add"):
                    added.setdefault(_name(action["path"]), int(commit.stem))
    return added


def history(name: str, place: Place, limit: int) -> list[Row]:
    import deltalake

    if not deltalake.DeltaTable.is_deltatable(str(place.path)):
        return []
    fields = ("version", "operation", "operationParameters", "userMetadata")
    commits = deltalake.DeltaTable(str(place.path)).history(limit)
    return [Row(**{field: commit.get(field) for field in fields}) for commit in commits]


def detail(name: str, place: Place) -> Row:
    import deltalake

    table = deltalake.DeltaTable(str(place.path))
    about, files = table.metadata(), len(table.file_uris())
    return Row(id=about.id, location=None, numFiles=files, properties=about.configuration)


def create(
    frame: DataFrame, place: Place, partitions: Sequence[str], options: Mapping[str, str]
) -> None:
    """It holds the rows in memory."""
    import deltalake

    assert place.path
    place.path.mkdir()
    note = options["userMetadata"]
    # deltalake's own writer would mix up the rows.
    pq.write_table(frame.toArrow(), place.path / f"part-00000-{uuid.uuid4()}.parquet")
    deltalake.convert_to_deltalake(
        str(place.path),
        configuration={"delta.enableChangeDataFeed": "false"},
        commit_properties=deltalake.CommitProperties(custom_metadata={"userMetadata": note}),
    )
