"""The *market* decides which transactions to edit by putting a price on each itemset's utility.

A secret has a negative price, so removing its utility is rewarded. A harmless itemset has a
positive price when it is near min-utility, so removing its utility costs. In a *sweep*, prices are
updated and then each transaction *trades*: it takes the edits that pay best at those prices. Over
many sweeps, the secrets end just under min-utility and the harmless itemsets stay above it.

A harmless itemset's price has a cap, which falls with its shortfall below min-utility, so
hopeless ones are given up. In optimization terms this is an augmented Lagrangian method, solved one
transaction at a time.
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
STEP = 0.7  # How much of the way to its wanted level a price moves in a sweep.
LONGEST_REST = 6  # A transaction that has stopped changing still trades once in this many sweeps.
HEAVIEST = 30  # Caps weights, so that an itemset that cannot be saved does not outbid all others.
_F64 = np.float64
# An itemset's quote. Its price at utility u is `aim - stiffness * u`, kept between `lowest` and
# `highest`. `hope` is its capped weight, discounted by its shortfall.
QUOTE = record_type(price=_F64, aim=_F64, lowest=_F64, highest=_F64, hope=_F64)
# A bid says what one occurrence is worth to its itemset: `price` for each unit of value, and
# `stake` for the whole occurrence. `cells` is a bit mask of the cells that it uses.
BID = record_type(cells=np.int64, price=_F64, stake=_F64)


class Terms(NamedTuple):
    """The settings of one sweep. Prices are measured in lost itemsets per unit of utility."""

    stiffness: float  # How much a price changes for each unit of utility off target.
    patience: float  # The shortfall at which a harmless itemset is half given up.
    safety: float  # How far past its threshold each itemset aims.
    # The cost of removing a unit of value, whichever itemsets it belongs to.
    value_price: float
    ratchet: bool  # Whether to undo any trade that exposes a secret or loses an itemset.


class Market(NamedTuple):
    """The itemsets' prices, and scratch space for the transaction that is trading."""

    quotes: Records  # One per itemset.
    bids: Records  # The bids on the transaction that is trading.
    slope: np.ndarray  # For each of its cells, the cost of removing one unit of value.
    stake: np.ndarray  # For each of its cells, the cost of deleting the cell.
    # For each of its cells, the quantity taken before the trade, for undoing it.
    before: Ints
    quiet: Ints  # For each transaction, the number of sweeps since it last changed.


def market_for(tracker: ItemsetTracker) -> Market:
    entries = int((tracker.rows["end_entry"] - tracker.rows["first_entry"]).max(initial=0))
    return Market(
        np.zeros(len(tracker.itemsets), QUOTE),
        np.zeros(entries + 1, BID),
        np.zeros(MASK_BITS),
        np.zeros(MASK_BITS),
        np.zeros(MASK_BITS, np.int64),
        np.zeros(len(tracker.rows), np.int64),
    )


@inline_kernel
def _price_at(quote: Records, utility: float, stiffness: float) -> float:
    price = quote["aim"] - stiffness * utility
    price = price if price > quote["lowest"] else quote["lowest"]
    return float(price if price < quote["highest"] else quote["highest"])


@lean_kernel
def _update_quotes(itemsets: Records, quotes: Records, terms: Terms) -> None:
    """Moves each price toward the level that the itemset's distance from its target calls for."""
    for number in range(len(itemsets)):
        itemset, quote = itemsets[number], quotes[number]
        target = itemset["min_utility"] + (terms.safety if itemset["weight"] else -terms.safety)
        if itemset["weight"]:
            shortfall = max(0, itemset["min_utility"] - itemset["utility"])
            hope = terms.patience / (shortfall + terms.patience)
            periodic = itemset["long_gaps"] == 0 and itemset["support"] >= itemset["min_support"]
            quote["hope"] = min(itemset["weight"], HEAVIEST) * hope
            quote["highest"] = quote["hope"] * hope / terms.patience * periodic
        else:
            pressing = itemset["secret"] and not itemset["pinned"]
            quote["lowest"] = -np.inf if pressing else 0.0
        quote["aim"] = quote["price"] + terms.stiffness * target
        wanted = _price_at(quote, itemset["utility"], terms.stiffness)
        quote["price"] += (wanted - quote["price"]) * STEP
        quote["aim"] = quote["price"] + terms.stiffness * target


@lean_kernel
def _collect_bids(
    tracker: ItemsetTracker, market: Market, row: Records, stiffness: float, careful: bool
) -> tuple[int, bool]:
    """Collects the bids of the itemsets in one transaction.

    Returns their number, and whether any of them asks for an edit. With `careful`, bids also count
    what losing the occurrence would do to periods and support, which is slow.
    """
    entries, itemsets, quotes, bids = tracker.entries, tracker.itemsets, market.quotes, market.bids
    count, pressed = 0, False
    for number in range(row["first_entry"], row["end_entry"]):
        entry = entries[np.uint64(number)]
        owner, absent = np.uint64(entry["itemset"]), entry["deleted"] > 0
        itemset, quote = itemsets[owner], quotes[owner]
        # Count this transaction at half its original value, so its own edits do not shift the
        # price.
        utility = itemset["utility"] - entry["worth"] * (not absent) + (entry["full_worth"] >> 1)
        price = _price_at(quote, utility, stiffness)
        stake = price * entry["full_worth"] - PINNED * entry["pinned"]
        aperiodic = (itemset["long_gaps"] > 0) | (itemset["support"] < itemset["min_support"])
        if (itemset["weight"] > 0) & (careful | (absent & aperiodic)):
            support, long, _ = effect_of_losing(
                tracker.live, tracker.slots, itemset, entry["slot"], tracker.totals[SPAN]
            )
            spare = itemset["support"] + absent - itemset["min_support"]
            if itemset["long_gaps"] == long * absent and (long or spare < 100):
                stake += quote["hope"] * (long - support / (1.0 + spare * spare))
        bid = bids[np.uint64(count)]
        bid["cells"], bid["price"], bid["stake"] = entry["cells"], price, stake
        count += stake != 0
        pressed |= stake < 0
    tracker.totals[WORK] += 8 + (row["end_entry"] - row["first_entry"]) * (1 + 2 * careful)
    return count, pressed


