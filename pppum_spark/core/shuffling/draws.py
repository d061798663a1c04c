"""Draws a basket for each cell of one pool. Nothing here knows where a cell came from.

A *cell* is all the lines of one item in one basket. It is a *sale* if any of them counts.
"""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints

_NOT_DRAWN = -1
_ROUNDS_WITH_REPEATS = 4


class Cells(NamedTuple):
    item: Ints  # Numbered from 0.
    is_sale: Flags


class Receivers(NamedTuple):
    """A pool's baskets, without the shuffled lines."""

    other_items: Ints  # How many count.
    has_other_lines: Flags  # Whether or not they count.
    is_transaction: Flags  # Only these take sales, so that every position stays.
    # It held only returns of shuffled items, so it would show that its customer had bought one.
    is_credit_note: Flags


def drawn_baskets(cells: Cells, baskets: Receivers, random: np.random.Generator) -> Ints:
    """No basket gets an item twice, and none but a credit note is left empty."""
    # The first draws favour large baskets, so the cells take their turns in a random order.
    turns = ints(np.argsort(random.random(len(cells.item))))
    sales = turns[cells.is_sale[turns]]
    returns = turns[~cells.is_sale[turns]]
    to = np.full(len(turns), _NOT_DRAWN, np.int64)

    needs_a_sale = baskets.is_transaction & (baskets.other_items == 0)
    needs_a_line = ~(baskets.is_transaction | baskets.has_other_lines | baskets.is_credit_note)
    for waiting, is_empty in ((sales, needs_a_sale), (returns, needs_a_line)):
        to[waiting[: is_empty.sum()]] = np.flatnonzero(is_empty)

    weight = baskets.other_items + 1
    _draw(to, cells.item, sales, weight * baskets.is_transaction, random)
    _draw(to, cells.item, returns, weight * ~baskets.is_credit_note, random)
    _draw(to, cells.item, returns, ints(baskets.is_credit_note), random)  # If no other has room.
    return to


def _draw(to: Ints, item: Ints, turns: Ints, weight: Ints, random: np.random.Generator) -> None:
    """Fills in `to` for the cells in `turns`, as far as there are baskets without their item.

    To draw again after a repeat is to draw without replacement, and serves all items at once.
    """
    waiting = turns[to[turns] == _NOT_DRAWN]
    if not len(waiting) or not weight.any():
        return
    ends = np.cumsum(weight)
    for _ in range(_ROUNDS_WITH_REPEATS):
        basket = np.searchsorted(ends, random.random(len(waiting)) * ends[-1], side="right")
        is_placed = to != _NOT_DRAWN
        taken = item[is_placed] * len(weight) + to[is_placed]
        wanted = item[waiting] * len(weight) + basket
        _, first = np.unique(np.concatenate([taken, wanted]), return_index=True)
        accepted = first[first >= len(taken)] - len(taken)
        to[waiting[accepted]] = basket[accepted]
        waiting = waiting[to[waiting] == _NOT_DRAWN]
        if not len(waiting):
            return

    # An item that most baskets hold would repeat for long.
    for common in np.unique(item[waiting]):
        is_free = weight > 0
        is_free[to[(item == common) & (to != _NOT_DRAWN)]] = False
        free = np.flatnonzero(is_free)
        waiting_time = -np.log1p(-random.random(len(free))) / weight[free]
        of_item = waiting[item[waiting] == common][: len(free)]
        to[of_item] = free[np.argsort(waiting_time)[: len(of_item)]]
