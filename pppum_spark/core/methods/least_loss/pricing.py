"""Lagrangian pricing decides which transactions to edit, by pricing each itemset's utility.

A secret has a negative price, so removing its utility is rewarded. A harmless itemset has a
positive price when it is near min-utility, so removing its utility costs. In a *sweep*, prices are
updated and then each transaction takes the edits that pay best at those prices. Over many sweeps,
the secrets end just under min-utility and the harmless itemsets stay above it.

A harmless itemset's price has a cap, which falls with its shortfall below min-utility, so
hopeless ones are given up. This is an augmented Lagrangian method, solved one transaction at a
time, and the prices are its multipliers.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pppum_spark.core.data.jit import Ints, inline_kernel, int64, lean_kernel
from pppum_spark.core.methods.tracker import (
    EMPTIED,
    EXPOSED,
    LOST,
    MASK_BITS,
    SPAN,
    WORK,
    ItemsetTracker,
    Records,
    effect_of_losing,
    record_type,
    set_taken,
)

# The reward for keeping an occurrence deleted when that hides a secret by its periods.
PINNED = 1e9
STEP = 0.7  # How much of the way to its wanted level a price goes in a sweep.
LONGEST_REST = 6  # A transaction that has stopped changing is still visited once in so many sweeps.
HEAVIEST = 30  # Caps weights, so that an itemset that cannot be saved does not outweigh all others.
_F64 = np.float64
# An itemset's price at utility u is `intercept - stiffness * u`, kept between `lowest` and
# `highest`. `weight` is its capped weight, discounted by its shortfall.
MULTIPLIER = record_type(price=_F64, intercept=_F64, lowest=_F64, highest=_F64, weight=_F64)
# What it costs to take one unit of value from an occurrence, and to end the occurrence. `cells` is
# a bit mask of the cells that it uses.
OCCURRENCE_COST = record_type(cells=np.int64, per_unit=_F64, whole=_F64)


class SweepSettings(NamedTuple):
    """Prices are measured in lost itemsets per unit of utility."""

    stiffness: float  # How much a price changes for each unit of utility off target.
    patience: float  # The shortfall at which a harmless itemset is half given up.
    margin: float  # How far past its threshold each itemset aims.
    # The cost of removing a unit of value, whichever itemsets it belongs to.
    value_price: float
    never_worse: bool  # Whether to undo a row's edits if they expose a secret or lose an itemset.


class Prices(NamedTuple):
    """The itemsets' prices, and scratch space for the transaction that is being edited."""

    multipliers: Records  # One per itemset.
    sweeps_unchanged: Ints  # For each transaction, the number of sweeps since it last changed.
    # The rest describe the transaction that is being edited.
    occurrence_costs: Records
    unit_cost: np.ndarray  # For each of its cells, the cost of removing one unit of value.
    deletion_cost: np.ndarray  # For each of its cells, the cost of deleting the cell.
    taken_before: Ints  # For each of its cells, what to go back to if the edits are undone.


def prices_for(tracker: ItemsetTracker) -> Prices:
    entries_in_row = tracker.rows["end_entry"] - tracker.rows["first_entry"]
    return Prices(
        multipliers=np.zeros(len(tracker.itemsets), MULTIPLIER),
        sweeps_unchanged=np.zeros(len(tracker.rows), np.int64),
        occurrence_costs=np.zeros(int(entries_in_row.max(initial=0)) + 1, OCCURRENCE_COST),
        unit_cost=np.zeros(MASK_BITS),
        deletion_cost=np.zeros(MASK_BITS),
        taken_before=np.zeros(MASK_BITS, np.int64),
    )


@inline_kernel
def _price_at(multiplier: Records, utility: float, stiffness: float) -> float:
    price = multiplier["intercept"] - stiffness * utility
    price = price if price > multiplier["lowest"] else multiplier["lowest"]
    return float(price if price < multiplier["highest"] else multiplier["highest"])


