"""Summaries of itemsets: their utility, support and gaps over a run of transactions.

A *summary* is one row of a matrix, usually named `measures`. The summaries of two adjacent runs
merge into that of the combined run, so a table can be counted exactly in parallel pieces.
"""

import numpy as np

from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import UNBOUNDED, Flags, Ints, inline_kernel, lean_kernel
from pppum_spark.core.mining.thresholds import Bounds

# The columns of a summary. MIN_GAP and MAX_GAP cover only gaps between two occurrences. SUPPORT
# counts distinct positions, so it is less than TRANSACTIONS where transactions share a position.
UTILITY, TRANSACTIONS, SUPPORT, FIRST, LAST, MIN_GAP, MAX_GAP = range(7)
WIDTH = 7


def blank(itemsets: int) -> Ints:
    measures = np.zeros((itemsets, WIDTH), dtype=np.int64)
    measures[:, MIN_GAP] = UNBOUNDED
    return measures


def merge(earlier: Ints, later: Ints) -> Ints:
    """Combines the same itemsets' summaries over two consecutive runs of transactions."""
    in_earlier, in_later = earlier[:, SUPPORT] > 0, later[:, SUPPORT] > 0
    gap = np.where(in_earlier & in_later, later[:, FIRST] - earlier[:, LAST], -1)
    merged = earlier + later
    merged[:, SUPPORT] -= gap == 0
    merged[:, FIRST] = np.where(in_earlier, earlier[:, FIRST], later[:, FIRST])
    merged[:, LAST] = np.where(in_later, later[:, LAST], earlier[:, LAST])
    smallest = np.minimum(earlier[:, MIN_GAP], later[:, MIN_GAP])
    merged[:, MIN_GAP] = np.where(gap > 0, np.minimum(smallest, gap), smallest)
    merged[:, MAX_GAP] = np.maximum(np.maximum(earlier[:, MAX_GAP], later[:, MAX_GAP]), gap)
    return merged


def max_periods(measures: Ints, span: int) -> Ints:
    """Returns each itemset's longest gap, counting those from 0 and up to `span`."""
    edges = np.maximum(measures[:, FIRST], span - measures[:, LAST])
    return np.maximum(edges, measures[:, MAX_GAP])


def broken_bounds(measures: Ints, bounds: Bounds, span: int) -> dict[str, Flags]:
    """For each threshold, by its option's name, the itemsets that fail it."""
    return {
        "min-utility": measures[:, UTILITY] < bounds.min_utility,
        "max-period": max_periods(measures, span) > bounds.max_period,
        "max-avg-period": measures[:, SUPPORT] < bounds.min_support,
        "min-period": measures[:, MIN_GAP] < bounds.min_period,
        "min-avg-period": measures[:, SUPPORT] > bounds.max_support,
    }


def within(measures: Ints, bounds: Bounds, span: int) -> Flags:
    return ~np.logical_or.reduce(list(broken_bounds(measures, bounds, span).values()))


def summarize(positions: Ints, utilities: Ints) -> Ints:
    """The one-row summary of an itemset's occurrences, given in order."""
    measures = blank(1)
    if len(positions):
        gaps = np.diff(positions)
        gaps = gaps[gaps > 0]
        edges = positions[0], positions[-1]
        inner = gaps.min(initial=UNBOUNDED), gaps.max(initial=0)
        measures[0] = utilities.sum(), len(positions), len(gaps) + 1, *edges, *inner
    return measures


@inline_kernel
def record(measures: Ints, itemset: int, position: int, utility: int) -> None:
    """Adds one occurrence to an itemset's summary. Occurrences must come in order of position."""
    measures[itemset, UTILITY] += utility
    measures[itemset, TRANSACTIONS] += 1
    gap = position - measures[itemset, LAST]
    if measures[itemset, SUPPORT] == 0:
        measures[itemset, FIRST] = position
    elif gap > 0:
        measures[itemset, MIN_GAP] = min(measures[itemset, MIN_GAP], gap)
        measures[itemset, MAX_GAP] = max(measures[itemset, MAX_GAP], gap)
    measures[itemset, SUPPORT] += gap > 0
    measures[itemset, LAST] = position


def item_measures(baskets: Baskets, items: int) -> tuple[Ints, Ints]:
    """Returns each item's summary, and the number of lines in the baskets that hold it.

    Here UTILITY is all the gains in those baskets. No itemset with the item can be worth more.
    """
    measures, lines = blank(items), np.zeros(items, dtype=np.int64)
    _walk_items(baskets, measures, lines, np.full(items, -1, dtype=np.int64))
    return measures, lines


@lean_kernel
def _walk_items(baskets: Baskets, measures: Ints, lines: Ints, seen_in: Ints) -> None:
    for row in range(len(baskets.position)):
        first, end = baskets.start[row], baskets.start[row + 1]
        worth = 0
        for cell in range(first, end):
            worth += max(baskets.value[cell], 0)
        for cell in range(first, end):
            item = baskets.item[cell]
            if seen_in[item] != row:
                seen_in[item] = row
                lines[item] += end - first
                record(measures, item, baskets.position[row], worth)
