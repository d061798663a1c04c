"""Tells which combinations of two columns' values the unedited rows (almost) never have.

The planner uses this to choose baskets, and the test of the staged rows to judge them. A *feature*
is a column, or something derived from columns, as numbers that are equal where the values are.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pppum_spark.core.data.arrays import ints, scrambled
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.parsing import dates

# Edits stand out if this share of them make an odd combination, so many times as often as usual.
LEAST_SHARE = 0.1
TIMES_AS_OFTEN = 5

_ALMOST_NEVER = 0.02  # Of what chance would give.
_COMMON_VALUES = 10
_STEPS_IN_A_UNIT_OF_MONEY = 10_000
_SAME_PRICE = 0.005


def paired(left: Ints, right: Ints) -> Ints:
    return scrambled(ints(left)) + right


class Counts:
    def __init__(self, values: Ints) -> None:
        codes, distinct = pd.factorize(values)
        self._values = pd.Index(distinct)
        self._counts = np.append(np.bincount(codes), 0)  # The last is for any other value.
        self.of_own = ints(self._counts[codes])

    def of(self, values: Ints) -> Ints:
        return ints(self._counts[self._values.get_indexer(values)])


class Combinations:
    """Those of two features in some unedited lines. Each counts once in a basket."""

    def __init__(self, basket: Ints, left: Ints, right: Ints) -> None:
        is_first = ~pd.Index(paired(paired(left, right), basket)).duplicated()
        self.left = left[is_first]
        self.right = right[is_first]
        self._lefts = Counts(self.left)
        self._rights = Counts(self.right)
        self._pairs = Counts(paired(self.left, self.right))
        in_other_baskets = self._pairs.of_own - 1
        too_few = self._too_few(self._lefts.of_own, self._rights.of_own)
        is_odd_if_held_out = in_other_baskets <= too_few
        self._odd_lefts = Counts(self.left[is_odd_if_held_out])

    def baskets_with(self, left: Ints, right: Ints) -> Ints:
        return self._pairs.of(paired(left, right))

    def _too_few(self, with_left: Ints, with_right: Ints) -> Floats:
        by_chance = with_left * with_right / max(1, len(self.left))
        return _ALMOST_NEVER * by_chance

    def are_odd(self, left: Ints, right: Ints) -> Flags:
        too_few = self._too_few(self._lefts.of(left), self._rights.of(right))
        return self.baskets_with(left, right) <= too_few

    def usual_rate(self, left: Ints) -> Floats:
        """How often an unedited line with that value is odd, if its basket is held out."""
        return (self._odd_lefts.of(left) + 1) / (self._lefts.of(left) + 1)


def can_tell(usual_rate: Floats) -> Flags:
    """Whether such a line is odd so seldom that an edit could stand out."""
    return TIMES_AS_OFTEN * usual_rate <= 1


def by_frequency(cells: Ints) -> Ints:
    """Numbers the values from the commonest, which gets 0, and among equals from the first."""
    _, first, value, counts = np.unique(
        cells, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -counts)))[value]


def kinds_of(cells: Ints) -> Ints:
    """As `by_frequency`, but all rare values are one, as with a code for each single deal."""
    return np.minimum(by_frequency(cells), _COMMON_VALUES)


def follows_the_item(item: Ints, cells: Ints) -> bool:
    """Whether each item has one value, as with its department."""
    return len(np.unique(paired(item, cells))) == len(np.unique(item))


def line_features(item: Ints, columns: Mapping[str, Ints]) -> Iterator[tuple[str, Ints]]:
    """Each column as the value for its item, and by itself."""
    for name, cells in columns.items():
        if cells.min() < cells.max():
            yield name, paired(item, cells)
            yield name, kinds_of(cells)


def time_features(moment: Ints, zone: str | None) -> dict[str, Ints]:
    day = dates.buckets(moment, "day", zone)
    return {
        "month": dates.buckets(moment, "month", zone),
        "week": dates.buckets(moment, "week", zone),
        "day": day,
        "day of the week": day % 7,
        "hour": dates.buckets(moment, "hour", zone) % 24,
    }


def price_feature(unit_price: Floats) -> Ints:
    steps = np.nan_to_num(unit_price, posinf=0, neginf=0) * _STEPS_IN_A_UNIT_OF_MONEY
    return ints(np.clip(steps, -(2**53), 2**53).round())


def price_levels(item: Ints, quantity: Ints, price: Ints) -> Ints:
    """-1 for a line that is cheap for its item and quantity, 1 for a dear one, and else 0."""
    alike, _ = pd.factorize(paired(item, quantity))
    mean = (np.bincount(alike, price) / np.bincount(alike))[alike]
    return ints(np.sign(price - mean) * (np.abs(price - mean) > _SAME_PRICE * np.abs(mean)))


def have_partners(basket: Ints, item: Ints, cells: Ints) -> Flags:
    """Whether another item in each line's basket has the same value."""
    in_basket = paired(cells, basket)
    _, one_for_each_item = np.unique(paired(in_basket, item), return_index=True)
    return Counts(in_basket[one_for_each_item]).of(in_basket) > 1
