"""The lifts that ordinary pairs of items have. A hidden secret should end up among them."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from pyspark.sql import functions as F

from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.mining.lift import FEWEST_FOR_A_RULE, measured_lifts
from pppum_spark.core.mining.limits import Limits
from pppum_spark.spark import overview
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.spark.transactions import OrderedTransactions

_COMMON_ITEMS = 80
_FEWEST_COMMON_PAIRS = 10
_LOWEST_MAX_LIFT = 1.5


class OrdinaryLifts(NamedTuple):
    """The defaults serve a table in which too few pairs meet."""

    floor: float = 0.5
    limit: float = 3

    @classmethod
    def of(cls, index: OrderedTransactions, limits: Limits) -> "OrdinaryLifts":
        """The 10th percentile of the common pairs' lifts, and the 90th rounded up to a half."""
        totals = overview.item_totals(index, index.extent.scale)
        commonest = totals.orderBy(F.desc("lines"), "item").limit(_COMMON_ITEMS).collect()
        pairs = map(itemset_of, combinations([row.item for row in commonest], 2))
        lifts = measured_lifts(OnExecutors(index, limits), pairs).values()
        ratios = [float(lift.ratio) for lift in lifts if lift.transactions >= FEWEST_FOR_A_RULE]
        if len(ratios) < _FEWEST_COMMON_PAIRS:
            return cls()
        low, high = np.quantile(ratios, [0.1, 0.9]).tolist()
        return cls(round(low, 3), max(_LOWEST_MAX_LIFT, math.ceil(2 * high) / 2))