@lean_kernel
def _appraise(
    tracker: ItemsetTracker,
    market: Market,
    row: Records,
    bids: int,
    deleted: int,
    value_price: float,
) -> float:
    """Returns what the transaction is worth to all bidders if the `deleted` cells are gone.

    `deleted` is a bit mask. Other cells count as fully reduced wherever that pays. This also sets
    `market.slope` and `market.stake` for that choice.
    """
    slope, stake, cells = market.slope, market.stake, tracker.cells
    first, count, value = row["first_cell"], row["end_cell"] - row["first_cell"], 0.0
    for k in range(count):
        slope[k], stake[k] = value_price, value_price * (abs(cells[first + k]["full_value"]) + 1)
        value += stake[k] * (~deleted >> k & 1)
    for number in range(bids):
        bid = market.bids[np.uint64(number)]
        if bid["cells"] & deleted == 0:
            value, members = value + bid["stake"], bid["cells"]
            while members:
                at, members = np.uint64(trailing_zeros(members)), members & members - 1
                slope[at] += bid["price"]
                stake[at] += bid["stake"]
    for k in range(count):
        if slope[k] < 0:
            gain = -slope[k] * (cells[first + k]["full_value"] - cells[first + k]["least_value"])
            value, stake[k] = value + gain, stake[k] + gain
    tracker.totals[WORK] += 8 + bids + count
    return value


@lean_kernel
def _best_deletions(
    tracker: ItemsetTracker,
    market: Market,
    row: Records,
    bids: int,
    present: int,
    value_price: float,
) -> int:
    """Returns a bit mask of the cells to delete: a greedy choice, or `present` if that is as good.

    On return, `market.slope` and `market.stake` describe the chosen deletions.
    """
    count = row["end_cell"] - row["first_cell"]
    best, best_value, deleted, left = present, -np.inf, int64(0), row["left"]
    for k in range(count):
        left += present >> k & 1
    met_present = False
    while True:
        value = _appraise(tracker, market, row, bids, deleted, value_price)
        met_present |= deleted == present
        if value > best_value:
            best, best_value = deleted, value
        victim, lowest = -1, 0.0
        for k in range(count):
            if ~deleted >> k & 1 and market.stake[k] < lowest:
                victim, lowest = k, market.stake[k]
        if victim < 0 or (left == 1 and lowest > -PINNED / 2):
            break
        deleted, left = deleted | 1 << victim, left - 1
    if not met_present:
        deleted = present
        if _appraise(tracker, market, row, bids, present, value_price) >= best_value:
            best = present
    if best != deleted:
        _appraise(tracker, market, row, bids, best, value_price)
    return best


@lean_kernel
def _trade(tracker: ItemsetTracker, market: Market, row: Records, terms: Terms) -> bool:
    """Gives one transaction its best edits at the current prices. Returns whether any changed."""
    cells, first, count = tracker.cells, row["first_cell"], row["end_cell"] - row["first_cell"]
    present, deleted, changed, pressed = int64(0), int64(0), False, False
    for k in range(count):
        present |= int(cells[first + k]["taken"] == cells[first + k]["quantity"]) << k
    for attempt in range(2):
        bids, pressed = _collect_bids(tracker, market, row, terms.stiffness, attempt > 0)
        if not pressed:
            break
        deleted = _best_deletions(tracker, market, row, bids, present, terms.value_price)
        if deleted & ~present == 0:
            break
    totals = tracker.totals
    score = totals[EXPOSED], totals[EMPTIED], totals[LOST]
    for k in range(count):
        cell = cells[first + k]
        market.before[k] = cell["taken"]
        taken = cell["quantity"] if deleted >> k & 1 else cell["most_taken"] * (market.slope[k] < 0)
        if taken * pressed != cell["taken"]:
            set_taken(tracker, first + k, taken * pressed)
            changed = True
    if terms.ratchet and (totals[EXPOSED], totals[EMPTIED], totals[LOST]) > score:
        for k in range(count):
            set_taken(tracker, first + k, market.before[k])
    return changed


@lean_kernel
def sweep(tracker: ItemsetTracker, market: Market, rows: Ints, terms: Terms, number: int) -> None:
    """Updates the prices, then lets the given transactions trade. `number` counts the sweeps.

    Transactions that have stopped changing skip some sweeps. One with more editable cells than a
    bit mask holds never trades, and is left to the functions in `routes`.
    """
    _update_quotes(tracker.itemsets, market.quotes, terms)
    tracker.totals[WORK] += 2 * len(tracker.itemsets) + len(rows) // 4
    for at in range(len(rows)):
        row, quiet = tracker.rows[rows[at]], market.quiet[rows[at]] if number else 0
        rest = min(1 + quiet // 3, LONGEST_REST)
        market.quiet[rows[at]] = quiet + 1
        tradable = row["end_cell"] - row["first_cell"] <= MASK_BITS
        if (number + at) % rest == 0 and tradable and _trade(tracker, market, row, terms):
            market.quiet[rows[at]] = 0
