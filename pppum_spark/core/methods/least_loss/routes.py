"""Greedy steps that hide or restore one itemset, judged by the tracker's exact counts.

`spend_slack` hides an itemset by lowering its utility, and `break_occurrences` by breaking a period
bound. Slack is the utility or support that an itemset can lose and stay minable. Costs are measured
in lost itemsets, and `value_price` is the cost of removing one unit of value.
"""

import heapq

import numpy as np

from pppum_spark.core.data.cell_lines import taken_to_reach
from pppum_spark.core.data.jit import Floats, Ints, inline_kernel, int64, kernel, lean_kernel
from pppum_spark.core.methods.tracker import (
    EXPOSED,
    SPAN,
    WORK,
    ItemsetTracker,
    Records,
    cell_in,
    effect_of_losing,
    is_live,
    neighbours,
    set_taken,
    value_with,
    would_be_minable,
)

EMPTYING = 1e12  # The cost of emptying a transaction, which exceeds any loss of itemsets.
ARTIFICIAL = 2.0  # The cost of creating an artificial itemset, which must then be hidden too.
SLACK = 0.3  # What using up all of an itemset's slack costs, against 1 for losing it.
CHEAPEST_ITEM = -1  # As a victim: whichever item costs least to delete in each transaction.


@lean_kernel
def harm(tracker: ItemsetTracker, number: int, taken: int, value_price: float) -> float:
    """Estimates the cost of raising the quantity taken from cell `number` to `taken`."""
    cell = tracker.cells[number]
    links = tracker.links
    entries = tracker.entries
    itemsets = tracker.itemsets
    live = tracker.live
    slots = tracker.slots
    span = tracker.totals[SPAN]

    deletes = taken == cell["quantity"]
    value_removed = cell["value"] - value_with(cell, tracker.lines, taken)
    cost = value_price * (abs(value_removed) + 1)
    if deletes and tracker.rows[cell["row"]]["left"] == 1:
        cost += EMPTYING
    tracker.totals[WORK] += 8 + 2 * (cell["end_link"] - cell["first_link"])
    for link in range(cell["first_link"], cell["end_link"]):
        entry = entries[links[link]]
        itemset = itemsets[entry["itemset"]]
        is_lost_or_exposed = itemset["minable"] != (itemset["weight"] > 0)
        if entry["deleted"] or is_lost_or_exposed:
            continue
        loss = value_removed
        support = long = short = 0
        if deletes:
            loss = entry["worth"]
            support, long, short = effect_of_losing(live, slots, itemset, entry["slot"], span)
        if would_be_minable(itemset, loss, support, long, short) != itemset["minable"]:
            cost += itemset["weight"] if itemset["weight"] else ARTIFICIAL
        elif itemset["weight"]:
            slack_used = max(loss, 0) / (itemset["utility"] - itemset["min_utility"] + 1)
            slack_used -= support / (itemset["support"] - itemset["min_support"] + 1)
            cost += SLACK * slack_used * itemset["weight"]
    return cost


@lean_kernel
def _best_cut(
    tracker: ItemsetTracker, secret: int, slot: int, value_price: float
) -> tuple[float, int, int]:
    """Finds the edit in one occurrence that costs least per unit of utility usefully removed.

    Returns that ratio, the cell (-1 if there is none) and the quantity to take.
    """
    itemset = tracker.itemsets[secret]
    occurrence = tracker.slots[slot]
    needed = itemset["utility"] - itemset["min_utility"] + 1
    best_ratio = np.inf
    best_cell = int64(-1)
    best_taken = int64(0)
    for at in range(itemset["first_item"], itemset["end_item"]):
        number = cell_in(tracker, occurrence["row"], tracker.items[at])
        if number < 0:
            continue
        cell = tracker.cells[number]
        reduced = cell["most_taken"]
        if cell["value"] - cell["least_value"] > needed:
            reduced = taken_to_reach(tracker.lines, cell["source"], cell["value"] - needed)
        for taken in (reduced, cell["quantity"]):
            gain = cell["value"] - value_with(cell, tracker.lines, taken)
            if taken == cell["quantity"]:
                gain = tracker.entries[occurrence["entry"]]["worth"]
            if taken > cell["taken"] and gain > 0:
                ratio = harm(tracker, number, taken, value_price) / min(gain, needed)
                if ratio < best_ratio:
                    best_ratio = ratio
                    best_cell = number
                    best_taken = taken
    return best_ratio, best_cell, best_taken


