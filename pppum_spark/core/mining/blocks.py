"""Divides a search into parallel tasks.

The positions are cut into blocks. Within a block, each task searches the itemsets
that start with one group of items. A candidate is an itemset found in some block, which still has
to be counted on the whole table.
"""

import heapq
import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining.thresholds import Bounds

CELLS_PER_TASK = 4_000_000  # About 250 MB in a worker.
CELLS_PER_BLOCK = 1_000_000  # Small enough to stay in the processor's cache.
PERIODS_PER_BLOCK = 8  # A block spans this many max-periods or more, or they would prune little.


class Block(NamedTuple):
    """The positions above `after` and up to `through`, with the bounds to search them by."""

    after: int
    through: int
    bounds: Bounds


def block_count(cells: int, span: int, bounds: Bounds) -> int:
    longest_useful = span // (PERIODS_PER_BLOCK * bounds.max_period)
    return max(1, min(math.ceil(cells / CELLS_PER_BLOCK), longest_useful))


def cut(count: int, ends: Ints, lines: Ints, gains: Ints, bounds: Bounds) -> list[Block]:
    """Cuts the positions into at most `count` blocks with about the same number of lines.

    The arrays give each chunk's last position, number of lines and gains. Min-utility is divided
    among the blocks in proportion to their gains. No share is negative, so a PHUI reaches its share
    in at least one block that holds it, whatever it loses in the others.
    """
    span, position = int(ends[-1]), np.append(0, ends)
    lines_so_far, worth_so_far = np.append(0, lines).cumsum(), np.append(0, gains).cumsum()
    inner = np.interp(np.arange(1, count) * lines_so_far[-1] / count, lines_so_far, position)
    edges = sorted({0, *(min(span, round(edge)) for edge in inner), span})
    weights = [int(worth) for worth in np.interp(edges[1:-1], position, worth_so_far)]
    whole = max(int(worth_so_far[-1]), 1, *weights)
    reached = [0, *(bounds.min_utility * w // whole for w in weights), bounds.min_utility]
    # What gains in all must gain in some block. A share of 0 would prune nothing.
    least = min(1, bounds.min_utility)
    return [
        Block(
            after,
            through,
            bounds._replace(
                min_utility=max(high - low, least),
                min_support=max(1, bounds.min_support - (span - (through - after))),
            ),
        )
        for after, through, low, high in zip(edges, edges[1:], reached, reached[1:])
    ]


def touched(parts: Sequence[Block], positions: Ints) -> range:
    """The numbers of the blocks from the first of these ascending positions to the last."""
    if not len(positions):
        return range(0)
    first, last = (bisect_left(parts, at, key=lambda p: p.through) for at in positions[[0, -1]])
    return range(first, last + 1)


def projection_sizes(transactions: Ints, basket_lines: Ints) -> Ints:
    """Estimates each item's search cost: the cells from that item to the end of its baskets.

    The arguments give, in search order, the number of baskets with the item and their total lines.
    """
    later = 1 - np.cumsum(transactions) / max(1, transactions.sum())
    return (transactions + (basket_lines - transactions) * later).astype(np.int64)


def balance(costs: Ints, groups: int) -> Ints:
    """Assigns items to groups of similar cost: the costliest first, each to the lightest group."""
    loads = [(0, group) for group in range(groups)]
    group_of = np.zeros_like(costs)
    for item in np.argsort(-costs, kind="stable"):
        load, group_of[item] = loads[0]
        heapq.heapreplace(loads, (load + int(costs[item]), loads[0][1]))
    return group_of
