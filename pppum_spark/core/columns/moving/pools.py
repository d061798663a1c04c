"""Which of a sample's baskets could exchange lines."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pppum_spark.core.columns.leaks.evidence import Array, Pairs
from pppum_spark.core.columns.leaks.layout import SampleLines, neighbours, where

_FEWEST_PAIRS = 20


def combined(*columns: Array) -> Array:
    """Numbers the distinct combinations of these columns."""
    frame = pd.DataFrame(dict(enumerate(columns)))
    return frame.groupby(list(frame), dropna=False, sort=False).ngroup().to_numpy()


class Pools:
    """`columns` label each line by a column of the pool, and `period` by its hour, day or the like.

    `place` and `pool` number the baskets by those columns alone, and with the period.
    `mates` pairs baskets of one pool at random.
    """

    def __init__(
        self, layout: SampleLines, columns: Sequence[Array], period: Array, time: Array
    ) -> None:
        self.layout, first = layout, layout.first
        self.place = combined(np.zeros(len(first)), *(labels[first] for labels in columns))
        self.pool = combined(self.place, period[first])
        self.in_time = np.argsort(time[first], kind="stable")
        self.mates = neighbours(layout.mixed_baskets, self.pool)

    @property
    def nearest(self) -> Pairs:
        """`mates`, or if a thin sample has too few, the baskets that follow each other in time."""
        if len(self.mates[0]) >= _FEWEST_PAIRS:
            return self.mates
        return neighbours(self.in_time, self.place)

    def fix(self, labels: Array) -> bool:
        """Whether the baskets of one pool agree in this column."""
        own = labels[self.layout.first]
        a, b = self.mates if len(self.mates[0]) else self.nearest
        return bool((own[a] != own[b]).sum() <= 0.01 * len(a))

    def lines_within(self, usable: Array) -> Pairs:
        """Pairs usable lines of one basket and different items, at random."""
        layout = self.layout
        a, b = neighbours(layout.mixed[usable[layout.mixed]], layout.basket)
        return where((a, b), layout.item[a] != layout.item[b])

    def lines_across(self, usable: Array, baskets: Pairs) -> Pairs:
        """Pairs one usable line from each of two baskets, as a move would bring them together."""
        layout = self.layout
        drawn, rows = np.full(len(layout.size), -1), layout.mixed[usable[layout.mixed]]
        drawn[layout.basket[rows]] = rows
        a, b = (drawn[side] for side in baskets)
        return where((a, b), (a >= 0) & (b >= 0))
