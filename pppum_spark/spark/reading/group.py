"""From a table's lines to chunks: unite each transaction's lines, sort by range, and pack.

Spark's own grouping and sorting cost about three times as much per line. So the workers do both,
and the shuffles move a few large binary values. The first one, by key, is left out where the lines
of a transaction all have the same time: the one by range then brings them together anyway.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import ints, row_of_each, row_sums, scrambled, starts
from pppum_spark.core.data.chunk import BY_RANK, NO_ITEM, NO_POOL, SKIP_REASONS, Chunk
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.parsing import dates, ordering
from pppum_spark.engine.exchange import PARCEL, Exchange
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.errors import InputError
from pppum_spark.spark.reading.line_values import measured, skip_reasons, value_fields
from pppum_spark.spark.reading.lines import (
    ParseRules,
    Pooling,
    hash_of,
    key_hash,
    key_kinds,
    lines_of,
    order_kinds,
    trimmed_items,
)
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.transactions import CHUNK_TYPES, OrderedTransactions, Placed, chunk_row

LINES_PER_CHUNK = 400_000
LINES_PER_PART = 1_500_000
_SAMPLES_PER_PART = 300
_CHUNKS_PER_PART = 2**20
_LINES_OF_WHOLE_SAMPLE = 20_000
_KEYS_PER_TASK = 4_000_000
_UNPLACED = "no place in the order"


class Cuts(NamedTuple):
    """How to divide a table into parts. They affect only speed, so a release reuses them."""

    parts: int
    borders: pa.Table | None
    rows: int
    lines_agree: bool = False  # In a sample, the lines of each transaction had one order value.


def cuts_for(table: Table, reading: ParseRules, cores: int) -> Cuts:
    rows = table.rows.count()
    if rows <= LINES_PER_CHUNK:
        return Cuts(1, None, rows)
    parts = cores * math.ceil(rows / LINES_PER_PART / cores)
    parts = min(parts, math.ceil(4 * rows / LINES_PER_CHUNK))  # Many cores make no tiny parts.
    if (sample := _sample(table, reading, parts, rows)) is None:
        return Cuts(parts, None, rows)
    keys, orders = reading.keys, reading.orders
    drawn, whole = (sample.filter(sample[x]).select([*keys, *orders]) for x in ("drawn", "whole"))
    order = fragments.rank_order(drawn, keys, orders)
    borders = drawn.take(order[np.arange(1, parts) * len(order) // parts]) if len(order) else None
    distinct = [len(whole.group_by(names).aggregate([])) for names in (keys, keys + orders)]
    return Cuts(parts, borders, rows, lines_agree=distinct[0] == distinct[1])


def ordered(
    scratch: Scratch,
    table: Table,
    reading: ParseRules,
    calendar: str | None,
    keep_emptied: bool,
    cuts: Cuts,
) -> OrderedTransactions:
    """The table's index. If the sample misled, the table is read again with both shuffles."""
    chunks = _chunks(table, reading, calendar, keep_emptied, cuts)
    index = OrderedTransactions(chunks, scratch, calendar is not None, keep_emptied)
    if cuts.lines_agree and reading.orders and (index.skipped[_UNPLACED] or _repeats_a_key(index)):
        cuts = cuts._replace(lines_agree=False)
        return ordered(scratch, table, reading, calendar, keep_emptied, cuts)
    return index


def _repeats_a_key(index: OrderedTransactions) -> bool:
    """Keys that rise with time show at a glance that no two chunks share one."""
    if all(one[1] < next_one[0] for one, next_one in pairwise(sorted(index.key_ranges))):
        return False
    exchange = Exchange.of(math.ceil(max(1, index.transactions) / _KEYS_PER_TASK))

    def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            keys = pa.table({"key": chunk.raw.key})
            to = fragments.part_by_key(keys, exchange.parts)
            yield from exchange.parcels(keys, to, ints([0]), chunk.number)

    def look(_: int, keys: pa.Table, __: Ints) -> Iterator[dict[str, Any]]:
        yield {"repeats": [not np.diff(np.sort(keys["key"].to_numpy())).all()]}

    found = exchange.delivered(index.map(split, **PARCEL), look, repeats=pa.bool_())
    return any(row.repeats for row in found.collect())


