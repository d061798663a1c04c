"""Near misses are itemsets that are no PHUIs, but would be under looser thresholds."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from pppum_spark.core.audit.result import Reach
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.measures import TRANSACTIONS
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.memory_budget import cells_in_one_memory
from pppum_spark.core.model.secrets import without_lower_bounds
from pppum_spark.errors import BudgetError

_MOST_ITEMSETS, _MOST_CELLS, _MOST_STEPS = 60_000, 25_000_000, 1_000_000_000


REACHES = [
    Reach(Fraction(utility), Fraction(periods))
    for utility, periods in map(
        str.split, (".24 3", ".4 3", ".6 2", ".8 1.5", ".9 1.2", ".98 1.05")
    )
]


def share_of_budget(patterns: Patterns, limits: Limits) -> float:
    """How much of one memory the cells of the patterns' occurrences would take."""
    lengths = np.array(list(map(len, patterns.itemsets)), np.int64)
    cells = int(patterns.measures[:, TRANSACTIONS] @ lengths)
    return cells / min(_MOST_CELLS, cells_in_one_memory(limits))


def within_reach(table: InMemory, thresholds: Thresholds, reach: Reach) -> Patterns:
    """The PHUIs and the near misses. It raises BudgetError if they are too many to examine."""
    t, limits = without_lower_bounds(thresholds), table.limits
    looser = replace(
        t,
        min_utility=t.min_utility * reach.utility,
        max_period=t.max_period and int(np.ceil(float(t.max_period * reach.periods))),
        max_avg_period=t.max_avg_period and t.max_avg_period * reach.periods,
    )
    limits = limits._replace(
        itemsets=min(limits.itemsets, _MOST_ITEMSETS), work=min(limits.work, _MOST_STEPS)
    )
    found = replace(table, limits=limits).mine(looser)
    if share_of_budget(found, limits) > 1:
        raise BudgetError("The near misses have too many occurrences.")
    return found
