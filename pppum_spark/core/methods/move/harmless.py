"""What moves should spare: the harmless PHUIs, and the association rules of the moved items."""

from collections.abc import Collection
from itertools import chain

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.move.kernel import WATCHED
from pppum_spark.core.methods.move.step import Harmless
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.co_occurrence import CoOccurrence
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import supersets

_RULE_DRIFT_WEIGHT = 0.02
_PHUI_DRIFT_WEIGHT = 0.002
# What makes a pair a strong rule.
_RULE_SUPPORT = 1 / 4000
_FEWEST_IN_A_RULE = 10
_RULE_LIFT = 2
_RULES_PER_ITEM = 100
_ITEMS_AT_ONCE = 500  # Each has a figure for every common item.


def strong_rules(
    table: InMemory, co_occurrence: CoOccurrence, items: Collection[str]
) -> list[Itemset]:
    """The pairs with one of these items that an analyst is likeliest to look at."""
    numbers = ints([number for number, name in enumerate(table.names) if name in items])
    rules = []
    for first in range(0, len(numbers), _ITEMS_AT_ONCE):
        rules += _rules_of(table, co_occurrence, numbers[first : first + _ITEMS_AT_ONCE])
    return rules


def _rules_of(table: InMemory, co_occurrence: CoOccurrence, items: Ints) -> list[Itemset]:
    counts = co_occurrence.counts
    together, _ = co_occurrence.meetings(items)
    count_products = np.outer(counts[items], counts[co_occurrence.common])
    lift = together * table.transactions / count_products.clip(1)
    lift[together < max(_FEWEST_IN_A_RULE, _RULE_SUPPORT * table.transactions)] = 0
    rules = []
    for item, lifts in zip(items, lift):
        best = np.argsort(-lifts, kind="stable")[:_RULES_PER_ITEM]
        companions = co_occurrence.common[best[lifts[best] >= _RULE_LIFT]]
        rules += [itemset_of([table.names[item], table.names[other]]) for other in companions]
    return rules


def harmless_of(
    table: InMemory, inputs: PlanInputs, secrets: list[Itemset], rules: list[Itemset]
) -> Harmless:
    """`table` may be a part of the source. An itemset must then keep its share of min-utility."""
    phuis = _phuis_to_spare(table, inputs, secrets)
    here = table.measured([*phuis.itemsets, *(rule for rule in rules if rule not in secrets)])
    strong = set(rules)
    state = np.zeros(len(here), WATCHED)
    state["full_utility"] = here.measures[:, m.UTILITY]
    state["full_count"] = here.measures[:, m.TRANSACTIONS]
    state["drift_weight"] = [
        _RULE_DRIFT_WEIGHT if itemset in strong else _PHUI_DRIFT_WEIGHT for itemset in here.itemsets
    ]

    of_phuis = state[: len(phuis)]
    protected = set(inputs.protected)
    more_than_all_others = len(phuis) + 1
    of_phuis["weight"] = [more_than_all_others if x in protected else 1 for x in phuis.itemsets]
    bounds = inputs.thresholds.bounds(inputs.near_phuis.extent)
    share_needed = bounds.min_utility / np.maximum(phuis.measures[:, m.UTILITY], 1)
    of_phuis["least_utility"] = np.ceil(of_phuis["full_utility"] * share_needed - 1e-9)
    support = np.maximum(phuis.measures[:, m.SUPPORT], 1)
    of_phuis["least_count"] = of_phuis["full_count"] * bounds.min_support // support
    return Harmless(here.itemsets, state, bounds.max_period)


def _phuis_to_spare(table: InMemory, inputs: PlanInputs, secrets: list[Itemset]) -> Patterns:
    """A superset that was spared would point at its secret, so only a protected one is."""
    phuis = inputs.phuis
    larger = set(chain(*supersets(secrets, phuis.itemsets).values())) - set(inputs.protected)
    harmless = phuis.without([*secrets, *larger])
    items_here = set(table.names)
    return harmless.pick([x for x in harmless.itemsets if items_here.issuperset(x)])
