"""The board: every tracked itemset's exact state, kept up to date edit by edit.

An *entry* is one itemset in one transaction. Entries are stored by transaction; `slot` numbers
them by itemset instead, so that an entry's neighbours in time are the adjacent live slots.
"""

from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.data.cell_lines import CellLines, value_left
from pppum_spark.core.data.jit import Ints, inline_kernel, lean_kernel

Records = Any  # NumPy record arrays, which the kernels index by field name.


def record_type(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


_I64, _I32 = np.int64, np.int32
MASK_BITS = 62
# fmt: off
ITEMSET = record_type(
    utility=_I64, min_utility=_I64, support=_I32, min_support=_I32, max_support=_I32,
    long_gaps=_I32, short_gaps=_I32, max_period=_I32, min_period=_I32,
    first_slot=_I32, end_slot=_I32, first_item=_I32, end_item=_I32,
    weight=_I32,  # What losing it costs; 0 for an itemset that must not be minable.
    secret=np.bool_, minable=np.bool_, pinned=np.bool_,
)
ENTRY = record_type(
    worth=_I64, full_worth=_I64, itemset=_I32, slot=_I32, deleted=np.int16, pinned=np.bool_,
    cells=_I64,  # One bit for each of its row's first MASK_BITS editable cells that it holds.
)
CELL = record_type(
    taken=_I64, value=_I64, quantity=_I64, full_value=_I64,
    most_taken=_I64, least_value=_I64,  # The deepest reduction that leaves something.
    source=_I64, first_link=_I64, end_link=_I64, row=_I32, item=_I32,
)
ROW = record_type(first_entry=_I32, end_entry=_I32, first_cell=_I32, end_cell=_I32, left=_I32)
SLOT = record_type(position=_I32, row=_I32, entry=_I32)
# fmt: on
# The score, in order of importance, and then the work done and the table's last position.
EXPOSED, EMPTIED, LOST, DAMAGE, WORK, SPAN = range(6)


class ItemsetTracker(NamedTuple):
    itemsets: Records
    entries: Records
    cells: Records  # Only those that may be edited.
    rows: Records
    slots: Records
    items: Ints  # Of each itemset.
    links: np.ndarray  # The entries that each cell is part of.
    live: Ints  # One bit per slot.
    totals: Ints
    lots: CellLines


@inline_kernel
def is_live(live: Ints, slot: int) -> bool:
    return bool(live[slot >> 6] >> (slot & 63) & 1)


@inline_kernel
def neighbours(live: Ints, slots: Records, itemset: Records, slot: int) -> tuple[int, int]:
    """The positions of the itemset's live occurrences before and after a slot, or -1."""
    before, after = slot - 1, slot + 1
    while before >= itemset["first_slot"] and not is_live(live, before):
        before = before - 1 if live[before >> 6] else (before >> 6 << 6) - 1
    while after < itemset["end_slot"] and not is_live(live, after):
        after = after + 1 if live[after >> 6] else (after | 63) + 1
    return (
        slots[before]["position"] if before >= itemset["first_slot"] else -1,
        slots[after]["position"] if after < itemset["end_slot"] else -1,
    )


@inline_kernel
def effect_of_losing(
    live: Ints, slots: Records, itemset: Records, slot: int, span: int
) -> tuple[int, int, int]:
    """How support, long gaps and short gaps change when an occurrence goes."""
    before, after = neighbours(live, slots, itemset, slot)
    here, longest, shortest = slots[slot]["position"], itemset["max_period"], itemset["min_period"]
    if here in (before, after):
        return 0, 0, 0
    start, end = max(before, 0), after if after >= 0 else span
    long_gaps = int(end - start > longest) - int(here - start > longest) - int(end - here > longest)
    short_gaps = (
        int(before >= 0 and after >= 0 and after - before < shortest)
        - int(before >= 0 and here - before < shortest)
        - int(after >= 0 and after - here < shortest)
    )
    return -1, long_gaps, short_gaps


@inline_kernel
def would_be_minable(itemset: Records, loss: int, support: int, long: int, short: int) -> bool:
    return (
        itemset["utility"] - loss >= itemset["min_utility"]
        and itemset["min_support"] <= itemset["support"] + support <= itemset["max_support"]
        and itemset["long_gaps"] + long == 0
        and itemset["short_gaps"] + short == 0
    )


@inline_kernel
def rescore(itemset: Records, totals: Ints) -> None:
    minable = would_be_minable(itemset, 0, 0, 0, 0)
    if minable != itemset["minable"]:
        itemset["minable"] = minable
        change = 1 if minable else -1
        totals[LOST] -= change * itemset["weight"]
        totals[EXPOSED] += change * (itemset["weight"] == 0)


@inline_kernel
def value_with(cell: Records, lots: CellLines, taken: int) -> int:
    if taken == 0 or taken == cell["quantity"]:
        return int(cell["full_value"] * (taken == 0))
    return value_left(lots, cell["source"], taken)


@lean_kernel
def set_taken(board: ItemsetTracker, number: int, taken: int) -> None:
    """Makes one cell lack exactly that quantity."""
    cell, totals, live = board.cells[number], board.totals, board.live
    entries, itemsets, links, slots = board.entries, board.itemsets, board.links, board.slots
    if taken == cell["taken"]:
        return
    change = value_with(cell, board.lots, taken) - cell["value"]
    deletion = int(taken == cell["quantity"]) - int(cell["taken"] == cell["quantity"])
    cell["taken"], cell["value"] = taken, cell["value"] + change
    row = board.rows[cell["row"]]
    totals[EMPTIED] += int(row["left"] == deletion) - int(row["left"] == 0)
    row["left"] -= deletion
    totals[DAMAGE] -= change
    totals[WORK] += 8 + 3 * (cell["end_link"] - cell["first_link"])
    for link in range(cell["first_link"], cell["end_link"]):
        entry = entries[links[link]]
        itemset, was_live, old_worth = (
            itemsets[entry["itemset"]],
            entry["deleted"] == 0,
            entry["worth"],
        )
        entry["worth"] += change
        entry["deleted"] += deletion
        now_live = entry["deleted"] == 0
        itemset["utility"] += entry["worth"] * now_live - old_worth * was_live
        if now_live != was_live:
            slot, sign = entry["slot"], 1 if was_live else -1
            support, long, short = effect_of_losing(live, slots, itemset, slot, totals[SPAN])
            itemset["support"] += sign * support
            itemset["long_gaps"] += sign * long
            itemset["short_gaps"] += sign * short
            live[slot >> 6] ^= 1 << (slot & 63)
        rescore(itemset, totals)


@lean_kernel
def set_all(board: ItemsetTracker, cells: Ints, taken: Ints) -> None:
    for k in range(len(cells)):
        set_taken(board, cells[k], taken[k])


@inline_kernel
def cell_in(board: ItemsetTracker, row: int, item: int) -> int:
    for cell in range(board.rows[row]["first_cell"], board.rows[row]["end_cell"]):
        if board.cells[cell]["item"] == item:
            return cell
    return -1


@lean_kernel
def set_min_utilities(itemsets: Records, least: Ints, totals: Ints) -> None:
    for number in range(len(least)):
        itemsets[number]["min_utility"] = least[number]
        rescore(itemsets[number], totals)
