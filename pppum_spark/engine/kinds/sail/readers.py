"""Reads Parquet and Delta for Sail, whose own readers mix up the rows and lack some types."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_type

from pppum_spark.engine.arrow_tables import frame_of, plain_type
from pppum_spark.engine.base import Files, Place
from pppum_spark.engine.kinds.sail import delta_rs
from pppum_spark.engine.kinds.sail.delta_rs import DataFile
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
    """Parquet has no type for durations, so Spark reads them as whole numbers."""
    kinds = (pa.int64() if pa.types.is_duration(k) else plain_type(k) for k in schema.types)
    return pa.schema(zip(schema.names, kinds))


def _parquet_files(location: Place, listed: Files) -> tuple[pa.Schema, list[DataFile]]:
    """The columns of all files together, and then those that the folders' names give."""
    paths = list(map(str, listed()))
    if not paths:
        raise InputError(f"{location} holds no Parquet file. Check the path.")
    assert location.path
    base = location.path if location.path.is_dir() else location.path.parent
    folder = ds.dataset(paths, partitioning="hive", partition_base_dir=str(base))
    files = [
        DataFile(Path(part.path), ds.get_partition_keys(part.partition_expression))
        for part in folder.get_fragments()
    ]
    schema = pa.unify_schemas([_schema_of(file.path) for file in files])
    for field in folder.schema:
        if field.name not in schema.names:
            schema = schema.append(field)
    return schema, files


def _schema_of(path: Path) -> pa.Schema:
    with pq.ParquetFile(path) as file:
        stored = file.schema_arrow
        instants = {column.path for column in file.schema if column.physical_type == "INT96"}
    fields = []
    for field, own in zip(_plain(stored), stored):
        if field.name in instants:  # Spark's older way to store a time with a zone.
            fields.append(field.with_type(pa.timestamp("us", "UTC")))
        else:  # A column without values takes its type from the other files.
            fields.append(own.remove_metadata() if pa.types.is_null(own.type) else field)
    return pa.schema(fields)


def _tables(location: Place, files: Sequence[DataFile], plain: pa.Schema) -> Iterator[pa.Table]:
    for file in files:
        with (
            _readable(location, "parquet"),
            pq.ParquetFile(file.path, coerce_int96_timestamp_unit="us") as opened,
        ):
            done = 0
            for batch in opened.iter_batches(_ROWS_PER_BATCH):
                columns = [_column(location, file, batch, field) for field in plain]
                rows = pa.table(columns, schema=plain)
                yield rows if file.kept is None else rows.filter(file.kept.slice(done, len(rows)))
                done += len(rows)


def _column(location: Place, file: DataFile, batch: pa.RecordBatch, field: pa.Field) -> pa.Array:
    name = (file.stored_names or {}).get(field.name, field.name)
    if file.partition.get(field.name) is not None:
        cells = pa.repeat(file.partition[field.name], len(batch))
    elif name in batch.schema.names:
        cells = batch.column(name)
    else:
        return pa.nulls(len(batch), field.type)
    try:
        return cells.cast(field.type)
    except pa.ArrowException:
        is_time = pa.types.is_timestamp(cells.type)
        fix = "Round it to microseconds" if is_time else "Save it as text or as a number"
        raise InputError(
            f"--engine sail cannot read column {field.name!r} of {location} ({cells.type}) "
            f"without changing it. {fix}."
        ) from None
