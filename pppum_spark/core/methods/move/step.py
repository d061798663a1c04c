"""One step of a plan: sets up the kernel for some constraints, and lists the edits that it made."""

import hashlib
from collections.abc import Collection, Sequence
from itertools import chain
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
from pppum_spark.core.data.chunk import NO_POOL
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.move import kernel as k
from pppum_spark.core.methods.move.fitting import Fitting
from pppum_spark.core.methods.move.histories import Histories
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Occurrences
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.memory_budget import cells_to_list, check_cells


class Harmless(NamedTuple):
    """The itemsets to spare, each with a row of `kernel.WATCHED`."""

    itemsets: list[Itemset]
    state: np.ndarray
    max_period: int


class Means(NamedTuple):
    moves: bool
    deletes: bool
    receivers: int
    at_random: bool = True  # Otherwise the cheapest occurrences go first.
    keeps_histories: bool = True


def edits_meeting(
    table: InMemory,
    earlier: Edits,
    constraints: Sequence[Constraint],
    harmless: Harmless,
    barred: Collection[Itemset],
    fitting: Fitting,
    means: Means,
    key: bytes,
) -> Edits:
    """`table` has had the `earlier` edits. No move adds an occurrence of a `barred` itemset."""
    baskets = _by_cell(table, table.lines.value)
    groups = {group for constraint in constraints for group in constraint.groups}
    packed = _packed(table, baskets, constraints, groups)
    cells = _cells(table, baskets, earlier, packed)
    movable = set(chain(*groups))
    watched = _watched(table, harmless, barred, movable)
    numbers = [number for number, name in enumerate(table.names) if name in movable]
    rules = fitting.rules(ints(numbers if means.moves else []))
    histories = Histories.of(fitting.source, baskets, ints(numbers), means.keeps_histories)

    random = np.random.default_rng(list(hashlib.sha256(key).digest()))
    luck = random.random(table.transactions if means.at_random else 0)
    seed = int(random.integers(2**31))
    pools = _pools(table, means.receivers)
    k.meet_constraints(
        cells, pools, watched, rules, histories, packed, luck, means.moves, means.deletes, seed
    )

    first_row = row_of_each(baskets.start)
    edited = np.flatnonzero(cells.row != first_row)
    rows = first_row[edited]
    quantity = _by_cell(table, table.quantity).value[edited]
    return Edits(
        table.names,
        key=rows,
        item=baskets.item[edited],
        taken=quantity,
        empties=np.zeros(len(edited), np.bool_),  # Only all of a plan's edits show that.
        quantity=quantity,
        position=baskets.position[rows],
        to=np.where(cells.row[edited] == k.DELETED, rows, cells.row[edited]),
    )


def _cells(table: InMemory, baskets: Baskets, earlier: Edits, packed: k.Constraints) -> k.Cells:
    items = len(table.names)
    row = row_of_each(baskets.start)
    received = (earlier.to * items + earlier.item)[earlier.moves]
    vacated = (earlier.key * items + earlier.item)[earlier.deletes]
    address = row * items + baskets.item
    moved = find(address, received)
    address[moved] = (earlier.key * items + earlier.item)[earlier.moves]
    was_moved = np.zeros(len(row), np.bool_)
    was_moved[moved] = True
    return k.Cells(
        baskets.start,
        baskets.item,
        baskets.value,
        row,
        was_moved,
        address,
        constraints=np.bincount(packed.cell, minlength=len(row)),
        first_received=np.full(table.transactions, -1),
        next_received=np.full(len(row), -1),
        unmoved=row_sums(~was_moved, baskets.start),
        position=baskets.position,
        vacated=np.sort(joined([table.vacated, vacated])),
    )


def _by_cell(table: InMemory, values: Ints) -> Baskets:
    """Each row with its items in order, and their lines added up. Empty rows stay."""
    rows = np.arange(table.transactions)
    cells = project(table.lines._replace(position=rows, value=values), np.arange(len(table.names)))
    sizes = np.zeros_like(rows)
    sizes[cells.position] = np.diff(cells.start)
    return Baskets(table.lines.position, starts(sizes), cells.item, cells.value)


