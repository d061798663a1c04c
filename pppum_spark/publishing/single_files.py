"""Single files that the driver writes, each whole or not at all."""

import hashlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import csv, parquet
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import to_arrow_schema

from pppum_spark.core.data import fragments
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.errors import InputError, root_cause
from pppum_spark.spark.portable.types import variants_as_json
from pppum_spark.storage.files import BLOCK, STAGING_PREFIX
from pppum_spark.storage.formats.csv.csv_types import check_fits_csv
from pppum_spark.storage.location import Location
from pppum_spark.system.private_files import PrivateFolder, is_whole, write_whole

_ROWS_AT_ONCE = 200_000


class Written(NamedTuple):
    rows: int
    sha256: str
    columns: list[str]


def exists(spark: SparkSession, place: Location) -> bool:
    """A file that a killed run has left half written does not count."""
    if path := place.drivers_path:
        return is_whole(path)
    return HadoopPath(spark, place.uri).exists()


def check_holds(frame: DataFrame, place: Location, flag: str) -> None:
    if place.suffix == ".csv":
        check_fits_csv(variants_as_json(frame).dtypes, f"End {flag} in .parquet.")


def write(frame: DataFrame, place: Location, is_private: bool) -> Written:
    """CSV or Parquet, by the name. The rows pass through the driver one partition at a time.

    A variant becomes JSON text, as Arrow would hand on only Spark's encoding of it.
    """
    frame = variants_as_json(frame)

    def packed(batches: Batches) -> Iterator[dict[str, Any]]:
        return ({"data": [fragments.to_bytes(own)]} for own in tables_of(batches, _ROWS_AT_ONCE))

    schema, folder = _arrow_schema(frame), _folder_for(place)
    parts = map_batches(frame.toDF(*map(str, range(len(schema)))), packed, data=pa.binary())
    path = folder.path / "file"
    count = 0
    try:
        opened = csv.CSVWriter if place.suffix == ".csv" else parquet.ParquetWriter
        with opened(path, schema) as writer:
            for (data,) in parts.toLocalIterator():
                rows = fragments.from_bytes([bytes(data)])
                writer.write_table(rows.rename_columns(schema.names).cast(schema))
                count += len(rows)
        written = Written(count, _sha256(path), schema.names)
        _put(frame.sparkSession, path, place, is_private)
    finally:
        folder.remove()
    return written


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as content:
        while block := content.read(BLOCK):
            digest.update(block)
    return digest.hexdigest()


def _arrow_schema(frame: DataFrame) -> pa.Schema:
    needs_zone = "timezone" in inspect.signature(to_arrow_schema).parameters  # Newer Sparks do.
    how: dict[str, Any] = {"timezone": "UTC"} if needs_zone else {}
    return to_arrow_schema(frame.schema, **how)


def write_text(spark: SparkSession, text: str, place: Location) -> None:
    folder = _folder_for(place)
    try:
        (folder.path / "file").write_text(text, encoding="utf-8")
        _put(spark, folder.path / "file", place, is_private=False)
    finally:
        folder.remove()


def _folder_for(place: Location) -> PrivateFolder:
    return (
        PrivateFolder(place.path.parent, STAGING_PREFIX)
        if place.path
        else PrivateFolder.temporary()
    )


def _put(spark: SparkSession, path: Path, place: Location, is_private: bool) -> None:
    try:
        if is_private:
            path.chmod(0o600)
        if place.path:
            path.replace(place.path)
        elif place.drivers_path:
            # A mounted volume has no locks, so the copy has a fixed name that the next run reuses.
            partial_name = f".{place.drivers_path.name}.partial"
            with path.open("rb") as content:
                write_whole(place.drivers_path, content, partial_name, is_private)
        else:
            HadoopPath(spark, place.uri).upload(path, is_private)
    except Exception as error:
        raise InputError(
            f"Cannot write {place}: {root_cause(error)} Choose another place."
        ) from None
