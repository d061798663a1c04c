"""The changes that the local search tries, each of which alters the current plan in one way.

A change may leave secrets exposed. `Planner.attempt` hides them again and judges the result. A
secret is hidden by one of two routes: its utility, or its periods (a long gap or too little
support).
"""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, members, scrambled
from pppum_spark.core.data.jit import Floats, Ints
from pppum_spark.core.methods.least_loss import pricing, routes
from pppum_spark.core.methods.least_loss.planner import CALL, Planner
from pppum_spark.core.methods.tracker import LOST, lost_itemsets, set_all


class Schedule(NamedTuple):
    """How `pricing.SweepSettings` change over a run of sweeps.

    Stiffness rises tenfold and patience falls, so each itemset ends clearly kept or given up.
    """

    stiffness: float
    patience: float  # Both of these are shares of min-utility.
    final_patience: float = 0.02
    ends_hidden: bool = True  # Whether the last sweeps repair the plan and never worsen it.


# Each run takes the next of these, since none suits both dense and sparse data.
SCHEDULES = (
    Schedule(stiffness=0.04, patience=0.2),
    Schedule(stiffness=0.1, patience=0.05),
    Schedule(stiffness=0.015, patience=0.5),
    Schedule(stiffness=0.04, patience=0.05),
    Schedule(stiffness=0.1, patience=0.3),
)
MOST_SWEEPS = 100
FEWEST_SWEEPS = 20
NEVER_WORSE_FROM = 0.8  # The share of a run after which its last sweeps begin.


def all_by_utility(planner: Planner) -> None:
    """Makes the first plan, by letting the prices lower every secret's utility."""
    _price_all(planner, SCHEDULES[0])


def near_the_floors(planner: Planner, later: float) -> None:
    """Plans a part of a table. The more of the table comes `later`, the less is given up now."""
    final_patience = 0.1 * later**0.5
    schedule = Schedule(0.08, 0.2, final_patience, ends_hidden=False)
    rows = _rows_of(planner, planner.secrets)
    _run_sweeps(planner, rows, _affordable_sweeps(planner, rows), schedule)


def rebalance(planner: Planner, round_number: int) -> None:
    """Prices everything again, on the next schedule."""
    _price_all(planner, SCHEDULES[(round_number + 1) % len(SCHEDULES)])


def _price_all(planner: Planner, schedule: Schedule) -> None:
    """Sweeps all transactions that hold a secret. Deletions that hide one by its periods stay."""
    for secret in planner.secrets:
        _pin(planner, secret)
    rows = _rows_of(planner, planner.secrets)
    _run_sweeps(planner, rows, _affordable_sweeps(planner, rows), schedule)


def _affordable_sweeps(planner: Planner, rows: Ints) -> int:
    records = planner.tracker.rows
    work_per_sweep = int((records["end_entry"] - records["first_entry"] + 8)[rows].sum())
    work_left = planner.work * (1 - planner.spent)
    affordable = int(work_left / work_per_sweep)
    return max(FEWEST_SWEEPS, min(MOST_SWEEPS, affordable, len(rows)))


def worth_rerouting(planner: Planner) -> list[int]:
    """Returns the secrets that may be cheaper to hide by the other route, likeliest first."""
    lost_with_item = _lost_weight_by_item(planner)
    promise = {}
    for secret in planner.secrets:
        lost_nearby = lost_with_item[planner.items_of(secret)].sum()
        if _is_aperiodic(planner, secret):
            if lost_nearby or planner.is_small(0.001):
                promise[secret] = lost_nearby / 1000
            continue
        cost_by_periods = planner.kept_supersets(secret)
        price = planner.prices.multipliers["price"][secret]
        cost_by_utility = -price * planner.itemsets["min_utility"][secret]
        if cost_by_periods <= lost_nearby:
            promise[secret] = (cost_by_utility + 0.01) / (1 + cost_by_periods)
    promising = [secret for secret in promise if promise[secret] >= 0]
    return sorted(promising, key=lambda secret: -promise[secret])


def _lost_weight_by_item(planner: Planner) -> Floats:
    """For each item, the weight of the lost itemsets that hold it."""
    tracker = planner.tracker
    lost = lost_itemsets(tracker)
    item_start = joined([tracker.itemsets["first_item"], ints([len(tracker.items)])])
    items = tracker.items[members(item_start, lost)]
    weights = np.repeat(tracker.itemsets["weight"][lost], np.diff(item_start)[lost])
    weight_by_item = np.zeros(len(planner.problem.sil.max_period))
    np.add.at(weight_by_item, items, weights)
    return weight_by_item


def reroute(planner: Planner, secret: int) -> None:
    """Undoes one secret's edits, switches its route, and sweeps its transactions."""
    was_aperiodic = _is_aperiodic(planner, secret)
    rows = _undo(planner, secret)
    if not was_aperiodic and planner.itemsets["minable"][secret]:
        planner.break_periods(secret)
    _pin(planner, secret)
    _run_sweeps(planner, rows, FEWEST_SWEEPS, SCHEDULES[0])


