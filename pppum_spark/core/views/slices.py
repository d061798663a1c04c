"""A table cut into slices, each a table of its own with all its items."""

from collections.abc import Iterator

import numpy as np

from pppum_spark.core.data.arrays import row_of_each, run_starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.evaluation.in_memory import InMemory


def slices(
    table: InMemory, per: str, calendar: bool, window: int
) -> Iterator[tuple[str, InMemory]]:
    """With a `window`, only the last so many positions of each."""
    lines, row = table.lines, row_of_each(table.lines.start)
    if not len(row):
        return
    texts, code, are_of_rows = table.labels[per]
    code = code[row] if are_of_rows else code
    order = np.argsort(code, kind="stable")
    for at in np.split(order, run_starts(code[order])[1:-1]):
        start = run_starts(row[at])
        position = lines.position[row[at[start[:-1]]]] if calendar else np.arange(len(start) - 1)
        baskets = Baskets(position, start, lines.item[at], lines.value[at])
        own = InMemory(
            table.names, baskets, table.quantity[at], table.scale, table.unit, table.limits
        )
        first = int(np.searchsorted(position, position[-1] - window, side="right")) if window else 0
        yield texts[code[at[0]]], own.between(first, len(position))
