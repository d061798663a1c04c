"""Delivers a table in memory piece by piece, as `--append` would."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.in_memory import Table
from pppum_spark.core.data.arrays import row_of_each, row_sums, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.cell_lines import lines_left
from pppum_spark.core.data.jit import Flags
from pppum_spark.core.hiding.plan import Edits
from pppum_spark.core.windows.plan import Rules, plan_delivery


def only(table: Table, rows: Flags, by_rank: bool) -> Table:
    lines, kept = table.lines, rows[row_of_each(table.lines.start)]
    position = np.arange(1, rows.sum() + 1) if by_rank else lines.position[rows]
    start = starts(np.diff(lines.start)[rows])
    part = Baskets(position - position[:1] + 1, start, lines.item[kept], lines.value[kept])
    return replace(table, lines=part, quantity=table.quantity[kept])


def with_edits(table: Table, edits: Edits) -> Table:
    lines, items = table.lines, len(table.names)
    cell = row_of_each(lines.start) * items + lines.item
    taken = dict(zip((edits.key * items + edits.item).tolist(), edits.taken.tolist()))
    each = np.array([taken.get(address, 0) for address in cell.tolist()], dtype=np.int64)
    quantity, value = lines_left(cell, table.quantity, lines.value, each, table.unit)
    kept = quantity > 0
    left = Baskets(
        lines.position, starts(row_sums(kept, lines.start)), lines.item[kept], value[kept]
    )
    return replace(table, lines=left, quantity=quantity[kept])


def delivered(
    table: Table, deliveries: Sequence[Flags], rules: Rules, by_rank: bool, keep_emptied: bool
) -> list[Table]:
    """The release after each delivery. A delivery flags the rows that arrive with it."""
    arrived, releases = np.zeros(table.transactions, dtype=np.bool_), []
    for is_new in deliveries:
        arrived |= is_new
        rows = arrived & ((np.diff(table.lines.start) > 0) | keep_emptied)
        edits = plan_delivery(only(table, rows, by_rank), np.flatnonzero(rows), is_new[rows], rules)
        assert is_new[edits.key].all()
        table = with_edits(table, edits)
        rows = arrived & ((np.diff(table.lines.start) > 0) | keep_emptied)
        releases.append(only(table, rows, by_rank))
    return releases