@lean_kernel
def _update_prices(itemsets: Records, multipliers: Records, settings: SweepSettings) -> None:
    """Shifts each price toward the level that the itemset's distance from its target calls for."""
    for number in range(len(itemsets)):
        itemset = itemsets[number]
        multiplier = multipliers[number]
        if itemset["weight"]:
            target = itemset["min_utility"] + settings.margin
            shortfall = max(0, itemset["min_utility"] - itemset["utility"])
            discount = settings.patience / (shortfall + settings.patience)
            periodic = itemset["long_gaps"] == 0 and itemset["support"] >= itemset["min_support"]
            multiplier["weight"] = min(itemset["weight"], HEAVIEST) * discount
            cap = multiplier["weight"] * discount / settings.patience
            multiplier["highest"] = cap if periodic else 0.0
        else:
            target = itemset["min_utility"] - settings.margin
            hides_by_utility = itemset["secret"] and not itemset["pinned"]
            multiplier["lowest"] = -np.inf if hides_by_utility else 0.0
        multiplier["intercept"] = multiplier["price"] + settings.stiffness * target
        wanted = _price_at(multiplier, itemset["utility"], settings.stiffness)
        multiplier["price"] += (wanted - multiplier["price"]) * STEP
        multiplier["intercept"] = multiplier["price"] + settings.stiffness * target


@lean_kernel
def _price_occurrences(
    tracker: ItemsetTracker, prices: Prices, row: Records, stiffness: float, with_periods: bool
) -> tuple[int, bool]:
    """Fills `prices.occurrence_costs` for one transaction, leaving out those that cost nothing.

    Returns their number, and whether any of them rewards an edit. `with_periods` also counts what
    losing an occurrence would do to periods and support, which is slow.
    """
    entries = tracker.entries
    itemsets = tracker.itemsets
    multipliers = prices.multipliers
    costs = prices.occurrence_costs
    count = 0
    rewards_an_edit = False
    # This is the hottest loop. Unsigned indices and arithmetic on flags spare it branches.
    for number in range(row["first_entry"], row["end_entry"]):
        entry = entries[np.uint64(number)]
        itemset = itemsets[np.uint64(entry["itemset"])]
        multiplier = multipliers[np.uint64(entry["itemset"])]
        absent = entry["deleted"] > 0
        # Count this transaction at half its original value, so that its edits do not shift the
        # price.
        utility_elsewhere = itemset["utility"] - entry["worth"] * (not absent)
        price = _price_at(multiplier, utility_elsewhere + (entry["full_worth"] >> 1), stiffness)
        whole = price * entry["full_worth"] - PINNED * entry["pinned"]
        aperiodic = (itemset["long_gaps"] > 0) | (itemset["support"] < itemset["min_support"])
        if (itemset["weight"] > 0) & (with_periods | (absent & aperiodic)):
            support, long, _ = effect_of_losing(
                tracker.live, tracker.slots, itemset, entry["slot"], tracker.totals[SPAN]
            )
            spare_support = itemset["support"] + absent - itemset["min_support"]
            has_no_other_gap = itemset["long_gaps"] == long * absent
            if has_no_other_gap and (long or spare_support < 100):
                share_lost = long - support / (1.0 + spare_support * spare_support)
                whole += multiplier["weight"] * share_lost
        cost = costs[np.uint64(count)]
        cost["cells"] = entry["cells"]
        cost["per_unit"] = price
        cost["whole"] = whole
        count += whole != 0
        rewards_an_edit |= whole < 0
    work_per_entry = 3 if with_periods else 1
    tracker.totals[WORK] += 8 + (row["end_entry"] - row["first_entry"]) * work_per_entry
    return count, rewards_an_edit


@lean_kernel
def _value_without(
    tracker: ItemsetTracker,
    prices: Prices,
    row: Records,
    occurrences: int,
    deleted: int,
    value_price: float,
) -> float:
    """Returns what the transaction is worth at the current prices if the `deleted` cells are gone.

    `deleted` is a bit mask. Other cells count as fully reduced wherever that pays. This also sets
    `prices.unit_cost` and `prices.deletion_cost` for that choice.
    """
    unit_cost = prices.unit_cost
    deletion_cost = prices.deletion_cost
    cells = tracker.cells
    first = row["first_cell"]
    count = row["end_cell"] - first
    value = 0.0
    for k in range(count):
        unit_cost[k] = value_price
        deletion_cost[k] = value_price * (abs(cells[first + k]["full_value"]) + 1)
        value += deletion_cost[k] * (~deleted >> k & 1)
    for number in range(occurrences):
        cost = prices.occurrence_costs[np.uint64(number)]
        if cost["cells"] & deleted == 0:
            value += cost["whole"]
            mask = cost["cells"]
            while mask:
                at = np.uint64(trailing_zeros(mask))
                mask &= mask - 1  # Clears the lowest bit.
                unit_cost[at] += cost["per_unit"]
                deletion_cost[at] += cost["whole"]
    for k in range(count):
        if unit_cost[k] < 0:
            reducible = cells[first + k]["full_value"] - cells[first + k]["least_value"]
            gain = -unit_cost[k] * reducible
            value += gain
            deletion_cost[k] += gain
    tracker.totals[WORK] += 8 + occurrences + count
    return value


