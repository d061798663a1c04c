"""What the tests need to know of a sample's lines, worked out once for all columns."""

from functools import cached_property

import numpy as np
import pandas as pd

from pppum_spark.core.columns.leaks.evidence import Array, Pairs, codes
from pppum_spark.core.data.arrays import scrambled


def neighbours(order: Array, *groups: Array) -> Pairs:
    """Pairs the rows that follow each other in this order and share all these groups."""
    order = order[np.lexsort([group[order] for group in groups])]
    a, b = order[:-1], order[1:]
    same = np.logical_and.reduce([group[a] == group[b] for group in groups])
    return a[same], b[same]


def where(pairs: Pairs, keep: Array) -> Pairs:
    """Keeps only the chosen pairs."""
    return pairs[0][keep], pairs[1][keep]


def _shuffled(size: int) -> Array:
    return np.random.RandomState(0).permutation(size)


def _sorted_by(cause: Array, rows: Array) -> tuple[Array, Array]:
    rows = rows[np.isfinite(cause[rows])]
    rows = rows[np.argsort(cause[rows], kind="stable")]
    return rows, cause[rows]


class SampleLines:
    """The sample's lines, arranged basket by basket and within a basket in file order.

    `source` says where each line stood in the sample, and `in_file` lists the lines in file order.
    `size`, `first` and `last` have one entry for each basket. `in_basket` pairs each line with the
    next of its basket, and `in_item` with the next sale of its item.
    """

    def __init__(self, lines: pd.DataFrame) -> None:
        row = lines["row"].to_numpy()
        by_row = np.argsort(row, kind="stable")
        basket = codes(lines["key"].to_numpy()[by_row]) + 1
        grouped = np.argsort(basket, kind="stable")
        self.source, self.basket = by_row[grouped], codes(basket[grouped])
        self.in_file = np.argsort(grouped)
        self.item, self.names = pd.factorize(lines["item"].fillna("").to_numpy()[self.source])
        self.quantity, self.value = (
            lines[name].to_numpy(float, na_value=np.nan)[self.source]
            for name in ("quantity", "value")
        )
        self.counts = lines["counts"].to_numpy(bool)[self.source]
        self.size = np.bincount(self.basket)
        self.last = np.cumsum(self.size) - 1
        self.first = self.last - self.size + 1
        self.position = np.arange(len(row)) - self.first[self.basket]
        later = np.flatnonzero(self.position > 0)
        self.in_basket = later - 1, later
        self.in_item = neighbours(self.in_file, self.item)
        # Shuffling keeps a drift over time from looking like dependence. `mixed` holds only
        # the lines that count, so no returns.
        mixed = _shuffled(len(row))
        self.mixed = mixed[self.counts[mixed]]
        self.mixed_baskets = _shuffled(len(self.size))

    def sum(self, values: Array) -> Array:
        """Adds up each basket's values, leaving out missing ones."""
        return np.bincount(self.basket, np.nan_to_num(values, nan=0, posinf=0, neginf=0))

    def sums(self, values: Array) -> list[Array]:
        """Adds up each basket both with and without the lines that do not count."""
        counted = [] if self.counts.all() else [self.sum(values * self.counts)]
        return [self.sum(values).round(6), *(total.round(6) for total in counted)]

    def largest(self, values: Array) -> Array:
        return np.fmax.reduceat(values, self.first)

    @cached_property
    def totals(self) -> list[Array]:
        return self.sums(self.value)

    @cached_property
    def tallies(self) -> list[Array]:
        """The ways to count each basket: by lines, by units and by distinct items."""
        cells = np.unique(self.basket * len(self.names) + self.item)
        distinct = np.bincount(cells // len(self.names)).astype(float)
        return [*self.sums(np.ones(len(self.item))), *self.sums(self.quantity), distinct]

    @cached_property
    def contents(self) -> Array:
        """Equal for baskets that have the same items in the same quantities."""
        cells = scrambled(self.item * len(self.item) + codes(self.quantity) + 2)
        return codes(np.add.reduceat(cells, self.first))

    @cached_property
    def extremes(self) -> list[Array]:
        """Each basket's largest, smallest and mean value and quantity, and its mean price."""
        sizes = self.value, self.quantity
        return [
            *(self.largest(size) for size in sizes),
            *(-self.largest(-size) for size in sizes),
            *(self.sum(size) / self.size for size in sizes),
            self.totals[0] / self.sum(self.quantity),
        ]

    @cached_property
    def by_figure(self) -> list[tuple[Array, Array]]:
        """For each cause of a basket, the baskets in its order and its sorted values."""
        figures = [*self.totals, *self.tallies, self.extremes[0].round(6)]
        return [_sorted_by(figure, self.mixed_baskets) for figure in figures]

    @cached_property
    def by_size(self) -> list[tuple[Array, Array]]:
        """For the quantity and the value, the lines in that order and the sorted values."""
        orders = [_sorted_by(self.quantity, self.mixed)]
        # Where quantities hardly vary, the value stands for the price, and an innocent column
        # may well follow the price.
        quantities = orders[0][1]
        if len(quantities) and (quantities == np.median(quantities)).mean() < 0.8:
            orders.append(_sorted_by(self.value.round(6), self.mixed))
        return orders

    @cached_property
    def by_position(self) -> tuple[Array, Array]:
        """The lines in the order of their place in the basket, and those places."""
        return _sorted_by(self.position, self.mixed)

    @cached_property
    def marks(self) -> list[Array]:
        """Marks each basket's first line, its last, and its largest by value and by quantity."""
        tops = [size == self.largest(size)[self.basket] for size in (self.value, self.quantity)]
        return [self.position == 0, self.position == self.size[self.basket] - 1, *tops]

    @cached_property
    def alike(self) -> list[tuple[Pairs, Pairs]]:
        """Pairs lines of the same item, and then lines of the same item and price.

        Each of the two entries holds the pairs of equal quantity and the pairs of unequal quantity.
        Comparing like with like keeps an item's own traits from passing for an effect of quantity.
        """
        price, found = codes((self.value / self.quantity).round(4)), []
        for group in (self.item, codes(self.item * (price.max() + 2) + price)):
            equal, any_two = (
                neighbours(self.mixed, self.quantity, group),
                neighbours(self.mixed, group),
            )
            a, b = any_two
            found.append((equal, where(any_two, self.quantity[a] != self.quantity[b])))
        return found

    @cached_property
    def unequal(self) -> list[Pairs]:
        """Pairs lines of unequal quantity, first from any baskets and then from the same one."""
        order = self.mixed[np.argsort(self.item[self.mixed], kind="stable")]
        pairs = (order[:-1], order[1:]), neighbours(self.mixed, self.basket)
        return [where((a, b), self.quantity[a] != self.quantity[b]) for a, b in pairs]
