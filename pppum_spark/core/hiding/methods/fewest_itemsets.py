"""`smau`, `smiu` and `smse` (Liu, Wen and Zuo, 2020): edit where the fewest harmless PHUIs are.

They ignore periods. An itemset is *live* until its utility falls under min-utility.
"""

import heapq

import numpy as np

from pppum_spark.core.data.arrays import joined, row_sums
from pppum_spark.core.data.cell_lines import taken_to_reach
from pppum_spark.core.data.jit import Flags, Ints, int64, kernel, lean_kernel
from pppum_spark.core.hiding.ledger import Ledger
from pppum_spark.core.hiding.methods.build_tracker import at_risk, open_board, write_back
from pppum_spark.core.hiding.methods.tracker import (
    ItemsetTracker,
    Records,
    cell_in,
    is_live,
    set_taken,
)
from pppum_spark.core.mining.itemsets import Trie, occurrences

MOST_VALUABLE, LEAST_VALUABLE, SMALLEST_SIDE_EFFECT = RULES = range(3)


def smau(ledger: Ledger) -> None:
    _hide_all(ledger, MOST_VALUABLE)


def smiu(ledger: Ledger) -> None:
    _hide_all(ledger, LEAST_VALUABLE)


def smse(ledger: Ledger) -> None:
    _hide_all(ledger, SMALLEST_SIDE_EFFECT)


def _hide_all(ledger: Ledger, rule: int) -> None:
    board = open_board(ledger)
    hide_on(board, ledger, bystanders(ledger), rule)
    write_back(board, ledger)


def bystanders(ledger: Ledger) -> Ints:
    """Per transaction, the harmless PHUIs that no edit can touch, which the board leaves out."""
    problem, sil = ledger.problem, ledger.problem.sil
    safe = problem.others.take(np.flatnonzero(~at_risk(problem) & (problem.weights > 0)))
    found = occurrences(sil.cells, Trie.of(safe, len(sil.max_period)))
    return np.bincount(found.row, minlength=len(sil.key))


def hide_on(board: ItemsetTracker, ledger: Ledger, bystanders: Ints, rule: int) -> None:
    itemsets, entries = board.itemsets, board.entries
    live = (itemsets["weight"] > 0) & (itemsets["utility"] >= itemsets["min_utility"])
    start = joined([board.rows["first_entry"], np.array([len(entries)])])
    crowd = bystanders + row_sums(live[entries["itemset"]] & (entries["deleted"] == 0), start)
    for secret in ledger.longest_first():
        _hide(board, secret, rule, crowd, live)


@lean_kernel
def _victim(board: ItemsetTracker, secret: Records, row: int, rule: int, live: Flags) -> int:
    best, best_rank = int64(-1), (int64(0), int64(0))
    for at in range(secret["first_item"], secret["end_item"]):
        number = cell_in(board, row, board.items[at])
        cell, secrets, harmless = board.cells[number], 0, 0
        for link in range(cell["first_link"], cell["end_link"]):
            entry = board.entries[board.links[link]]
            itemset = board.itemsets[entry["itemset"]]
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
def _hide(board: ItemsetTracker, number: int, rule: int, crowd: Ints, live: Flags) -> None:
    """`crowd` counts the live harmless PHUIs in each transaction."""
    secret, slots = board.itemsets[number], board.slots
    first, end = secret["first_slot"], secret["end_slot"]
    waiting = np.full(len(crowd), -1, dtype=np.int64)
    for slot in range(first, end):
        waiting[slots[slot]["row"]] = slot
    queue = [(crowd[slots[slot]["row"]], int64(slots[slot]["row"])) for slot in range(first, end)]
    heapq.heapify(queue)
    while queue and secret["utility"] >= secret["min_utility"]:
        _, row = heapq.heappop(queue)  # Crowds only thin, so a row's newest record comes first.
        if not is_live(board.live, waiting[row]):
            continue
        victim = _victim(board, secret, row, rule, live)
        cell = board.cells[victim]
        ceiling = cell["value"] - (secret["utility"] - secret["min_utility"]) - 1
        set_taken(board, victim, taken_to_reach(board.lots, cell["source"], ceiling))
        for link in range(cell["first_link"], cell["end_link"]):
            entry = board.entries[board.links[link]]
            itemset = board.itemsets[entry["itemset"]]
            if not live[entry["itemset"]]:
                continue
            crowd[row] -= entry["deleted"] == 1 and cell["taken"] == cell["quantity"]
            if itemset["utility"] < itemset["min_utility"]:
                live[entry["itemset"]] = False
                for slot in range(itemset["first_slot"], itemset["end_slot"]):
                    other = int64(slots[slot]["row"])
                    if is_live(board.live, slot):
                        crowd[other] -= 1
                        if waiting[other] >= 0:
                            heapq.heappush(queue, (crowd[other], other))
