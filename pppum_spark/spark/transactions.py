"""A table's transactions in order. The executors hold them in chunks of consecutive ones."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.columns.basket_cells import separator_in
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.baskets import Baskets, repeated_lines
from pppum_spark.core.data.chunk import (
    BY_RANK,
    LOSS,
    POOL_OF_A_RUN,
    RETURNED,
    Arrays,
    Chunk,
    pack,
    unpack,
)
from pppum_spark.core.data.decimals import MAX_SCALE, Scaled, overflow
from pppum_spark.core.data.jit import UNBOUNDED, Ints
from pppum_spark.core.mining import item_summaries
from pppum_spark.core.mining.thresholds import Extent
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, rows_of

CHUNK_TYPES = {
    "ordinal": pa.int64(),
    "summary": pa.string(),
    "items": pa.binary(),
    "data": pa.binary(),
}


class Summary(NamedTuple):
    """All that the driver learns of a chunk."""

    rows: int
    transactions: int
    lines: int
    quantity: int
    quantity_scale: int
    gains: int
    losses: int  # Without their sign.
    scale: int
    first_time: int
    last_time: int
    skipped: dict[str, int]
    repeated: int  # Lines whose item stood earlier in their transaction too.
    separator: str | None  # Set if the items look like whole baskets.
    items: int
    key_range: list[int]  # The least and the greatest key, if there is any.


def chunk_row(
    ordinal: int,
    chunk: Chunk,
    keep_emptied: bool,
    calendar: bool = False,
    skipped: Mapping[str, int] | None = None,
) -> dict[str, Any]:
    """A row of CHUNK_TYPES. Ordinals give the chunks' order, and may have gaps."""
    counted = chunk.counting(keep_emptied)
    returned = int((chunk.quantity.units <= 0).sum())
    losing = len(chunk.item) - len(counted.item) - returned
    times = counted.time[[0, -1]].tolist() if len(counted.time) else [0, 0]
    position = counted.time if calendar else np.arange(len(counted.key))
    baskets = Baskets(position, counted.start, counted.item, counted.value.units)
    items = item_summaries.of_chunk(baskets, counted.names)
    summary = Summary(
        len(chunk.key),
        len(counted.key),
        len(counted.item),
        counted.quantity.total(),
        counted.quantity.scale,
        *_gains_and_losses(counted.value),
        counted.value.scale,
        times[0],
        times[1],
        Counter(skipped) + Counter({RETURNED: returned, LOSS: losing}),
        repeated_lines(counted.start, counted.item, len(counted.names)),
        separator_in(counted),
        len(items["item"]),
        [int(chunk.key.min()), int(chunk.key.max())] if len(chunk.key) else [],
    )
    cells = ordinal, json.dumps(summary), pack(items), chunk.pack()
    return {name: [cell] for name, cell in zip(CHUNK_TYPES, cells)}


def _gains_and_losses(value: Scaled) -> tuple[int, int]:
    # The least 64-bit number has no opposite. Clipped, it is still refused as too large.
    gains, losses = np.maximum(value.units, 0), -np.clip(value.units, -UNBOUNDED, 0)
    return Scaled(gains, value.scale).total(), Scaled(losses, value.scale).total()


class Placed(NamedTuple):
    """A chunk's counting lines, with the positions and scales of the whole table."""

    number: int
    first_rank: int
    first_row: int
    raw: Chunk
    lines: Baskets
    quantity: Ints
    key: Ints
    counted: Chunk  # `raw` without the lines that do not count.

    @property
    def ranks(self) -> Ints:
        return np.arange(len(self.key)) + self.first_rank

    @property
    def pool(self) -> Ints:
        return self.pool_at(self.ranks)

    def pool_at(self, ranks: Ints) -> Ints:
        """Each transaction's pool, if it had that rank."""
        by_rank = (ranks - 1) // POOL_OF_A_RUN
        return (
            np.where(self.counted.pool == BY_RANK, by_rank, self.counted.pool)
            if len(self.counted.pool)
            else by_rank
        )

    def numbered(self, vocabulary: pa.Array) -> Ints:
        """Each of the chunk's own items in a shared vocabulary, or -1."""
        return ints(pc.index_in(self.raw.names, vocabulary).fill_null(-1).to_numpy())

    def lines_in(self, vocabulary: pa.Array) -> Baskets:
        return self.lines._replace(item=self.numbered(vocabulary)[self.lines.item])


Packer = Callable[[Iterable[Placed]], Iterable[tuple[int, Arrays]]]


