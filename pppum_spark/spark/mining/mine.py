"""Exact mining: find the promising items, search blocks by prefix, and count the candidates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import ints, starts
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import blocks, search
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Bounds, Thresholds
from pppum_spark.engine.transport import Batches, first_rows, map_batches, relayed_errors
from pppum_spark.errors import BudgetError
from pppum_spark.spark.mining.count import count_itemsets, count_numbered
from pppum_spark.spark.mining.projections import projected, received
from pppum_spark.spark.mining.tid_lists import promising_items
from pppum_spark.spark.transactions import OrderedTransactions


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
        parts = blocks.cut(count, index.ends, index.sizes, index.gains, bounds)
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


def _promising_items(index: OrderedTransactions, bounds: Bounds, limits: Limits) -> Items:
    rows = promising_items(index, bounds, limits.itemsets)
    if len(rows) > limits.itemsets:
        raise limits.exceeded(search.TOO_MANY_ITEMSETS)
    rows.sort(key=lambda row: (row["bound"], row["item"]))
    transactions, lines = (ints([row[name] for row in rows]) for name in ("transactions", "lines"))
    return Items([row["item"] for row in rows], transactions, lines)


def _prefix_groups(index: OrderedTransactions, items: Items, block_count: int) -> Ints:
    """Enough groups to keep every core busy, and every task's projection small."""
    sizes = blocks.projection_sizes(items.transactions, items.basket_lines)
    groups = math.ceil(index.scratch.parallelism / block_count)
    if items.transactions.sum() / block_count > 1.25 * blocks.CELLS_PER_TASK:
        groups = max(groups, math.ceil(sizes.sum() / block_count / blocks.CELLS_PER_TASK))
    return blocks.balance(sizes, min(groups, len(sizes)))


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

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for task, baskets in received(batches, limits):
            (after, through, bounds), prefixes = parts[task // groups], group_of == task % groups
            found = search.search(baskets, prefixes, bounds, (after, through), budget)
            if found.status != search.DONE:
                raise limits.exceeded(found.status)
            itemsets, rows_start = found.itemsets, np.arange(found.itemsets.size + 1) * m.WIDTH
            yield {
                "items": _binary(itemsets.sorted().item.astype("<i4"), itemsets.start),
                "measures": _binary(found.measures.astype("<i8"), rows_start),
            }

    projections = projected(index, items.names, parts, group_of)
    found = map_batches(projections, run, items=pa.binary(), measures=pa.binary())
    distinct = found.dropDuplicates(["items"]) if len(parts) > 1 else found
    if len(rows := first_rows(distinct, limits.itemsets + 1)) > limits.itemsets:
        raise limits.exceeded(search.TOO_MANY_ITEMSETS)
    item = ints(np.frombuffer(b"".join(row[0] for row in rows), "<i4"))
    measures = ints(np.frombuffer(b"".join(row[1] for row in rows), "<i8")).reshape(-1, m.WIDTH)
    return Itemsets(starts([len(row[0]) // 4 for row in rows]), item), measures


@dataclass(frozen=True)
class OnExecutors:
    """A `Minable` table whose transactions stay on the executors."""

    index: OrderedTransactions
    limits: Limits

    @property
    def transactions(self) -> int:
        return self.index.transactions

    def mine(self, thresholds: Thresholds) -> Patterns:
        return mine(self.index, thresholds, self.limits)

    def measured(self, itemsets: Sequence[Itemset]) -> Patterns:
        return count_itemsets(self.index, itemsets)