@kernel
def spend_slack(tracker: ItemsetTracker, secret: int, value_price: float) -> None:
    """Lowers an itemset's utility until it is hidden, making the cheapest edit first.

    Each edit changes the cost of the others, so a queued cost is recomputed before it is acted on.
    A cost of -1 is yet to be computed.
    """
    itemset = tracker.itemsets[secret]
    queue = [(-1.0, int64(slot)) for slot in range(itemset["first_slot"], itemset["end_slot"])]
    finishing = False
    while queue and itemset["minable"]:
        queued_ratio, slot = heapq.heappop(queue)
        if not is_live(tracker.live, slot):
            continue
        ratio, cell, taken = _best_cut(tracker, secret, slot, value_price)
        if cell < 0:
            continue
        if queued_ratio >= 0 and (not queue or ratio <= 1.2 * max(queued_ratio, queue[0][0])):
            worth = tracker.entries[tracker.slots[slot]["entry"]]["worth"]
            if not finishing and itemset["utility"] - worth < itemset["min_utility"]:
                # One more edit can finish, so cost all again: a small one may now be enough.
                finishing = True
                for k in range(len(queue)):
                    queue[k] = (-1.0, int64(queue[k][1]))
                heapq.heapify(queue)
            else:
                set_taken(tracker, cell, taken)
        heapq.heappush(queue, (ratio, slot))


@lean_kernel
def cheapest_deletion(
    tracker: ItemsetTracker, secret: int, slot: int, value_price: float
) -> tuple[float, int]:
    """Returns the cost and the cell of the cheapest deletion that ends one occurrence."""
    itemset = tracker.itemsets[secret]
    row = tracker.slots[slot]["row"]
    best_cost = np.inf
    best_cell = int64(-1)
    for at in range(itemset["first_item"], itemset["end_item"]):
        cell = cell_in(tracker, row, tracker.items[at])
        if cell >= 0:
            cost = harm(tracker, cell, tracker.cells[cell]["quantity"], value_price)
            if cost < best_cost:
                best_cost = cost
                best_cell = cell
    return best_cost, best_cell


@kernel
def deletion_costs(tracker: ItemsetTracker, secret: int, slots: Ints, value_price: float) -> Floats:
    costs = np.empty(len(slots), dtype=np.float64)
    for k in range(len(slots)):
        costs[k] = cheapest_deletion(tracker, secret, slots[k], value_price)[0]
    return costs


@kernel
def break_occurrences(
    tracker: ItemsetTracker, secret: int, slots: Ints, victim: int, value_price: float
) -> tuple[Ints, Ints]:
    """Ends each given occurrence by deleting the item `victim`, which may be CHEAPEST_ITEM.

    Returns the cells and what had been taken from them before, which `set_all` can restore.
    """
    cells = np.empty_like(slots)
    taken_before = np.empty_like(slots)
    for k in range(len(slots)):
        cells[k] = cell_in(tracker, tracker.slots[slots[k]]["row"], victim)
        if cells[k] < 0:
            cells[k] = cheapest_deletion(tracker, secret, slots[k], value_price)[1]
        taken_before[k] = tracker.cells[cells[k]]["taken"]
        set_taken(tracker, cells[k], tracker.cells[cells[k]]["quantity"])
    return cells, taken_before