def _pools(table: InMemory, receivers: int) -> k.PoolRows:
    pool = np.full(table.transactions, NO_POOL) if table.pool is None else table.pool
    names, number = np.unique(pool, return_inverse=True)
    start, rows = grouped(number, len(names))
    return k.PoolRows(np.where(pool == NO_POOL, -1, number), start, rows, receivers)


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


def _packed(
    table: InMemory,
    baskets: Baskets,
    constraints: Sequence[Constraint],
    groups: Collection[Itemset],
) -> k.Constraints:
    cells_of_group = _cells_of_groups(table, baskets, groups)
    cells = []
    sizes = []
    entries = 0
    for constraint in constraints:
        of_groups = [cells_of_group[group] for group in constraint.groups]
        its_cells, its_sizes = _cells_in_rows(baskets, constraint.rows, of_groups)
        entries += len(its_cells) + len(its_sizes)
        check_cells(table.limits, cells_to_list(entries), "The secrets' lines in all views")
        cells.append(its_cells)
        sizes.append(its_sizes)
    choices = joined(np.full(len(x.rows), len(x.groups)) for x in constraints)
    return k.Constraints(
        start=starts([len(x.rows) for x in constraints]),
        ceiling=ints([x.ceiling for x in constraints]),
        is_on_count=np.array([x.is_on_count for x in constraints], np.bool_),
        can_move=np.array([len(x.groups) > 1 for x in constraints], np.bool_),
        row=joined(x.rows for x in constraints),
        first_choice=starts(choices),
        first_cell=starts(joined(sizes)),
        cell=joined(cells),
    )


def _watched(
    table: InMemory, harmless: Harmless, barred: Collection[Itemset], movable: set[str]
) -> k.Watched:
    """The itemsets that edits of the movable items can change."""
    state_of = dict(zip(harmless.itemsets, harmless.state))
    listed = [x for x in dict.fromkeys([*state_of, *barred]) if not movable.isdisjoint(x)]
    state = np.zeros(len(listed), k.WATCHED)
    for number, itemset in enumerate(listed):
        if itemset in barred:
            state[number]["is_barred"] = True
        else:
            state[number] = state_of[itemset]
    if harmless.max_period < table.extent.span:
        held = table.occurrences(listed)
        state["utility"] = row_sums(held.utility, held.start)
        state["count"] = np.diff(held.start)
    else:  # No gap can be too long, so the rows need not be listed.
        held = Occurrences(np.zeros(len(listed) + 1, np.int64), ints([]), ints([]))
        measures = table.count(listed)
        state["utility"] = measures[:, m.UTILITY]
        state["count"] = measures[:, m.TRANSACTIONS]

    items = len(table.names)
    itemsets = Itemsets.numbered(listed, table.names)
    uses, by_item = grouped(itemsets.item, items)
    using = row_of_each(itemsets.start)[by_item]
    most_used_first = np.argsort(-np.diff(uses), kind="stable")
    item_bits = np.zeros(items, np.int64)
    item_bits[most_used_first] = 1 << np.minimum(np.arange(items), 62)
    item_bits[np.diff(uses) == 0] = 0
    itemset_bits = np.zeros(len(listed), np.int64)
    np.bitwise_or.at(itemset_bits, row_of_each(itemsets.start), item_bits[itemsets.item])
    return k.Watched(
        state,
        itemsets.start,
        itemsets.item,
        uses,
        using,
        item_bits,
        other_items=itemset_bits[using] & ~item_bits[itemsets.item[by_item]],
        held_start=held.start,
        held_row=held.row,
        is_held=np.ones(len(held.row), np.bool_),
        max_period=harmless.max_period,
        span=table.extent.span,
        worth=np.zeros(items, np.int64),
        seen=np.zeros(items + 1, np.int64),
    )
