"""The moves of the local search, each of which changes the current plan in one way.

A move may leave secrets exposed. `Planner.attempt` hides them again and judges the result. A secret
is hidden by one of two routes: its utility, or its periods (a long gap or too little support).
"""

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, members, scrambled
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods import tracker as t
from pppum_spark.core.methods.least_loss import market, routes
from pppum_spark.core.methods.least_loss.planner import CALL, Planner

SWEEPS, LOCAL_SWEEPS = 100, 20
# Each run of the market takes the next pair of stiffness and patience (see `market.Terms`).
# Patience is given as a share of min-utility.
# No one pair suits both dense and sparse data.
TEMPERS = ((0.04, 0.2), (0.1, 0.05), (0.015, 0.5), (0.04, 0.05), (0.1, 0.3))
FINAL_PATIENCE, RATCHET_FROM = 0.02, 0.8
PART_TEMPER, PART_PATIENCE = (0.08, 0.2), 0.1


def all_by_utility(planner: Planner) -> None:
    """Makes the first plan, by letting the market lower every secret's utility."""
    rebalance(planner, -1)


def near_the_floors(planner: Planner, later: float) -> None:
    """Plans a part of a table. The more of it comes `later`, the more patient the market stays."""
    rows = _rows_of(planner, planner.secrets)
    _balance(planner, rows, _sweeps(planner, rows), *PART_TEMPER, PART_PATIENCE * later**0.5)


def rebalance(planner: Planner, number: int) -> None:
    """Runs the market on all transactions that hold a secret, with settings chosen by `number`.

    Deletions that hide a secret by its periods are kept.
    """
    for secret in planner.secrets:
        _pin(planner, secret)
    rows = _rows_of(planner, planner.secrets)
    _balance(planner, rows, _sweeps(planner, rows), *TEMPERS[(number + 1) % len(TEMPERS)])


def _sweeps(planner: Planner, rows: Ints) -> int:
    records = planner.tracker.rows
    per_sweep = int((records["end_entry"] - records["first_entry"] + 8)[rows].sum())
    affordable = int(planner.work * (1 - planner.spent) / per_sweep)
    return max(LOCAL_SWEEPS, min(SWEEPS, affordable, len(rows)))


def worth_rerouting(planner: Planner) -> list[int]:
    """Returns the secrets that may be cheaper to hide by the other route, likeliest first."""
    itemsets = planner.itemsets
    lost = np.flatnonzero((itemsets["weight"] > 0) & ~itemsets["minable"])
    lost_with = np.zeros(len(planner.problem.sil.max_period))
    start = joined([itemsets["first_item"], ints([len(planner.tracker.items)])])
    lengths = np.diff(start)[lost]
    np.add.at(
        lost_with,
        planner.tracker.items[members(start, lost)],
        np.repeat(itemsets["weight"][lost], lengths),
    )
    hopes = {}
    for secret in planner.secrets:
        nearby = lost_with[planner.items_of(secret)].sum()
        if _is_aperiodic(planner, secret):
            hopes[secret] = nearby / 1000 if nearby or planner.is_small(0.001) else -1
        else:
            cost = planner.kept_supersets(secret)
            pressure = -planner.market.quotes["price"][secret] * itemsets["min_utility"][secret]
            hopes[secret] = (pressure + 0.01) / (1 + cost) if cost <= nearby else -1
    return sorted((secret for secret in hopes if hopes[secret] >= 0), key=lambda s: -hopes[s])


def reroute(planner: Planner, secret: int) -> None:
    """Undoes one secret's edits, switches its route, and runs the market on its transactions."""
    was_aperiodic, rows = _is_aperiodic(planner, secret), _undo(planner, secret)
    if not was_aperiodic and planner.itemsets["minable"][secret]:
        planner.break_periods(secret)
    _pin(planner, secret)
    _balance(planner, rows, LOCAL_SWEEPS, *TEMPERS[0])


def replan(planner: Planner, secret: int) -> None:
    """Undoes one secret's edits, and runs the market on its transactions."""
    rows = _undo(planner, secret)
    _pin(planner, secret)
    _balance(planner, rows, LOCAL_SWEEPS, *TEMPERS[0])