@lean_kernel
def _headroom(tracker: ItemsetTracker, number: int) -> int:
    """Returns how much value a cell can regain without exposing an itemset hidden by utility."""
    cell = tracker.cells[number]
    room = cell["full_value"]
    for link in range(cell["first_link"], cell["end_link"]):
        entry = tracker.entries[tracker.links[link]]
        itemset = tracker.itemsets[entry["itemset"]]
        if itemset["weight"] == 0 and entry["deleted"] == 0:
            missing = itemset["min_utility"] - itemset["utility"]
            if would_be_minable(itemset, -missing, 0, 0, 0):
                room = min(room, missing - 1)
    return int(room)


@lean_kernel
def give_back(tracker: ItemsetTracker, cells: Ints) -> None:
    """Undoes as much of each given cell's edit as it can without exposing an itemset."""
    for number in cells:
        cell = tracker.cells[number]
        exposed = tracker.totals[EXPOSED]
        if cell["taken"] == cell["quantity"]:
            set_taken(tracker, number, cell["most_taken"])
            if tracker.totals[EXPOSED] > exposed:
                set_taken(tracker, number, cell["quantity"])
                continue
        if cell["taken"]:
            ceiling = cell["value"] + _headroom(tracker, number)
            least = taken_to_reach(tracker.lines, cell["source"], ceiling)
            set_taken(tracker, number, min(least, cell["taken"]))


@lean_kernel
def _restore_occurrence(tracker: ItemsetTracker, itemset: Records, slot: int) -> None:
    for at in range(itemset["first_item"], itemset["end_item"]):
        cell = cell_in(tracker, tracker.slots[slot]["row"], tracker.items[at])
        if cell >= 0:
            set_taken(tracker, cell, int64(0))


@kernel
def revive(tracker: ItemsetTracker, harmless: int) -> None:
    """Restores a lost itemset's occurrences until it is minable, even if that exposes secrets.

    It starts with those that return the least utility to secrets for what the itemset gains.
    """
    itemset = tracker.itemsets[harmless]
    span = tracker.totals[SPAN]
    queue = [(0.0, int64(0)) for _ in range(0)]  # Empty, but of a type that Numba knows.
    for slot in range(itemset["first_slot"], itemset["end_slot"]):
        occurrence = tracker.slots[slot]
        if occurrence["entry"] < 0:
            continue
        entry = tracker.entries[occurrence["entry"]]
        gain = _utility_removed(entry)
        if gain > 0 or entry["deleted"]:
            row = tracker.rows[occurrence["row"]]
            gain_of_secrets = 0
            for other in tracker.entries[row["first_entry"] : row["end_entry"]]:
                if tracker.itemsets[other["itemset"]]["weight"] == 0:
                    gain_of_secrets += _utility_removed(other)
            tracker.totals[WORK] += row["end_entry"] - row["first_entry"]
            heapq.heappush(queue, (gain_of_secrets / (max(gain, 0) + 1), int64(slot)))
    while queue and not itemset["minable"]:
        _, slot = heapq.heappop(queue)
        falls_short = (
            itemset["utility"] < itemset["min_utility"]
            or itemset["support"] < itemset["min_support"]
        )
        if falls_short or (
            not is_live(tracker.live, slot) and _in_long_gap(tracker, itemset, slot, span)
        ):
            _restore_occurrence(tracker, itemset, slot)


@inline_kernel
def _utility_removed(entry: Records) -> int:
    utility_left = 0 if entry["deleted"] else entry["worth"]
    return int(entry["full_worth"] - utility_left)


@lean_kernel
def _in_long_gap(tracker: ItemsetTracker, itemset: Records, slot: int, span: int) -> bool:
    before, after = neighbours(tracker.live, tracker.slots, itemset, slot)
    gap = (after if after >= 0 else span) - max(before, 0)
    return bool(gap > itemset["max_period"] or tracker.slots[slot]["anchor"])
