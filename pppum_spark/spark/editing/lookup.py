"""What a list of edits needs to know of the table, beyond what the edits hold."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import find, row_of_each
from pppum_spark.core.data.cell_lines import lines_left
from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.model.edits import Edits
from pppum_spark.spark.transactions import OrderedTransactions, Placed


def ranks_of(index: OrderedTransactions, keys: Ints) -> Ints:
    wanted = np.unique(keys)

    def look(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            rows = np.flatnonzero(find(wanted, chunk.key) >= 0)
            yield chunk.number, {"key": chunk.key[rows], "rank": rows + chunk.first_rank}

    rank = np.zeros_like(wanted)
    for part in index.gather(look) if len(wanted) else ():
        rank[find(wanted, part["key"])] = part["rank"]
    return rank[find(wanted, keys)]


def values_of(index: OrderedTransactions, edits: Edits) -> tuple[Scaled, Scaled]:
    """The value of each edited cell in this table, and what its edit would leave of it."""
    keys, names = np.unique(edits.key), pa.array(edits.names, pa.string())
    cells = find(keys, edits.key) * len(names) + edits.item
    order, unit = np.argsort(cells), 10**index.layout.quantity_scale
    cells, taken = cells[order], edits.taken[order]

    def look(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            lines = chunk.lines_in(names)
            row = find(keys, chunk.key)[row_of_each(lines.start)]
            at = np.flatnonzero((row >= 0) & (lines.item >= 0))
            edit = find(cells, row[at] * len(names) + lines.item[at])
            at, edit = at[edit >= 0], edit[edit >= 0]
            left = lines_left(edit, chunk.quantity[at], lines.value[at], taken[edit], unit)[1]
            yield chunk.number, {"edit": edit, "before": lines.value[at], "after": left}

    before, after = np.zeros_like(cells), np.zeros_like(cells)
    for part in index.gather(look) if edits.size else ():
        np.add.at(before, order[part["edit"]], part["before"])
        np.add.at(after, order[part["edit"]], part["after"])
    return Scaled(before, index.extent.scale), Scaled(after, index.extent.scale)
