"""One step of a plan: sets up the kernel for some quotas, and lists the edits that it made."""

import hashlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import (
    find,
    grouped,
    ints,
    joined,
    members,
    row_of_each,
    row_sums,
    starts,
)
from pppum_spark.core.data.baskets import Baskets, project
from pppum_spark.core.data.jit import Floats, Ints
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.evaluation.memory_budget import cells_to_list, check_cells
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, itemset_of
from pppum_spark.core.parting import kernel as k


class Demand(NamedTuple):
    """A quota, with all that the kernel needs to know of its secret.

    The secret occurs where each of its `groups` has an item. A plain itemset has groups of one.
    """

    groups: Sequence[Itemset]
    rows: Ints
    ceiling: int
    counts: bool = False

    @property
    def itemset(self) -> Itemset | None:
        """Set if this is a quota on the utility of a plain itemset, which any method can meet."""
        is_plain = not self.counts and all(len(group) == 1 for group in self.groups)
        return itemset_of(group[0] for group in self.groups) if is_plain else None

    @classmethod
    def of(cls, itemset: Itemset, rows: Ints, ceiling: int, counts: bool = False) -> "Demand":
        return cls([(item,) for item in itemset], rows, ceiling, counts)


class Harmless(NamedTuple):
    """The itemsets to spare, each with a row of `kernel.WATCHED`."""

    itemsets: list[Itemset]
    state: np.ndarray
    max_period: int


class Means(NamedTuple):
    moves: bool
    deletes: bool
    at_random: bool = True  # Otherwise the cheapest occurrences go first.


def parted(
    table: InMemory,
    earlier: Edits,
    demands: Sequence[Demand],
    harmless: Harmless,
    barred: Collection[Itemset],
    means: Means,
    key: bytes,
) -> Edits:
    """`table` has had the `earlier` edits. No move adds an occurrence of a `barred` itemset."""
    items = len(table.names)
    baskets, quantity = (_by_cell(table, values) for values in (table.lines.value, table.quantity))
    row = row_of_each(baskets.start)
    address = row * items + baskets.item
    groups = {group for demand in demands for group in demand.groups}
    wanted = _demands(table, baskets, demands, groups)
    was_moved = np.zeros(len(row), np.bool_)
    was_moved[find(address, (earlier.to * items + earlier.item)[earlier.moves])] = True
    vacated_now = (earlier.key * items + earlier.item)[earlier.deletes]
    cells = k.Cells(
        *(baskets.start, baskets.item, baskets.value, row.copy(), was_moved),
        demand=np.bincount(wanted.cell, minlength=len(row)),
        first_received=np.full(table.transactions, -1),
        next_received=np.full(len(row), -1),
        own=row_sums(~was_moved, baskets.start),
        position=baskets.position,
        gone=np.sort(joined([table.vacated, vacated_now])),
    )
    movable = {item for group in groups for item in group}
    watched = _watched(table, harmless, barred, movable)
    random = np.random.default_rng(list(hashlib.sha256(key).digest()))
    luck: Floats = random.random(table.transactions * means.at_random)
    seed = int(random.integers(2**31))
    k.meet_quotas(cells, _pools(table), watched, wanted, luck, means.moves, means.deletes, seed)
    at = np.flatnonzero(cells.row != row)
    rows, taken = row[at], quantity.value[at]
    to = np.where(cells.row[at] == k.DELETED, rows, cells.row[at])
    unknown = np.zeros(len(at), np.bool_)  # Only all of a plan's edits show what is emptied.
    return Edits(
        table.names, rows, baskets.item[at], taken, unknown, taken, baskets.position[rows], to
    )


def _by_cell(table: InMemory, values: Ints) -> Baskets:
    """Each row with its items in order, and their lines added up. Empty rows stay."""
    rows = np.arange(table.transactions)
    cells = project(table.lines._replace(position=rows, value=values), np.arange(len(table.names)))
    sizes = np.zeros_like(rows)
    sizes[cells.position] = np.diff(cells.start)
    return Baskets(table.lines.position, starts(sizes), cells.item, cells.value)


