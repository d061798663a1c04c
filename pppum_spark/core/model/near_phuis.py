"""Near PHUIs are itemsets that a deletion could turn into PHUIs, which would be artificial.

A deletion lengthens periods, so those that fail only a lower period bound are near. Where losses
count, it can also raise a utility, so those that fall a little short of min-utility are near too.
So are they where moves are planned in parts.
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

# The search goes down to the first of these shares that yields at most so many itemsets.
_WITH_LOSSES = (Fraction(2, 3), Fraction(9, 10))
_WITH_MOVES_IN_PARTS = (Fraction(9, 10),)
_GAP_THAT_A_MOVE_MAY_CLOSE = 2  # Times max-period.
_RISE_IN_SUPPORT = Fraction(11, 10)
_MOST_ITEMSETS = 50_000


def including_near_phuis(
    search: Callable[[Thresholds, Limits], Patterns],
    thresholds: Thresholds,
    limits: Limits,
    has_losses: bool,
    moves_in_parts: bool = False,
) -> Patterns:
    """Mines the PHUIs and the near PHUIs.

    Knowing the near ones only spares the plan a round, so they are left out if there are too many.
    """
    looser = without_lower_bounds(thresholds)
    if has_losses or moves_in_parts:
        lower_limits = limits._replace(itemsets=min(limits.itemsets, _MOST_ITEMSETS))
        wider = _for_moves(looser) if moves_in_parts else looser
        for share in _WITH_MOVES_IN_PARTS if moves_in_parts else _WITH_LOSSES:
            with suppress(BudgetError):
                return search(replace(wider, min_utility=wider.min_utility * share), lower_limits)
    if looser != thresholds:
        with suppress(BudgetError):
            return search(looser, limits)
    return search(thresholds, limits)


def _for_moves(thresholds: Thresholds) -> Thresholds:
    max_period = thresholds.max_period
    max_avg_period = thresholds.max_avg_period
    return replace(
        thresholds,
        max_period=max_period and max_period * _GAP_THAT_A_MOVE_MAY_CLOSE,
        max_avg_period=max_avg_period and max_avg_period * _RISE_IN_SUPPORT,
    )
