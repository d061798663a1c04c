"""`blend`: thin each secret at random, so that it looks like an itemset that was never a PHUI.

It only deletes, and picks occurrences whatever their worth or time. So it leaves no pile of
quantities of 1, no odd gap, and no missing peak. `depths` decides how far each secret goes.
"""

import heapq
from dataclasses import replace

import numpy as np

from pppum_spark.core.data.jit import Floats, inline_kernel, int64, kernel
from pppum_spark.core.methods.build_tracker import tracker_for, write_back
from pppum_spark.core.methods.least_loss.routes import cheapest_deletion
from pppum_spark.core.methods.tracker import (
    EXPOSED,
    ItemsetTracker,
    is_live,
    set_taken,
)
from pppum_spark.core.methods.working_copy import Problem, WorkingCopy
from pppum_spark.core.model.secrets import supersets


def blend(ledger: WorkingCopy) -> None:
    problem, own = ledger.problem, WorkingCopy(_without_supersets(ledger.problem))
    own.quantity, own.value = ledger.quantity, ledger.value
    tracker, random = tracker_for(own), np.random.default_rng(list(problem.key))
    itemsets, value_price = tracker.itemsets, 1 / max(1, problem.extent.total)
    while True:
        exposed = np.flatnonzero(itemsets["minable"] & (itemsets["weight"] == 0))
        before = tracker.cells["taken"].sum()
        # The short ones go first, since a secret shrinks along with any secret that it contains.
        lengths = (itemsets["end_item"] - itemsets["first_item"])[exposed]
        for itemset in exposed[np.argsort(lengths, kind="stable")].tolist():
            occurrences = itemsets["end_slot"][itemset] - itemsets["first_slot"][itemset]
            _thin(tracker, itemset, random.random(occurrences), value_price)
        if not len(exposed) or tracker.cells["taken"].sum() == before:
            break
    write_back(tracker, own)


def _without_supersets(problem: Problem) -> Problem:
    """A superset that was spared would point at its secret. So only a protected one counts."""
    secrets, others = (
        [tuple(map(str, itemsets.items_of(k).tolist())) for k in range(itemsets.size)]
        for itemsets in (problem.sisl.itemsets, problem.others)
    )
    larger = {x for own in supersets(list(set(secrets)), others).values() for x in own}
    kept = np.flatnonzero(
        np.array([x not in larger for x in others], bool) | (problem.weights != 1)
    )
    floors = problem.floors and problem.floors.take(kept)
    others_kept, weights = problem.others.take(kept), problem.weights[kept]
    return replace(problem, others=others_kept, weights=weights, floors=floors)


@inline_kernel
def _loses(tracker: ItemsetTracker, slot: int) -> bool:
    entry = tracker.slots[slot]["entry"]
    return bool(entry >= 0 and tracker.entries[entry]["worth"] < 0)


@kernel
def _thin(tracker: ItemsetTracker, number: int, draws: Floats, value_price: float) -> None:
    """Ends occurrences until the itemset is hidden, in the order of their random draws.

    One that would lose a harmless itemset waits until the others are gone. Any finer choice would
    spare the large baskets, and that shows.
    """
    itemset, deleted = tracker.itemsets[number], [(int64(0), int64(0)) for _ in range(0)]
    first = itemset["first_slot"]
    queue = [(-1.0, int64(slot)) for slot in range(first, itemset["end_slot"])]
    while queue and itemset["minable"]:
        known, slot = heapq.heappop(queue)
        # To end an occurrence that loses money would only raise the itemset's utility.
        if not is_live(tracker.live, slot) or _loses(tracker, slot):
            continue
        cost, cell = cheapest_deletion(tracker, number, slot, value_price)
        turn = draws[slot - first] + np.floor(cost)
        if cell < 0:
            continue
        if known >= 0 and (not queue or turn <= max(known, queue[0][0])):
            deleted.append((cell, tracker.cells[cell]["taken"]))
            set_taken(tracker, cell, tracker.cells[cell]["quantity"])
        else:
            heapq.heappush(queue, (turn, slot))
    # If the last occurrence was a large one, some of the earlier ones need not have gone.
    for cell, taken in deleted[::-1]:
        exposed, was_minable = tracker.totals[EXPOSED], itemset["minable"]
        set_taken(tracker, cell, taken)
        if tracker.totals[EXPOSED] > exposed or itemset["minable"] or was_minable:
            set_taken(tracker, cell, tracker.cells[cell]["quantity"])