def _undo(planner: Planner, secret: int) -> Ints:
    """Restores a secret's cells, and returns its rows. The other secrets' gaps get pinned first."""
    rows = _rows_of(planner, [secret])
    cell_start = joined([planner.tracker.rows["first_cell"], ints([len(planner.cells)])])
    cells = members(cell_start, rows)
    for other in planner.secrets:
        _pin(planner, other)
    cells = cells[np.isin(planner.cells["item"][cells], planner.items_of(secret))]
    t.set_all(planner.tracker, cells, np.zeros_like(cells))
    return rows


def lost_nearest_first(planner: Planner) -> list[int]:
    """Returns the lost harmless itemsets: the heaviest first, then those nearest to minable."""
    itemsets = planner.itemsets
    lost = np.flatnonzero((itemsets["weight"] > 0) & ~itemsets["minable"])
    shortfall = (itemsets["min_utility"] - itemsets["utility"])[lost]
    order = np.lexsort((shortfall, itemsets["long_gaps"][lost] > 0, -itemsets["weight"][lost]))
    return list(lost[order].tolist())


def revive(planner: Planner, harmless: int) -> None:
    """Restores a lost itemset, then hides what that exposes while giving it extra weight."""
    record = planner.itemsets[harmless]
    routes.revive(planner.tracker, harmless)
    if record["minable"]:
        favour = int(record["weight"]) + 3
        record["weight"] += favour
        planner.repair()
        record["weight"] -= favour
        planner.tracker.totals[t.LOST] -= favour * (not record["minable"])


def _is_aperiodic(planner: Planner, secret: int) -> bool:
    """Whether the secret is hidden by its periods: too long a gap, or too little support."""
    record = planner.itemsets[secret]
    return bool(record["long_gaps"] or record["support"] < record["min_support"])


def _pin(planner: Planner, secret: int) -> None:
    """Marks the deletions that hide a secret by its periods, so that the market keeps them.

    If the secret is no longer hidden that way, its marks are cleared.
    """
    record, aperiodic = planner.itemsets[secret], _is_aperiodic(planner, secret)
    if not aperiodic and not record["pinned"]:
        return
    slots, live = planner.slots_of(secret)
    pinned, places = ~live & aperiodic, planner.tracker.slots[slots]
    if record["long_gaps"]:
        edges = joined([ints([0]), places["position"][live], ints([planner.extent.span])])
        widest = int(np.argmax(np.diff(edges)))
        pinned &= (places["position"] >= edges[widest]) & (places["position"] <= edges[widest + 1])
    record["pinned"], planner.tracker.entries["pinned"][places["entry"]] = aperiodic, pinned
    planner.charge(CALL + len(slots))


def _rows_of(planner: Planner, secrets: list[int]) -> Ints:
    chosen = np.zeros(len(planner.tracker.rows), dtype=np.bool_)
    for record in planner.itemsets[secrets]:
        chosen[planner.tracker.slots["row"][record["first_slot"] : record["end_slot"]]] = True
    return np.flatnonzero(chosen)


def _balance(
    planner: Planner, rows: Ints, sweeps: int, stiffness: float, patience: float, lenient: float = 0
) -> None:
    """Runs the market on the given rows for a number of sweeps.

    Stiffness rises and patience falls as it goes, so each itemset ends clearly kept or given up.
    A `lenient` run ends at that patience instead, and without the ratchet.
    """
    tracker, typical_edit, value_price = planner.tracker, planner.typical_edit, planner.value_price
    scale = max(typical_edit, planner.problem.thresholds.least_utility(planner.extent))
    # Shuffle the rows, so that the edits do not all fall in one stretch of time. Short runs of rows
    # stay together, which is kinder to the processor's cache.
    run = 1 + len(rows) // 4000
    order = scrambled(np.arange(len(rows)) // run + planner.attempts * len(tracker.rows))
    rows = rows[np.argsort(order, kind="stable")]
    for number, progress in enumerate(np.linspace(0, 1, sweeps).tolist()):
        planner.follow_the_total()
        ratchet = progress >= RATCHET_FROM and not lenient
        if ratchet:
            planner.repair()
        wanted = value_price * (1.3 if planner.is_over_allowance else 0.9)
        value_price = max(planner.value_price, min(wanted, planner.excess_price))
        terms = market.Terms(
            stiffness=stiffness * 10**progress / (typical_edit * scale),
            patience=scale * patience * ((lenient or FINAL_PATIENCE) / patience) ** progress,
            safety=min(typical_edit + 0.002 * scale, 0.05 * scale),
            value_price=value_price,
            ratchet=ratchet,
        )
        market.sweep(tracker, planner.market, rows, terms, number)
        planner.charge(CALL)
