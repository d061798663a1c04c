"""Checksums of an index, by which a shuffle's result is compared with its source."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import row_of_each, scrambled
from pppum_spark.core.data.chunk import POOL_OF_A_RUN
from pppum_spark.core.data.decimals import text_hashes
from pppum_spark.spark.transactions import OrderedTransactions, Placed


class Sums(NamedTuple):
    """Of the counting lines' items and quantities."""

    in_baskets: int  # Of the other lines, each with its transaction.
    in_runs: int  # Of the shuffled lines, each with its run of transactions.
    in_all: int  # Of the shuffled lines, wherever they are.


def sums_of(index: OrderedTransactions, items: Sequence[str], scale: int, by_key: bool) -> Sums:
    """Transactions go by their key or their rank. `scale` is that of the quantities."""
    names = pa.array(items, pa.string())

    def add_up(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            lines = chunk.lines
            basket = row_of_each(lines.start)
            is_shuffled = chunk.numbered(names)[lines.item] >= 0
            item = text_hashes(chunk.raw.names)[lines.item]
            quantity = chunk.counted.quantity.at(scale)

            identity = (chunk.key if by_key else chunk.ranks)[basket]
            run = (chunk.ranks[basket] - 1) // POOL_OF_A_RUN
            place = scrambled(np.where(is_shuffled, run, identity))
            # A product, since a basket file adds up the lines of one item.
            in_place = scrambled(place + item) * quantity
            anywhere = scrambled(item) * quantity
            yield {
                "in_baskets": [in_place[~is_shuffled].sum()],
                "in_runs": [in_place[is_shuffled].sum()],
                "in_all": [anywhere[is_shuffled].sum()],
            }

    sums = index.map(add_up, **dict.fromkeys(Sums._fields, pa.int64())).collect()
    return Sums(*np.array(sums, np.int64).reshape(-1, len(Sums._fields)).sum(axis=0).tolist())
