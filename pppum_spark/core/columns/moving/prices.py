"""Finds prices and discounts that depend on the transaction, so that a moved line would not fit.

Prices also change over time and with the quantity, and some sales are simply odd. So each test
compares like sales, and asks that a moved line be several times as likely to look odd as any other.
"""

import numpy as np
import pandas as pd

from pppum_spark.core.columns.leaks.evidence import Array, Pairs
from pppum_spark.core.columns.moving.pools import Pools, combined

_TIMES_AS_LIKELY, _FEWEST_ODD, _LEAST_SHARE = 5, 12, 0.1
_SAME_PRICE = 0.005
_FEW_VALUES = 20


def _stands_out(if_moved: Array, as_it_is: Array) -> bool:
    """Both say of some lines whether they look odd."""
    if if_moved.sum() < _FEWEST_ODD or len(as_it_is) < _FEWEST_ODD:
        return False
    usual = (as_it_is.sum() + 1) / len(as_it_is)
    return bool(if_moved.mean() >= max(_LEAST_SHARE, _TIMES_AS_LIKELY * usual))


class Sales:
    """The counting lines, grouped by item, quantity and the pool's columns, in order of time."""

    def __init__(self, pools: Pools) -> None:
        self.pools, layout = pools, pools.layout
        self.place = pools.place[layout.basket]
        self.group = combined(layout.item, layout.quantity, self.place)
        rank = np.argsort(pools.in_time)[layout.basket]
        rows = np.flatnonzero(layout.counts)
        rows = rows[~pd.Series(combined(self.group, layout.basket)[rows]).duplicated().to_numpy()]
        self.rows = rows[np.lexsort((rank[rows], self.group[rows]))]

    def differ_by(self, figure: Array, cause: Array) -> bool:
        """Whether an item has its own price for each store, customer or other `cause`.

        It takes two sales with one cause, and a sale between them with another. If prices only
        change over time, the middle one is the least likely to be the odd one out.
        """
        rows = self.rows
        own = combined(self.group[rows], cause[rows])
        order = np.argsort(own, kind="stable")
        a, c = order[:-1], order[1:]
        apart = (own[a] == own[c]) & (c - a > 1)
        first, middle, last = (figure[rows[at[apart]]] for at in (a, (a + c) // 2, c))
        ends, early, late = (
            np.isclose(one, other, rtol=_SAME_PRICE, atol=0, equal_nan=True)
            for one, other in ((first, last), (first, middle), (middle, last))
        )
        is_steady = ends.sum() >= 0.5 * len(ends)
        at_an_end = np.concatenate([early & ~ends, late & ~ends])
        return bool(is_steady) and _stands_out(ends & ~early, at_an_end)

    def is_withheld_by(self, figure: Array, cause: Array) -> bool:
        """Whether some stores or customers never get a discount that the others often do."""
        rows = self.rows
        given = pd.Series(np.nan_to_num(figure[rows]) != 0).astype(float)
        # Most customers never use a rare coupon, and one who does is no surprise.
        if given.mean() < 0.1 and len(np.unique(cause)) > _FEW_VALUES:
            return False
        expected = given.groupby(self.group[rows]).transform("mean")
        sums = pd.DataFrame({"given": given, "expected": expected}).groupby(cause[rows]).sum()
        never = sums.expected[(sums.expected >= 8) & (sums.given <= 0.02 * sums.expected)].sum()
        return bool(never >= max(2 * _FEWEST_ODD, 0.1 * given.sum()))

    def differ_by_basket(self, figure: Array) -> bool:
        """Whether whole baskets are cheap or dear, whatever the reason."""
        rows = self.rows[np.isfinite(figure[self.rows])]
        alike = pd.Series(figure[rows]).groupby(self.group[rows])
        usable = np.zeros(len(figure), bool)
        usable[rows] = alike.transform("size").to_numpy() >= 4
        within = self.pools.lines_within(usable)
        across = self.pools.lines_across(usable, self.pools.mates)

        def unlike(side: Array, pairs: Pairs) -> Array:
            return side[pairs[0]] != side[pairs[1]]

        # The list price may be an item's usual one, its highest or its lowest.
        for listed in (alike.transform(how).to_numpy() for how in ("median", "max", "min")):
            side, gap = np.zeros(len(figure)), figure[rows] - listed
            side[rows] = np.sign(gap) * (np.abs(gap) > _SAME_PRICE * np.abs(listed))
            if _stands_out(unlike(side, across), unlike(side, within)):
                return True
        return False
