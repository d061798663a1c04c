"""Covers the holes that moves leave.

Two items that sell with the same others, and yet seldom with each other, are a *hole*. Parting only
a secret leaves one. So one of its items is also parted from some companions of the other.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, row_sums
from pppum_spark.core.data.chunk import NO_POOL
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.move.edit_plan import EditPlan
from pppum_spark.core.mining.itemsets import Itemset, itemset_of, vocabulary
from pppum_spark.core.model.co_occurrence import CoOccurrence
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.in_memory import REST, InMemory

_MOST_ROUNDS = 5
_MOST_COMPANIONS = 8  # That one round parts a pair from.
_PRICE_OF_A_RULE = 25  # Against that of parting a pair that nobody looks at.
# Under the twofold that makes a companion, since the moves also lower what chance explains.
_AIM_OVER_CHANCE = 1.7


class PairToPart(NamedTuple):
    items: Itemset
    rows: Ints
    ceiling: int  # On its count.


def cover_holes(plan: EditPlan) -> None:
    secrets = plan.inputs.over_their_lift
    if not secrets or not plan.inputs.cover:
        return
    usual_likeness = plan.co_occurrence.usual_likeness(plan.inputs.cover)
    is_phui = plan.harmless.state["weight"] > 0
    prices = dict.fromkeys(plan.secrets, np.inf)
    prices |= dict(zip(plan.harmless.itemsets, np.where(is_phui, np.inf, _PRICE_OF_A_RULE)))

    for _ in range(_MOST_ROUNDS):
        candidates = pairs_to_part(plan.table, secrets, prices, usual_likeness)
        pairs = [pair for pair in candidates if REST not in pair.items]
        constraints = []
        for pair in pairs:
            prices[pair.items] = _PRICE_OF_A_RULE  # If it is stuck, the next round tries others.
            plan.barred.add(pair.items)
            editable_rows = pair.rows[plan.editable[pair.rows]]
            already_delivered = len(pair.rows) - len(editable_rows)
            ceiling = pair.ceiling - already_delivered
            constraints.append(Constraint.on_count(pair.items, editable_rows, under=ceiling))
        table = _with_safe_receivers(plan, vocabulary(pair.items for pair in pairs))
        if not plan.meet(constraints, moves=True, deletes=False, table=table):
            return


def _with_safe_receivers(plan: EditPlan, items: list[str]) -> InMemory:
    """A condensed row shows only the secrets' items. It may hold any other, so it gets none."""
    table = plan.table
    are_all_shown = set(items) <= set(vocabulary(plan.secrets))
    if are_all_shown or not table.is_condensed or table.pool is None:
        return table
    is_rest = table.lines.item == table.names.index(REST)
    is_condensed = row_sums(is_rest, table.lines.start) > 0
    return replace(table, pool=np.where(is_condensed, NO_POOL, table.pool))


def pairs_to_part(
    table: InMemory,
    secrets: Sequence[Itemset],
    prices: Mapping[Itemset, float],
    usual_likeness: float,
) -> Iterator[PairToPart]:
    """What would leave each secret's items no more alike than usual.

    `prices` says how many times worse than usual it is to part some pairs.
    """
    co_occurrence = CoOccurrence(table)
    number_of = {name: number for number, name in enumerate(table.names)}
    companions = [table.names[number] for number in co_occurrence.common]
    secret_pairs = dict.fromkeys(pair for secret in secrets for pair in combinations(secret, 2))
    for secret_pair in secret_pairs:
        items = ints([number_of[name] for name in secret_pair])
        profiles = co_occurrence.profiles(items)
        likeness_by_companion = profiles[0] * profiles[1]
        excess = likeness_by_companion.sum() - usual_likeness
        if excess <= 0:
            continue

        # Each of these has a row for either item of the pair, and a column for each companion.
        together, by_chance = co_occurrence.meetings(items)
        pairs = [[itemset_of([item, other]) for other in companions] for item in secret_pair]
        moves_needed = np.maximum(together - np.floor(2 * by_chance), 1)
        costs = moves_needed * np.array([[prices.get(x, 1) for x in row] for row in pairs])

        cheaper_side = costs.argmin(axis=0)
        cost = costs.min(axis=0)
        worthwhile = np.flatnonzero((likeness_by_companion > 0) & np.isfinite(cost))
        value_for_cost = (likeness_by_companion / np.sqrt(cost))[worthwhile]
        for companion in worthwhile[np.argsort(-value_for_cost)][:_MOST_COMPANIONS]:
            side = cheaper_side[companion]
            rows = co_occurrence.rows_with(items[side], co_occurrence.common[companion])
            ceiling = int(_AIM_OVER_CHANCE * by_chance[side, companion]) + 1
            yield PairToPart(pairs[side][companion], rows, ceiling)
            excess -= likeness_by_companion[companion]
            if excess <= 0:
                break
