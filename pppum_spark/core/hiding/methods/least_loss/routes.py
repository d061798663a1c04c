"""Exact moves: cutting an itemset's utility or occurrences, and giving edits back."""

import heapq

import numpy as np

from pppum_spark.core.data.cell_lines import taken_to_reach
from pppum_spark.core.data.jit import Floats, Ints, int64, kernel, lean_kernel
from pppum_spark.core.hiding.methods.tracker import (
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

EMPTYING = 1e12  # Dearer than any loss of itemsets.
ARTIFICIAL = 2.0  # An artificial itemset has to be hidden in turn, which has its own cost.
SLACK = 0.3  # What using up all of an itemset's slack costs, against 1 for losing it.


@lean_kernel
def harm(board: ItemsetTracker, number: int, taken: int, value_price: float) -> float:
    """What it would cost, in itemsets, to take more from a cell."""
    cell, entries, itemsets, links = board.cells[number], board.entries, board.itemsets, board.links
    live, slots, span = board.live, board.slots, board.totals[SPAN]
    deletes, drop = taken == cell["quantity"], cell["value"] - value_with(cell, board.lots, taken)
    cost = value_price * (drop + 1) + EMPTYING * (deletes and board.rows[cell["row"]]["left"] == 1)
    board.totals[WORK] += 8 + 2 * (cell["end_link"] - cell["first_link"])
    for link in range(cell["first_link"], cell["end_link"]):
        entry = entries[links[link]]
        itemset = itemsets[entry["itemset"]]
        if entry["deleted"] or itemset["minable"] != (itemset["weight"] > 0):
            continue
        loss, support, long, short = drop, 0, 0, 0
        if deletes:
            loss = entry["worth"]
            support, long, short = effect_of_losing(live, slots, itemset, entry["slot"], span)
        if would_be_minable(itemset, loss, support, long, short) != itemset["minable"]:
            cost += itemset["weight"] if itemset["weight"] else ARTIFICIAL
        elif itemset["weight"]:
            used = loss / (itemset["utility"] - itemset["min_utility"] + 1)
            used -= support / (itemset["support"] - itemset["min_support"] + 1)
            cost += SLACK * used * itemset["weight"]
    return cost


@lean_kernel
def _best_cut(
    board: ItemsetTracker, secret: int, slot: int, value_price: float
) -> tuple[float, int, int]:
    """The edit in one occurrence that costs least per unit of utility that must still go."""
    itemset, place = board.itemsets[secret], board.slots[slot]
    needed = itemset["utility"] - itemset["min_utility"] + 1
    best, best_cell, best_taken = np.inf, int64(-1), int64(0)
    for at in range(itemset["first_item"], itemset["end_item"]):
        number = cell_in(board, place["row"], board.items[at])
        if number < 0:
            continue
        cell = board.cells[number]
        reduced = cell["most_taken"]
        if cell["value"] - cell["least_value"] > needed:
            reduced = taken_to_reach(board.lots, cell["source"], cell["value"] - needed)
        for taken in (reduced, cell["quantity"]):
            gain = cell["value"] - value_with(cell, board.lots, taken)
            if taken == cell["quantity"]:
                gain = board.entries[place["entry"]]["worth"]
            if taken > cell["taken"] and gain > 0:
                ratio = harm(board, number, taken, value_price) / min(gain, needed)
                if ratio < best:
                    best, best_cell, best_taken = ratio, number, taken
    return best, best_cell, best_taken


@kernel
def spend_slack(board: ItemsetTracker, secret: int, value_price: float) -> None:
    """Brings an itemset under min-utility, cheapest edit first. Costs are rechecked when used."""
    itemset = board.itemsets[secret]
    queue = [(-1.0, int64(slot)) for slot in range(itemset["first_slot"], itemset["end_slot"])]
    finishing = False
    while queue and itemset["minable"]:
        known, slot = heapq.heappop(queue)
        if not is_live(board.live, slot):
            continue
        ratio, cell, taken = _best_cut(board, secret, slot, value_price)
        if cell < 0:
            continue
        if known >= 0 and (not queue or ratio <= 1.2 * max(known, queue[0][0])):
            worth = board.entries[board.slots[slot]["entry"]]["worth"]
            if not finishing and itemset["utility"] - worth < itemset["min_utility"]:
                # Near the end, small edits that were poor value may be enough.
                finishing = True
                for k in range(len(queue)):
                    queue[k] = (-1.0, int64(queue[k][1]))
                heapq.heapify(queue)
            else:
                set_taken(board, cell, taken)
        heapq.heappush(queue, (ratio, slot))


@lean_kernel
def _best_deletion(
    board: ItemsetTracker, secret: int, slot: int, favourite: int, value_price: float
) -> tuple[float, int]:
    itemset, row = board.itemsets[secret], board.slots[slot]["row"]
    if favourite >= 0 and cell_in(board, row, favourite) >= 0:
        return 0.0, cell_in(board, row, favourite)
    best, best_cell = np.inf, int64(-1)
    for at in range(itemset["first_item"], itemset["end_item"]):
        cell = cell_in(board, row, board.items[at])
        cost = np.inf if cell < 0 else harm(board, cell, board.cells[cell]["quantity"], value_price)
        if cost < best:
            best, best_cell = cost, cell
    return best, best_cell


@kernel
def deletion_costs(board: ItemsetTracker, secret: int, slots: Ints, value_price: float) -> Floats:
    costs = np.empty(len(slots), dtype=np.float64)
    for k in range(len(slots)):
        costs[k] = _best_deletion(board, secret, slots[k], int64(-1), value_price)[0]
    return costs


@kernel
def break_occurrences(
    board: ItemsetTracker, secret: int, slots: Ints, favourite: int, value_price: float
) -> tuple[Ints, Ints]:
    """Deletes the favourite item from each, or with -1 the cheapest. Returns how to undo it."""
    cells, before = np.empty_like(slots), np.empty_like(slots)
    for k in range(len(slots)):
        cells[k] = _best_deletion(board, secret, slots[k], favourite, value_price)[1]
        before[k] = board.cells[cells[k]]["taken"]
        set_taken(board, cells[k], board.cells[cells[k]]["quantity"])
    return cells, before


@lean_kernel
def _headroom(board: ItemsetTracker, number: int) -> int:
    """How much value a cell can get back before an itemset that is hidden by utility shows."""
    cell, room = board.cells[number], board.cells[number]["full_value"]
    for link in range(cell["first_link"], cell["end_link"]):
        entry = board.entries[board.links[link]]
        itemset = board.itemsets[entry["itemset"]]
        if itemset["weight"] == 0 and entry["deleted"] == 0:
            missing = itemset["min_utility"] - itemset["utility"]
            if would_be_minable(itemset, -missing, 0, 0, 0):
                room = min(room, missing - 1)
    return int(room)


@lean_kernel
def give_back(board: ItemsetTracker, cells: Ints) -> None:
    """Returns to each cell as much as it can have while nothing is exposed."""
    for number in cells:
        cell, exposed = board.cells[number], board.totals[EXPOSED]
        if cell["taken"] == cell["quantity"]:
            set_taken(board, number, cell["most_taken"])
            if board.totals[EXPOSED] > exposed:
                set_taken(board, number, cell["quantity"])
                continue
        if cell["taken"]:
            ceiling = cell["value"] + _headroom(board, number)
            least = taken_to_reach(board.lots, cell["source"], ceiling)
            set_taken(board, number, min(least, cell["taken"]))


@lean_kernel
def _restore_occurrence(board: ItemsetTracker, itemset: Records, slot: int) -> None:
    for at in range(itemset["first_item"], itemset["end_item"]):
        cell = cell_in(board, board.slots[slot]["row"], board.items[at])
        if cell >= 0:
            set_taken(board, cell, int64(0))


@kernel
def revive(board: ItemsetTracker, harmless: int) -> None:
    """Restores a lost itemset's occurrences until it is minable, whatever that exposes."""
    itemset, span = board.itemsets[harmless], board.totals[SPAN]
    queue = [(0.0, int64(0)) for _ in range(0)]
    for slot in range(itemset["first_slot"], itemset["end_slot"]):
        place = board.slots[slot]
        if place["entry"] < 0:
            continue
        entry, row, shown = board.entries[place["entry"]], board.rows[place["row"]], 0
        gain = entry["full_worth"] - entry["worth"] * (entry["deleted"] == 0)
        if gain or entry["deleted"]:
            for other in board.entries[row["first_entry"] : row["end_entry"]]:
                if board.itemsets[other["itemset"]]["weight"] == 0:
                    shown += other["full_worth"] - other["worth"] * (other["deleted"] == 0)
            board.totals[WORK] += row["end_entry"] - row["first_entry"]
            heapq.heappush(queue, (shown / (gain + 1), int64(slot)))
    while queue and not itemset["minable"]:
        _, slot = heapq.heappop(queue)
        short = (
            itemset["utility"] < itemset["min_utility"]
            or itemset["support"] < itemset["min_support"]
        )
        if short or (not is_live(board.live, slot) and _in_long_gap(board, itemset, slot, span)):
            _restore_occurrence(board, itemset, slot)


@lean_kernel
def _in_long_gap(board: ItemsetTracker, itemset: Records, slot: int, span: int) -> bool:
    before, after = neighbours(board.live, board.slots, itemset, slot)
    return bool((after if after >= 0 else span) - max(before, 0) > itemset["max_period"])
