"""Finds a min-utility that yields at least K itemsets, and not vastly more."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.errors import BudgetError

_SPARE_ITEMSETS = 50_000


def at_least(
    count: int,
    mine: Callable[[Thresholds, Limits], Patterns],
    thresholds: Thresholds,
    extent: Extent,
    limits: Limits,
) -> Patterns:
    """Mines with a min-utility chosen to yield at least `count` itemsets, most valuable first.

    There are fewer only if `thresholds` themselves yield fewer.
    """

    def probe(utility: int, limits: Limits) -> Patterns:
        return mine(replace(thresholds, min_utility=extent.amount(utility), relative=False), limits)

    low, high = thresholds.least_utility(extent), extent.total + 1
    with suppress(BudgetError):
        singles = mine(replace(thresholds, max_length=1), limits)
        if len(singles) >= count:
            low = int(singles.measures[count - 1, m.UTILITY])
    # `low` yields enough, though perhaps too many to list, and `high` yields too few.
    modest = limits._replace(itemsets=min(limits.itemsets, 4 * count + _SPARE_ITEMSETS))
    utility = low
    while high - low > max(1, high // 1000):
        try:
            found = probe(utility, modest)
        except BudgetError:
            low = utility
        else:
            if len(found) >= count or utility == low:
                return found
            high = utility
        utility = max(math.isqrt(low * high), high // 16, low + 1)
    return probe(low, limits)
