"""Exact measures of listed itemsets, and the names of the items, from one pass over the chunks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.columns.spellings import other_spellings
from pppum_spark.core.data.chunk import Arrays, pack, unpack
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Trie, count, vocabulary
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed, collected_in_order

MOST_SUMMARIES = 2_000_000  # That the driver takes for one count.
_FAN_IN = 16
_MOST_SPELLINGS = 1000
_MOST_REMEMBERED = 50_000
_counted: WeakKeyDictionary[OrderedTransactions, dict[Itemset, Ints]] = WeakKeyDictionary()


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

    group = F.floor(F.col("number") * groups / chunks)
    grouped = engine_of(runs.sparkSession).routed(runs, group, groups)
    return map_batches(grouped, merge, number=pa.int64(), data=pa.binary())


def _sparse(measures: Ints) -> Arrays:
    seen = np.flatnonzero(measures[:, m.SUPPORT])
    return {"seen": seen} | {str(column): measures[seen, column] for column in range(m.WIDTH)}


def count_itemsets(index: OrderedTransactions, itemsets: Iterable[Itemset]) -> Patterns:
    """Each plan asks for much the same itemsets, so short lists are remembered."""
    distinct = list(dict.fromkeys(itemsets))
    known = _counted.setdefault(index, {})
    if not distinct or len(known) + len(distinct) > _MOST_REMEMBERED:
        return Patterns(distinct, _count_named(index, distinct), index.extent)
    unknown = [itemset for itemset in distinct if itemset not in known]
    known.update(zip(unknown, _count_named(index, unknown)))
    return Patterns(distinct, np.array([known[itemset] for itemset in distinct]), index.extent)


def _count_named(index: OrderedTransactions, itemsets: Sequence[Itemset]) -> Ints:
    names = vocabulary(itemsets)
    return count_numbered(index, Itemsets.numbered(itemsets, names), names)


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
