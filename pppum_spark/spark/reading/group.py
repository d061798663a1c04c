"""From a table's lines to chunks: unite each transaction's lines, sort by range, and pack.

Spark's own grouping and sorting cost about three times as much per line. So the workers do both,
and the shuffles move a few large binary values. The first one, by key, is left out where the lines
of a transaction all have the same time: the one by range then brings them together anyway. Files
that hold whole transactions in order need neither.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import NO_ITEM, SKIP_REASONS
from pppum_spark.core.data.jit import Ints
from pppum_spark.engine.exchange import PARCEL, Exchange
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import map_batches, tables_of
from pppum_spark.spark.reading import further_fields, stretches
from pppum_spark.spark.reading.key_hashes import key_hashes
from pppum_spark.spark.reading.line_values import skip_reasons, value_fields
from pppum_spark.spark.reading.lines import (
    ParseRules,
    key_kinds,
    lines_of,
    trimmed_items,
)
from pppum_spark.spark.reading.packing import UNPLACED, packer
from pppum_spark.spark.reading.parquet_lines import ParquetLines, on_workers, unless_in_doubt
from pppum_spark.spark.reading.sampling import sample_of
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.reading.traits import with_returns
from pppum_spark.spark.transactions import CHUNK_TYPES, OrderedTransactions, Placed

LINES_PER_CHUNK = 400_000
LINES_PER_PART = 1_500_000
_KEYS_PER_TASK = 4_000_000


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
    if (sample := sample_of(table, reading, parts, rows)) is None:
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

    def index_from(files: ParquetLines | None, cuts: Cuts) -> OrderedTransactions:
        chunks = _chunks(table, reading, calendar, keep_emptied, cuts, files)
        index = OrderedTransactions(chunks, scratch, calendar is not None, keep_emptied)
        if (
            cuts.lines_agree
            and reading.orders
            and (index.skipped[UNPLACED] or _repeats_a_key(index))
        ):
            return index_from(files, cuts._replace(lines_agree=False))
        return index

    # For a small table, a look at its plan and its files would cost what it saves.
    if cuts.parts > 1 and (files := ParquetLines.of(table, reading)):
        with unless_in_doubt():
            return index_from(files, cuts)
    return index_from(None, cuts)


def _repeats_a_key(index: OrderedTransactions) -> bool:
    """Keys that rise with time show at a glance that no two chunks share one."""
    if all(one[1] < next_one[0] for one, next_one in pairwise(sorted(index.key_ranges))):
        return False
    exchange = Exchange(math.ceil(max(1, index.transactions) / _KEYS_PER_TASK))

    def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            keys = pa.table({"key": chunk.raw.key})
            to = fragments.part_by_key(keys, exchange.parts)
            yield from exchange.parcels(keys, to, ints([0]))

    def look(_: int, keys: pa.Table, __: Ints) -> Iterator[dict[str, Any]]:
        yield {"repeats": [not np.diff(np.sort(keys["key"].to_numpy())).all()]}

    found = exchange.delivered(index.map(split, **PARCEL), look, repeats=pa.bool_())
    return any(row.repeats for row in found.collect())


def _chunks(
    table: Table,
    reading: ParseRules,
    calendar: str | None,
    keep_emptied: bool,
    cuts: Cuts,
    files: ParquetLines | None,
) -> DataFrame:
    keys, orders, (parts, borders, _, lines_agree) = reading.keys, reading.orders, cuts
    exchange, unites_first = Exchange(parts), parts > 1 and not lines_agree
    pack = packer(table, reading, calendar, keep_emptied, lines_agree, LINES_PER_CHUNK)
    spark = table.rows.sparkSession
    if (
        files
        and lines_agree
        and (found := stretches.parts_in_order(spark, files, reading, parts, LINES_PER_CHUNK))
    ):

        def in_place(own: list[stretches.OrderedPart]) -> Iterator[dict[str, Any]]:
            for part, lines in stretches.lines_by_part(files, own):
                whole, skipped = _fragments(lines, reading, keep_emptied)
                is_split = not np.diff(np.sort(whole["key"].to_numpy())).all()
                yield from pack(
                    part, fragments.united(whole, keys, orders) if is_split else whole, skipped
                )

        return on_workers(spark, stretches.shared_out(files, found, parts), in_place, **CHUNK_TYPES)

    def part_by_rank(found: pa.Table) -> Ints:
        edges = found.select([*keys, *orders])[:0] if borders is None else borders
        return fragments.part_by_rank(found, edges, keys, orders)

    address = part_by_rank if lines_agree else partial(fragments.part_by_key, parts=parts)

    def split(tables: Iterable[pa.Table]) -> Iterator[dict[str, Any]]:
        for lines in tables:
            found, skipped = _fragments(lines, reading, keep_emptied)
            yield from exchange.parcels(found, address(found), skipped)

    parcels = _parcels(table, reading, files, parts, split)
    if unites_first:

        def by_rank(_: int, received: pa.Table, skipped: Ints) -> Iterator[dict[str, Any]]:
            whole = fragments.united(received, keys, orders)
            return exchange.parcels(whole, part_by_rank(whole), skipped)

        parcels = exchange.delivered(parcels, by_rank, **PARCEL)

    def by_part(part: int, received: pa.Table, skipped: Ints) -> Iterable[dict[str, Any]]:
        return pack(
            part, received if unites_first else fragments.united(received, keys, orders), skipped
        )

    return exchange.delivered(parcels, by_part, **CHUNK_TYPES)


def _fragments(lines: pa.Table, reading: ParseRules, keep_emptied: bool) -> tuple[pa.Table, Ints]:
    """Also tallies the skipped lines. The items are trimmed, and `key` may be left to work out."""
    heads = [name for name in ("key", *reading.keys, *reading.orders) if name in lines.column_names]
    reason = skip_reasons(lines, reading)
    if reading.pooling:
        lines = with_returns(lines, reason, reading.keys)
    wanted = (reason < 0) | (reason == SKIP_REASONS.index(NO_ITEM)) & keep_emptied
    lines = lines if wanted.all() else lines.filter(pa.array(wanted))
    fields = [name for name in lines.column_names if name not in heads]
    found = fragments.from_lines(lines, reason[wanted] < 0, heads, fields)
    if "key" not in heads:
        found = found.add_column(0, "key", pa.array(key_hashes([found[k] for k in reading.keys])))
    return found, np.bincount(reason[reason >= 0], minlength=len(SKIP_REASONS))


def _parcels(
    table: Table,
    reading: ParseRules,
    files: ParquetLines | None,
    parts: int,
    split: Callable[[Iterable[pa.Table]], Iterable[dict[str, Any]]],
) -> DataFrame:
    """What `split` makes of the table's lines, whoever reads them."""
    roles, at_once = reading.roles, LINES_PER_PART // 2
    if files:

        def read(groups: list[int]) -> Iterable[dict[str, Any]]:
            # Each parcel would carry the whole dictionary of items.
            tables = (_spelled_out(lines) for group in groups for lines in files.read(group))
            return split(tables_of((b for lines in tables for b in lines.to_batches()), at_once))

        return on_workers(table.rows.sparkSession, files.shares(parts), read, **PARCEL)
    carried = further_fields.by_spark(table, reading)
    is_own_hash = key_kinds(table, roles) == ["bigint"]  # Then only one of the two is sent.
    heads = ["key"] * (not is_own_hash) + reading.keys + reading.orders
    fields = ["item"] + ["quantity"] * bool(roles.quantity) + value_fields(reading)
    return map_batches(
        lines_of(table, reading, carried).select(*heads, *fields, *carried),
        lambda batches: split(map(trimmed_items, tables_of(batches, at_once))),
        **PARCEL,
    )


def _spelled_out(lines: pa.Table) -> pa.Table:
    if not pa.types.is_dictionary(lines["item"].type):
        return lines
    return lines.set_column(
        lines.column_names.index("item"), "item", lines["item"].cast(pa.string())
    )
