"""A table cut into slices, each a table of its own with all its items."""

from collections.abc import Iterator

import numpy as np

from pppum_spark.core.data.arrays import row_of_each, run_starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.model.in_memory import InMemory


def slices(
    table: InMemory, per: str, calendar: bool, window: int
) -> Iterator[tuple[str, InMemory]]:
    """With a `window`, only the last so many positions of each."""
    lines = table.lines
    if not len(lines.item):
        return
    row_of_line = row_of_each(lines.start)
    names, slice_of_line = table.labels_by_line(per)
    by_slice = np.argsort(slice_of_line, kind="stable")
    for chosen in np.split(by_slice, run_starts(slice_of_line[by_slice])[1:-1]):
        start = run_starts(row_of_line[chosen])
        rows = row_of_line[chosen[start[:-1]]]
        position = lines.position[rows] if calendar else np.arange(len(rows))
        baskets = Baskets(position, start, lines.item[chosen], lines.value[chosen])
        quantity = table.quantity[chosen]
        part = InMemory(table.names, baskets, quantity, table.scale, table.unit, table.limits)
        first_row = 0
        if window:
            first_row = int(np.searchsorted(position, position[-1] - window, side="right"))
        yield names[slice_of_line[chosen[0]]], part.between(first_row, len(rows))
