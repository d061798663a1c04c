"""Checks what a program passes to the public functions, and hands its local tables to Spark."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from pppum_spark.errors import InputError
from pppum_spark.settings.options import Settings
from pppum_spark.spark.engine.transport import Batches

_TABLES = ("input", "prices", "sanitized")


def checked(settings: object) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(
            f"The first argument must be Settings, not {type(settings).__name__}. The table comes "
            "second, as in sanitize(Settings(...), table, secrets)."
        )
    return settings


def check_tables(given: dict[str, Any]) -> None:
    for name in (name for name in _TABLES if name in given):
        value = given[name]
        if not (
            isinstance(value, str | Path) or hasattr(value, "sparkSession") or _is_local(value)
        ):
            raise InputError(
                f"`{'data' if name == 'input' else name}` must be a Spark, pandas or Arrow table, "
                f"or a place, not {type(value).__name__}. Check the order of the arguments."
            )


def _is_local(value: object) -> bool:
    return isinstance(value, pd.DataFrame | pa.Table | pa.RecordBatch)


def on_spark(spark: SparkSession, value: Any) -> Any:
    """A pandas or Arrow table as a DataFrame, and anything else as it is."""
    if not _is_local(value):
        return value
    if isinstance(value, pd.DataFrame):
        value = _from_pandas(value.reset_index() if any(value.index.names) else value)
    table = pa.table(value.columns, names=[f"c{number}" for number in range(value.num_columns)])
    return _frame(spark, table).toDF(*value.schema.names)


def _from_pandas(frame: pd.DataFrame) -> pa.Table:
    columns = []
    for name, cells in frame.items():
        try:
            columns.append(pa.array(cells, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            raise InputError(
                f"Column {name!r} mixes types. Give it one, as with .astype('string')."
            ) from None
    return pa.table(columns, names=list(map(str, frame.columns)))


def _plain(kind: pa.DataType) -> pa.DataType:
    """The nearest type that every version of Spark knows."""
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(_plain(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _plain(field.type)) for field in kind])
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    if pa.types.is_unsigned_integer(kind):
        return pa.decimal128(20) if kind == pa.uint64() else pa.int64()
    is_text = (
        pa.types.is_null(kind) or pa.types.is_time(kind) or "string" in str(kind).split("<")[0]
    )
    return pa.string() if is_text else pa.date32() if pa.types.is_date(kind) else kind


def _frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """Unlike `createDataFrame`, this does not depend on the session's version, zone or settings."""
    plain = pa.schema([(field.name, _plain(field.type)) for field in table.schema])
    schema = from_arrow_schema(plain, prefer_timestamp_ntz=True)
    table = table.cast(plain, safe=False).cast(to_arrow_schema(schema)).combine_chunks()

    def emit(batches: Batches) -> Iterator[pa.RecordBatch]:
        for _ in batches:
            yield from table.to_batches(100_000)

    return spark.range(0, 1, 1, 1).mapInArrow(emit, schema)
