"""Lift: how much more often an itemset's items meet than they would by chance.

It is that of the strongest association rule from all the other items to one of them. If tea is in
10 of 100 transactions, jam in 20, and both in 8, the lift is 100 * 8 / (10 * 20) = 4.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.measures import TRANSACTIONS
from pppum_spark.core.mining.patterns import Minable, Patterns

FEWEST_FOR_A_RULE = 5  # In fewer transactions, no lift gives an itemset away.


class Lift(NamedTuple):
    ratio: Fraction
    transactions: int  # That hold the whole itemset.

    def exceeds(self, limit: Fraction | None) -> bool:
        return limit is not None and self.ratio > limit and self.transactions >= FEWEST_FOR_A_RULE


def rules_of(itemset: Itemset) -> list[tuple[Itemset, Itemset]]:
    """The two sides of each rule. A single item has none."""
    places = range(len(itemset) if itemset[1:] else 0)
    return [(itemset[:k] + itemset[k + 1 :], itemset[k : k + 1]) for k in places]


def with_sides(itemsets: Iterable[Itemset]) -> list[Itemset]:
    """All that must be counted to know these itemsets' lifts."""
    sides = (x for own in itemsets for rule in [(own,), *rules_of(own)] for x in rule)
    return list(dict.fromkeys(sides))


def measured_lifts(table: Minable, itemsets: Iterable[Itemset]) -> dict[Itemset, Lift]:
    longer = [itemset for itemset in itemsets if itemset[1:]]
    return lifts(table.measured(with_sides(longer)), longer, table.transactions) if longer else {}


def lifts(counted: Patterns, itemsets: Iterable[Itemset], transactions: int) -> dict[Itemset, Lift]:
    """Of those with several items. `counted` measures them `with_sides`."""
    held, found = dict(zip(counted.itemsets, counted.measures[:, TRANSACTIONS].tolist())), {}
    for itemset in itemsets:
        if by_chance := [held[rest] * held[item] for rest, item in rules_of(itemset)]:
            ratio = Fraction(transactions * held[itemset], max(1, min(by_chance)))
            found[itemset] = Lift(ratio, held[itemset])
    return found
