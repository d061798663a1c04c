"""Suggests thresholds, in round numbers, that yield a workable number of itemsets."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pppum_spark.core.mining.measures import max_periods
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds

_LEADING_ITEMS = 100
_ENOUGH = 10


def rounded_up(number: Fraction, digits: int) -> Fraction:
    """Rounds up to the given number of significant digits."""
    if number <= 0:
        return number
    step = Fraction(10) ** (math.floor(math.log10(number)) + 1 - digits)
    return math.ceil(number / step) * step


def usual_max_period(items: Patterns) -> int:
    """Suggests a max-period that most valuable items meet, with room for their combinations.

    `items` holds the single items, most valuable first.
    """
    span = items.extent.span
    periods = max_periods(items.measures[:_LEADING_ITEMS], span)
    typical = min(1.5 * float(np.median(periods)), span / 2)
    return int(rounded_up(Fraction(max(math.ceil(typical), span // 100, int(periods.min()))), 2))


def advise(
    items: Patterns, given: Thresholds, count: int, top: Callable[[Thresholds], Patterns]
) -> tuple[Thresholds, Patterns]:
    """Returns thresholds that yield about `count` itemsets, and those itemsets.

    `top` must mine the `count` best itemsets or more, most valuable first. Unless the user gave a
    max-period, it is doubled until enough are found. Min-utility is then rounded as coarsely as
    still keeps two thirds of them.
    """
    period = given.max_period or max(usual_max_period(items), given.min_period or 0)
    while True:
        found = top(thresholds := replace(given, max_period=period))
        if given.max_period or len(found) >= min(count, _ENOUGH) or period >= items.extent.span:
            break
        period *= 2
    if not found:
        return thresholds, found
    (last,) = found.take([min(count, len(found)) - 1])
    for digits in range(2, 21):
        advised = replace(thresholds, min_utility=rounded_up(last.utility, digits), relative=False)
        if 3 * found.meeting(advised).sum() >= 2 * min(count, len(found)):
            break
    return advised, found.within(advised)
