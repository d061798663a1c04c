"""Who buys what, so that a move neither loses a buyer nor invents one."""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import find, ints, row_of_each
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import Ints, lean_kernel
from pppum_spark.core.data.traits import CUSTOMER
from pppum_spark.core.model.in_memory import InMemory

# Harms, where that of losing a pattern is a little over 1.
STRANGER = 0.9
_LOSING_A_BUYER = 0.8
_LOSING_A_REPEAT = 0.05


class Histories(NamedTuple):
    """A purchase is `customer[row] + item`. Without customers, all three are empty."""

    customer: Ints
    purchases: Ints  # Those that the source has of the movable items, sorted.
    baskets: Ints  # How many now hold each.

    @classmethod
    def of(cls, source: InMemory, cells: Baskets, movable: Ints, are_kept: bool) -> "Histories":
        """`cells` are those of the source's rows, after the edits so far."""
        if not are_kept or CUSTOMER not in source.traits:
            return cls(ints([]), ints([]), ints([]))
        customer = source.traits[CUSTOMER] * len(source.names)

        def purchases_in(lines: Baskets) -> Ints:
            is_movable = np.isin(lines.item, movable)
            return ints(customer[row_of_each(lines.start)[is_movable]] + lines.item[is_movable])

        purchases = np.unique(purchases_in(source.lines))
        held = find(purchases, purchases_in(cells))
        return cls(customer, purchases, np.bincount(held[held >= 0], minlength=len(purchases)))


@lean_kernel
def history_change(histories: Histories, row: int, item: int, sign: int, apply: bool) -> float:
    """The harm if the row's customer loses a basket of the item (`sign` is -1) or gains one (1)."""
    if not len(histories.customer):
        return 0.0
    purchase = histories.customer[row] + item
    at = np.searchsorted(histories.purchases, purchase)
    if at == len(histories.purchases) or histories.purchases[at] != purchase:
        return STRANGER * sign
    fewer = min(histories.baskets[at], histories.baskets[at] + sign)
    if apply:
        histories.baskets[at] += sign
    if fewer == 0:
        return -sign * _LOSING_A_BUYER
    return _LOSING_A_REPEAT if fewer == 1 else 0.0
