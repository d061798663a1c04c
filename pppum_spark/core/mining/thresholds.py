"""Thresholds as users state them, and as whole-number bounds on one table."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.data.jit import UNBOUNDED


class Extent(NamedTuple):
    """The facts about a table that thresholds depend on.

    `span` is its last position, and `total` the sum of its lines' values above 0, which no itemset
    can exceed. Utilities count units of 10 ** -scale.
    """

    span: int
    total: int
    scale: int

    def amount(self, utility: int) -> Fraction:
        return Fraction(int(utility), 10**self.scale)


class Bounds(NamedTuple):
    """Thresholds as inclusive integer bounds for one table.

    The average period is span / (support + 1), so its bounds become bounds on support.
    """

    min_utility: int
    max_period: int = UNBOUNDED
    min_support: int = 1
    min_period: int = 0
    max_support: int = UNBOUNDED
    max_length: int = UNBOUNDED


@dataclass(frozen=True)
class Thresholds:
    """What an itemset must meet to be a PHUI. A bound of None does not apply."""

    min_utility: Fraction
    relative: bool = False  # Whether min_utility is a share of the table's total.
    max_period: int | None = None
    min_period: int | None = None
    min_avg_period: Fraction | None = None
    max_avg_period: Fraction | None = None
    max_length: int | None = None

    def absolute(self, extent: Extent) -> "Thresholds":
        """Turns a min-utility given as a share into an amount for this table."""
        if not self.relative:
            return self
        amount = self.min_utility * extent.amount(extent.total)
        return replace(self, min_utility=amount, relative=False)

    def least_utility(self, extent: Extent) -> int:
        """Returns min-utility in the table's integer units, rounded up."""
        units = extent.total if self.relative else 10**extent.scale
        return min(math.ceil(self.min_utility * units), UNBOUNDED)

    def bounds(self, extent: Extent) -> Bounds:
        fewest = math.ceil(extent.span / self.max_avg_period) - 1 if self.max_avg_period else 1
        most = extent.span // self.min_avg_period - 1 if self.min_avg_period else UNBOUNDED
        exact = Bounds(
            min_utility=self.least_utility(extent),
            max_period=self.max_period or UNBOUNDED,
            min_support=max(1, fewest),
            min_period=self.min_period or 0,
            max_support=most,
            max_length=self.max_length or UNBOUNDED,
        )
        return Bounds(*(min(int(bound), UNBOUNDED) for bound in exact))
