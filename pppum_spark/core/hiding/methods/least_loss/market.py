"""Shares out slack by prices: an augmented Lagrangian, solved one transaction at a time.

Each sensitive itemset pays for utility that leaves it, and each harmless one charges for it. Prices
move until the secrets are just under min-utility and the harmless itemsets just above. A harmless
itemset's price is capped, and the cap falls with its shortfall, so hopeless ones are given up.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pppum_spark.core.data.jit import Ints, inline_kernel, int64, lean_kernel
from pppum_spark.core.hiding.methods.tracker import (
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

PINNED = 1e9
STEP = 0.7  # How much of the way to its wanted level a price moves in a sweep.
LONGEST_REST = 6  # A settled transaction trades at least once in this many sweeps.
HEAVIEST = 30  # An itemset that cannot be saved must not outbid all others for ever.
_F64 = np.float64
QUOTE = record_type(price=_F64, aim=_F64, lowest=_F64, highest=_F64, hope=_F64)
# What an entry is worth to its itemset: `price` per unit of value, and `stake` as a whole.
BID = record_type(cells=np.int64, price=_F64, stake=_F64)


class Terms(NamedTuple):
    """Prices are in itemsets per unit of utility."""

    stiffness: float  # How fast a price follows a shortfall.
    patience: float  # The shortfall at which a harmless itemset is half given up.
    safety: float  # How far past its threshold each itemset aims.
    value_price: float
    ratchet: bool  # Whether to undo any trade that exposes a secret or loses an itemset.


class Market(NamedTuple):
    quotes: Records  # By itemset.
    bids: Records  # For the transaction at hand.
    slope: np.ndarray  # By cell of that transaction: the price of its value,
    stake: np.ndarray  # and what deleting it would forfeit.
    before: Ints
    quiet: Ints  # By row: sweeps since it last changed.


def market_for(board: ItemsetTracker) -> Market:
    entries = int((board.rows["end_entry"] - board.rows["first_entry"]).max(initial=0))
    return Market(
        np.zeros(len(board.itemsets), QUOTE),
        np.zeros(entries + 1, BID),
        np.zeros(MASK_BITS),
        np.zeros(MASK_BITS),
        np.zeros(MASK_BITS, np.int64),
        np.zeros(len(board.rows), np.int64),
    )


@inline_kernel
def _price_at(quote: Records, utility: float, stiffness: float) -> float:
    price = quote["aim"] - stiffness * utility
    price = price if price > quote["lowest"] else quote["lowest"]
    return float(price if price < quote["highest"] else quote["highest"])


@lean_kernel
def _update_quotes(itemsets: Records, quotes: Records, terms: Terms) -> None:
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
    board: ItemsetTracker, market: Market, row: Records, stiffness: float, careful: bool
) -> tuple[int, bool]:
    """Returns the number of bids, and whether any secret presses for an edit.

    Only careful bids count what an occurrence means for periods and support, which is slow.
    """
    entries, itemsets, quotes, bids = board.entries, board.itemsets, market.quotes, market.bids
    count, pressed = 0, False
    for number in range(row["first_entry"], row["end_entry"]):
        entry = entries[np.uint64(number)]
        owner, absent = np.uint64(entry["itemset"]), entry["deleted"] > 0
        itemset, quote = itemsets[owner], quotes[owner]
        # Halfway between having this entry and lacking it, whichever holds now.
        utility = itemset["utility"] - entry["worth"] * (not absent) + (entry["full_worth"] >> 1)
        price = _price_at(quote, utility, stiffness)
        stake = price * entry["full_worth"] - PINNED * entry["pinned"]
        aperiodic = (itemset["long_gaps"] > 0) | (itemset["support"] < itemset["min_support"])
        if (itemset["weight"] > 0) & (careful | (absent & aperiodic)):
            support, long, _ = effect_of_losing(
                board.live, board.slots, itemset, entry["slot"], board.totals[SPAN]
            )
            spare = itemset["support"] + absent - itemset["min_support"]
            if itemset["long_gaps"] == long * absent and (long or spare < 100):
                stake += quote["hope"] * (long - support / (1.0 + spare * spare))
        bid = bids[np.uint64(count)]
        bid["cells"], bid["price"], bid["stake"] = entry["cells"], price, stake
        count += stake != 0
        pressed |= stake < 0
    board.totals[WORK] += 8 + (row["end_entry"] - row["first_entry"]) * (1 + 2 * careful)
    return count, pressed


@lean_kernel
def _appraise(
    board: ItemsetTracker, market: Market, row: Records, bids: int, deleted: int, value_price: float
) -> float:
    """The transaction's value to all bidders, without the `deleted` cells and at its best
    reductions. Leaves each cell's slope and stake.
    """
    slope, stake, cells = market.slope, market.stake, board.cells
    first, count, value = row["first_cell"], row["end_cell"] - row["first_cell"], 0.0
    for k in range(count):
        slope[k], stake[k] = value_price, value_price * (cells[first + k]["full_value"] + 1)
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
    board.totals[WORK] += 8 + bids + count
    return value


@lean_kernel
def _best_deletions(
    board: ItemsetTracker, market: Market, row: Records, bids: int, present: int, value_price: float
) -> int:
    """The present deletions or a greedy choice, whichever is worth more; last to be appraised."""
    count = row["end_cell"] - row["first_cell"]
    best, best_value, deleted, left = present, -np.inf, int64(0), row["left"]
    for k in range(count):
        left += present >> k & 1
    met_present = False
    while True:
        value = _appraise(board, market, row, bids, deleted, value_price)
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
        if _appraise(board, market, row, bids, present, value_price) >= best_value:
            best = present
    if best != deleted:
        _appraise(board, market, row, bids, best, value_price)
    return best


@lean_kernel
def _trade(board: ItemsetTracker, market: Market, row: Records, terms: Terms) -> bool:
    """Gives one transaction its best edits at today's prices. Returns whether any changed."""
    cells, first, count = board.cells, row["first_cell"], row["end_cell"] - row["first_cell"]
    present, deleted, changed, pressed = int64(0), int64(0), False, False
    for k in range(count):
        present |= int(cells[first + k]["taken"] == cells[first + k]["quantity"]) << k
    for attempt in range(2):
        bids, pressed = _collect_bids(board, market, row, terms.stiffness, attempt > 0)
        if not pressed:
            break
        deleted = _best_deletions(board, market, row, bids, present, terms.value_price)
        if deleted & ~present == 0:
            break
    totals = board.totals
    score = totals[EXPOSED], totals[EMPTIED], totals[LOST]
    for k in range(count):
        cell = cells[first + k]
        market.before[k] = cell["taken"]
        taken = cell["quantity"] if deleted >> k & 1 else cell["most_taken"] * (market.slope[k] < 0)
        if taken * pressed != cell["taken"]:
            set_taken(board, first + k, taken * pressed)
            changed = True
    if terms.ratchet and (totals[EXPOSED], totals[EMPTIED], totals[LOST]) > score:
        for k in range(count):
            set_taken(board, first + k, market.before[k])
    return changed


@lean_kernel
def sweep(board: ItemsetTracker, market: Market, rows: Ints, terms: Terms, number: int) -> None:
    """Updates the prices, then lets each transaction trade. Huge ones are left to exact moves."""
    _update_quotes(board.itemsets, market.quotes, terms)
    board.totals[WORK] += 2 * len(board.itemsets) + len(rows) // 4
    for at in range(len(rows)):
        row, quiet = board.rows[rows[at]], market.quiet[rows[at]] if number else 0
        rest = min(1 + quiet // 3, LONGEST_REST)
        market.quiet[rows[at]] = quiet + 1
        tradable = row["end_cell"] - row["first_cell"] <= MASK_BITS
        if (number + at) % rest == 0 and tradable and _trade(board, market, row, terms):
            market.quiet[rows[at]] = 0