@lean_kernel
def _best_deletions(
    tracker: ItemsetTracker,
    prices: Prices,
    row: Records,
    occurrences: int,
    current: int,
    value_price: float,
) -> int:
    """Returns a bit mask of the cells to delete: a greedy choice, or `current` if that is as good.

    On return, `prices.unit_cost` and `prices.deletion_cost` describe the chosen deletions.
    """
    count = row["end_cell"] - row["first_cell"]
    # The greedy choice starts with every cell restored.
    deleted = int64(0)
    cells_left = row["left"]
    for k in range(count):
        cells_left += current >> k & 1
    best = current
    best_value = -np.inf
    tried_current = False
    while True:
        value = _value_without(tracker, prices, row, occurrences, deleted, value_price)
        tried_current |= deleted == current
        if value > best_value:
            best = deleted
            best_value = value
        victim = -1
        lowest_cost = 0.0
        for k in range(count):
            if ~deleted >> k & 1 and prices.deletion_cost[k] < lowest_cost:
                victim = k
                lowest_cost = prices.deletion_cost[k]
        is_pinned = lowest_cost <= -PINNED / 2  # Only that is reason to empty a transaction.
        if victim < 0 or (cells_left == 1 and not is_pinned):
            break
        deleted |= 1 << victim
        cells_left -= 1
    if not tried_current:
        deleted = current
        if _value_without(tracker, prices, row, occurrences, current, value_price) >= best_value:
            best = current
    if best != deleted:  # The costs in `prices` are those of the mask that was tried last.
        _value_without(tracker, prices, row, occurrences, best, value_price)
    return best


@lean_kernel
def _edit_row(
    tracker: ItemsetTracker, prices: Prices, row: Records, settings: SweepSettings
) -> bool:
    """Gives one transaction its best edits at the current prices. Returns whether any changed."""
    cells = tracker.cells
    first = row["first_cell"]
    count = row["end_cell"] - first
    current = int64(0)  # A bit mask of the cells that are deleted now.
    for k in range(count):
        current |= int(cells[first + k]["taken"] == cells[first + k]["quantity"]) << k

    # The slow pricing of periods is only needed if the quick one asks for a new deletion.
    deleted = int64(0)
    rewards_an_edit = False
    for attempt in range(2):
        with_periods = attempt > 0
        occurrences, rewards_an_edit = _price_occurrences(
            tracker, prices, row, settings.stiffness, with_periods
        )
        if not rewards_an_edit:
            break
        deleted = _best_deletions(tracker, prices, row, occurrences, current, settings.value_price)
        if deleted & ~current == 0:
            break

    totals = tracker.totals
    score_before = totals[EXPOSED], totals[EMPTIED], totals[LOST]
    changed = False
    for k in range(count):
        cell = cells[first + k]
        prices.taken_before[k] = cell["taken"]
        if rewards_an_edit and deleted >> k & 1:
            taken = cell["quantity"]
        elif rewards_an_edit and prices.unit_cost[k] < 0:
            taken = cell["most_taken"]
        else:
            taken = int64(0)
        if taken != cell["taken"]:
            set_taken(tracker, first + k, taken)
            changed = True
    if settings.never_worse and (totals[EXPOSED], totals[EMPTIED], totals[LOST]) > score_before:
        for k in range(count):
            set_taken(tracker, first + k, prices.taken_before[k])
    return changed


@lean_kernel
def sweep(
    tracker: ItemsetTracker, prices: Prices, rows: Ints, settings: SweepSettings, number: int
) -> None:
    """Updates the prices, then edits the given transactions. `number` counts the sweeps.

    Transactions that have stopped changing skip some sweeps. One with more editable cells than a
    bit mask holds is skipped in all, and left to the functions in `routes`.
    """
    _update_prices(tracker.itemsets, prices.multipliers, settings)
    tracker.totals[WORK] += 2 * len(tracker.itemsets) + len(rows) // 4
    for at in range(len(rows)):
        row = tracker.rows[rows[at]]
        unchanged = prices.sweeps_unchanged[rows[at]] if number else 0
        prices.sweeps_unchanged[rows[at]] = unchanged + 1
        interval = min(1 + unchanged // 3, LONGEST_REST)
        is_due = (number + at) % interval == 0
        fits_a_mask = row["end_cell"] - row["first_cell"] <= MASK_BITS
        if is_due and fits_a_mask and _edit_row(tracker, prices, row, settings):
            prices.sweeps_unchanged[rows[at]] = 0
