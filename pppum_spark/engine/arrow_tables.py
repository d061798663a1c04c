"""Arrow data of any types as a DataFrame, whatever the session's version, zone or settings."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from pppum_spark.engine.transport import Batches, for_the_driver
from pppum_spark.errors import InputError


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The nearest type that every version of Spark knows."""
    if isinstance(kind, pa.BaseExtensionType):
        return plain_type(kind.storage_type)
    if pa.types.is_dictionary(kind):
        return plain_type(kind.value_type)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(plain_type(kind.value_type))
    if pa.types.is_map(kind):
        return pa.map_(plain_type(kind.key_type), plain_type(kind.item_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, plain_type(field.type)) for field in kind])
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    if pa.types.is_unsigned_integer(kind):
        return pa.decimal128(20) if kind == pa.uint64() else pa.int64()
    if pa.types.is_float16(kind):
        return pa.float32()
    if "binary" in str(kind):
        return pa.binary()
    is_text = pa.types.is_null(kind) or pa.types.is_time(kind) or "string" in str(kind)
    return pa.string() if is_text else pa.date32() if pa.types.is_date(kind) else kind


def frame_of(
    spark: SparkSession, plain: pa.Schema, tables: Callable[[], Iterable[pa.Table]]
) -> DataFrame:
    """One task makes the rows, so they keep their order. The tables must have that schema."""
    return map_tables(
        spark.range(0, 1, 1, 1), plain, lambda rows: (t for _ in rows for t in tables())
    )


def map_tables(
    frame: DataFrame, plain: pa.Schema, work: Callable[[Batches], Iterable[pa.Table]]
) -> DataFrame:
    """Runs `work` on each partition. Its tables must have that schema."""
    schema = from_arrow_schema(plain, prefer_timestamp_ntz=True)
    asks_for_zone = "timezone" in inspect.signature(to_arrow_schema).parameters  # From Spark 4.2.
    zone: dict[str, Any] = {"timezone": "UTC"} if asks_for_zone else {}
    wanted = to_arrow_schema(schema, **zone)

    def emit(batches: Batches) -> Iterator[pa.RecordBatch]:
        try:
            for table in work(batches):
                yield from table.cast(wanted).combine_chunks().to_batches(100_000)
        except InputError as error:
            raise for_the_driver(error) from None

    return frame.mapInArrow(emit, schema)
