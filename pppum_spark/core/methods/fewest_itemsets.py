"""`smau`, `smiu` and `smse` (Liu, Wen and Zuo, 2020): edit where the fewest harmless PHUIs are.

They differ only in the victim, the item that they edit in that transaction. All ignore periods.
Here an itemset is *live* until its utility falls under min-utility.
"""

import heapq

import numpy as np

from pppum_spark.core.data.arrays import joined, row_sums
from pppum_spark.core.data.cell_lines import taken_to_reach
from pppum_spark.core.data.jit import Flags, Ints, int64, kernel, lean_kernel
from pppum_spark.core.methods.build_tracker import at_risk, tracker_for, write_back
from pppum_spark.core.methods.tracker import (
    ItemsetTracker,
    Records,
    cell_in,
    is_live,
    set_taken,
)
from pppum_spark.core.methods.working_copy import WorkingCopy
from pppum_spark.core.mining.itemsets import Trie, occurrences

MOST_VALUABLE, LEAST_VALUABLE, SMALLEST_SIDE_EFFECT = RULES = range(3)


def smau(ledger: WorkingCopy) -> None:
    _hide_all(ledger, MOST_VALUABLE)


def smiu(ledger: WorkingCopy) -> None:
    _hide_all(ledger, LEAST_VALUABLE)


def smse(ledger: WorkingCopy) -> None:
    _hide_all(ledger, SMALLEST_SIDE_EFFECT)


def _hide_all(ledger: WorkingCopy, rule: int) -> None:
    tracker = tracker_for(ledger)
    hide_on(tracker, ledger, untouched(ledger), rule)
    write_back(tracker, ledger)


def untouched(ledger: WorkingCopy) -> Ints:
    """Counts each transaction's harmless PHUIs that share no item with a secret.

    The tracker leaves them out as no edit can touch them, but these methods still count them.
    """
    problem, sil = ledger.problem, ledger.problem.sil
    safe = problem.others.take(np.flatnonzero(~at_risk(problem) & (problem.weights > 0)))
    found = occurrences(sil.cells, Trie.of(safe, len(sil.max_period)))
    return np.bincount(found.row, minlength=len(sil.key))


def hide_on(tracker: ItemsetTracker, ledger: WorkingCopy, untouched: Ints, rule: int) -> None:
    """Hides every secret on an existing tracker, choosing victims by `rule`."""
    itemsets, entries = tracker.itemsets, tracker.entries
    live = (itemsets["weight"] > 0) & (itemsets["utility"] >= itemsets["min_utility"])
    start = joined([tracker.rows["first_entry"], np.array([len(entries)])])
    held = untouched + row_sums(live[entries["itemset"]] & (entries["deleted"] == 0), start)
    for secret in ledger.longest_first():
        _hide(tracker, secret, rule, held, live)


@lean_kernel
def _victim(tracker: ItemsetTracker, secret: Records, row: int, rule: int, live: Flags) -> int:
    """Returns the cell that the rule edits among the secret's cells in one transaction."""
    best, best_rank = int64(-1), (int64(0), int64(0))
    for at in range(secret["first_item"], secret["end_item"]):
        number = cell_in(tracker, row, tracker.items[at])
        cell, secrets, harmless = tracker.cells[number], 0, 0
        for link in range(cell["first_link"], cell["end_link"]):
            entry = tracker.entries[tracker.links[link]]
            itemset = tracker.itemsets[entry["itemset"]]
            if entry["deleted"] == 0:
                harmless += live[entry["itemset"]]
                secrets += itemset["secret"] and itemset["utility"] >= itemset["min_utility"]
        rank = (int64(-secrets), int64(harmless))
        if rule != SMALLEST_SIDE_EFFECT:
            rank = (int64(-cell["value"] if rule == MOST_VALUABLE else cell["value"]), int64(0))
        if best < 0 or rank < best_rank:
            best, best_rank = number, rank
    return best


@kernel
def _hide(tracker: ItemsetTracker, number: int, rule: int, held: Ints, live: Flags) -> None:
    """Lowers one secret under min-utility, always editing the transaction that holds least.

    `held` is each transaction's number of live harmless PHUIs.
    """
    secret, slots = tracker.itemsets[number], tracker.slots
    first, end = secret["first_slot"], secret["end_slot"]
    waiting = np.full(len(held), -1, dtype=np.int64)
    for slot in range(first, end):
        waiting[slots[slot]["row"]] = slot
    queue = [(held[slots[slot]["row"]], int64(slots[slot]["row"])) for slot in range(first, end)]
    heapq.heapify(queue)
    while queue and secret["utility"] >= secret["min_utility"]:
        # A row can be queued many times. Counts only fall, so its latest one is popped first.
        _, row = heapq.heappop(queue)
        if not is_live(tracker.live, waiting[row]):
            continue
        victim = _victim(tracker, secret, row, rule, live)
        cell = tracker.cells[victim]
        ceiling = cell["value"] - (secret["utility"] - secret["min_utility"]) - 1
        set_taken(tracker, victim, taken_to_reach(tracker.lines, cell["source"], ceiling))
        for link in range(cell["first_link"], cell["end_link"]):
            entry = tracker.entries[tracker.links[link]]
            itemset = tracker.itemsets[entry["itemset"]]
            if not live[entry["itemset"]]:
                continue
            held[row] -= entry["deleted"] == 1 and cell["taken"] == cell["quantity"]
            if itemset["utility"] < itemset["min_utility"]:
                live[entry["itemset"]] = False
                for slot in range(itemset["first_slot"], itemset["end_slot"]):
                    other = int64(slots[slot]["row"])
                    if is_live(tracker.live, slot):
                        held[other] -= 1
                        if waiting[other] >= 0:
                            heapq.heappush(queue, (held[other], other))
