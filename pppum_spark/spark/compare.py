"""Compares two tables transaction by transaction, through 64-bit fingerprints."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import grouped, joined
from pppum_spark.core.data.chunk import pack, unpack
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.metrics import Difference, Overlap, changed_by_bin, fingerprints
from pppum_spark.core.mining.timelines import bin_count, bin_of
from pppum_spark.spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_TRANSACTIONS_PER_TASK = 2_000_000
_KINDS = ("shape", "content")


class Pairing(NamedTuple):
    keyed: bool  # Whether the two tables' keys agree.
    edited: int = 0  # Transactions known to differ, as pairing by content may fall short.


def compare(
    before: OrderedTransactions, after: OrderedTransactions, pairing: Pairing
) -> Difference:
    """Without keys, transactions pair by rank if none vanished, and else by their content."""
    span = before.extent.span
    buckets = math.ceil(max(1, before.transactions) / _TRANSACTIONS_PER_TASK)
    by_rank, scale = (
        before.transactions == after.transactions,
        max(before.extent.scale, after.extent.scale),
    )

    def prints_of(index: OrderedTransactions, side: str) -> DataFrame:
        own_scale = index.extent.scale

        def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for chunk in chunks:
                ranks = np.arange(len(chunk.key)) + chunk.first_rank
                identity = chunk.key if pairing.keyed else ranks * by_rank
                lines = chunk.lines._replace(value=Scaled(chunk.lines.value, own_scale).at(scale))
                prints = fingerprints(lines, chunk.raw.names, identity)
                for kind, hashes in zip(_KINDS, prints):
                    start, order = grouped(hashes % buckets, buckets)
                    arrays = {f"{kind} {side}": hashes}
                    if (kind, side) == ("content", "before"):
                        arrays["bin"] = bin_of(lines.position, span)
                    data = [
                        pack({name: values[rows] for name, values in arrays.items()})
                        for rows in np.split(order, start[1:-1])
                    ]
                    yield {"bucket": np.arange(buckets), "data": data}

        return index.map(split, bucket=pa.int64(), data=pa.binary())

    def overlap(batches: Batches) -> Iterator[dict[str, Any]]:
        for _, rows in groupby(rows_of(batches), key=lambda row: row[0]):
            parts: dict[str, list[Ints]] = defaultdict(list)
            for _, data in rows:
                for name, hashes in unpack(data).items():
                    parts[name].append(hashes)
            shapes, contents = (
                (joined(parts[f"{kind} before"]), joined(parts[f"{kind} after"])) for kind in _KINDS
            )
            changed = changed_by_bin(*contents, joined(parts["bin"]), bin_count(span))
            yield {"shapes": [list(Overlap.of(*shapes))], "changed": [changed]}

    prints = prints_of(before, "before").union(prints_of(after, "after"))
    bucketed = prints.repartition(buckets, "bucket").sortWithinPartitions("bucket")
    rows = map_batches(
        bucketed, overlap, shapes=pa.list_(pa.int64()), changed=pa.list_(pa.float64())
    ).collect()
    shapes = Overlap(*(sum(row.shapes[k] for row in rows) for k in range(len(Overlap._fields))))
    by_bin = sum((np.array(row.changed) for row in rows), np.zeros(bin_count(span)))
    changed = max(round(by_bin.sum()), 0 if pairing.keyed or by_rank else pairing.edited)
    return Difference(shapes.cosine, changed, by_bin.round().astype(int).tolist())