def _chunks(
    table: Table, reading: ParseRules, calendar: str | None, keep_emptied: bool, cuts: Cuts
) -> DataFrame:
    keys, orders, (parts, borders, _, lines_agree) = reading.keys, reading.orders, cuts
    exchange, unites_first = Exchange.of(parts), parts > 1 and not lines_agree

    def part_by_rank(found: pa.Table) -> Ints:
        edges = found.select([*keys, *orders])[:0] if borders is None else borders
        return fragments.part_by_rank(found, edges, keys, orders)

    address = part_by_rank if lines_agree else partial(fragments.part_by_key, parts=parts)
    parcels = _fragments(table, reading, keep_emptied, exchange, address)
    if unites_first:

        def by_rank(part: int, received: pa.Table, skipped: Ints) -> Iterator[dict[str, Any]]:
            whole = fragments.united(received, keys, orders)
            return exchange.parcels(whole, part_by_rank(whole), skipped, part)

        parcels = exchange.delivered(parcels, by_rank, **PARCEL)
    label, kinds = table.origin.label, order_kinds(table, reading)
    order_name = table.name_of(reading.roles.order[0]) if kinds else None
    zone = None if kinds[:1] == [ordering.WALL] else reading.zone

    has_unused_time = (
        calendar == "hour" and kinds[1:] and kinds[:2] != [ordering.WALL, ordering.TIME]
    )

    def pack(part: int, received: pa.Table, skipped: Ints) -> Iterator[dict[str, Any]]:
        whole = received if unites_first else fragments.united(received, keys, orders)
        reasons = Counter(dict(zip(SKIP_REASONS, skipped.tolist())))
        if orders and lines_agree:  # A line in another part may have the time that these lack.
            reasons[_UNPLACED] = whole["o0"].null_count
            whole = whole.filter(whole["o0"].is_valid()) if reasons[_UNPLACED] else whole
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
        for number, rows in enumerate(np.split(order, np.flatnonzero(np.diff(load)) + 1)):
            chunk = _chunk(whole.take(rows), reading, calendar, zone)
            ordinal = part * _CHUNKS_PER_PART + number
            yield chunk_row(ordinal, chunk, keep_emptied, calendar is not None, reasons)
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
    tags = {tag: pc.dictionary_encode(lines.field(f"t{k}")) for k, tag in enumerate(reading.tags)}
    chunk = Chunk(names, start, item, quantity, value, key, time)
    chunk = replace(chunk, tags=tags, counts_losses=reading.counts_losses)
    if reading.needs_hours:
        chunk = replace(chunk, hour=dates.buckets(ints(whole["o0"].to_numpy()), "hour", zone))
    if not reading.pooling:
        return chunk
    return replace(chunk, pool=_pools(whole, start, reading.pooling, zone))


def _pools(whole: pa.Table, start: Ints, pooling: Pooling, zone: str | None) -> Ints:
    """A transaction whose lines differ in their pool or their time is in none."""
    lines, filled = fragments.lines_in(whole), np.diff(start) > 0
    pool, is_mixed = np.zeros(len(whole), np.int64), ~filled
    for name in ("order", "pool"):
        values = ints(lines.field(name).to_numpy())
        pool[filled] = values[start[:-1][filled]]
        is_mixed |= row_sums(values != pool[row_of_each(start)], start) > 0
    if pooling.unit:
        pool += scrambled(dates.buckets(ints(whole["o0"].to_numpy()), pooling.unit, zone))
    return np.where(
        is_mixed, NO_POOL, pool & (2**62 - 1) if pooling.columns or pooling.unit else BY_RANK
    )


def _fragments(
    table: Table,
    reading: ParseRules,
    keep_emptied: bool,
    exchange: Exchange,
    address: Callable[[pa.Table], Ints],
) -> DataFrame:
    """Parcels of fragments for the parts that `address` gives. They tally the skipped lines."""
    roles, heads = reading.roles, ["key", *reading.keys, *reading.orders]
    fields = ["item"] + ["quantity"] * bool(roles.quantity) + value_fields(reading)

    carried = {f"t{k}": F.col(f"t{k}") for k in range(len(reading.tags))}
    if reading.pooling:
        carried |= {"order": hash_of(roles.order), "pool": hash_of(reading.pooling.columns)}
    fields += carried
    is_own_hash = key_kinds(table, roles) == ["bigint"]  # Then only one of the two is sent.

    def split(batches: Batches) -> Iterator[dict[str, Any]]:
        for lines in map(trimmed_items, tables_of(batches, LINES_PER_PART // 2)):
            reason = skip_reasons(lines, reading)
            wanted = (reason < 0) | (reason == SKIP_REASONS.index(NO_ITEM)) & keep_emptied
            lines = lines if wanted.all() else lines.filter(pa.array(wanted))
            lines = lines.append_column("key", lines["k0"]) if is_own_hash else lines
            found = fragments.from_lines(lines, reason[wanted] < 0, heads, fields)
            skipped = np.bincount(reason[reason >= 0], minlength=len(SKIP_REASONS))
            yield from exchange.parcels(found, address(found), skipped)

    return map_batches(
        lines_of(table, reading, carried).select(*heads[is_own_hash:], *fields), split, **PARCEL
    )


def _sample(table: Table, reading: ParseRules, parts: int, rows: int) -> pa.Table | None:
    """The heads of some lines: those `drawn` one by one, and those of some `whole` transactions."""
    one_in = math.ceil(rows / _LINES_OF_WHOLE_SAMPLE)
    marks = {
        "drawn": F.rand(0) < _SAMPLES_PER_PART * parts / rows,
        "whole": F.pmod(F.xxhash64(key_hash(table, reading.roles)), F.lit(one_in)) == 0,
    }
    some = table.rows.withColumns(marks).where(F.col("drawn") | F.col("whole"))

    def gather(batches: Batches) -> Iterator[dict[str, Any]]:
        return ({"data": [fragments.to_bytes(heads)]} for heads in tables_of(batches))

    lines = lines_of(replace(table, rows=some), reading, {name: F.col(name) for name in marks})
    heads = lines.select(*reading.keys, *reading.orders, *marks)
    found = [bytes(row[0]) for row in map_batches(heads, gather, data=pa.binary()).collect()]
    return fragments.from_bytes(found) if found else None
