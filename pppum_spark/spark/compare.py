"""Compares two tables transaction by transaction, through 64-bit fingerprints.

The items' totals travel in the same exchange, so they cost no further pass.
"""

import json
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import ints, joined
from pppum_spark.core.data.decimals import Scaled, text_hashes
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.metrics import (
    Difference,
    Overlap,
    Shortfall,
    changed_by_bin,
    fingerprints,
    totals,
)
from pppum_spark.core.mining.timelines import bin_count, bin_of
from pppum_spark.engine.exchange import PARCEL, Exchange
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_TRANSACTIONS_PER_TASK = 700_000
# Each side's kinds of row: a fingerprint of shape, one of content, and an item's total.
_BEFORE, _AFTER = (0, 1, 2), (3, 4, 5)


class Pairing(NamedTuple):
    keyed: bool  # Whether the two tables' keys agree.
    edited: int = 0  # Transactions known to differ, as pairing by content may fall short.


def identities(chunk: Placed, keyed: bool, by_rank: bool) -> Ints:
    """What tells each transaction in the other table. All are 0 if nothing does."""
    return chunk.key if keyed else (np.arange(len(chunk.key)) + chunk.first_rank) * by_rank


def compare(
    before: OrderedTransactions, after: OrderedTransactions, pairing: Pairing
) -> Difference:
    """Without keys, transactions pair by rank if none vanished, and else by their content."""
    span = before.extent.span
    exchange = Exchange(math.ceil(max(1, before.transactions) / _TRANSACTIONS_PER_TASK))
    by_rank, scale = (
        before.transactions == after.transactions,
        max(before.extent.scale, after.extent.scale),
    )

    def prints_of(index: OrderedTransactions, kinds: tuple[int, int, int]) -> DataFrame:
        own_scale = index.extent.scale

        def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for chunk in chunks:
                lines = chunk.lines._replace(value=Scaled(chunk.lines.value, own_scale).at(scale))
                names, identity = chunk.raw.names, identities(chunk, pairing.keyed, by_rank)
                hashes = joined(fingerprints(lines, names, identity))
                bins = np.tile(bin_of(lines.position, span), 2)
                sizes = len(chunk.key), len(chunk.key), len(names)
                columns = {
                    "number": joined([hashes, totals(lines.item, lines.value, len(names))]),
                    "kind": np.repeat(np.array(kinds, np.int8), sizes),
                    "bin": np.pad(bins, (0, len(names))).astype(np.int16),
                    "item": pa.concat_arrays(
                        [pa.nulls(len(hashes), pa.string()), names.cast(pa.string())]
                    ),
                }
                to = joined([hashes, text_hashes(names)]) % exchange.parts
                yield from exchange.parcels(pa.table(columns), to, ints([0]))

        return index.map(split, **PARCEL)

    def overlap(_: int, rows: pa.Table, __: Ints) -> Iterator[dict[str, Any]]:
        hashes, kind, bins = (rows[name].to_numpy() for name in ("number", "kind", "bin"))
        shapes, contents = (
            [hashes[kind == k] for k in pair] for pair in zip(_BEFORE[:2], _AFTER[:2])
        )
        changed = changed_by_bin(
            contents[0], contents[1], ints(bins[kind == _BEFORE[1]]), bin_count(span)
        )
        shortfall = json.dumps(_shortfall(rows, scale), default=str)
        yield {"shapes": [list(Overlap.of(*shapes))], "changed": [changed], "short": [shortfall]}

    prints = prints_of(before, _BEFORE).union(prints_of(after, _AFTER))
    rows = exchange.delivered(
        prints,
        overlap,
        shapes=pa.list_(pa.int64()),
        changed=pa.list_(pa.float64()),
        short=pa.string(),
    ).collect()
    shapes = Overlap(*(sum(row.shapes[k] for row in rows) for k in range(len(Overlap._fields))))
    by_bin = sum((np.array(row.changed) for row in rows), np.zeros(bin_count(span)))
    changed = max(round(by_bin.sum()), 0 if pairing.keyed or by_rank else pairing.edited)
    shortfall = Shortfall.united([_parsed(row.short) for row in rows])
    return Difference(shapes.cosine, changed, by_bin.round().astype(int).tolist(), shortfall)


def _shortfall(rows: pa.Table, scale: int) -> Shortfall:
    """Of the items that came to one part, each with its totals from all the chunks."""
    rows = rows.filter(pc.is_valid(rows["item"]))
    items = pc.dictionary_encode(rows["item"].combine_chunks())
    item, value, kind = (x.to_numpy() for x in (items.indices, rows["number"], rows["kind"]))
    before, after = (
        totals(item, value * (kind == side[2]), len(items.dictionary)) for side in (_BEFORE, _AFTER)
    )
    return Shortfall.of(items.dictionary, before, after, scale)


def _parsed(text: str) -> Shortfall:
    value, items, largest = json.loads(text)
    return Shortfall(Fraction(value), items, [(item, Fraction(share)) for item, share in largest])