def _pools(table: InMemory) -> k.Pools:
    pool = np.full(table.transactions, -1) if table.pool is None else table.pool
    names, number = np.unique(pool, return_inverse=True)
    return k.Pools(np.where(pool == -1, -1, number), *grouped(number, len(names)))


def _cells_of_groups(
    table: InMemory, baskets: Baskets, groups: Collection[Itemset]
) -> dict[Itemset, Ints]:
    """For each group, the cells that hold one of its items, in order."""
    number = {name: at for at, name in enumerate(table.names)}
    start, by_item = grouped(baskets.item, len(table.names))
    cells = {}
    for group in groups:
        items = ints([number[name] for name in group])
        cells[group] = np.sort(by_item[members(start, items)])
    return cells


def _cells_in_rows(baskets: Baskets, rows: Ints, of_groups: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The cells of each group in each row, row by row, and how many each such choice has.

    A group may have most of the table's items, so this never pairs each row with each member.
    """
    first = np.column_stack([np.searchsorted(x, baskets.start[rows]) for x in of_groups])
    end = np.column_stack([np.searchsorted(x, baskets.start[rows + 1]) for x in of_groups])
    sizes = (end - first).ravel()
    choice = row_of_each(starts(sizes))
    within_choice = np.arange(len(choice)) - starts(sizes)[choice]
    within_group = first.ravel()[choice] + within_choice
    cells = np.empty_like(choice)
    for number, of_group in enumerate(of_groups):
        is_of_group = choice % len(of_groups) == number
        cells[is_of_group] = of_group[within_group[is_of_group]]
    return cells, sizes


def _demands(
    table: InMemory, baskets: Baskets, demands: Sequence[Demand], groups: Collection[Itemset]
) -> k.Demands:
    of_group = _cells_of_groups(table, baskets, groups)
    cells = []
    sizes = []
    listed = 0
    for demand in demands:
        of_groups = [of_group[group] for group in demand.groups]
        cells_of_demand, sizes_of_demand = _cells_in_rows(baskets, demand.rows, of_groups)
        listed += len(cells_of_demand) + len(sizes_of_demand)
        check_cells(table.limits, cells_to_list(listed), "The secrets' lines in all views")
        cells.append(cells_of_demand)
        sizes.append(sizes_of_demand)
    choices = joined(np.full(len(demand.rows), len(demand.groups)) for demand in demands)
    return k.Demands(
        start=starts([len(demand.rows) for demand in demands]),
        ceiling=ints([demand.ceiling for demand in demands]),
        counts=np.array([demand.counts for demand in demands], np.bool_),
        can_move=np.array([len(demand.groups) > 1 for demand in demands], np.bool_),
        row=joined(demand.rows for demand in demands),
        first_choice=starts(choices),
        first_cell=starts(joined(sizes)),
        cell=joined(cells),
    )


def _watched(
    table: InMemory,
    harmless: Harmless,
    barred: Collection[Itemset],
    movable: set[str],
) -> k.Watched:
    """The itemsets that edits of the movable items can change."""
    states = dict(zip(harmless.itemsets, harmless.state))
    listed = [x for x in dict.fromkeys([*states, *barred]) if not movable.isdisjoint(x)]
    state, items = np.zeros(len(listed), k.WATCHED), len(table.names)
    for at, itemset in enumerate(listed):
        if itemset in barred:
            state[at]["is_barred"] = True
        else:
            state[at] = states[itemset]
    itemsets = Itemsets.numbered(listed, table.names)
    held = table.occurrences(listed)
    state["utility"], state["count"] = row_sums(held.utility, held.start), np.diff(held.start)
    uses, order = grouped(itemsets.item, items)
    return k.Watched(
        *(state, *itemsets, uses, row_of_each(itemsets.start)[order]),
        *(held.start, held.row, np.ones(len(held.row), np.bool_)),
        *(harmless.max_period, table.extent.span),
        *(np.zeros(items, np.int64), np.zeros(items + 1, np.int64)),
    )
