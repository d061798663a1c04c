"""Tells whether two tables hold the same lines, whichever transactions they are in.

Each side's lines are hashed, and the hashes added up. That takes one scan and no shuffle.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.data.arrays import ints, scrambled
from pppum_spark.core.parsing import dates, ordering
from pppum_spark.core.parsing.numerals import BLANKS
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.reading.line_values import value_fields
from pppum_spark.spark.reading.lines import ParseRules, Pooling, item_text, lines_of, order_kinds
from pppum_spark.spark.reading.table import Table

_LINES_AT_ONCE = 500_000


class Checksums(NamedTuple):
    lines: int  # Covers each row's item, quantity and value, also if the row does not count.
    lines_in_pools: int  # Covers its pool too.


def calendar_zone(table: Table, reading: ParseRules) -> str | None:
    """The zone that sets the table's days. None if its times have no zone, and count as written."""
    has_instants = order_kinds(table, reading)[:1] == [ordering.INSTANT]
    return reading.zone if has_instants else None


def _as_double(name: str, kind: T.DataType) -> Column:
    if isinstance(kind, T.DoubleType | T.IntegralType):
        return F.col(name).cast("double")
    # By way of text, a float of 32 bits becomes the number that it shows.
    return F.col(name).cast("string").cast("double")


def checksums(table: Table, reading: ParseRules, pooling: Pooling) -> Checksums:
    """Cells are hashed by what they say, so a CSV copy of a typed table has the same sums.

    `pooling` has the user's names for its columns.
    """
    pool_columns = table.resolve({"move-within": pooling.columns})["move-within"]
    pool_cells = [F.coalesce(item_text(table, column), F.lit("")) for column in pool_columns]
    lines = lines_of(table, reading, {"pool": F.xxhash64(F.lit(0), *pool_cells)})
    item = F.coalesce(F.btrim(F.col("item").cast("string"), F.lit(BLANKS)), F.lit(""))
    number_columns = value_fields(reading)
    if reading.roles.quantity:
        number_columns.append("quantity")
    numbers = [_as_double(name, lines.schema[name].dataType) for name in number_columns]
    line = F.xxhash64(item, *numbers, *map(F.isnull, numbers))
    time = F.coalesce("o0", F.lit(0)) if pooling.unit else F.lit(0)
    hashes = lines.select(line.alias("line"), "pool", time.cast("long").alias("time"))
    unit = pooling.unit
    zone = calendar_zone(table, reading)

    def add_up(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in tables_of(batches, _LINES_AT_ONCE):
            line_hash = ints(rows["line"].to_numpy())
            pool_hash = ints(rows["pool"].to_numpy())
            if unit:
                period = dates.buckets(ints(rows["time"].to_numpy()), unit, zone)
                pool_hash = pool_hash + scrambled(period)
            line_in_pool = line_hash + scrambled(pool_hash)
            yield {
                "lines": [scrambled(line_hash).sum()],
                "lines_in_pools": [scrambled(line_in_pool).sum()],
            }

    sums = map_batches(hashes, add_up, lines=pa.int64(), lines_in_pools=pa.int64()).collect()
    # The sums wrap around at 64 bits, here as on the executors.
    totals = np.array(sums, np.int64).reshape(-1, 2).sum(axis=0)
    return Checksums(*totals.tolist())
