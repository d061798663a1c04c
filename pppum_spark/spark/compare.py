"""Compares two tables transaction by transaction, through 64-bit fingerprints."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import ints, joined
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.metrics import Difference, Overlap, changed_by_bin, fingerprints
from pppum_spark.core.mining.timelines import bin_count, bin_of
from pppum_spark.engine.exchange import PARCEL, Exchange
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_TRANSACTIONS_PER_TASK = 700_000
_BEFORE, _AFTER = (0, 1), (2, 3)  # Each side's two kinds of fingerprint: of shape and of content.


class Pairing(NamedTuple):
    keyed: bool  # Whether the two tables' keys agree.
    edited: int = 0  # Transactions known to differ, as pairing by content may fall short.


def compare(
    before: OrderedTransactions, after: OrderedTransactions, pairing: Pairing
) -> Difference:
    """Without keys, transactions pair by rank if none vanished, and else by their content."""
    span = before.extent.span
    exchange = Exchange.of(math.ceil(max(1, before.transactions) / _TRANSACTIONS_PER_TASK))
    by_rank, scale = (
        before.transactions == after.transactions,
        max(before.extent.scale, after.extent.scale),
    )

    def prints_of(index: OrderedTransactions, kinds: tuple[int, int]) -> DataFrame:
        own_scale = index.extent.scale

        def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for chunk in chunks:
                ranks = np.arange(len(chunk.key)) + chunk.first_rank
                identity = chunk.key if pairing.keyed else ranks * by_rank
                lines = chunk.lines._replace(value=Scaled(chunk.lines.value, own_scale).at(scale))
                prints = fingerprints(lines, chunk.raw.names, identity)
                hashes = joined(prints)
                columns = {
                    "hash": hashes,
                    "kind": np.repeat(np.array(kinds, np.int8), len(chunk.key)),
                    "bin": np.tile(bin_of(lines.position, span).astype(np.int32), 2),
                }
                to = hashes % exchange.parts
                yield from exchange.parcels(pa.table(columns), to, ints([0]), chunk.number)

        return index.map(split, **PARCEL)

    def overlap(_: int, rows: pa.Table, __: Ints) -> Iterator[dict[str, Any]]:
        hashes, kind, bins = (rows[name].to_numpy() for name in ("hash", "kind", "bin"))
        shapes, contents = ([hashes[kind == k] for k in pair] for pair in zip(_BEFORE, _AFTER))
        changed = changed_by_bin(
            contents[0], contents[1], ints(bins[kind == _BEFORE[1]]), bin_count(span)
        )
        yield {"shapes": [list(Overlap.of(*shapes))], "changed": [changed]}

    prints = prints_of(before, _BEFORE).union(prints_of(after, _AFTER))
    rows = exchange.delivered(
        prints, overlap, shapes=pa.list_(pa.int64()), changed=pa.list_(pa.float64())
    ).collect()
    shapes = Overlap(*(sum(row.shapes[k] for row in rows) for k in range(len(Overlap._fields))))
    by_bin = sum((np.array(row.changed) for row in rows), np.zeros(bin_count(span)))
    changed = max(round(by_bin.sum()), 0 if pairing.keyed or by_rank else pairing.edited)
    return Difference(shapes.cosine, changed, by_bin.round().astype(int).tolist())
