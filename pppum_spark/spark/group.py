"""From a table's lines to chunks: group by transaction, sort by range, and pack."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.core import dates, ordering
from pppum_spark.core.arrays import ints, starts
from pppum_spark.core.chunk import NO_ITEM, SKIP_REASONS, Chunk
from pppum_spark.core.decimals import Scaled, scaled
from pppum_spark.errors import InputError
from pppum_spark.spark.index import CHUNK_TYPES, chunk_row
from pppum_spark.spark.lines import Reading, key_hash, lines_of, order_kinds
from pppum_spark.spark.table import Table
from pppum_spark.spark.transport import Batches, map_batches

LINES_PER_CHUNK = 400_000
_CHUNKS_PER_PARTITION = 2**20


def _natural(column: Column) -> list[Column]:
    return [F.length(column.cast("string")), column.cast("string")]


def measured(
    lines: pa.RecordBatch | pa.StructArray, names: pa.Array, item: np.ndarray, reading: Reading
) -> tuple[Scaled, Scaled]:
    """The quantities and values of counting lines."""
    column = lines.field if isinstance(lines, pa.StructArray) else lines.column
    roles = reading.roles
    ones = Scaled(np.ones(len(item), dtype=np.int64), 0)
    quantity = scaled(column("quantity")) if roles.quantity else ones
    if roles.price:
        price = scaled(column("price"))
        return quantity, price if roles.price_is_amount else quantity.times(price)
    if reading.prices:
        return quantity, quantity.times(reading.prices.of(names).take(item))
    return quantity, quantity


def _baskets(table: Table, reading: Reading, keep_emptied: bool) -> DataFrame:
    """One row per transaction key, in order."""
    roles, kinds = reading.roles, order_kinds(table, reading)
    counts = F.col("skipped").isNull()
    holds_place = (F.col("skipped") == SKIP_REASONS.index(NO_ITEM)) & F.lit(keep_emptied)
    fields = ["item"] + ["quantity"] * bool(roles.quantity) + ["price"] * bool(roles.price)
    parts = [
        part
        for name, kind in zip(reading.orders, kinds)
        for part in (_natural(F.col(name)) if kind == ordering.CODE else [F.col(name)])
    ]
    summaries = [
        F.collect_list(F.when(counts, F.struct(*fields))).alias("lines"),
        F.collect_list("skipped").alias("skipped"),
    ]
    if parts:
        moment = F.struct(*[part.alias(f"p{k}") for k, part in enumerate(parts)])
        moment = F.when(F.col("o0").isNotNull(), moment) if parts[1:] else parts[0]
        earliest = F.min(F.when(counts, moment))
        if keep_emptied:
            earliest = F.coalesce(earliest, F.min(F.when(holds_place, moment)))
        summaries.append(earliest.alias("earliest"))
    grouped = lines_of(table, reading).groupBy(*reading.keys).agg(*summaries)
    keys = [F.col(key) for key in reading.keys]
    order = [F.col("earliest")] * bool(parts) + [part for key in keys for part in _natural(key)]
    has_no_order = F.col("earliest").isNull() if parts else F.lit(False)
    columns = [
        F.spark_partition_id().alias("partition"),
        key_hash(keys).alias("key"),
        F.when(has_no_order, F.concat_ws(", ", *[k.cast("string") for k in keys])).alias("undated"),
        F.col("lines"),
        F.col("skipped"),
    ]
    if kinds and kinds[0] in ordering.MOMENTS:
        columns.append(F.col("earliest.p0" if parts[1:] else "earliest").alias("moment"))
    return grouped.repartitionByRange(*order).sortWithinPartitions(*order).select(columns)


def _enough_for_a_chunk(batches: Batches) -> Iterator[pa.RecordBatch]:
    pending, lines = [], 0
    for batch in batches:
        pending.append(batch)
        lines += batch.num_rows + len(batch.column("lines").values)
        if lines >= LINES_PER_CHUNK:
            yield from pa.Table.from_batches(pending).combine_chunks().to_batches()
            pending, lines = [], 0
    if lines:
        yield from pa.Table.from_batches(pending).combine_chunks().to_batches()


def chunks_of(
    table: Table, reading: Reading, calendar: str | None, keep_emptied: bool
) -> DataFrame:
    label, kinds = table.origin.label, order_kinds(table, reading)
    order_name = table.name_of(reading.roles.order[0]) if kinds else None
    zone = None if kinds[:1] == [ordering.WALL] else reading.zone

    def packed(batch: pa.RecordBatch) -> tuple[Chunk, Counter[str]]:
        reasons = batch.column("skipped").flatten().to_numpy()
        is_transaction = pc.list_value_length(batch.column("lines")).to_numpy() > 0
        if keep_emptied:
            rows = pc.list_parent_indices(batch.column("skipped")).to_numpy()
            is_transaction[rows[reasons == SKIP_REASONS.index(NO_ITEM)]] = True
        if not is_transaction.all():
            batch = batch.filter(pa.array(is_transaction))
        if undated := batch.column("undated").drop_null()[:1].to_pylist():
            raise InputError(
                f"{label}: transaction {undated[0]} has nothing in column {order_name}, so it has "
                "no place in the order. Fill that cell, or remove the transaction."
            )
        lines = batch.column("lines").flatten()
        coded = pc.dictionary_encode(lines.field("item"))
        names, item = coded.dictionary.cast(pa.string()), ints(coded.indices.to_numpy())
        time = ints([])
        if calendar:
            time = dates.buckets(ints(batch.column("moment").to_numpy()), calendar, zone)
            time = np.maximum.accumulate(time)  # Clocks go back in autumn.
        start = starts(pc.list_value_length(batch.column("lines")).to_numpy())
        quantity, value = measured(lines, names, item, reading)
        chunk = Chunk(
            names, start, item, quantity, value, ints(batch.column("key").to_numpy()), time
        )
        return chunk, Counter(dict(zip(SKIP_REASONS, np.bincount(reasons).tolist())))

    def pack_partition(batches: Batches) -> Iterator[dict[str, Any]]:
        for number, batch in enumerate(_enough_for_a_chunk(batches)):
            chunk, skipped = packed(batch)
            ordinal = batch.column("partition")[0].as_py() * _CHUNKS_PER_PARTITION + number
            yield chunk_row(ordinal, chunk, keep_emptied, skipped)

    return map_batches(_baskets(table, reading, keep_emptied), pack_partition, **CHUNK_TYPES)
