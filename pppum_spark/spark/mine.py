"""Exact mining: find the promising items, search blocks by prefix, and count the candidates."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import ints, starts
from pppum_spark.core.data.baskets import Baskets, concatenate, project, suffixes
from pppum_spark.core.data.chunk import pack, unpack
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import blocks, search
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemsets
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Bounds, Thresholds
from pppum_spark.errors import BudgetError
from pppum_spark.spark.count import count_numbered, item_periods
from pppum_spark.spark.engine.transport import (
    Batches,
    map_batches,
    relayed_errors,
    routed,
    rows_of,
)
from pppum_spark.spark.transactions import OrderedTransactions, Placed


class Items(NamedTuple):
    """The items that can be in a PHUI, least promising first, which keeps projections short."""

    names: list[str]
    transactions: Ints
    basket_lines: Ints


def mine(index: OrderedTransactions, thresholds: Thresholds, limits: Limits) -> Patterns:
    bounds, span = thresholds.bounds(index.extent), index.extent.span
    items = _promising_items(index, bounds, limits)
    if not items.names:
        return Patterns([], m.blank(0), index.extent)
    count = limits.blocks or blocks.block_count(int(items.transactions.sum()), span, bounds)
    while True:
        parts = blocks.cut(count, index.ends, index.sizes, index.totals, bounds)
        try:
            with relayed_errors():
                itemsets, measures = _search(index, items, parts, limits)
            break
        except BudgetError:
            # Short blocks prune little. Longer ones may well fit the budget.
            if len(parts) == 1:
                raise
            count = max(1, len(parts) // 4)
    if len(parts) > 1:
        measures = count_numbered(index, itemsets, items.names)
    return Patterns(itemsets.named(items.names), measures, index.extent).within(thresholds).ranked()


def _at_most(found: DataFrame, limits: Limits) -> list[Row]:
    # A bare `limit` would run the partitions a few at a time, and `coalesce` on one core.
    rows = found.repartition(1).limit(limits.itemsets + 1).collect()
    if len(rows) > limits.itemsets:
        raise limits.exceeded(search.TOO_MANY_ITEMSETS)
    return rows


def _promising_items(index: OrderedTransactions, bounds: Bounds, limits: Limits) -> Items:
    promising = item_periods(index, bounds.max_period).where(
        (F.col("bound") >= bounds.min_utility)
        & (F.col("support") >= bounds.min_support)
        & (F.col("max_period") <= bounds.max_period)
    )
    rows = _at_most(promising, limits)
    rows.sort(key=lambda row: (row.bound, row["item"]))
    transactions, lines = (ints([row[name] for row in rows]) for name in ("transactions", "lines"))
    return Items([row["item"] for row in rows], transactions, lines)


def _prefix_groups(index: OrderedTransactions, items: Items, block_count: int) -> Ints:
    """Enough groups to keep every core busy, and every task's projection small."""
    sizes = blocks.projection_sizes(items.transactions, items.basket_lines)
    groups = math.ceil(index.scratch.parallelism / block_count)
    if items.transactions.sum() / block_count > 1.25 * blocks.CELLS_PER_TASK:
        groups = max(groups, math.ceil(sizes.sum() / block_count / blocks.CELLS_PER_TASK))
    return blocks.balance(sizes, min(groups, len(sizes)))


def _projections(
    index: OrderedTransactions, items: Items, parts: Sequence[blocks.Block], group_of: Ints
) -> DataFrame:
    """The baskets that each task reads, a task being a block and a group of prefixes."""
    known, groups = pa.array(items.names, pa.string()), int(group_of.max()) + 1

    def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            projected = project(chunk.lines, chunk.numbered(known))
            for block in blocks.touched(parts, projected.position):
                inside = projected.between(parts[block].after, parts[block].through)
                for group in range(groups if len(inside.item) else 0):
                    needed = suffixes(inside, group_of == group) if groups > 1 else inside
                    task, data = block * groups + group, pack(needed._asdict())
                    yield {"task": [task], "number": [chunk.number], "data": [data]}

    pieces = index.map(split, task=pa.int64(), number=pa.int64(), data=pa.binary())
    return routed(pieces, F.col("task"), len(parts) * groups)


def _binary(values: np.ndarray, start: Ints) -> pa.Array:
    offsets = (start * values.itemsize).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.binary(), len(start) - 1, buffers)


def _search(
    index: OrderedTransactions, items: Items, parts: Sequence[blocks.Block], limits: Limits
) -> tuple[Itemsets, Ints]:
    """The itemsets that meet some block's bounds. With one block, their measures are final."""
    group_of = _prefix_groups(index, items, len(parts))
    groups = int(group_of.max()) + 1
    # A search in several blocks can be repeated with fewer, so it gives up early.
    work = limits.work if len(parts) == 1 else limits.work // 4
    budget = limits.budget._replace(work=work)

    def load(batches: Batches) -> Iterator[tuple[int, Baskets]]:
        """Each task's baskets. They are put in order here, as not every engine sorts when asked."""
        pieces: dict[int, dict[int, Baskets]] = {}
        words = Counter[int]()
        for task, number, data in rows_of(batches):
            piece = pieces.setdefault(task, {})[number] = Baskets(**unpack(data))
            words[task] += search.root_words(piece)
            if words[task] > budget.words:
                raise limits.exceeded(search.TOO_MUCH_MEMORY)
        for task, own in pieces.items():
            yield task, concatenate([own.pop(number) for number in sorted(own)])

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for task, baskets in load(batches):
            (after, through, bounds), prefixes = parts[task // groups], group_of == task % groups
            found = search.search(baskets, prefixes, bounds, (after, through), budget)
            if found.status != search.DONE:
                raise limits.exceeded(found.status)
            itemsets, rows_start = found.itemsets, np.arange(found.itemsets.size + 1) * m.WIDTH
            yield {
                "items": _binary(itemsets.sorted().item.astype("<i4"), itemsets.start),
                "measures": _binary(found.measures.astype("<i8"), rows_start),
            }

    projections = _projections(index, items, parts, group_of)
    found = map_batches(projections, run, items=pa.binary(), measures=pa.binary())
    rows = _at_most(found.dropDuplicates(["items"]) if len(parts) > 1 else found, limits)
    item = ints(np.frombuffer(b"".join(row[0] for row in rows), "<i4"))
    measures = ints(np.frombuffer(b"".join(row[1] for row in rows), "<i8")).reshape(-1, m.WIDTH)
    return Itemsets(starts([len(row[0]) // 4 for row in rows]), item), measures
