"""Works out what is left of a cell's lines when its quantity is reduced.

A cell can consist of several lines at different prices. Units leave the line with the highest unit
price first, so that a reduction takes as few units as possible. A reduced line keeps a proportional
share of its value, rounded down. That share is exact when the value came from a unit price.
Taking units from a loss would raise the cell's value, so such lines only go with the whole cell.
"""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import row_sums, run_starts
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

    @property
    def has_losses(self) -> bool:
        return bool((self.value < 0).any())

    @property
    def most_taken(self) -> Ints:
        """The most that each cell can lose by a reduction, in whole units."""
        quantity = row_sums(self.quantity, self.start)
        gaining = row_sums(self.quantity * (self.value >= 0), self.start)
        return np.minimum(quantity - 1, gaining) // self.unit * self.unit


@lean_kernel
def value_left(lines: CellLines, cell: int, taken: int) -> int:
    """The cell's value once the quantity `taken` is gone."""
    value = 0
    for line in range(lines.start[cell], lines.start[cell + 1]):
        quantity = lines.quantity[line]
        if taken < quantity:
            value += share_of(lines.value[line], quantity - taken, quantity)
        taken = max(0, taken - quantity)
    return value


@lean_kernel
def taken_to_reach(lines: CellLines, cell: int, ceiling: int) -> int:
    """Returns the least quantity to take, in whole units, to leave a value of at most `ceiling`.

    If no partial reduction is enough, that is the cell's whole quantity.
    """
    quantity = gaining = 0
    for line in range(lines.start[cell], lines.start[cell + 1]):
        quantity += lines.quantity[line]
        gaining += lines.quantity[line] * (lines.value[line] >= 0)
    steps = min(quantity - 1, gaining) // lines.unit + 1
    low, high = int64(0), steps
    while low < high:
        middle = (low + high) // 2
        if value_left(lines, cell, middle * lines.unit) <= ceiling:
            high = middle
        else:
            low = middle + 1
    return quantity if low == steps else low * lines.unit


@kernel
def left_of(lines: CellLines, taken: Ints) -> tuple[Ints, Ints]:
    """The quantity and value of every line once each cell has lost `taken`."""
    quantity, value = np.empty_like(lines.quantity), np.empty_like(lines.value)
    for cell in range(len(taken)):
        owed = taken[cell]
        for line in range(lines.start[cell], lines.start[cell + 1]):
            quantity[line] = max(0, lines.quantity[line] - owed)
            value[line] = share_of(lines.value[line], quantity[line], lines.quantity[line])
            owed -= lines.quantity[line] - quantity[line]
    return quantity, value


def lines_left(
    cell: Ints, quantity: Ints, value: Ints, taken: Ints, unit: int
) -> tuple[Ints, Ints]:
    """Returns each line's quantity and value after the edits, for lines in any order.

    For each line, `cell` identifies its cell and `taken` is the quantity that the whole cell loses.
    """
    lines, line = CellLines.of(cell, quantity, value, unit)
    new_quantity, new_value = np.empty_like(quantity), np.empty_like(value)
    new_quantity[line], new_value[line] = left_of(lines, taken[line[lines.start[:-1]]])
    return new_quantity, new_value
