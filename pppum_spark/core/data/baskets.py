"""Transactions stored as flat arrays, and the filtered copies of them that the search reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import joined, members, starts
from pppum_spark.core.data.jit import Flags, Ints, kernel


class Baskets(NamedTuple):
    """Transactions as a ragged array, one row each, in order of position.

    Row r holds the elements `start[r]:start[r + 1]` of `item` and `value`. Several rows can share a
    position, as when positions are days.
    """

    position: Ints
    start: Ints
    item: Ints
    value: Ints

    def between(self, after: int, through: int) -> "Baskets":
        """Returns the rows with `after < position <= through`."""
        first, last = np.searchsorted(self.position, [after, through], side="right")
        cells = slice(self.start[first], self.start[last])
        start = self.start[first : last + 1] - self.start[first]
        return Baskets(self.position[first:last], start, self.item[cells], self.value[cells])

    def take(self, rows: Ints) -> "Baskets":
        cells, start = members(self.start, rows), starts(np.diff(self.start)[rows])
        return Baskets(self.position[rows], start, self.item[cells], self.value[cells])


def concatenate(parts: Sequence[Baskets]) -> Baskets:
    return Baskets(
        joined(part.position for part in parts),
        starts(joined(np.diff(part.start) for part in parts)),
        joined(part.item for part in parts),
        joined(part.value for part in parts),
    )


@kernel
def project(baskets: Baskets, rank: Ints) -> Baskets:
    """Replaces each item with `rank[item]` and sorts each row by that number.

    Repeats of an item in a row are added up. Items of rank -1 are dropped, as are rows left empty.
    """
    position, start = np.empty_like(baskets.position), np.empty_like(baskets.start)
    item, value = np.empty_like(baskets.item), np.empty_like(baskets.value)
    rows = cells = 0
    for row in range(len(baskets.position)):
        end = cells
        for cell in range(baskets.start[row], baskets.start[row + 1]):
            item[end], value[end] = rank[baskets.item[cell]], baskets.value[cell]
            end += item[end] >= 0
        if end == cells:
            continue
        # Shell sort is an insertion sort on a short row, but avoids quadratic time on a huge one.
        step = 1
        while step * 9 < end - cells:
            step = step * 3 + 1
        while step > 0:
            for cell in range(cells + step, end):
                moved_item, moved_value, at = item[cell], value[cell], cell
                while at - step >= cells and item[at - step] > moved_item:
                    item[at], value[at] = item[at - step], value[at - step]
                    at -= step
                item[at], value[at] = moved_item, moved_value
            step //= 3
        position[rows], start[rows] = baskets.position[row], cells
        rows += 1
        for cell in range(cells + 1, end):
            if item[cell] == item[cells]:
                value[cells] += value[cell]
            else:
                cells += 1
                item[cells], value[cells] = item[cell], value[cell]
        cells += 1
    start[rows] = cells
    return Baskets(position[:rows], start[: rows + 1], item[:cells], value[:cells])


@kernel
def suffixes(baskets: Baskets, prefixes: Flags) -> Baskets:
    """Cuts off the part of each sorted row that precedes its first item flagged in `prefixes`.

    A search for itemsets that start with a flagged item never reads that part. Rows with no flagged
    item are dropped.
    """
    position, start = np.empty_like(baskets.position), np.empty_like(baskets.start)
    item, value = np.empty_like(baskets.item), np.empty_like(baskets.value)
    rows = cells = 0
    for row in range(len(baskets.position)):
        first, end = baskets.start[row], baskets.start[row + 1]
        while first < end and not prefixes[baskets.item[first]]:
            first += 1
        if first < end:
            position[rows], start[rows] = baskets.position[row], cells
            rows += 1
            for cell in range(first, end):
                item[cells], value[cells] = baskets.item[cell], baskets.value[cell]
                cells += 1
    start[rows] = cells
    return Baskets(position[:rows], start[: rows + 1], item[:cells], value[:cells])


@kernel
def repeated_lines(start: Ints, item: Ints, items: int) -> int:
    """Counts the lines whose item has already occurred in their row."""
    seen_in, repeated = np.full(items, -1, np.int64), 0
    for row in range(len(start) - 1):
        for cell in range(start[row], start[row + 1]):
            repeated += seen_in[item[cell]] == row
            seen_in[item[cell]] = row
    return repeated
