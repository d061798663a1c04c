"""Works out what is left of a cell's lines when its quantity is reduced.

A *cell* is one item in one transaction. It can consist of several lines at different prices, which
the code calls *lots*. Units leave the line with the highest unit price first, so that a reduction
takes as few units as possible. A reduced line keeps a proportional share of its value, rounded
down. That share is exact when the value came from a unit price.
"""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import run_starts
from pppum_spark.core.data.decimals import share_of
from pppum_spark.core.data.jit import Ints, int64, kernel, lean_kernel


class CellLines(NamedTuple):
    """Lines grouped by cell: those of cell c are `start[c]:start[c + 1]`, highest price first.

    Quantities are scaled integers, and `unit` is the integer that stands for a quantity of 1.
    """

    start: Ints
    quantity: Ints
    value: Ints
    unit: int

    @classmethod
    def of(cls, cell: Ints, quantity: Ints, value: Ints, unit: int) -> tuple["CellLines", Ints]:
        """Groups lines by their cell key. Also returns each grouped line's index in the input."""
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
    """Returns the least quantity to take, in whole units, to leave a value of at most `ceiling`.

    If no partial reduction is enough, that is the cell's whole quantity.
    """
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
    """Returns each line's quantity and value after the edits, for lines in any order.

    For each line, `cell` identifies its cell and `taken` is the quantity that the whole cell loses.
    """
    lots, line = CellLines.of(cell, quantity, value, unit)
    new_quantity, new_value = np.empty_like(quantity), np.empty_like(value)
    new_quantity[line], new_value[line] = lots_left(lots, taken[line[lots.start[:-1]]])
    return new_quantity, new_value
