"""Near PHUIs are itemsets that a deletion could turn into PHUIs, which would be artificial.

A deletion lengthens periods, so those that fail only a lower period bound are near. Where losses
count, it can also raise a utility, so those that fall a little short of min-utility are near too.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.secrets import without_lower_bounds
from pppum_spark.errors import BudgetError

_SHARES_OF_MIN_UTILITY, _MOST_SHORT_OF_IT = (Fraction(2, 3), Fraction(9, 10)), 50_000


def including_near_phuis(
    search: Callable[[Thresholds, Limits], Patterns],
    thresholds: Thresholds,
    limits: Limits,
    has_losses: bool,
) -> Patterns:
    """Knowing them only spares the plan a round, so they are left out if there are too many."""
    looser = without_lower_bounds(thresholds)
    modest = limits._replace(itemsets=min(limits.itemsets, _MOST_SHORT_OF_IT))
    for share in _SHARES_OF_MIN_UTILITY * has_losses:
        with suppress(BudgetError):
            return search(replace(looser, min_utility=looser.min_utility * share), modest)
    if looser != thresholds:
        with suppress(BudgetError):
            return search(looser, limits)
    return search(thresholds, limits)
