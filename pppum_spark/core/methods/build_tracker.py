"""Builds an `ItemsetTracker` from a working copy, and writes the tracker's edits back to it."""

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, row_of_each, row_sums, starts
from pppum_spark.core.data.cell_lines import left_of
from pppum_spark.core.data.jit import Flags, Ints, lean_kernel
from pppum_spark.core.methods.tracker import (
    CELL,
    ENTRY,
    ITEMSET,
    LOST,
    MASK_BITS,
    ROW,
    SLOT,
    SPAN,
    ItemsetTracker,
    Records,
    rescore,
    set_all,
)
from pppum_spark.core.methods.working_copy import Floors, Problem, RecipientView, WorkingCopy
from pppum_spark.core.mining.itemsets import Itemsets, Occurrences, Trie, occurrences
from pppum_spark.core.mining.thresholds import Bounds
from pppum_spark.core.model.sensitive_lists import SIL

_LARGEST_INT32 = 2**31 - 1


def tracker_for(copy: WorkingCopy) -> ItemsetTracker:
    """Returns a tracker with the working copy's edits so far applied."""
    tracker = _build(copy)
    set_all(tracker, np.arange(len(tracker.cells)), copy.taken()[tracker.cells["source"]])
    return tracker


def write_back(tracker: ItemsetTracker, copy: WorkingCopy) -> None:
    """Copies the tracker's edits to the working copy."""
    cells = tracker.cells
    copy.quantity[cells["source"]] = cells["quantity"] - cells["taken"]
    copy.value[cells["source"]] = cells["value"]


def at_risk(problem: Problem) -> Flags:
    """Flags the other itemsets that share an item with a secret. No edit can affect the rest."""
    return row_sums(_sensitive_items(problem)[problem.others.item], problem.others.start) > 0


def _sensitive_items(problem: Problem) -> Flags:
    """Flags the items that are part of some secret."""
    return np.bincount(problem.sisl.itemsets.item, minlength=len(problem.sil.max_period)) > 0


