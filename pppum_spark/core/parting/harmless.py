"""What moves should spare: the harmless PHUIs, and the association rules of the moved items."""

from collections.abc import Collection

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.hiding.secrets import supersets
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.core.parting.company import Company
from pppum_spark.core.parting.kernel import WATCHED
from pppum_spark.core.parting.step import Harmless

_RULE_WEIGHT, _PHUI_DRIFT_WEIGHT = 0.02, 0.002
_RULE_SUPPORT, _FEWEST_IN_A_RULE, _RULE_LIFT, _RULES_PER_ITEM = 1 / 4000, 10, 2, 100
_ITEMS_AT_ONCE = 500  # Each has a figure for every common item.


def strong_rules(table: InMemory, company: Company, items: Collection[str]) -> list[Itemset]:
    """The pairs with one of these items that an analyst is likeliest to look at."""
    numbers = ints([number for number, name in enumerate(table.names) if name in items])
    rules = []
    for first in range(0, len(numbers), _ITEMS_AT_ONCE):
        rules += _rules_of(table, company, numbers[first : first + _ITEMS_AT_ONCE])
    return rules


def _rules_of(table: InMemory, company: Company, items: Ints) -> list[Itemset]:
    both = company.met(items)[0]
    count_products = np.outer(company.counts[items], company.counts[company.common])
    lift = both * table.transactions / count_products.clip(1)
    lift[both < max(_FEWEST_IN_A_RULE, _RULE_SUPPORT * table.transactions)] = 0
    rules = []
    for item, lifts in zip(items, lift):
        best = np.argsort(-lifts, kind="stable")[:_RULES_PER_ITEM]
        others = company.common[best[lifts[best] >= _RULE_LIFT]]
        rules += [itemset_of([table.names[item], table.names[other]]) for other in others]
    return rules


def harmless_of(
    table: InMemory, inputs: PlanInputs, secrets: list[Itemset], rules: list[Itemset]
) -> Harmless:
    """`table` may be a part of the source. An itemset must then keep its share of min-utility."""
    source, protected = inputs.near_phuis.extent, set(inputs.protected)
    phuis = inputs.near_phuis.within(inputs.thresholds)
    # A superset that was spared would point at its secret.
    larger = {x for own in supersets(secrets, phuis.itemsets).values() for x in own} - protected
    known = set(table.names)
    phuis = phuis.without([*secrets, *larger])
    phuis = phuis.pick([x for x in phuis.itemsets if known.issuperset(x)])
    here = table.measured([*phuis.itemsets, *(x for x in rules if x not in secrets)])
    state, bounds = np.zeros(len(here), WATCHED), inputs.thresholds.bounds(source)
    state["full_utility"] = here.measures[:, m.UTILITY]
    state["full_count"] = here.measures[:, m.TRANSACTIONS]
    strong = set(rules)
    state["drift_weight"] = [
        _RULE_WEIGHT if x in strong else _PHUI_DRIFT_WEIGHT for x in here.itemsets
    ]
    own, whole = state[: len(phuis)], phuis.measures
    own["weight"] = [len(phuis) + 1 if x in protected else 1 for x in phuis.itemsets]
    needed = bounds.min_utility / np.maximum(whole[:, m.UTILITY], 1)
    own["least_utility"] = np.ceil(own["full_utility"] * needed - 1e-9)
    own["least_count"] = (
        own["full_count"] * bounds.min_support // np.maximum(whole[:, m.SUPPORT], 1)
    )
    return Harmless(here.itemsets, state, bounds.max_period)
