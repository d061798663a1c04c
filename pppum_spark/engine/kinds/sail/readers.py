"""Reads Parquet and Delta for Sail, whose own readers mix up the rows and lack some types."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_type

from pppum_spark.engine.arrow_tables import frame_of, plain_type
from pppum_spark.engine.arrow_types import mapped
from pppum_spark.engine.base import Files, Place
from pppum_spark.engine.kinds.sail import delta_rs
from pppum_spark.engine.kinds.sail.delta_rs import DataFile
from pppum_spark.engine.kinds.sail.folder_values import folder_columns
from pppum_spark.engine.kinds.sail.stored_columns import stored_positions
from pppum_spark.engine.parquet import checksums, spark_notes
from pppum_spark.errors import InputError, root_cause

_ROWS_PER_BATCH = 100_000


def read_frame(
    spark: SparkSession, location: Place, form: str, version: int | None, listed: Files
) -> DataFrame:
    with _readable(location, form):
        schema, files = (
            delta_rs.data_files(location, version)
            if form == "delta"
            else _parquet_files(location, listed)
        )
    plain = _plain(schema)
    for field in plain:
        try:
            from_arrow_type(field.type)
        except (PySparkException, TypeError):
            raise InputError(
                f"--engine sail cannot read column {field.name!r} of {location} ({field.type}). "
                "Save it as text or as a number."
            ) from None
    return frame_of(spark, plain, partial(_tables, location, files, plain))


@contextmanager
def _readable(location: Place, form: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Arrow and deltalake have many error classes.
        raise InputError(
            f"{location} is not readable as {form}. Check its name and format, or use --engine "
            f"spark. {root_cause(error)}"
        ) from None


def _plain(schema: pa.Schema) -> pa.Schema:
    return pa.schema((field.name, mapped(field.type, _plain_leaf)) for field in schema)


def _plain_leaf(kind: pa.DataType) -> pa.DataType:
    """Parquet has no type for durations, so Spark reads them as whole numbers."""
    return pa.int64() if pa.types.is_duration(kind) else plain_type(kind)


def _parquet_files(location: Place, listed: Files) -> tuple[pa.Schema, list[DataFile]]:
    """The columns of all files together, and then those that the folders' names give."""
    paths = list(listed())
    if not paths:
        raise InputError(f"{location} holds no Parquet file. Check the path.")
    assert location.path
    base = location.path if location.path.is_dir() else location.path.parent
    spellings: dict[str, str] = {}
    schema = pa.unify_schemas([_respelled(_schema_of(location, path), spellings) for path in paths])
    partitions: list[dict[str, pa.Scalar]] = [{} for _ in paths]
    for folder_name, cells in folder_columns(base, paths).items():
        name = spellings.get(folder_name.lower(), folder_name)
        field = pa.field(name, cells.type)
        at = schema.get_field_index(name)
        schema = schema.append(field) if at < 0 else schema.set(at, field)
        for partition, cell in zip(partitions, cells):
            if cell.is_valid:
                partition[name] = cell
    return schema, list(map(DataFile, paths, partitions))


def _respelled(schema: pa.Schema, spellings: dict[str, str]) -> pa.Schema:
    """Spark takes names that differ only in case for one column, spelled as in the first file."""
    return pa.schema(f.with_name(spellings.setdefault(f.name.lower(), f.name)) for f in schema)


def _schema_of(location: Place, path: Path) -> pa.Schema:
    with pq.ParquetFile(path) as file:
        spark_notes.check_types(file, location)
        stored = file.schema_arrow
        leaves = iter(list(file.schema))

    def as_in_spark(kind: pa.DataType) -> pa.DataType:
        leaf = next(leaves)
        is_instant = json.loads(leaf.logical_type.to_json()).get("isAdjustedToUTC")
        if pa.types.is_timestamp(kind) and (is_instant or leaf.physical_type == "INT96"):
            return pa.timestamp("us", "UTC")
        if leaf.logical_type.type == "ENUM":
            return pa.string()
        # A column without values takes its type from the other files.
        return kind if pa.types.is_null(kind) else _plain_leaf(kind)

    return pa.schema((field.name, mapped(field.type, as_in_spark)) for field in stored)


def _tables(location: Place, files: Sequence[DataFile], plain: pa.Schema) -> Iterator[pa.Table]:
    for file in files:
        with _readable(location, "parquet"), checksums.naming_damage(file.path):
            checksums.verify_file(file.path)
            yield from _tables_of_file(location, file, plain)


def _tables_of_file(location: Place, file: DataFile, plain: pa.Schema) -> Iterator[pa.Table]:
    with checksums.verifying_reader(file.path) as opened:
        positions = stored_positions(location, file, opened.schema_arrow, plain)
        done = 0
        for whole in opened.iter_batches(_ROWS_PER_BATCH):
            batch = whole if file.kept is None else whole.filter(file.kept.slice(done, len(whole)))
            done += len(whole)
            columns = []
            for field in plain:
                if field.name in positions:
                    cells = batch.column(positions[field.name])
                    spark_notes.check_calendar(opened, field.name, cells, location)
                elif file.partition.get(field.name) is not None:
                    cells = pa.repeat(file.partition[field.name], len(batch))
                else:
                    cells = pa.nulls(len(batch), field.type)
                columns.append(_cast(location, cells, field))
            yield pa.table(columns, schema=plain)


def _cast(location: Place, cells: pa.Array, field: pa.Field) -> pa.Array:
    try:
        return cells.cast(field.type)
    except pa.ArrowException:
        is_time = pa.types.is_timestamp(cells.type)
        fix = "Round it to microseconds" if is_time else "Save it as text or as a number"
        raise InputError(
            f"--engine sail cannot read column {field.name!r} of {location} ({cells.type}) "
            f"without changing it. {fix}."
        ) from None
