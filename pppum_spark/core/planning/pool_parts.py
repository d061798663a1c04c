"""Divides a table into parts that can be planned apart, since lines move only within a pool.

A part has whole pools from all over the table. A pool that is too large for that is dealt out to
several parts, basket by basket, so that its lines still move throughout its time and its stores.
"""

from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import find, ints, members, scrambled, starts
from pppum_spark.core.data.chunk import packed_tags, unpacked_tags
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.data.traits import traits_among, traits_at

PIECES_PER_PART = 16  # With so many, parts get about the same size.


class Division(NamedTuple):
    parts: int
    large_pools: Ints  # Sorted.
    pieces: Ints  # How many each of them is cut into.

    def part_of(self, pool: Ints, rank: Ints) -> Ints:
        """For each transaction."""
        pieces = np.append(self.pieces, 1)[find(self.large_pools, pool)]
        return ints((scrambled(pool) % self.parts + scrambled(rank) % pieces) % self.parts)


def rows_of_chunk(chunk: dict[str, Any], rows: Ints) -> dict[str, Any]:
    """Some rows of a chunk's arrays. It names only the items that those rows have."""
    lines = members(chunk["start"], rows)
    used, item = np.unique(chunk["item"][lines], return_inverse=True)
    taken = {
        "start": starts(np.diff(chunk["start"])[rows]),
        "names": chunk["names"].take(used),
        "item": ints(item),
        "value": chunk["value"][lines],
        "quantity": chunk["quantity"][lines],
        **packed_tags({name: tag.take(lines) for name, tag in unpacked_tags(chunk).items()}),
        **traits_at(traits_among(chunk), rows, lines),
    }
    for name in ("position", "key", "pool", "hour"):
        taken[name] = chunk[name][rows] if len(chunk[name]) else chunk[name]
    if "vacated_row" in chunk:
        row = find(rows, chunk["vacated_row"])
        inside = np.flatnonzero(row >= 0)
        taken |= {"vacated_row": row[inside], "vacated_item": chunk["vacated_item"].take(inside)}
    return taken
