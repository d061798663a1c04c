"""The secrets' lifts in ranges of positions, each range read as a table of its own."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.hiding.plan import Quota
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import FEWEST_FOR_A_RULE, rules_of, with_sides
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.pace import pressing


class RuleTrace(NamedTuple):
    position: Ints  # Of each transaction.
    rows: dict[Itemset, Ints]  # Those that hold each secret, and each side of its rules.

    @classmethod
    def of(cls, table: InMemory, secrets: Sequence[Itemset]) -> "RuleTrace":
        listed = with_sides(secrets)
        found = table.occurrences(listed)
        return cls(table.lines.position, {x: found.row[found.of(k)] for k, x in enumerate(listed)})

    def excess(self, secret: Itemset, ranges: Windows, limit: Fraction, rare_is_safe: bool) -> Ints:
        """In each range, by how many transactions the secret passes the limit."""
        low, high = (np.searchsorted(self.position, edge, side="right") for edge in ranges)

        def held(itemset: Itemset) -> Ints:
            return np.searchsorted(self.rows[itemset], high) - np.searchsorted(
                self.rows[itemset], low
            )

        together, size = held(secret), np.maximum(high - low, 1)
        by_chance = np.min([held(rest) * held(item) for rest, item in rules_of(secret)], axis=0)
        most = ints(float(limit) * (1 - 1e-9) * by_chance / size)
        near = np.flatnonzero(together == most + 1)  # Only there could floats be wrong.
        exact = by_chance[near].astype(object) * limit.numerator
        most[near] = exact // (size[near].astype(object) * limit.denominator)
        return together - np.maximum(most, (FEWEST_FOR_A_RULE - 1) * rare_is_safe)


def lift_quotas(
    table: InMemory,
    secrets: Sequence[Itemset],
    limits: Mapping[Itemset, tuple[Fraction, Fraction]],
    ranges: Windows,
    editable: Flags,
    only_limits: bool,
) -> Iterator[Quota]:
    """The most pressing ranges in which editable rows hold a secret whose lift is too high."""
    if not limits or not len(ranges.after):
        return
    trace = RuleTrace.of(table, list(limits))
    for number, secret in ((k, x) for k, x in enumerate(secrets) if x in limits):
        aim, limit = limits[secret]
        wanted = limit if only_limits else aim
        excess = trace.excess(secret, ranges, wanted, rare_is_safe=wanted == limit)
        rows = trace.rows[secret][editable[trace.rows[secret]]]
        first, end = (np.searchsorted(trace.position[rows], edge, side="right") for edge in ranges)
        own, size = end - first, int((ranges.through - ranges.after).min())
        for k in pressing(
            np.flatnonzero((excess > 0) & (own > 0)), excess, own, ranges.after, size
        ):
            ceiling = max(0, int(own[k] - excess[k])) + 1
            yield Quota(number, rows[first[k] : end[k]], ceiling, counts=True)
