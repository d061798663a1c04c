"""Itemsets together with their utility, support and periods on one table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.thresholds import Extent, Thresholds


class Pattern(NamedTuple):
    items: Itemset
    utility: Fraction
    support: int
    min_period: int | None
    max_period: int
    avg_period: Fraction


@dataclass(frozen=True)
class Patterns:
    """A list of itemsets, with one row of `measures` each. Iterating yields `Pattern` objects."""

    itemsets: list[Itemset]
    measures: Ints
    extent: Extent

    def __len__(self) -> int:
        return len(self.itemsets)

    def __contains__(self, itemset: Itemset) -> bool:
        return itemset in self._number

    def __iter__(self) -> Iterator[Pattern]:
        longest = m.max_periods(self.measures, self.extent.span).tolist()
        for items, row, max_period in zip(self.itemsets, self.measures.tolist(), longest):
            support = row[m.SUPPORT]
            min_period = row[m.MIN_GAP] if support > 1 else None
            average = Fraction(self.extent.span, support + 1)
            utility = self.extent.amount(row[m.UTILITY])
            yield Pattern(items, utility, support, min_period, max_period, average)

    @cached_property
    def _number(self) -> dict[Itemset, int]:
        return {itemset: number for number, itemset in enumerate(self.itemsets)}

    @property
    def utility(self) -> Fraction:
        return self.extent.amount(sum(self.measures[:, m.UTILITY].tolist()))

    def take(self, numbers: Sequence[int] | Ints) -> "Patterns":
        itemsets = [self.itemsets[number] for number in numbers]
        return Patterns(itemsets, self.measures[ints(numbers)], self.extent)

    def pick(self, itemsets: Sequence[Itemset]) -> "Patterns":
        return self.take([self._number[itemset] for itemset in itemsets])

    def without(self, itemsets: Sequence[Itemset]) -> "Patterns":
        unwanted = set(itemsets)
        return self.pick([itemset for itemset in self.itemsets if itemset not in unwanted])

    def meeting(self, thresholds: Thresholds) -> Flags:
        return m.within(self.measures, thresholds.bounds(self.extent), self.extent.span)

    def within(self, thresholds: Thresholds) -> "Patterns":
        return self.take(np.flatnonzero(self.meeting(thresholds)))

    def ranked(self) -> "Patterns":
        """Sorts by falling utility. Ties go by the items, so the order is reproducible."""
        utility = self.measures[:, m.UTILITY].tolist()
        return self.take(sorted(range(len(self)), key=lambda k: (-utility[k], self.itemsets[k])))

    def measure_columns(self) -> pa.Table:
        """As users see them."""
        support = self.measures[:, m.SUPPORT]
        utility = Scaled(ints(self.measures[:, m.UTILITY]), self.extent.scale)
        return pa.table(
            {
                "utility": utility.as_decimals(),
                "support": support,
                "min_period": pa.array(self.measures[:, m.MIN_GAP], mask=support < 2),
                "max_period": m.max_periods(self.measures, self.extent.span),
                "avg_period": self.extent.span / (support + 1),
            }
        )


class Minable(Protocol):
    """A table that can be searched and counted, in memory or on the executors."""

    @property
    def transactions(self) -> int: ...

    def mine(self, thresholds: Thresholds) -> Patterns: ...

    def measured(self, itemsets: Sequence[Itemset]) -> Patterns: ...
