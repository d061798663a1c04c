"""A chunk: consecutive transactions with all their lines, packed as one binary value.

Spark moves and caches chunks rather than lines, so its cost per row hardly counts.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import ints, row_sums, starts
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.data.traits import Traits, traits_among, traits_at

Arrays = Mapping[str, Ints | pa.Array]

NO_KEY, NO_ITEM, NO_QUANTITY, NO_VALUE, RETURNED, LOSS = SKIP_REASONS = (
    "no transaction key",
    "no item",
    "no quantity",
    "no value",
    "quantity not above 0",
    "negative value",
)

# Lines move only between the transactions of one *pool*. By rank, that is a run of so many.
NO_POOL, BY_RANK, POOL_OF_A_RUN = -1, -2, 200


def pack(arrays: Arrays) -> bytes:
    """Serializes named arrays with Arrow, storing integers in the narrowest type that fits."""
    columns = {}
    for name, values in arrays.items():
        if isinstance(values, np.ndarray):
            reach = max(int(values.max(initial=0)), -int(values.min(initial=0)))
            widths = (np.int8, np.int16, np.int32)
            width = next((w for w in widths if reach <= np.iinfo(w).max), np.int64)
            values = pa.array(values.astype(width, copy=False))
        columns[name] = pa.LargeListArray.from_arrays([0, len(values)], values)
    batch, sink = pa.RecordBatch.from_pydict(columns), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def unpack(data: bytes | pa.Buffer) -> dict[str, Ints | pa.Array]:
    batch = pa.ipc.open_stream(data).read_next_batch()
    arrays = {name: column.values for name, column in zip(batch.schema.names, batch.columns)}
    return {
        name: ints(values.to_numpy()) if pa.types.is_integer(values.type) else values
        for name, values in arrays.items()
    }


def packed_tags(tags: Mapping[str, pa.DictionaryArray]) -> Arrays:
    codes = {f"codes {key}": ints(tag.indices.to_numpy()) for key, tag in tags.items()}
    return codes | {f"texts {key}": tag.dictionary for key, tag in tags.items()}


def unpacked_tags(arrays: Arrays) -> dict[str, pa.DictionaryArray]:
    keys = (name.removeprefix("codes ") for name in arrays if name.startswith("codes "))
    return {
        k: pa.DictionaryArray.from_arrays(arrays[f"codes {k}"], arrays[f"texts {k}"]) for k in keys
    }


@dataclass(frozen=True)
class Chunk:
    """Consecutive transactions. Transaction r has the lines `start[r]:start[r + 1]`."""

    names: pa.Array  # The items in this chunk. `item` holds indices into this array.
    start: Ints
    item: Ints
    quantity: Scaled
    value: Scaled
    key: Ints  # Identifies each transaction within its source.
    time: Ints  # Calendar buckets, or a text file's timestamps. Empty if there are neither.
    pool: Ints = field(default_factory=lambda: ints([]))  # If empty, all go BY_RANK.
    hour: Ints = field(default_factory=lambda: ints([]))  # Local, if a view counts in time.
    tags: Mapping[str, pa.DictionaryArray] = field(default_factory=dict)  # A text for each line.
    counts_losses: bool = False
    traits: Traits = field(default_factory=dict)  # Set if lines will move.

    def pack(self) -> bytes:
        return pack(
            {
                "names": self.names,
                "sizes": np.diff(self.start),
                "item": self.item,
                "quantity": self.quantity.units,
                "value": self.value.units,
                "scales": ints([self.quantity.scale, self.value.scale]),
                "key": self.key,
                "time": self.time,
                "pool": self.pool,
                "hour": self.hour,
                "counts_losses": ints([self.counts_losses]),
                **packed_tags(self.tags),
                **self.traits,
            }
        )

    @classmethod
    def unpack(cls, data: bytes | pa.Buffer) -> "Chunk":
        arrays = unpack(data)
        quantity_scale, value_scale = arrays["scales"].tolist()
        return cls(
            names=arrays["names"],
            start=starts(arrays["sizes"]),
            item=arrays["item"],
            quantity=Scaled(arrays["quantity"], quantity_scale),
            value=Scaled(arrays["value"], value_scale),
            key=arrays["key"],
            time=arrays["time"],
            pool=arrays["pool"],
            hour=arrays["hour"],
            tags=unpacked_tags(arrays),
            counts_losses=bool(arrays["counts_losses"][0]),
            traits=traits_among(arrays),
        )

    @property
    def counts(self) -> Flags:
        """Flags the lines that count: a quantity above 0, and no loss that is skipped."""
        return (self.quantity.units > 0) & ((self.value.units >= 0) | self.counts_losses)

    def keeping(self, lines: Flags, emptied_too: bool) -> "Chunk":
        """Returns a chunk with only the flagged lines.

        A transaction that loses all its lines stays only if `emptied_too` is set. One that was
        already empty always stays.
        """
        if lines.all():
            return self
        sizes = row_sums(lines, self.start)
        rows = (sizes > 0) | (np.diff(self.start) == 0) | emptied_too
        return replace(
            self,
            start=starts(sizes[rows]),
            item=self.item[lines],
            quantity=self.quantity.take(lines),
            value=self.value.take(lines),
            key=self.key[rows],
            time=self.time[rows] if len(self.time) else self.time,
            pool=self.pool[rows] if len(self.pool) else self.pool,
            hour=self.hour[rows] if len(self.hour) else self.hour,
            tags={key: tag.filter(pa.array(lines)) for key, tag in self.tags.items()},
            traits=traits_at(self.traits, rows, lines),
        )

    def from_row(self, first: int) -> "Chunk":
        lines = np.arange(self.start[first], self.start[-1])
        return replace(
            self,
            start=self.start[first:] - self.start[first],
            item=self.item[lines],
            quantity=self.quantity.take(lines),
            value=self.value.take(lines),
            key=self.key[first:],
            time=self.time[first:],
            pool=self.pool[first:],
            hour=self.hour[first:],
            tags={key: tag.take(lines) for key, tag in self.tags.items()},
            traits=traits_at(self.traits, slice(first, None), lines),
        )

    def counting(self, emptied_too: bool) -> "Chunk":
        """Drops the lines that mining ignores, which the chunks of a text file still carry."""
        return self.keeping(self.counts, emptied_too)
