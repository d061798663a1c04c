"""The secrets' lifts in ranges of positions, each range read as a table of its own."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import FEWEST_FOR_A_RULE, rules_of, with_sides
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.depths import LiftGoal
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.views.windows import Windows


class RuleOccurrences(NamedTuple):
    position: Ints  # Of each row.
    weight: Ints  # How many transactions each row stands for.
    rows: dict[Itemset, Ints]  # Those that hold each secret, and each side of its rules.

    @classmethod
    def of(cls, table: InMemory, secrets: Sequence[Itemset]) -> "RuleOccurrences":
        itemsets = with_sides(secrets)
        position = table.lines.position
        weight = np.ones_like(position) if table.weight is None else table.weight
        return cls(position, weight, dict(zip(itemsets, table.rows_holding(itemsets))))

    def count_in(self, ranges: Windows, itemset: Itemset) -> Ints:
        rows = self.rows[itemset]
        return ranges.sums(self.position[rows], self.weight[rows])

    def excess(
        self, secret: Itemset, ranges: Windows, limit: Fraction, rare_is_safe: bool = True
    ) -> Ints:
        """In each range, by how many transactions the secret passes the limit."""
        count_of = partial(self.count_in, ranges)
        together = count_of(secret)
        if len(secret) == 1:  # It has no lift, so only being rare keeps it safe.
            return together - (FEWEST_FOR_A_RULE - 1)
        size = np.maximum(ranges.sums(self.position, self.weight), 1)
        products = [count_of(rest) * count_of(item) for rest, item in rules_of(secret)]
        least_product = np.min(products, axis=0)
        allowed = ints(float(limit) * (1 - 1e-9) * least_product / size)

        near = np.flatnonzero(together == allowed + 1)  # Only there could floats be wrong.
        numerator = least_product[near].astype(object) * limit.numerator
        allowed[near] = numerator // (size[near].astype(object) * limit.denominator)
        if rare_is_safe:
            allowed = np.maximum(allowed, FEWEST_FOR_A_RULE - 1)
        return together - allowed

    def editable_rows(self, secret: Itemset, editable: Flags) -> Ints:
        rows = self.rows[secret]
        return rows[editable[rows]]

    def ending(self, secret: Itemset, rows: Ints, excess: int) -> Constraint:
        """So many of the secret's occurrences in these rows must go, or all if they are fewer."""
        may_stay = max(0, int(self.weight[rows].sum() - excess))
        return Constraint.on_count(secret, rows, under=may_stay + 1)


def lift_constraints(
    table: InMemory,
    goals: Mapping[Itemset, LiftGoal],
    ranges: Windows,
    editable: Flags,
    only_limits: bool,
) -> Iterator[Constraint]:
    """For the most pressing ranges in which editable rows hold a secret whose lift is too high."""
    if not goals or not len(ranges.after):
        return
    rules = RuleOccurrences.of(table, list(goals))
    shortest = int((ranges.through - ranges.after).min())
    for secret, goal in goals.items():
        lift = goal.limit if only_limits else goal.aim
        excess = rules.excess(secret, ranges, lift, rare_is_safe=lift == goal.limit)
        rows = rules.editable_rows(secret, editable)
        first, end = ranges.rows(rules.position[rows])
        is_broken = (excess > 0) & (end > first)
        for window in ranges.most_pressing(is_broken, excess, end - first, shortest):
            yield rules.ending(secret, rows[first[window] : end[window]], excess[window])
