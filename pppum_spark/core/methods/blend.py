"""`blend`: thin each secret at random, so that it looks like an itemset that was never a PHUI.

It only deletes, and picks occurrences whatever their worth or time. So it leaves no pile of
quantities of 1, no odd gap, and no missing peak. `depths` decides how far each secret goes.
"""

import heapq
from itertools import chain

import numpy as np

from pppum_spark.core.data.jit import Floats, inline_kernel, int64, kernel
from pppum_spark.core.methods.build_tracker import tracker_for, write_back
from pppum_spark.core.methods.least_loss.routes import cheapest_deletion
from pppum_spark.core.methods.tracker import (
    EXPOSED,
    ItemsetTracker,
    exposed_itemsets,
    is_live,
    set_taken,
)
from pppum_spark.core.methods.working_copy import Problem, WorkingCopy
from pppum_spark.core.mining.itemsets import Itemset, Itemsets
from pppum_spark.core.model.secrets import supersets


def blend(copy: WorkingCopy) -> None:
    problem = copy.problem
    # This copy tracks fewer itemsets, but shares its arrays, so its edits are those of `copy`.
    narrowed = WorkingCopy(_without_supersets(problem))
    narrowed.quantity = copy.quantity
    narrowed.value = copy.value
    tracker = tracker_for(narrowed)
    random = np.random.default_rng(list(problem.key))
    value_price = 1 / max(1, problem.extent.total)
    itemsets = tracker.itemsets
    lengths = itemsets["end_item"] - itemsets["first_item"]
    occurrences = itemsets["end_slot"] - itemsets["first_slot"]
    while True:
        exposed = exposed_itemsets(tracker)
        taken_before = tracker.cells["taken"].sum()
        # The short ones go first, since a secret shrinks along with any secret that it contains.
        for itemset in exposed[np.argsort(lengths[exposed], kind="stable")].tolist():
            _thin(tracker, itemset, random.random(occurrences[itemset]), value_price)
        if tracker.cells["taken"].sum() == taken_before:
            break
    write_back(tracker, narrowed)


def _without_supersets(problem: Problem) -> Problem:
    """A superset that was spared would point at its secret. So only a protected one counts."""
    secrets = set(_as_tuples(problem.sisl.itemsets))
    others = _as_tuples(problem.others)
    of_secrets = set(chain.from_iterable(supersets(list(secrets), others).values()))
    is_superset = np.array([itemset in of_secrets for itemset in others], bool)
    is_ordinary = problem.weights == 1  # Neither protected nor a possible artificial itemset.
    return problem.with_others(np.flatnonzero(~(is_superset & is_ordinary)))


def _as_tuples(itemsets: Itemsets) -> list[Itemset]:
    """Names each item by its number."""
    return [tuple(map(str, itemsets.items_of(number).tolist())) for number in range(itemsets.size)]


@inline_kernel
def _loses_money(tracker: ItemsetTracker, slot: int) -> bool:
    entry = tracker.slots[slot]["entry"]
    return bool(entry >= 0 and tracker.entries[entry]["worth"] < 0)


@kernel
def _thin(tracker: ItemsetTracker, number: int, draws: Floats, value_price: float) -> None:
    """Ends occurrences until the itemset is hidden, in the order of their random draws.

    One that would lose a harmless itemset waits until the others are gone. Any finer choice would
    spare the large baskets, and that shows.
    """
    itemset = tracker.itemsets[number]
    deleted = [(int64(0), int64(0)) for _ in range(0)]  # Empty, but of a type that Numba knows.
    first = itemset["first_slot"]
    # A turn of -1 is yet to be computed. Edits change the turns, so each is checked when it comes.
    queue = [(-1.0, int64(slot)) for slot in range(first, itemset["end_slot"])]
    while queue and itemset["minable"]:
        queued_turn, slot = heapq.heappop(queue)
        # To end an occurrence that loses money would only raise the itemset's utility.
        if not is_live(tracker.live, slot) or _loses_money(tracker, slot):
            continue
        cost, cell = cheapest_deletion(tracker, number, slot, value_price)
        turn = draws[slot - first] + np.floor(cost)
        if cell < 0:
            continue
        if queued_turn >= 0 and (not queue or turn <= max(queued_turn, queue[0][0])):
            deleted.append((cell, tracker.cells[cell]["taken"]))
            set_taken(tracker, cell, tracker.cells[cell]["quantity"])
        else:
            heapq.heappush(queue, (turn, slot))
    # If the last occurrence was a large one, some of the earlier ones need not have gone.
    for cell, taken in deleted[::-1]:
        exposed = tracker.totals[EXPOSED]
        was_minable = itemset["minable"]
        set_taken(tracker, cell, taken)
        if tracker.totals[EXPOSED] > exposed or itemset["minable"] or was_minable:
            set_taken(tracker, cell, tracker.cells[cell]["quantity"])
