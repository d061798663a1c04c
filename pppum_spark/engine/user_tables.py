"""Hands a caller's Arrow table to the engine, with its rows in order."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.engine.arrow_tables import frame_of, plain_type
from pppum_spark.engine.scratch import MOST_MESSAGE_BYTES, Scratch
from pppum_spark.engine.transport import union_of

# Spark Connect puts a table into a message once for each time that the query uses it.
_MOST_UNSTORED_BYTES = MOST_MESSAGE_BYTES // 16


def sent_in_order(scratch: Scratch, table: pa.Table) -> DataFrame:
    """The driver's table. Under Spark Connect, a large one is stored a slice at a time."""
    names, spark = table.schema.names, scratch.spark
    plain = pa.schema([(f"c{k}", plain_type(kind)) for k, kind in enumerate(table.schema.types)])
    table = table.rename_columns(plain.names).cast(plain, safe=False)
    if scratch.engine.has_jvm or table.nbytes <= _MOST_UNSTORED_BYTES:
        return _in_one_message(spark, table).toDF(*names)
    numbered = table.append_column("number", pa.array(np.arange(len(table))))
    stored = [scratch.store(_in_one_message(spark, rows)) for rows in _slices(numbered)]
    whole = union_of(stored)
    return whole.orderBy("number").drop("number").toDF(*names)


def _in_one_message(spark: SparkSession, table: pa.Table) -> DataFrame:
    # A mere slice would be pickled with all the memory of the table that it was cut from.
    is_slice = table.get_total_buffer_size() > 1.1 * table.nbytes
    copy = table.take(np.arange(len(table))) if is_slice else table
    return frame_of(spark, table.schema, lambda: [copy])


def _slices(table: pa.Table) -> Iterator[pa.Table]:
    """It halves, since the long cells may all lie together."""
    if table.nbytes <= MOST_MESSAGE_BYTES or len(table) < 2:
        yield table
    else:
        yield from _slices(table.slice(0, len(table) // 2))
        yield from _slices(table.slice(len(table) // 2))
