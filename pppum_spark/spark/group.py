"""From a table's lines to chunks: unite each transaction's lines, sort by range, and pack.

Spark's own grouping and sorting cost about three times as much per line. So the workers do both,
and the two shuffles move a few large binary values.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import ints, starts
from pppum_spark.core.data.chunk import NO_ITEM, SKIP_REASONS, Chunk
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.parsing import dates, ordering
from pppum_spark.errors import InputError
from pppum_spark.spark.engine.exchange import PARCEL, Exchange
from pppum_spark.spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.line_values import measured, skip_reasons
from pppum_spark.spark.lines import (
    ParseRules,
    key_kinds,
    lines_of,
    order_kinds,
    trimmed_items,
)
from pppum_spark.spark.table import Table
from pppum_spark.spark.transactions import CHUNK_TYPES, chunk_row

LINES_PER_CHUNK = 400_000
LINES_PER_PART = 1_500_000
_SAMPLES_PER_PART = 300
_CHUNKS_PER_PART = 2**20


class Cuts(NamedTuple):
    """How to divide a table into parts. They affect only balance, so a release reuses them."""

    parts: int
    borders: pa.Table | None
    rows: int


def cuts_for(table: Table, reading: ParseRules, cores: int) -> Cuts:
    rows = table.rows.count()
    if rows <= LINES_PER_CHUNK:
        return Cuts(1, None, rows)
    parts = cores * math.ceil(rows / LINES_PER_PART / cores)
    parts = min(parts, math.ceil(4 * rows / LINES_PER_CHUNK))  # Many cores make no tiny parts.
    return Cuts(parts, _borders(table, reading, parts, rows), rows)


def chunks_of(
    table: Table, reading: ParseRules, calendar: str | None, keep_emptied: bool, cuts: Cuts
) -> DataFrame:
    keys, orders, (parts, borders, _) = reading.keys, reading.orders, cuts
    exchange = Exchange.of(parts)
    parcels = _fragments(table, reading, keep_emptied, exchange)
    if parts > 1:

        def by_rank(part: int, received: pa.Table, skipped: Ints) -> Iterator[dict[str, Any]]:
            whole = fragments.united(received, keys, orders)
            edges = whole.select([*keys, *orders])[:0] if borders is None else borders
            to = fragments.part_by_rank(whole, edges, keys, orders)
            return exchange.parcels(whole, to, skipped, part)

        parcels = exchange.delivered(parcels, by_rank, **PARCEL)
    label, kinds = table.origin.label, order_kinds(table, reading)
    order_name = table.name_of(reading.roles.order[0]) if kinds else None
    zone = None if kinds[:1] == [ordering.WALL] else reading.zone

    has_unused_time = (
        calendar == "hour" and kinds[1:] and kinds[:2] != [ordering.WALL, ordering.TIME]
    )

    def pack(part: int, received: pa.Table, skipped: Ints) -> Iterator[dict[str, Any]]:
        whole = fragments.united(received, keys, orders) if parts == 1 else received
        if orders and whole["o0"].null_count:
            key = whole.filter(whole["o0"].is_null()).select(keys).slice(0, 1).to_pylist()[0]
            raise InputError(
                f"{label}: transaction {', '.join(map(str, key.values()))} has nothing in column "
                f"{order_name}, so it has no place in the order. Fill that cell, or remove it."
            )
        if has_unused_time and len(whole) > 1 and not (whole["o0"].to_numpy() % dates.DAY).any():
            raise InputError(
                f"{label}: column {order_name} has no time of day for --period-unit hour. Give "
                "--order a timestamp, or a date and then a time written as 09:05."
            )
        order = fragments.rank_order(whole, keys, orders)
        load = np.cumsum(fragments.sizes(whole)[order] + 1) // LINES_PER_CHUNK
        reasons = Counter(dict(zip(SKIP_REASONS, skipped.tolist())))
        for number, rows in enumerate(np.split(order, np.flatnonzero(np.diff(load)) + 1)):
            chunk = _chunk(whole.take(rows), reading, calendar, zone)
            yield chunk_row(part * _CHUNKS_PER_PART + number, chunk, keep_emptied, reasons)
            reasons.clear()

    return exchange.delivered(parcels, pack, **CHUNK_TYPES)


def _chunk(whole: pa.Table, reading: ParseRules, calendar: str | None, zone: str | None) -> Chunk:
    lines, time = fragments.lines_in(whole), ints([])
    coded = pc.dictionary_encode(lines.field("item"))
    names, item = coded.dictionary.cast(pa.string()), ints(coded.indices.to_numpy())
    if calendar:
        time = dates.buckets(ints(whole["o0"].to_numpy()), calendar, zone)
        time = np.maximum.accumulate(time)  # Clocks go back in autumn.
    quantity, value = measured(lines.field, names, item, reading)
    start, key = starts(fragments.sizes(whole)), ints(whole["key"].to_numpy())
    return Chunk(names, start, item, quantity, value, key, time)


def _fragments(
    table: Table, reading: ParseRules, keep_emptied: bool, exchange: Exchange
) -> DataFrame:
    """Parcels of fragments, addressed by key. They tally the lines that were skipped."""
    roles, heads = reading.roles, ["key", *reading.keys, *reading.orders]
    fields = ["item"] + ["quantity"] * bool(roles.quantity) + ["price"] * bool(roles.price)

    is_own_hash = key_kinds(table, roles) == ["bigint"]  # Then only one of the two is sent.

    def split(batches: Batches) -> Iterator[dict[str, Any]]:
        for lines in map(trimmed_items, tables_of(batches, LINES_PER_PART // 2)):
            reason = skip_reasons(lines, reading)
            wanted = (reason < 0) | (reason == SKIP_REASONS.index(NO_ITEM)) & keep_emptied
            lines = lines if wanted.all() else lines.filter(pa.array(wanted))
            lines = lines.append_column("key", lines["k0"]) if is_own_hash else lines
            found = fragments.from_lines(lines, reason[wanted] < 0, heads, fields)
            skipped = np.bincount(reason[reason >= 0], minlength=len(SKIP_REASONS))
            yield from exchange.parcels(
                found, fragments.part_by_key(found, exchange.parts), skipped
            )

    return map_batches(
        lines_of(table, reading).select(*heads[is_own_hash:], *fields), split, **PARCEL
    )


def _borders(table: Table, reading: ParseRules, parts: int, rows: int) -> pa.Table | None:
    """Where to cut the order so that the parts have about equal lines."""
    keys, orders = reading.keys, reading.orders
    some = replace(table, rows=table.rows.sample(min(1.0, _SAMPLES_PER_PART * parts / rows), 0))

    def gather(batches: Batches) -> Iterator[dict[str, Any]]:
        return ({"data": [fragments.to_bytes(heads)]} for heads in tables_of(batches))

    heads = lines_of(some, reading).select(*keys, *orders)
    found = [bytes(row[0]) for row in map_batches(heads, gather, data=pa.binary()).collect()]
    if not found:
        return None
    sample = fragments.from_bytes(found)
    order = fragments.rank_order(sample, keys, orders)
    return sample.take(order[np.arange(1, parts) * len(order) // parts])