@dataclass(frozen=True)
class Layout:
    """Where each chunk lies in the table. Tasks carry it."""

    places: dict[int, tuple[int, int, int]]  # By ordinal: number, first rank and first row.
    first_bucket: int | None
    quantity_scale: int
    scale: int
    keep_emptied: bool

    def place(self, ordinal: int, data: pa.Buffer) -> Placed:
        raw = Chunk.unpack(data)
        chunk, (number, first_rank, first_row) = (
            raw.counting(self.keep_emptied),
            self.places[ordinal],
        )
        if self.first_bucket is None:
            position = np.arange(first_rank, first_rank + len(chunk.key))
        else:
            position = chunk.time - self.first_bucket + 1
        lines = Baskets(position, chunk.start, chunk.item, chunk.value.at(self.scale))
        quantity = chunk.quantity.at(self.quantity_scale)
        return Placed(number, first_rank, first_row, raw, lines, quantity, chunk.key, chunk)

    def place_items(
        self, ordinal: int, summary: str, items: pa.Buffer, max_period: int
    ) -> pa.Table:
        """A chunk's item summaries, with the positions and the scale of the whole table."""
        own, first = Summary(*json.loads(summary)), self.places[ordinal][1]
        if self.first_bucket is not None:
            first = own.first_time - self.first_bucket + 1
        factor = 10 ** (self.scale - own.scale)
        return item_summaries.placed(unpack(items), first, factor, max_period)


class OrderedTransactions:
    """What every search and count reads. Variables call it the table's `index`."""

    def __init__(
        self, chunks: DataFrame, scratch: Scratch, calendar: bool, keep_emptied: bool
    ) -> None:
        self.scratch, self.chunks = scratch, scratch.hold(chunks)
        listed = sorted(self.chunks.select("ordinal", "summary", F.spark_partition_id()).collect())
        self.partitions = len({row[2] for row in listed})
        parts = [Summary(*json.loads(row.summary)) for row in listed]
        filled = [part for part in parts if part.transactions]
        scale = max((part.scale for part in parts), default=0)
        quantity_scale = max((part.quantity_scale for part in parts), default=0)
        gains = [part.gains * 10 ** (scale - part.scale) for part in filled]
        # What the losses that count add up to, without the sign, and in the extent's units.
        self.losses: int = sum(part.losses * 10 ** (scale - part.scale) for part in filled)
        quantity = sum(p.quantity * 10 ** (quantity_scale - p.quantity_scale) for p in filled)
        if max(sum(gains) + self.losses, quantity) >= UNBOUNDED or scale > MAX_SCALE:
            raise overflow()
        ranks = np.cumsum([1] + [part.transactions for part in parts]).tolist()
        rows = np.cumsum([1] + [part.rows for part in parts]).tolist()
        places = {row.ordinal: (k, ranks[k], rows[k]) for k, row in enumerate(listed)}
        first_bucket = filled[0].first_time if calendar and filled else None
        self.layout = Layout(places, first_bucket, quantity_scale, scale, keep_emptied)
        # The last position, lines and gains of each chunk that has transactions.
        self.ends = ints(
            np.cumsum([part.transactions for part in filled])
            if first_bucket is None
            else [part.last_time - first_bucket + 1 for part in filled]
        )
        self.sizes, self.gains = ints([part.lines for part in filled]), ints(gains)
        self.extent = Extent(int(self.ends.max(initial=0)), sum(gains), scale)
        self.transactions: int = ranks[-1] - 1
        self.lines = int(self.sizes.sum())
        self.skipped: Counter[str] = sum((Counter(part.skipped) for part in parts), Counter())
        self.repeated = sum(part.repeated for part in parts)
        self.separator = next(filter(None, (part.separator for part in parts)), None)
        self.item_summaries = sum(part.items for part in parts)
        self.time_ranges = [(part.first_time, part.last_time) for part in filled]
        self.key_ranges = [part.key_range for part in parts if part.key_range]

    def last(self, positions: int) -> "OrderedTransactions":
        """The last so many positions, read as a table of their own."""
        after, keep_emptied = self.extent.span - positions, self.layout.keep_emptied
        if after <= 0:
            return self
        calendar = self.layout.first_bucket is not None

        def trim(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for chunk in chunks:
                first = int(np.searchsorted(chunk.lines.position, after, side="right"))
                if first < len(chunk.key):
                    rest = chunk.raw.counting(keep_emptied).from_row(first)
                    yield chunk_row(chunk.number, rest, keep_emptied, calendar)

        last = OrderedTransactions(
            self.map(trim, **CHUNK_TYPES), self.scratch, calendar, keep_emptied
        )
        last.skipped = self.skipped  # Such lines have no position, so they stay the whole table's.
        return last

    def map(
        self, work: Callable[[Iterable[Placed]], Iterable[dict[str, Any]]], /, **types: pa.DataType
    ) -> DataFrame:
        layout = self.layout

        def run(batches: Batches) -> Iterable[dict[str, Any]]:
            return work(layout.place(ordinal, data) for ordinal, data in rows_of(batches))

        return map_batches(self.chunks.select("ordinal", "data"), run, **types)

    def packed(self, work: Packer) -> DataFrame:
        """A row for each chunk's number and arrays that `work` yields."""

        def run(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for number, arrays in work(chunks):
                yield {"number": [number], "data": [pack(arrays)]}

        return self.map(run, number=pa.int64(), data=pa.binary())

    def gather(self, work: Packer) -> Iterator[dict[str, Any]]:
        """Collects the arrays that `work` yields, in the order of their numbers."""
        return collected_in_order(self.packed(work))


def collected_in_order(packed: DataFrame) -> Iterator[dict[str, Any]]:
    return (unpack(bytes(data)) for _, data in sorted(packed.collect(), key=lambda row: row[0]))
