"""What the moves of a later round must know of the source, which its table no longer shows."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.data.jit import Ints
from pppum_spark.spark.transactions import Placed


class EarlierEdits(NamedTuple):
    """The transaction at `rank[k]` of the edited table has lost `item[k]`.

    `dropped` has the ranks in the source, in order, of the transactions that were emptied and left.
    """

    rank: Ints
    item: pa.Array
    dropped: Ints
    is_last_round: bool = False

    def in_chunk(self, chunk: Placed) -> Arrays:
        """The chunk's vacated cells, and the pools that its transactions had in the source."""
        row = self.rank - chunk.first_rank
        inside = np.flatnonzero((row >= 0) & (row < len(chunk.key)))
        return {
            "vacated_row": row[inside],
            "vacated_item": self.item.take(inside),
            "pool": chunk.pool_at(ranks_in_source(chunk.ranks, self.dropped)),
        }


def ranks_in_source(ranks: Ints, dropped: Ints) -> Ints:
    rank_of_successor = dropped - np.arange(len(dropped))
    return ranks + np.searchsorted(rank_of_successor, ranks, side="right")


def ranks_after_dropping(source_ranks: Ints, dropped: Ints) -> Ints:
    """A transaction that was dropped gets 0."""
    ranks = source_ranks - np.searchsorted(dropped, source_ranks)
    return np.where(np.isin(source_ranks, dropped), 0, ranks)
