"""A checksum of which transaction holds which line, and the default seed that it gives.

It takes one scan of the chunks and no shuffle. Keys and column types are left out, so the same
sales have the same checksum on every engine and in every format.
"""

from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from pppum_spark.core.data.arrays import ints, row_of_each, scrambled
from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.data.decimals import text_hashes
from pppum_spark.core.data.jit import Ints
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_STARTS = (1, 2)  # Each gives 64 bits of the checksum.
_checksums: WeakKeyDictionary[OrderedTransactions, str] = WeakKeyDictionary()


def seed_of(given: str | None, source: OrderedTransactions) -> str:
    """The user's seed, or else one that only the holder of the unedited rows can work out.

    It is repeatable, so a rerun gives the same release, and no second one to compare with the
    first. Keep it out of receipts, reports and logs.
    """
    if not given and source not in _checksums:  # Each plan asks for it.
        _checksums[source] = basket_checksum(source)
    return given or _checksums[source]


def basket_checksum(index: OrderedTransactions) -> str:
    """Covers each counting line's item, quantity and value, and its transaction's place."""
    value_scale = index.layout.scale
    quantity_scale = index.layout.quantity_scale

    def add_up(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            row = row_of_each(chunk.lines.start)
            cells = [
                chunk.ranks[row],
                chunk.lines.position[row],
                text_hashes(chunk.raw.names)[chunk.lines.item],
                _whatever_the_scale(chunk.quantity, quantity_scale),
                _whatever_the_scale(chunk.lines.value, value_scale),
            ]
            yield chunk.number, {"sums": ints([_sum_of_hashes(cells, start) for start in _STARTS])}

    sums = np.zeros(len(_STARTS), np.int64)
    for part in index.gather(add_up):
        sums += part["sums"]  # They wrap around at 64 bits.
    return sums.astype("<i8").tobytes().hex()


def _whatever_the_scale(units: Ints, scale: int) -> Ints:
    """The same bits for 2.5 as for 2.50."""
    return (units / 10.0**scale).view(np.int64)


def _sum_of_hashes(cells: list[Ints], start: int) -> int:
    line_hashes = scrambled(ints([start]))
    for column in cells:
        line_hashes = scrambled(line_hashes + column)
    return int(line_hashes.sum())
