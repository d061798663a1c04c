"""Cells, each an item in a transaction, and the lines that make them up.

Units leave a cell from its dearest line first, so a reduction takes the fewest units. What is
left of a line is worth its share of the line's value, rounded down; at a unit price that is exact.
"""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import run_starts
from pppum_spark.core.data.decimals import share_of
from pppum_spark.core.data.jit import Ints, int64, kernel, lean_kernel


class CellLines(NamedTuple):
    """Cell c's lines are `start[c]:start[c + 1]`, dearest first. `unit` is a quantity of 1."""

    start: Ints
    quantity: Ints
    value: Ints
    unit: int

    @classmethod
    def of(cls, cell: Ints, quantity: Ints, value: Ints, unit: int) -> tuple["CellLines", Ints]:
        """Groups lines by a cell key. Also returns which line each lot is."""
        order = np.argsort(cell, kind="stable")
        start = run_starts(cell[order])
        sizes = np.diff(start)
        shared = np.flatnonzero(np.repeat(sizes > 1, sizes))
        lines = order[shared]
        price = value[lines] / quantity[lines]
        order[shared] = lines[np.lexsort((value[lines], quantity[lines], -price, cell[lines]))]
        return cls(start, quantity[order], value[order], unit), order


@lean_kernel
def value_left(lots: CellLines, cell: int, taken: int) -> int:
    """The cell's value once the quantity `taken` is gone."""
    value = 0
    for lot in range(lots.start[cell], lots.start[cell + 1]):
        quantity = lots.quantity[lot]
        if taken < quantity:
            value += share_of(lots.value[lot], quantity - taken, quantity)
        taken = max(0, taken - quantity)
    return value


@lean_kernel
def taken_to_reach(lots: CellLines, cell: int, ceiling: int) -> int:
    """The fewest whole units whose loss leaves at most `ceiling`; everything if none do."""
    quantity = 0
    for lot in range(lots.start[cell], lots.start[cell + 1]):
        quantity += lots.quantity[lot]
    low, high = int64(0), (quantity - 1) // lots.unit + 1
    while low < high:
        middle = (low + high) // 2
        if value_left(lots, cell, middle * lots.unit) <= ceiling:
            high = middle
        else:
            low = middle + 1
    return min(low * lots.unit, quantity)


@kernel
def lots_left(lots: CellLines, taken: Ints) -> tuple[Ints, Ints]:
    """The quantity and value of every line once each cell has lost `taken`."""
    quantity, value = np.empty_like(lots.quantity), np.empty_like(lots.value)
    for cell in range(len(taken)):
        owed = taken[cell]
        for lot in range(lots.start[cell], lots.start[cell + 1]):
            quantity[lot] = max(0, lots.quantity[lot] - owed)
            value[lot] = share_of(lots.value[lot], quantity[lot], lots.quantity[lot])
            owed -= lots.quantity[lot] - quantity[lot]
    return quantity, value


def lines_left(
    cell: Ints, quantity: Ints, value: Ints, taken: Ints, unit: int
) -> tuple[Ints, Ints]:
    """`lots_left` for lines in any order. Each line carries its cell's key and loss."""
    lots, line = CellLines.of(cell, quantity, value, unit)
    new_quantity, new_value = np.empty_like(quantity), np.empty_like(value)
    new_quantity[line], new_value[line] = lots_left(lots, taken[line[lots.start[:-1]]])
    return new_quantity, new_value
