"""The *tracker* keeps each itemset's utility, support and gaps exact as cells are edited.

An edit updates only the itemsets that use the cell, so trying and undoing one is cheap.

A *row* is a transaction, and a *cell* is one item in it. An *entry* is one occurrence of an itemset
in a row. Entries are stored by row. *Slots* list the same occurrences by itemset and in order of
time, for finding gaps. An occurrence is *live* while none of its cells is deleted. A pair of fields
`first_x` and `end_x` is a half-open range in the array of x.
"""

from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.data.cell_lines import CellLines, value_left
from pppum_spark.core.data.jit import Ints, inline_kernel, lean_kernel

Records = Any  # NumPy record arrays, which the kernels index by field name.


def record_type(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


_I64 = np.int64
_I32 = np.int32
MASK_BITS = 62
# fmt: off
# `long_gaps` and `short_gaps` count the gaps that break max-period and min-period. `pinned` marks a
# secret that is hidden by its periods, and the entries that must stay deleted for that.
ITEMSET = record_type(
    utility=_I64, min_utility=_I64, support=_I32, min_support=_I32, max_support=_I32,
    long_gaps=_I32, short_gaps=_I32, max_period=_I32, min_period=_I32,
    first_slot=_I32, end_slot=_I32, first_item=_I32, end_item=_I32,
    weight=_I32,  # What losing it costs; 0 for an itemset that must not be minable.
    secret=np.bool_, minable=np.bool_, pinned=np.bool_,
)
# `worth` is the occurrence's utility after reductions, `full_worth` its utility before any edit,
# and `deleted` the number of its cells that are deleted.
ENTRY = record_type(
    worth=_I64, full_worth=_I64, itemset=_I32, slot=_I32, deleted=np.int16, pinned=np.bool_,
    cells=_I64,  # Bit k is set if it uses its row's k-th editable cell, for k below MASK_BITS.
)
# `taken` is the quantity removed, and `source` is the cell's index in the SIL.
CELL = record_type(
    taken=_I64, value=_I64, quantity=_I64, full_value=_I64,
    # The most that can be taken short of deleting, and the value left.
    most_taken=_I64, least_value=_I64,
    source=_I64, first_link=_I64, end_link=_I64, row=_I32, item=_I32,
)
# `left` counts the cells that the row still has, plus one if it has any that are not in the SIL.
ROW = record_type(first_entry=_I32, end_entry=_I32, first_cell=_I32, end_cell=_I32, left=_I32)
# In a part of a table, which sees no gaps, losing an `anchor` counts as a long gap.
SLOT = record_type(position=_I32, row=_I32, entry=_I32, anchor=np.bool_)
# fmt: on
# Indices into `totals`. The first four are the score, most important first: the minable secrets and
# artificial itemsets, the emptied transactions, the weight of the lost harmless itemsets, and the
# value removed. WORK counts the effort spent, and SPAN is the table's last position.
EXPOSED, EMPTIED, LOST, DAMAGE, WORK, SPAN = range(6)


class ItemsetTracker(NamedTuple):
    """The current state of a plan, as arrays that compiled kernels can update."""

    itemsets: Records
    entries: Records
    cells: Records  # Only those that may be edited.
    rows: Records
    slots: Records
    items: Ints  # The items of all itemsets, end to end.
    links: np.ndarray  # The entries that each cell is part of.
    live: Ints  # One bit per slot, set while that occurrence is live.
    totals: Ints
    lines: CellLines


def exposed_itemsets(tracker: ItemsetTracker) -> Ints:
    """The numbers of the secrets and the artificial itemsets that can be mined."""
    return np.flatnonzero(tracker.itemsets["minable"] & (tracker.itemsets["weight"] == 0))


def lost_itemsets(tracker: ItemsetTracker) -> Ints:
    """The numbers of the harmless itemsets that can no longer be mined."""
    return np.flatnonzero(~tracker.itemsets["minable"] & (tracker.itemsets["weight"] > 0))


@inline_kernel
def is_live(live: Ints, slot: int) -> bool:
    return bool(live[slot >> 6] >> (slot & 63) & 1)


@inline_kernel
def neighbours(live: Ints, slots: Records, itemset: Records, slot: int) -> tuple[int, int]:
    """The positions of the itemset's live occurrences before and after a slot, or -1."""
    # Both loops skip a word of 64 slots at once if none of them is live.
    before = slot - 1
    while before >= itemset["first_slot"] and not is_live(live, before):
        before = before - 1 if live[before >> 6] else (before >> 6 << 6) - 1
    after = slot + 1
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
    here = slots[slot]["position"]
    anchors_lost = int(slots[slot]["anchor"])
    if here in (before, after):  # Another occurrence keeps this position.
        return 0, anchors_lost, 0
    # The gaps on either side of it become one.
    start = max(before, 0)
    end = after if after >= 0 else span
    longest = itemset["max_period"]
    long_gaps = int(end - start > longest) - int(here - start > longest) - int(end - here > longest)
    shortest = itemset["min_period"]
    short_gaps = (
        int(before >= 0 and after >= 0 and after - before < shortest)
        - int(before >= 0 and here - before < shortest)
        - int(after >= 0 and after - here < shortest)
    )
    return -1, long_gaps + anchors_lost, short_gaps


@inline_kernel
def would_be_minable(itemset: Records, loss: int, support: int, long: int, short: int) -> bool:
    """Whether the itemset would meet its bounds after losing `loss` of its utility.

    The other arguments are changes to its support and to its counts of long and short gaps.
    """
    return (
        itemset["utility"] - loss >= itemset["min_utility"]
        and itemset["min_support"] <= itemset["support"] + support <= itemset["max_support"]
        and itemset["long_gaps"] + long == 0
        and itemset["short_gaps"] + short == 0
    )


@inline_kernel
def rescore(itemset: Records, totals: Ints) -> None:
    """Updates the itemset's `minable` flag, and the totals if the flag changes."""
    minable = would_be_minable(itemset, 0, 0, 0, 0)
    if minable != itemset["minable"]:
        itemset["minable"] = minable
        change = 1 if minable else -1
        if itemset["weight"]:
            totals[LOST] -= change * itemset["weight"]
        else:
            totals[EXPOSED] += change


@inline_kernel
def value_with(cell: Records, lines: CellLines, taken: int) -> int:
    """Returns the cell's value once `taken` is removed from its original quantity."""
    if taken == 0:
        return int(cell["full_value"])
    if taken == cell["quantity"]:
        return 0
    return value_left(lines, cell["source"], taken)


@lean_kernel
def set_taken(tracker: ItemsetTracker, number: int, taken: int) -> None:
    """Sets the quantity removed from a cell, and updates its itemsets and the totals.

    `taken` counts from the original quantity, so 0 restores the cell and all of it deletes it.
    """
    cell = tracker.cells[number]
    if taken == cell["taken"]:
        return
    totals = tracker.totals
    live = tracker.live
    entries = tracker.entries
    itemsets = tracker.itemsets
    links = tracker.links
    slots = tracker.slots

    change = value_with(cell, tracker.lines, taken) - cell["value"]
    # This is 1 if the cell is being deleted, -1 if it is being restored, and otherwise 0.
    deletion = int(taken == cell["quantity"]) - int(cell["taken"] == cell["quantity"])
    # To remove a loss is damage too.
    totals[DAMAGE] -= abs(cell["full_value"] - cell["value"])
    cell["taken"] = taken
    cell["value"] += change
    totals[DAMAGE] += abs(cell["full_value"] - cell["value"])
    row = tracker.rows[cell["row"]]
    totals[EMPTIED] += int(row["left"] == deletion) - int(row["left"] == 0)
    row["left"] -= deletion
    totals[WORK] += 8 + 3 * (cell["end_link"] - cell["first_link"])

    for link in range(cell["first_link"], cell["end_link"]):
        entry = entries[links[link]]
        itemset = itemsets[entry["itemset"]]
        was_live = entry["deleted"] == 0
        old_utility = entry["worth"] if was_live else 0
        entry["worth"] += change
        entry["deleted"] += deletion
        now_live = entry["deleted"] == 0
        new_utility = entry["worth"] if now_live else 0
        itemset["utility"] += new_utility - old_utility
        if now_live != was_live:
            slot = entry["slot"]
            sign = 1 if was_live else -1
            support, long, short = effect_of_losing(live, slots, itemset, slot, totals[SPAN])
            itemset["support"] += sign * support
            itemset["long_gaps"] += sign * long
            itemset["short_gaps"] += sign * short
            live[slot >> 6] ^= 1 << (slot & 63)
        rescore(itemset, totals)


@lean_kernel
def set_all(tracker: ItemsetTracker, cells: Ints, taken: Ints) -> None:
    for k in range(len(cells)):
        set_taken(tracker, cells[k], taken[k])


@inline_kernel
def cell_in(tracker: ItemsetTracker, row: int, item: int) -> int:
    """Returns the row's editable cell for an item, or -1 if it has none."""
    for cell in range(tracker.rows[row]["first_cell"], tracker.rows[row]["end_cell"]):
        if tracker.cells[cell]["item"] == item:
            return cell
    return -1


@lean_kernel
def set_min_utilities(itemsets: Records, min_utilities: Ints, totals: Ints) -> None:
    for number in range(len(min_utilities)):
        itemsets[number]["min_utility"] = min_utilities[number]
        rescore(itemsets[number], totals)
