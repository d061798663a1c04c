"""Exact measures of items and of listed itemsets, from one pass over the chunks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from pppum_spark.core.data.chunk import Arrays, pack, unpack
from pppum_spark.core.data.jit import UNBOUNDED, Ints
from pppum_spark.core.evaluation.spellings import other_spellings
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Trie, count, vocabulary
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.spark.engine.transport import Batches, map_batches, routed, rows_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed, collected_in_order

MOST_SUMMARIES = 2_000_000  # That the driver takes for one count.
_FAN_IN = 16
_MOST_SPELLINGS = 1000
_ITEM_COLUMNS = {
    "bound": m.UTILITY,
    "transactions": m.TRANSACTIONS,
    "support": m.SUPPORT,
    "first": m.FIRST,
    "last": m.LAST,
    "gap": m.MAX_GAP,
}


def item_periods(index: OrderedTransactions, max_period: int = UNBOUNDED) -> DataFrame:
    """Per item: support, max period, a bound on its itemsets' utility, and its baskets' lines.

    Items that break `max_period` come out with a period that is too long, or not at all.
    """

    def per_chunk(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            if not len(chunk.key):
                continue
            measures, lines = m.item_measures(chunk.lines, len(chunk.raw.names))
            first, last = chunk.lines.position[[0, -1]].tolist()
            # An item that is too rare in this chunk is not sent on. That only widens its gap.
            in_time = m.max_periods(measures, last, first) <= max_period
            items = np.flatnonzero(in_time & (measures[:, m.SUPPORT] > 0))
            columns = {name: measures[items, at] for name, at in _ITEM_COLUMNS.items()}
            yield {"item": chunk.raw.names.take(items), "lines": lines[items], **columns}

    numbers = dict.fromkeys([*_ITEM_COLUMNS, "lines"], pa.int64())
    earlier = F.lag("last", 1, 0).over(Window.partitionBy("item").orderBy("first", "last"))
    pieces = index.map(per_chunk, item=pa.string(), **numbers)
    tail = index.extent.span - F.max("last")
    return (
        pieces.withColumn("step", F.col("first") - earlier)
        .groupBy("item")
        .agg(
            *[F.sum(name).alias(name) for name in ("bound", "transactions", "lines")],
            F.sum(F.col("support") - (F.col("step") == 0).cast("long")).alias("support"),
            F.greatest(F.max("gap"), F.max("step"), tail).alias("max_period"),
        )
    )


def count_numbered(index: OrderedTransactions, itemsets: Itemsets, names: Sequence[str]) -> Ints:
    if not itemsets.size:
        return m.blank(0)
    trie, known = Trie.of(itemsets, len(names)), pa.array(names, pa.string())

    def per_run(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        # Neighbouring chunks merge here, which leaves about one run of them per partition.
        last, run = None, m.blank(trie.size)
        for chunk in chunks:
            if last is not None and chunk.number != last + 1:
                yield last, _sparse(run)
                run = m.blank(trie.size)
            last, run = chunk.number, m.merge(run, count(chunk.lines_in(known), trie))
        if last is not None:
            yield last, _sparse(run)

    runs, chunks = index.packed(per_run), len(index.layout.places)
    for groups in merging_steps(index.partitions, itemsets.size):
        runs = _merged_in_groups(runs, itemsets.size, groups, chunks)
    return _merged(collected_in_order(runs), itemsets.size)


def merging_steps(partitions: int, itemsets: int) -> list[int]:
    """How many runs are left after each merge on the executors, until the driver can take them."""
    steps = []
    while partitions > 1 and partitions * itemsets > MOST_SUMMARIES:
        partitions = math.ceil(partitions / _FAN_IN)
        steps.append(partitions)
    return steps


def _merged(runs: Iterable[Arrays], itemsets: int) -> Ints:
    measures = m.blank(itemsets)
    for run in runs:
        later = np.column_stack([run[str(column)] for column in range(m.WIDTH)])
        measures[run["seen"]] = m.merge(measures[run["seen"]], later)
    return measures


def _merged_in_groups(runs: DataFrame, itemsets: int, groups: int, chunks: int) -> DataFrame:
    """A run goes by the number of its last chunk, so each group holds neighbouring runs."""

    def merge(batches: Batches) -> Iterator[dict[str, Any]]:
        rows = sorted(rows_of(batches), key=lambda row: row[0])
        for _, group in groupby(rows, lambda row: row[0] * groups // chunks):
            numbers, data = zip(*group)
            merged = _merged(map(unpack, data), itemsets)
            yield {"number": [numbers[-1]], "data": [pack(_sparse(merged))]}

    grouped = routed(runs, F.floor(F.col("number") * groups / chunks), groups)
    return map_batches(grouped, merge, number=pa.int64(), data=pa.binary())


def _sparse(measures: Ints) -> Arrays:
    seen = np.flatnonzero(measures[:, m.SUPPORT])
    return {"seen": seen} | {str(column): measures[seen, column] for column in range(m.WIDTH)}


def count_itemsets(index: OrderedTransactions, itemsets: Iterable[Itemset]) -> Patterns:
    distinct = list(dict.fromkeys(itemsets))
    names = vocabulary(distinct)
    measures = count_numbered(index, Itemsets.numbered(distinct, names), names)
    return Patterns(distinct, measures, index.extent)


def items_of(index: OrderedTransactions) -> DataFrame:
    def listed(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            yield {"item": chunk.raw.names.take(np.unique(chunk.lines.item))}

    return index.map(listed, item=pa.string()).distinct()


def item_names(index: OrderedTransactions, most: int) -> list[str]:
    return sorted(row[0] for row in items_of(index).limit(most).collect())


def spellings_of(index: OrderedTransactions, items: Sequence[str]) -> dict[str, list[str]]:
    """The other spellings that the data has for these items, where it has any."""

    def listed(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            pairs = other_spellings(items, chunk.raw.names)[:_MOST_SPELLINGS]
            yield {"item": [item for item, _ in pairs], "name": [name for _, name in pairs]}

    found: dict[str, list[str]] = {}
    for item, name in sorted(set(index.map(listed, item=pa.string(), name=pa.string()).collect())):
        found.setdefault(item, []).append(name)
    return found
