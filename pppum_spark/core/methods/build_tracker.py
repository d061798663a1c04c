"""Builds an `ItemsetTracker` from a ledger, and copies the tracker's edits back to the ledger."""

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, row_of_each, row_sums, starts
from pppum_spark.core.data.cell_lines import left_of
from pppum_spark.core.data.jit import Flags, Ints, lean_kernel
from pppum_spark.core.methods import tracker as b
from pppum_spark.core.methods.tracker import ItemsetTracker, Records, rescore, set_all
from pppum_spark.core.methods.working_copy import Problem, WorkingCopy
from pppum_spark.core.mining.itemsets import Itemsets, Occurrences, Trie, occurrences
from pppum_spark.core.mining.thresholds import Bounds

_LARGEST = 2**31 - 1


def _holds_secrets(problem: Problem) -> Flags:
    """Flags the items that are part of some secret."""
    return np.bincount(problem.sisl.itemsets.item, minlength=len(problem.sil.max_period)) > 0


def at_risk(problem: Problem) -> Flags:
    """Flags the other itemsets that share an item with a secret. No edit can affect the rest."""
    return row_sums(_holds_secrets(problem)[problem.others.item], problem.others.start) > 0


def _build(ledger: WorkingCopy) -> ItemsetTracker:
    """Builds a tracker with no edits. It lists the secrets first, then the itemsets at risk."""
    problem, sil, reading = ledger.problem, ledger.problem.sil, ledger.reading()
    secrets, items = problem.sisl.itemsets, len(sil.max_period)
    touched = np.flatnonzero(at_risk(problem))
    others, weights = problem.others.take(touched), problem.weights[touched]
    tracked = Itemsets(
        starts(joined([np.diff(secrets.start), np.diff(others.start)])),
        joined([secrets.item, others.item]),
    )
    own, theirs = problem.sisl.occurrences, occurrences(sil.cells, Trie.of(others, items))
    found = Occurrences(
        joined([own.start[:-1], own.start[-1] + theirs.start]),
        joined([own.row, theirs.row]),
        joined([own.utility, theirs.utility]),
    )
    itemsets = np.zeros(tracked.size, b.ITEMSET)
    itemsets["first_slot"], itemsets["end_slot"] = found.start[:-1], found.start[1:]
    itemsets["first_item"], itemsets["end_item"] = tracked.start[:-1], tracked.start[1:]
    itemsets["weight"][secrets.size :] = weights
    itemsets["secret"][: secrets.size] = True
    _set_bounds(itemsets[secrets.size :], problem.thresholds.bounds(reading.extent))
    floors = problem.floors and problem.floors.take(touched)
    if floors:
        itemsets["min_utility"][secrets.size :] = floors.utility
        itemsets["min_support"][secrets.size :] = floors.support
    for number, goal in enumerate(ledger.goals(reading)):
        _set_bounds(itemsets[number : number + 1], goal)

    # Hiding an artificial itemset may need any cell of a sensitive item. If none can arise (no
    # weight is 0), only the cells in occurrences of secrets need to be editable.
    editable = _holds_secrets(problem)[sil.cells.item]
    if weights.all():
        editable[:] = False
        for number in range(secrets.size):
            editable[sil.cells_at(found.row[found.of(number)], secrets.items_of(number))] = True
    rows = np.zeros(len(sil.key), b.ROW)
    cell_start = starts(row_sums(editable, sil.cells.start))
    # Transactions with nothing to edit need no entries, only their slots.
    entry_start = starts(np.bincount(found.row, minlength=len(rows)) * (np.diff(cell_start) > 0))
    rows["first_cell"], rows["end_cell"] = cell_start[:-1], cell_start[1:]
    rows["first_entry"] = rows["end_entry"] = entry_start[:-1]
    rows["left"] = np.diff(sil.cells.start) + sil.has_others

    entries, slots = np.zeros(entry_start[-1], b.ENTRY), np.zeros(len(found.row), b.SLOT)
    if floors:
        address = row_of_each(found.start) * len(rows) + found.row
        anchors = (secrets.size + floors.anchored) * len(rows) + floors.anchor_row
        slots["anchor"][np.searchsorted(address, anchors)] = True
    totals = ints([0, 0, itemsets["weight"].sum(), 0, 0, reading.extent.span])
    _place(itemsets, entries, rows, slots, found, reading.position, totals)
    cells = _cells(ledger, editable)
    cell_of = np.full(items, -1, dtype=np.int64)
    links = np.zeros(0, dtype=np.int32)
    for _ in ("count", "fill"):
        _link(itemsets, entries, rows, cells, tracked.item, cell_of, links)
        if not len(links):
            link_start = starts(ints(cells["end_link"] - cells["first_link"]))
            cells["first_link"] = cells["end_link"] = link_start[:-1]
            links = np.zeros(link_start[-1], dtype=np.int32)
    live = np.full(len(slots) // 64 + 1, -1, dtype=np.int64)
    return ItemsetTracker(
        itemsets, entries, cells, rows, slots, tracked.item, links, live, totals, sil.lines
    )


def _set_bounds(itemsets: Records, bounds: Bounds) -> None:
    itemsets["min_utility"] = bounds.min_utility
    for name in ("min_support", "max_support", "min_period", "max_period"):
        itemsets[name] = min(getattr(bounds, name), _LARGEST)


def _cells(ledger: WorkingCopy, editable: Flags) -> Records:
    sil, source = ledger.problem.sil, np.flatnonzero(editable)
    most_taken = sil.lines.most_taken
    cells = np.zeros(len(source), b.CELL)
    cells["source"], cells["row"], cells["item"] = source, sil.row[source], sil.cells.item[source]
    cells["value"] = cells["full_value"] = sil.cells.value[source]
    cells["quantity"], cells["most_taken"] = sil.quantity[source], most_taken[source]
    cells["least_value"] = row_sums(left_of(sil.lines, most_taken)[1], sil.lines.start)[source]
    return cells


@lean_kernel
def _place(
    itemsets: Records,
    entries: Records,
    rows: Records,
    slots: Records,
    found: Occurrences,
    position: Ints,
    totals: Ints,
) -> None:
    """Fills in the slots and entries, and computes each itemset's utility, support and gaps."""
    for number in range(len(itemsets)):
        itemset, last = itemsets[number], 0
        for at in range(itemset["first_slot"], itemset["end_slot"]):
            row, slot = rows[found.row[at]], slots[at]
            slot["position"], slot["row"], slot["entry"] = (
                position[found.row[at]],
                found.row[at],
                -1,
            )
            if row["end_cell"] > row["first_cell"]:
                entry, slot["entry"] = entries[row["end_entry"]], row["end_entry"]
                entry["itemset"], entry["slot"] = number, at
                entry["worth"] = entry["full_worth"] = found.utility[at]
                row["end_entry"] += 1
            gap, is_first = slot["position"] - last, at == itemset["first_slot"]
            itemset["utility"] += found.utility[at]
            itemset["support"] += gap > 0 or is_first
            itemset["long_gaps"] += gap > itemset["max_period"]
            itemset["short_gaps"] += 0 < gap < itemset["min_period"] and not is_first
            last = slot["position"]
        itemset["long_gaps"] += totals[b.SPAN] - last > itemset["max_period"]
        rescore(itemset, totals)


@lean_kernel
def _link(
    itemsets: Records,
    entries: Records,
    rows: Records,
    cells: Records,
    items: Ints,
    cell_of: Ints,
    links: np.ndarray,
) -> None:
    """Links each cell to the entries that use it.

    It runs twice. With `links` empty, it only counts them in `end_link`. The second run lists them.
    """
    for row in rows:
        for cell in range(row["first_cell"], row["end_cell"]):
            cell_of[cells[cell]["item"]] = cell
        for entry in range(row["first_entry"], row["end_entry"]):
            itemset = itemsets[entries[entry]["itemset"]]
            for at in range(itemset["first_item"], itemset["end_item"]):
                if row["first_cell"] <= cell_of[items[at]] < row["end_cell"]:
                    linked = cells[cell_of[items[at]]]
                    if len(links):
                        links[linked["end_link"]] = entry
                    linked["end_link"] += 1
                    bit = min(cell_of[items[at]] - row["first_cell"], b.MASK_BITS)
                    entries[entry]["cells"] |= 1 << bit


def tracker_for(ledger: WorkingCopy) -> ItemsetTracker:
    """Returns a tracker with the ledger's edits so far applied."""
    tracker = _build(ledger)
    set_all(tracker, np.arange(len(tracker.cells)), ledger.taken()[tracker.cells["source"]])
    return tracker


def write_back(tracker: ItemsetTracker, ledger: WorkingCopy) -> None:
    """Copies the tracker's edits to the ledger."""
    cells = tracker.cells
    ledger.quantity[cells["source"]] = cells["quantity"] - cells["taken"]
    ledger.value[cells["source"]] = cells["value"]
