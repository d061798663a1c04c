"""Delivers a table in memory piece by piece, as `--append` would."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from pppum_spark.core.data.arrays import row_of_each, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import Flags
from pppum_spark.core.planning.delivery import Rules, plan_delivery
from testbed.in_memory import Table


def only(table: Table, rows: Flags, by_rank: bool) -> Table:
    lines, kept = table.lines, rows[row_of_each(table.lines.start)]
    position = np.arange(1, rows.sum() + 1) if by_rank else lines.position[rows]
    start = starts(np.diff(lines.start)[rows])
    part = Baskets(position - position[:1] + 1, start, lines.item[kept], lines.value[kept])
    return replace(table, lines=part, quantity=table.quantity[kept])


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
        table = cast(Table, table.with_edits(edits))
        rows = arrived & ((np.diff(table.lines.start) > 0) | keep_emptied)
        releases.append(only(table, rows, by_rank))
    return releases