def _build(copy: WorkingCopy) -> ItemsetTracker:
    """Builds a tracker with no edits. It lists the secrets first, then the itemsets at risk."""
    problem = copy.problem.with_others(np.flatnonzero(at_risk(copy.problem)))
    sil = problem.sil
    secrets = problem.sisl.itemsets
    item_count = len(sil.max_period)
    view = copy.recipient_view()

    tracked = Itemsets(
        starts(joined([np.diff(secrets.start), np.diff(problem.others.start)])),
        joined([secrets.item, problem.others.item]),
    )
    of_others = occurrences(sil.cells, Trie.of(problem.others, item_count))
    occurring = concatenated(problem.sisl.occurrences, of_others)
    itemsets = _itemsets(problem, tracked, occurring, copy.goals(view), view)

    editable = _editable_cells(problem)
    cells = _cells(sil, editable)
    rows, entry_count = _rows(sil, editable, occurring)
    entries = np.zeros(entry_count, ENTRY)
    slots = np.zeros(len(occurring.row), SLOT)
    if problem.floors:
        anchors = _anchor_slots(problem.floors, secrets.size, occurring, len(rows))
        slots["anchor"][anchors] = True

    totals = np.zeros(SPAN + 1, np.int64)
    totals[LOST] = itemsets["weight"].sum()  # Each counts as lost until it is seen to be minable.
    totals[SPAN] = view.extent.span
    _fill_occurrences(itemsets, entries, rows, slots, occurring, view.position, totals)
    links = _links(itemsets, entries, rows, cells, tracked.item, item_count)
    live = np.full(len(slots) // 64 + 1, -1, dtype=np.int64)  # Every bit is set.
    return ItemsetTracker(
        itemsets, entries, cells, rows, slots, tracked.item, links, live, totals, sil.lines
    )


def concatenated(first: Occurrences, second: Occurrences) -> Occurrences:
    """The occurrences of two lists of itemsets, as those of one list."""
    return Occurrences(
        joined([first.start[:-1], first.start[-1] + second.start]),
        joined([first.row, second.row]),
        joined([first.utility, second.utility]),
    )


def _itemsets(
    problem: Problem,
    tracked: Itemsets,
    occurring: Occurrences,
    goals: list[Bounds],
    view: RecipientView,
) -> Records:
    """A record for each tracked itemset, with its bounds but no measures yet."""
    itemsets = np.zeros(tracked.size, ITEMSET)
    itemsets["first_slot"] = occurring.start[:-1]
    itemsets["end_slot"] = occurring.start[1:]
    itemsets["first_item"] = tracked.start[:-1]
    itemsets["end_item"] = tracked.start[1:]

    secret_count = problem.sisl.itemsets.size
    itemsets["secret"][:secret_count] = True
    for number, goal in enumerate(goals):
        _set_bounds(itemsets[number : number + 1], goal)

    others = itemsets[secret_count:]
    others["weight"] = problem.weights
    _set_bounds(others, problem.thresholds.bounds(view.extent))
    if problem.floors:
        others["min_utility"] = problem.floors.utility
        others["min_support"] = problem.floors.support
    return itemsets


def _set_bounds(itemsets: Records, bounds: Bounds) -> None:
    itemsets["min_utility"] = bounds.min_utility
    for name in ("min_support", "max_support", "min_period", "max_period"):
        itemsets[name] = min(getattr(bounds, name), _LARGEST_INT32)


def _editable_cells(problem: Problem) -> Flags:
    sil = problem.sil
    sisl = problem.sisl
    if (problem.weights == 0).any():
        # An artificial itemset can arise, and hiding it may need any cell of a sensitive item.
        return _sensitive_items(problem)[sil.cells.item]
    in_a_secret = np.zeros(len(sil.cells.item), np.bool_)
    for secret in range(sisl.itemsets.size):
        rows = sisl.occurrences.row[sisl.occurrences.of(secret)]
        in_a_secret[sil.cells_at(rows, sisl.itemsets.items_of(secret))] = True
    return in_a_secret


def _cells(sil: SIL, editable: Flags) -> Records:
    source = np.flatnonzero(editable)
    most_taken = sil.lines.most_taken
    _, least_line_values = left_of(sil.lines, most_taken)
    cells = np.zeros(len(source), CELL)
    cells["source"] = source
    cells["row"] = sil.row[source]
    cells["item"] = sil.cells.item[source]
    cells["value"] = cells["full_value"] = sil.cells.value[source]
    cells["quantity"] = sil.quantity[source]
    cells["most_taken"] = most_taken[source]
    cells["least_value"] = row_sums(least_line_values, sil.lines.start)[source]
    return cells


def _rows(sil: SIL, editable: Flags, occurring: Occurrences) -> tuple[Records, int]:
    """Returns the rows, whose ranges of entries are still empty, and how many entries they need."""
    rows = np.zeros(len(sil.key), ROW)
    editable_in_row = row_sums(editable, sil.cells.start)
    cell_start = starts(editable_in_row)
    rows["first_cell"] = cell_start[:-1]
    rows["end_cell"] = cell_start[1:]
    rows["left"] = np.diff(sil.cells.start) + sil.has_others

    entries_in_row = np.bincount(occurring.row, minlength=len(rows))
    entries_in_row[editable_in_row == 0] = 0  # With nothing to edit, a row only needs its slots.
    entry_start = starts(entries_in_row)
    rows["first_entry"] = rows["end_entry"] = entry_start[:-1]
    return rows, int(entry_start[-1])


def _anchor_slots(
    floors: Floors, secret_count: int, occurring: Occurrences, row_count: int
) -> Ints:
    slot_address = row_of_each(occurring.start) * row_count + occurring.row
    anchor_address = (secret_count + floors.anchored) * row_count + floors.anchor_row
    return np.searchsorted(slot_address, anchor_address)


@lean_kernel
def _fill_occurrences(
    itemsets: Records,
    entries: Records,
    rows: Records,
    slots: Records,
    occurring: Occurrences,
    position: Ints,
    totals: Ints,
) -> None:
    """Fills in the slots and entries, and computes each itemset's utility, support and gaps."""
    for number in range(len(itemsets)):
        itemset = itemsets[number]
        last_position = 0
        for at in range(itemset["first_slot"], itemset["end_slot"]):
            row = rows[occurring.row[at]]
            slot = slots[at]
            slot["position"] = position[occurring.row[at]]
            slot["row"] = occurring.row[at]
            slot["entry"] = -1
            if row["end_cell"] > row["first_cell"]:
                slot["entry"] = row["end_entry"]
                entry = entries[row["end_entry"]]
                entry["itemset"] = number
                entry["slot"] = at
                entry["worth"] = entry["full_worth"] = occurring.utility[at]
                row["end_entry"] += 1
            gap = slot["position"] - last_position
            is_first = at == itemset["first_slot"]
            itemset["utility"] += occurring.utility[at]
            itemset["support"] += gap > 0 or is_first
            itemset["long_gaps"] += gap > itemset["max_period"]
            itemset["short_gaps"] += 0 < gap < itemset["min_period"] and not is_first
            last_position = slot["position"]
        itemset["long_gaps"] += totals[SPAN] - last_position > itemset["max_period"]
        rescore(itemset, totals)


def _links(
    itemsets: Records, entries: Records, rows: Records, cells: Records, items: Ints, item_count: int
) -> np.ndarray:
    """Lists the entries that use each cell, and gives each cell its range in that list."""
    cell_of_item = np.full(item_count, -1, dtype=np.int64)
    only_count = np.zeros(0, dtype=np.int32)
    _link(itemsets, entries, rows, cells, items, cell_of_item, only_count)
    link_start = starts(ints(cells["end_link"]))
    cells["first_link"] = cells["end_link"] = link_start[:-1]
    links = np.zeros(link_start[-1], dtype=np.int32)
    _link(itemsets, entries, rows, cells, items, cell_of_item, links)
    return links


@lean_kernel
def _link(
    itemsets: Records,
    entries: Records,
    rows: Records,
    cells: Records,
    items: Ints,
    cell_of_item: Ints,
    links: np.ndarray,
) -> None:
    """Links each cell to the entries that use it.

    It runs twice. With `links` empty, it only counts them in `end_link`. The second run lists them.
    """
    for row in rows:
        for cell in range(row["first_cell"], row["end_cell"]):
            cell_of_item[cells[cell]["item"]] = cell
        for entry in range(row["first_entry"], row["end_entry"]):
            itemset = itemsets[entries[entry]["itemset"]]
            for at in range(itemset["first_item"], itemset["end_item"]):
                number = cell_of_item[items[at]]
                if row["first_cell"] <= number < row["end_cell"]:  # Else it is another row's.
                    linked = cells[number]
                    if len(links):
                        links[linked["end_link"]] = entry
                    linked["end_link"] += 1
                    bit = min(number - row["first_cell"], MASK_BITS)
                    entries[entry]["cells"] |= 1 << bit
