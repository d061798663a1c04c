"""Tells the columns of a transaction from those of a line.

Only values other than a column's most common one are evidence. A coupon's value is 0 throughout
most baskets, and is a line's all the same.
"""

import numpy as np

from pppum_spark.core.columns.leaks.evidence import Array, Pairs
from pppum_spark.core.columns.leaks.layout import SampleLines, neighbours, where
from pppum_spark.core.columns.moving.pools import Pools

_ODD_BASKETS = 0.05


def _is_unusual(labels: Array) -> Array:
    return labels != np.bincount(labels + 1).argmax() - 1


def _agreements(labels: Array, pairs: Pairs) -> Array:
    unusual = _is_unusual(labels)
    a, b = where(pairs, unusual[pairs[0]] | unusual[pairs[1]])
    return labels[a] == labels[b]


def _varies(layout: SampleLines, labels: Array) -> Array:
    return layout.sum(labels != labels[layout.first][layout.basket]) > 0


def _are_few(odd: int, among: int) -> bool:
    return odd <= max(_ODD_BASKETS * among, among >= 8)


def varies_in_baskets(layout: SampleLines, labels: Array) -> bool:
    """Whether more than a few odd baskets hold several values."""
    return not _are_few(int(_varies(layout, labels).sum()), int((layout.size > 1).sum()))


def is_of_transaction(layout: SampleLines, labels: Array) -> bool:
    unusual = _is_unusual(labels)
    telling = (layout.size > 1) & (layout.sum(unusual) > 0)
    varies = _varies(layout, labels)
    # Two lines of a small basket may carry the same coupon by chance.
    enough = 3 if unusual.mean() < 0.1 else 1
    agreeing = (layout.size - 1)[telling & ~varies].sum()
    return bool(agreeing >= enough) and _are_few(int(varies.sum()), int(telling.sum()))


def is_of_item(layout: SampleLines, labels: Array) -> bool:
    """Whether an item nearly always has the same value, as with its department."""
    a, b = neighbours(layout.mixed, layout.item)
    same = _agreements(labels, where((a, b), layout.basket[a] != layout.basket[b]))
    return len(same) >= 10 and bool(same.mean() >= 0.9)


def is_mostly_shared(pools: Pools, labels: Array) -> bool:
    """Whether a basket's lines mostly agree, and far more than those of two baskets in a pool."""
    every = np.ones(len(labels), bool)
    within = _agreements(labels, pools.lines_within(every))
    across = _agreements(labels, pools.lines_across(every, pools.nearest))
    if len(within) < 20 or len(across) < 5:
        return False
    return bool(1 - within.mean() < 0.4 * (1 - across.mean()) and (~across).sum() >= 5)
