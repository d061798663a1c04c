"""Puts moved lines into the baskets of a text file's chunk."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.columns.repairs import places
from pppum_spark.core.data.arrays import find, ints, joined, row_of_each, starts
from pppum_spark.core.data.chunk import Chunk
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.errors import PppumError

_SAMPLE_LINES = 30_000


class Arrivals(NamedTuple):
    """Lines for one chunk, in its scales. They are sorted by `to`."""

    to: Ints
    item: Ints  # Indices into the names of the edits.
    quantity: Ints
    value: Ints
    draw: Ints


def sortable_lines(chunk: Chunk, lines: Ints) -> dict[str, list[Any]]:
    quantity, value = (n.units[lines] / 10**n.scale for n in (chunk.quantity, chunk.value))
    price = np.round(value / np.where(quantity == 0, 1, quantity), 6)
    numbers = {"quantity": quantity.tolist(), "value": value.tolist(), "price": price.tolist()}
    return {"item": chunk.names.take(chunk.item[lines]).to_pylist()} | numbers


def sort_keys_of(chunk: Chunk) -> list[places.SortKey]:
    lines = np.flatnonzero(chunk.counts)[:_SAMPLE_LINES]
    return places.sort_keys(row_of_each(chunk.start)[lines], sortable_lines(chunk, lines))


def with_arrivals(
    chunk: Chunk, kept: Flags, new: Arrivals, names: pa.Array, keys: Sequence[places.SortKey]
) -> tuple[Chunk, Flags]:
    """The chunk with the new lines. Those that are not `kept` are still there, and flagged anew."""
    row, first = find(chunk.key, new.to), len(chunk.item)
    if (row < 0).any():
        raise PppumError("A line was to move to a transaction that is not there to be edited.")
    coded = pc.dictionary_encode(pa.concat_arrays([chunk.names, names.take(new.item)]))
    number = ints(coded.indices.to_numpy())
    whole = replace(
        chunk,
        names=coded.dictionary,
        item=joined([number[chunk.item], number[len(chunk.names) :]]),
        quantity=chunk.quantity._replace(units=joined([chunk.quantity.units, new.quantity])),
        value=chunk.value._replace(units=joined([chunk.value.units, new.value])),
    )
    basket, counts = joined([row_of_each(chunk.start), row]), whole.counts
    place = np.arange(len(basket))
    for at, members in groupby(range(len(row)), row.__getitem__):
        coming, old = ints(list(members)), np.arange(chunk.start[at], chunk.start[at + 1])
        lines, left = joined([old[kept[old]], first + coming]), int(kept[old].sum())
        draws = sorted(zip(new.draw[coming].tolist(), range(left, len(lines))))
        cells = sortable_lines(whole, lines)
        order = places.with_arrivals(range(left), draws, cells, keys, counts[lines].tolist())
        place[lines[order]] = np.arange(len(lines))
    moved = np.lexsort((place, basket))
    whole = replace(
        whole,
        start=starts(np.bincount(basket, minlength=len(chunk.key))),
        item=whole.item[moved],
        quantity=whole.quantity.take(moved),
        value=whole.value.take(moved),
    )
    return whole, np.append(kept, np.ones(len(row), np.bool_))[moved]
