"""`smau`, `smiu` and `smse` (Liu, Wen and Zuo, 2020): edit where the fewest harmless PHUIs are.

They differ only in the victim, the item that they edit in that transaction. All ignore periods.
So here an itemset counts as a PHUI until its utility falls under min-utility.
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


def smau(copy: WorkingCopy) -> None:
    _hide_all(copy, MOST_VALUABLE)


def smiu(copy: WorkingCopy) -> None:
    _hide_all(copy, LEAST_VALUABLE)


def smse(copy: WorkingCopy) -> None:
    _hide_all(copy, SMALLEST_SIDE_EFFECT)


def _hide_all(copy: WorkingCopy, rule: int) -> None:
    tracker = tracker_for(copy)
    hide_on(tracker, copy, count_untracked(copy), rule)
    write_back(tracker, copy)


def count_untracked(copy: WorkingCopy) -> Ints:
    """Counts each transaction's harmless PHUIs that share no item with a secret.

    The tracker leaves them out as no edit can touch them, but these methods still count them.
    """
    problem = copy.problem
    sil = problem.sil
    safe = problem.others.take(np.flatnonzero(~at_risk(problem) & (problem.weights > 0)))
    rows = occurrences(sil.cells, Trie.of(safe, len(sil.max_period))).row
    return np.bincount(rows, minlength=len(sil.key))


def hide_on(tracker: ItemsetTracker, copy: WorkingCopy, untracked: Ints, rule: int) -> None:
    """Hides every secret on an existing tracker, choosing victims by `rule`."""
    itemsets = tracker.itemsets
    entries = tracker.entries
    is_harmless_phui = (itemsets["weight"] > 0) & (itemsets["utility"] >= itemsets["min_utility"])
    entry_counts = is_harmless_phui[entries["itemset"]] & (entries["deleted"] == 0)
    entry_start = joined([tracker.rows["first_entry"], np.array([len(entries)])])
    phuis_in_row = untracked + row_sums(entry_counts, entry_start)
    for secret in copy.longest_first():
        _hide(tracker, secret, rule, phuis_in_row, is_harmless_phui)


@lean_kernel
def _victim(
    tracker: ItemsetTracker, secret: Records, row: int, rule: int, is_harmless_phui: Flags
) -> int:
    """Returns the cell that the rule edits among the secret's cells in one transaction."""
    best = int64(-1)
    best_rank = (int64(0), int64(0))
    for at in range(secret["first_item"], secret["end_item"]):
        number = cell_in(tracker, row, tracker.items[at])
        cell = tracker.cells[number]
        secrets = harmless = 0
        for link in range(cell["first_link"], cell["end_link"]):
            entry = tracker.entries[tracker.links[link]]
            itemset = tracker.itemsets[entry["itemset"]]
            if entry["deleted"] == 0:
                harmless += is_harmless_phui[entry["itemset"]]
                secrets += itemset["secret"] and itemset["utility"] >= itemset["min_utility"]
        if rule == MOST_VALUABLE:
            rank = (int64(-cell["value"]), int64(0))
        elif rule == LEAST_VALUABLE:
            rank = (int64(cell["value"]), int64(0))
        else:
            rank = (int64(-secrets), int64(harmless))
        if best < 0 or rank < best_rank:
            best = number
            best_rank = rank
    return best


@kernel
def _hide(
    tracker: ItemsetTracker, number: int, rule: int, phuis_in_row: Ints, is_harmless_phui: Flags
) -> None:
    """Lowers one secret under min-utility, always editing the row with the fewest harmless PHUIs.

    It keeps `phuis_in_row` and `is_harmless_phui` up to date.
    """
    secret = tracker.itemsets[number]
    slots = tracker.slots
    first, end = secret["first_slot"], secret["end_slot"]
    secret_slot_of_row = np.full(len(phuis_in_row), -1, dtype=np.int64)
    for slot in range(first, end):
        secret_slot_of_row[slots[slot]["row"]] = slot
    queue = [
        (phuis_in_row[slots[slot]["row"]], int64(slots[slot]["row"])) for slot in range(first, end)
    ]
    heapq.heapify(queue)
    while queue and secret["utility"] >= secret["min_utility"]:
        # A row can be queued many times. Counts only fall, so its latest one is popped first.
        _, row = heapq.heappop(queue)
        if not is_live(tracker.live, secret_slot_of_row[row]):
            continue
        victim = _victim(tracker, secret, row, rule, is_harmless_phui)
        cell = tracker.cells[victim]
        excess = secret["utility"] - secret["min_utility"]
        ceiling = cell["value"] - excess - 1
        set_taken(tracker, victim, taken_to_reach(tracker.lines, cell["source"], ceiling))
        is_deleted = cell["taken"] == cell["quantity"]

        for link in range(cell["first_link"], cell["end_link"]):
            entry = tracker.entries[tracker.links[link]]
            itemset = tracker.itemsets[entry["itemset"]]
            if not is_harmless_phui[entry["itemset"]]:
                continue
            if is_deleted and entry["deleted"] == 1:  # This edit ended the occurrence.
                phuis_in_row[row] -= 1
            if itemset["utility"] >= itemset["min_utility"]:
                continue
            # The itemset is lost, so it no longer counts in any of its rows.
            is_harmless_phui[entry["itemset"]] = False
            for slot in range(itemset["first_slot"], itemset["end_slot"]):
                if is_live(tracker.live, slot):
                    other_row = int64(slots[slot]["row"])
                    phuis_in_row[other_row] -= 1
                    if secret_slot_of_row[other_row] >= 0:
                        heapq.heappush(queue, (phuis_in_row[other_row], other_row))
