"""Item TID-lists and periods: the first distributed step of mining.

An item's TID-list holds the transactions that have it, and its periods are the gaps between their
positions. Mining builds no whole list. Each chunk sums up its part of the list (the first and
last position, the support, the longest gap and a bound on the utility), and here the summaries of
each item meet in one task. `core/mining/item_summaries.py` has the arithmetic.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import ints, row_of_each, run_starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.decimals import text_hashes
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import item_summaries
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Trie, count, occurrences
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Bounds, Extent
from pppum_spark.engine.exchange import PARCEL, Exchange
from pppum_spark.engine.transport import Batches, first_rows, map_batches, rows_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_SUMMARIES_PER_TASK = 500_000
_LINES_PER_TASK = 2_000_000


def promising_items(
    transactions: OrderedTransactions, bounds: Bounds, most: int
) -> list[dict[str, Any]]:
    """The items that can be in a PHUI. If there are over `most`, some may be missing."""
    if not transactions.item_summaries:
        return []
    exchange = Exchange(math.ceil(transactions.item_summaries / _SUMMARIES_PER_TASK))
    layout = transactions.layout
    span = transactions.extent.span

    def send(batches: Batches) -> Iterator[dict[str, Any]]:
        for ordinal, chunk_summary, items in rows_of(batches):
            summaries = layout.place_items(ordinal, chunk_summary, items, bounds.max_period)
            part_of_item = text_hashes(summaries["item"].combine_chunks()) % exchange.parts
            yield from exchange.parcels(summaries, part_of_item, ints([0]))

    def merge(_part: int, summaries: pa.Table, _tally: Ints) -> list[dict[str, Any]]:
        return [item_summaries.promising(summaries, bounds, span).to_pydict()]

    chunks = transactions.chunks.select("ordinal", "summary", "items")
    parcels = map_batches(chunks, send, **PARCEL)
    if exchange.parts == 1:  # The driver merges so few in less time than a shuffle takes to start.
        summaries = fragments.from_bytes([bytes(row.data) for row in parcels.collect()])
        return list(item_summaries.promising(summaries, bounds, span).to_pylist())
    numbers = dict.fromkeys(("bound", "transactions", "lines"), pa.int64())
    promising = exchange.delivered(parcels, merge, item=pa.string(), **numbers)
    return [row.asDict() for row in first_rows(promising, most + 1)]


def whole_lists(transactions: OrderedTransactions) -> DataFrame:
    """For a user who wants to see them: each item's measures and positions."""
    exchange = Exchange(max(1, math.ceil(transactions.lines / _LINES_PER_TASK)))
    extent = transactions.extent

    def send(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            lines = chunk.lines
            position = lines.position[row_of_each(lines.start)]
            names = chunk.raw.names.cast(pa.string())
            rows = {"item": names.take(lines.item), "position": position, "value": lines.value}
            part_of_item = text_hashes(names) % exchange.parts
            yield from exchange.parcels(pa.table(rows), part_of_item[lines.item], ints([0]))

    def merge(_part: int, lines: pa.Table, _tally: Ints) -> list[dict[str, Any]]:
        lists = _lists_of(lines, extent)
        return [dict(zip(lists.column_names, (x.combine_chunks() for x in lists.columns)))]

    measures = Patterns([], m.blank(0), extent).measure_columns().schema
    types = {"item": pa.string(), **dict(zip(measures.names, measures.types))}
    parcels = transactions.map(send, **PARCEL)
    return exchange.delivered(parcels, merge, **types, positions=pa.list_(pa.int64()))


def _lists_of(lines: pa.Table, extent: Extent) -> pa.Table:
    """`lines` has every line of its items."""
    coded = lines["item"].combine_chunks().dictionary_encode()
    names = coded.dictionary.to_pylist()
    item = ints(coded.indices.to_numpy())
    position = lines["position"].to_numpy()

    # The lines of one position are counted as one basket, which gives the same periods.
    in_time = np.argsort(position, kind="stable")
    start = run_starts(position[in_time])
    value = lines["value"].to_numpy()
    baskets = Baskets(position[in_time][start[:-1]], start, item[in_time], value[in_time])
    singles: list[Itemset] = [(name,) for name in names]
    trie = Trie.of(Itemsets.numbered(singles, names), len(names))
    held = occurrences(baskets, trie)

    table = Patterns(singles, count(baskets, trie), extent).measure_columns()
    positions = pa.ListArray.from_arrays(held.start.astype(np.int32), baskets.position[held.row])
    return table.add_column(0, "item", coded.dictionary).append_column("positions", positions)
