"""Sorts the whole transactions of one part, and packs them into chunks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import ints, row_of_each, row_sums, scrambled, starts
from pppum_spark.core.data.chunk import BY_RANK, NO_POOL, SKIP_REASONS, Chunk
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.parsing import dates, ordering
from pppum_spark.engine.exchange import Receive
from pppum_spark.errors import InputError
from pppum_spark.spark.reading.line_values import measured
from pppum_spark.spark.reading.lines import (
    ParseRules,
    Pooling,
    order_kinds,
)
from pppum_spark.spark.reading.stretches import rises
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.reading.traits import traits_of
from pppum_spark.spark.transactions import chunk_row

UNPLACED = "no place in the order"
_CHUNKS_PER_PART = 2**20


def is_in_order(heads: pa.Table, keys: list[str], orders: list[str]) -> bool:
    has_gaps = any(heads[name].null_count for name in orders)
    return not has_gaps and bool(rises(heads, keys, orders).all())


def packer(
    table: Table,
    reading: ParseRules,
    calendar: str | None,
    keep_emptied: bool,
    lines_agree: bool,
    lines: int,
) -> Receive:
    """What turns a part's united fragments into rows of CHUNK_TYPES, of about so many lines."""
    keys, orders = reading.keys, reading.orders
    label, kinds = table.origin.label, order_kinds(table, reading)
    order_name = table.name_of(reading.roles.order[0]) if kinds else None
    zone = None if kinds[:1] == [ordering.WALL] else reading.zone

    has_unused_time = (
        calendar == "hour" and kinds[1:] and kinds[:2] != [ordering.WALL, ordering.TIME]
    )

    def pack(part: int, whole: pa.Table, skipped: Ints) -> Iterator[dict[str, Any]]:
        reasons = Counter(dict(zip(SKIP_REASONS, skipped.tolist())))
        if orders and lines_agree:  # A line in another part may have the time that these lack.
            reasons[UNPLACED] = whole["o0"].null_count
            whole = whole.filter(whole["o0"].is_valid()) if reasons[UNPLACED] else whole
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
        if not is_in_order(whole, keys, orders):
            whole = whole.take(fragments.rank_order(whole, keys, orders))
        load = np.cumsum(fragments.sizes(whole) + 1)
        total = int(load.max(initial=1))  # Chunks of one size, so that no scrap is left over.
        which = (load - 1) * max(1, round(total / lines)) // total
        edges = [0, *(np.flatnonzero(np.diff(which)) + 1).tolist(), len(whole)]
        for number, (first, end) in enumerate(pairwise(edges)):
            chunk = _chunk(whole.slice(first, end - first), reading, calendar, zone)
            ordinal = part * _CHUNKS_PER_PART + number
            yield chunk_row(ordinal, chunk, keep_emptied, calendar is not None, reasons)
            reasons.clear()

    return pack


def _chunk(whole: pa.Table, reading: ParseRules, calendar: str | None, zone: str | None) -> Chunk:
    lines, time = fragments.lines_in(whole), ints([])
    names, item = _numbered(lines.field("item"))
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
    pool = _pools(whole, start, reading.pooling, zone)
    return replace(chunk, pool=pool, traits=traits_of(whole, lines, start, reading, zone))


def _numbered(items: pa.Array) -> tuple[pa.Array, Ints]:
    """The distinct items in order of appearance, and each line's number among them."""
    is_coded = pa.types.is_dictionary(items.type)
    coded = pc.dictionary_encode(items.indices if is_coded else items)
    names = items.dictionary.take(coded.dictionary) if is_coded else coded.dictionary
    return names.cast(pa.string()), ints(coded.indices.to_numpy())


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
    return np.where(is_mixed, NO_POOL, BY_RANK if pooling.is_by_rank else pool & (2**62 - 1))
