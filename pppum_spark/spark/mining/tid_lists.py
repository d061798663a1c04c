"""Item TID-lists and periods: the first distributed step of mining.

An item's TID-list holds the transactions that have it, and its periods are the gaps between their
positions. No whole list is built or sent. Each chunk sums up its part of the list (the first and
last position, the support, the longest gap and a bound on the utility), and here the summaries of
each item meet in one task. `core/mining/item_summaries.py` has the arithmetic.
"""

import math
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.decimals import text_hashes
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import item_summaries
from pppum_spark.core.mining.thresholds import Bounds
from pppum_spark.engine.exchange import PARCEL, Exchange
from pppum_spark.engine.transport import Batches, first_rows, map_batches, rows_of
from pppum_spark.spark.transactions import OrderedTransactions

_SUMMARIES_PER_TASK = 500_000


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
