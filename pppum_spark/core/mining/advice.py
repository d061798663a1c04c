"""Suggests thresholds, in round numbers, that yield a workable number of itemsets."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pppum_spark.core.mining.measures import SUPPORT, max_periods
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.errors import BudgetError

_LEADING_ITEMS = 100
_ENOUGH = 10
_RECURRING = 3  # Occurrences.
_SHORT, _LONG = 4, 20  # Items.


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
    still keeps two thirds of them. If the subsets of a huge basket crowd out all else, further
    bounds keep those out.
    """
    *earlier, last = _ever_narrower(given, items.extent.span)
    for bounds in earlier:
        with suppress(BudgetError):
            thresholds, found = _advise(items, bounds, count, top)
            if (found or bounds is given) and not _is_crowded(found):
                return thresholds, found
    return _advise(items, last, count, top)


def _ever_narrower(given: Thresholds, span: int) -> list[Thresholds]:
    """The user's own bounds stay as they are."""
    short = replace(given, max_length=given.max_length or _SHORT)
    average = Fraction(span // (_RECURRING + 1))
    if given.max_avg_period or average < max(2, given.min_avg_period or 0):
        return list(dict.fromkeys([given, short]))
    recurring = [replace(bounds, max_avg_period=average) for bounds in (given, short)]
    return list(dict.fromkeys([given, *recurring, short]))


def _is_crowded(found: Patterns) -> bool:
    lengths = np.array([len(itemset) for itemset in found.itemsets])
    one_offs = (lengths > _SHORT) & (found.measures[:, SUPPORT] < _RECURRING)
    return bool(lengths.max(initial=0) > _LONG or 2 * one_offs.sum() > len(found))


def _advise(
    items: Patterns, given: Thresholds, count: int, top: Callable[[Thresholds], Patterns]
) -> tuple[Thresholds, Patterns]:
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