def replan(planner: Planner, secret: int) -> None:
    """Undoes one secret's edits, and sweeps its transactions."""
    rows = _undo(planner, secret)
    _pin(planner, secret)
    _run_sweeps(planner, rows, FEWEST_SWEEPS, SCHEDULES[0])


def _undo(planner: Planner, secret: int) -> Ints:
    """Restores a secret's cells, and returns its rows. The other secrets' gaps get pinned first."""
    for other in planner.secrets:
        _pin(planner, other)
    rows = _rows_of(planner, [secret])
    cell_start = joined([planner.tracker.rows["first_cell"], ints([len(planner.cells)])])
    cells = members(cell_start, rows)
    cells = cells[np.isin(planner.cells["item"][cells], planner.items_of(secret))]
    set_all(planner.tracker, cells, np.zeros_like(cells))
    return rows


def lost_nearest_first(planner: Planner) -> list[int]:
    """Returns the lost harmless itemsets: the heaviest first, then those nearest to minable."""
    lost = lost_itemsets(planner.tracker)
    records = planner.itemsets[lost]
    shortfall = records["min_utility"] - records["utility"]
    order = np.lexsort((shortfall, records["long_gaps"] > 0, -records["weight"]))
    return list(lost[order].tolist())


def revive(planner: Planner, harmless: int) -> None:
    """Restores a lost itemset, then hides what that exposes while giving it extra weight."""
    record = planner.itemsets[harmless]
    routes.revive(planner.tracker, harmless)
    if not record["minable"]:
        return
    extra_weight = int(record["weight"]) + 3
    record["weight"] += extra_weight
    planner.repair()
    record["weight"] -= extra_weight
    if not record["minable"]:  # The repair lost it again, and counted the extra weight.
        planner.tracker.totals[LOST] -= extra_weight


def _is_aperiodic(planner: Planner, secret: int) -> bool:
    """Whether the secret is hidden by its periods: too long a gap, or too little support."""
    record = planner.itemsets[secret]
    return bool(record["long_gaps"] or record["support"] < record["min_support"])


def _pin(planner: Planner, secret: int) -> None:
    """Marks the deletions that hide a secret by its periods, so that the sweeps keep them.

    If the secret is no longer hidden that way, its marks are cleared.
    """
    record = planner.itemsets[secret]
    aperiodic = _is_aperiodic(planner, secret)
    if not aperiodic and not record["pinned"]:
        return
    slot_numbers, live = planner.slots_of(secret)
    slots = planner.tracker.slots[slot_numbers]
    pinned = ~live & aperiodic
    if record["long_gaps"]:  # Only the deletions in the widest gap are needed.
        position = slots["position"]
        edges = joined([ints([0]), position[live], ints([planner.extent.span])])
        widest = int(np.argmax(np.diff(edges)))
        pinned &= (position >= edges[widest]) & (position <= edges[widest + 1])
    record["pinned"] = aperiodic
    planner.tracker.entries["pinned"][slots["entry"]] = pinned
    planner.charge(CALL + len(slots))


def _rows_of(planner: Planner, secrets: list[int]) -> Ints:
    row_of_slot = planner.tracker.slots["row"]
    holds_one = np.zeros(len(planner.tracker.rows), dtype=np.bool_)
    for record in planner.itemsets[secrets]:
        holds_one[row_of_slot[record["first_slot"] : record["end_slot"]]] = True
    return np.flatnonzero(holds_one)


def _shuffled(planner: Planner, rows: Ints) -> Ints:
    """Mixes the rows anew for each attempt, so that the edits do not all fall close in time."""
    run_length = 1 + len(rows) // 4000  # Short runs stay together, for the processor's cache.
    run = np.arange(len(rows)) // run_length
    draw = scrambled(run + planner.attempts * len(planner.tracker.rows))
    return rows[np.argsort(draw, kind="stable")]


def _run_sweeps(planner: Planner, rows: Ints, sweeps: int, schedule: Schedule) -> None:
    rows = _shuffled(planner, rows)
    typical_edit = planner.typical_edit
    scale = max(typical_edit, planner.problem.thresholds.least_utility(planner.extent))
    fall_in_patience = schedule.final_patience / schedule.patience
    value_price = planner.value_price
    for number, progress in enumerate(np.linspace(0, 1, sweeps).tolist()):
        planner.follow_the_total()
        never_worse = schedule.ends_hidden and progress >= NEVER_WORSE_FROM
        if never_worse:
            planner.repair()
        # Value gets dearer for as long as the plan removes more than its allowance.
        wanted_price = value_price * (1.3 if planner.is_over_allowance else 0.9)
        value_price = max(planner.value_price, min(wanted_price, planner.excess_price))
        settings = pricing.SweepSettings(
            stiffness=schedule.stiffness * 10**progress / (typical_edit * scale),
            patience=scale * schedule.patience * fall_in_patience**progress,
            margin=min(typical_edit + 0.002 * scale, 0.05 * scale),
            value_price=value_price,
            never_worse=never_worse,
        )
        pricing.sweep(planner.tracker, planner.prices, rows, settings, number)
        planner.charge(CALL)
