"""Chunks as the carrier of a text file's content: edited, turned into rows, or written out."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.columns.repairs import moved_lines
from pppum_spark.core.columns.repairs.places import SortKey, draws_for
from pppum_spark.core.data.arrays import find, ints, joined, row_of_each, starts
from pppum_spark.core.data.cell_lines import lines_left
from pppum_spark.core.data.chunk import Chunk, pack, unpack
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.parsing import quantity_lines
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.transactions import CHUNK_TYPES, OrderedTransactions, Placed, chunk_row

KEY_BITS = 32  # A text line's key is its chunk's ordinal above these bits, and its row below.


def _by_chunk(keys: Ints, arrays: Mapping[str, Ints]) -> dict[int, bytes]:
    """The arrays, split and packed by the chunk that each key lies in."""
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order] >> KEY_BITS)) + 1)
    return {
        int(keys[own[0]] >> KEY_BITS): pack({name: values[own] for name, values in arrays.items()})
        for own in groups
        if len(own)
    }


def _joined(index: OrderedTransactions, size: int, **parcels: dict[int, bytes]) -> DataFrame:
    """The chunks, with a column for each kind of parcel."""
    ordinals = sorted(set().union(*parcels.values()))
    columns = {n: pa.array(map(own.get, ordinals), pa.binary()) for n, own in parcels.items()}
    wanted = index.scratch.sent(pa.table({"ordinal": ints(ordinals), **columns}))
    return index.chunks.join(index.scratch.to_join(wanted, size), "ordinal", "left")


def _cells(edits: Edits) -> Ints:
    return edits.key % 2**KEY_BITS * len(edits.names) + edits.item


def _edited_lines(chunk: Placed, cells: Ints, names: pa.Array) -> tuple[Ints, Ints]:
    """The counting lines of those cells, and the cell of each."""
    raw = chunk.raw
    item, order = chunk.numbered(names)[raw.item], np.argsort(cells)
    edit = find(cells[order], raw.key[row_of_each(raw.start)] % 2**KEY_BITS * len(names) + item)
    lines = np.flatnonzero((edit >= 0) & (item >= 0) & raw.counts)
    return lines, order[edit[lines]]


def _arrivals(index: OrderedTransactions, edits: Edits) -> tuple[dict[int, bytes], list[SortKey]]:
    """Fetches the moved lines for their new chunks, and what the baskets are sorted by."""
    layout, names = index.layout, pa.array(edits.names, pa.string())
    moves, draws = edits.take(edits.moves), draws_for(edits)[edits.moves]
    wanted = _by_chunk(moves.key, {"cell": _cells(moves), "move": np.arange(moves.size)})

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for ordinal, data, own in rows_of(batches):
            chunk, arrays = layout.place(ordinal, data), unpack(own)
            raw, (lines, at) = chunk.raw, _edited_lines(chunk, arrays["cell"], names)
            found = {
                "move": arrays["move"][at],
                "quantity": raw.quantity.at(layout.quantity_scale)[lines],
                "value": raw.value.at(layout.scale)[lines],
            }
            keys = json.dumps(moved_lines.sort_keys_of(raw))
            yield {
                "ordinal": [ordinal],
                "size": [len(raw.item)],
                "keys": [keys],
                "data": [pack(found)],
            }

    giving = _joined(index, moves.size, moves=wanted).where(F.col("moves").isNotNull())
    types = {"ordinal": pa.int64(), "size": pa.int64(), "keys": pa.string(), "data": pa.binary()}
    rows = sorted(map_batches(giving.select("ordinal", "data", "moves"), run, **types).collect())
    parts = [unpack(bytes(row["data"])) for row in rows]
    move, quantity, value = (
        joined(p[name] for p in parts) for name in ("move", "quantity", "value")
    )
    lines = moved_lines.Arrivals(moves.to[move], moves.item[move], quantity, value, draws[move])
    keys = json.loads(max(rows, key=lambda row: row["size"])["keys"])
    return _by_chunk(lines.to, lines._asdict()), [SortKey(*key) for key in keys]


def edit_chunks(index: OrderedTransactions, edits: Edits) -> OrderedTransactions:
    """Joins each chunk with its edits, and with the lines that move into it."""
    layout, names = index.layout, pa.array(edits.names, pa.string())
    by_time = layout.first_bucket is not None
    leaving = _by_chunk(edits.key, {"cell": _cells(edits), "taken": edits.taken})
    coming, keys = _arrivals(index, edits) if edits.moves.any() else ({}, [])

    def edited(chunk: Placed, own: pa.Buffer | None, new: pa.Buffer | None) -> Chunk:
        raw = chunk.raw
        quantity = raw.quantity.at(layout.quantity_scale).copy()
        value, kept = raw.value.at(layout.scale).copy(), np.ones(len(raw.item), dtype=np.bool_)
        if own is not None:
            arrays = unpack(own)
            lines, edit = _edited_lines(chunk, arrays["cell"], names)
            quantity[lines], value[lines] = lines_left(
                edit,
                quantity[lines],
                value[lines],
                arrays["taken"][edit],
                10**layout.quantity_scale,
            )
            kept[lines] = quantity[lines] > 0
        numbers = Scaled(quantity, layout.quantity_scale), Scaled(value, layout.scale)
        raw = replace(raw, quantity=numbers[0], value=numbers[1])
        if new is not None:
            arrivals = moved_lines.Arrivals(**unpack(new))
            raw, kept = moved_lines.with_arrivals(raw, kept, arrivals, names, keys)
        return raw.keeping(kept, layout.keep_emptied)

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for ordinal, summary, items, data, own, new in rows_of(batches):
            if own is None and new is None:
                cells = ordinal, summary, items.to_pybytes(), data.to_pybytes()
                yield {name: [cell] for name, cell in zip(CHUNK_TYPES, cells)}
            else:
                chunk = edited(layout.place(ordinal, data), own, new)
                yield chunk_row(ordinal, chunk, layout.keep_emptied, by_time)

    with_edits = _joined(index, edits.size, edits=leaving, arrivals=coming)
    chunks = map_batches(with_edits, run, **CHUNK_TYPES)
    return OrderedTransactions(chunks, index.scratch, by_time, layout.keep_emptied)


def rows_of_chunks(index: OrderedTransactions, with_amounts: bool = False) -> DataFrame:
    """Columns `transaction`, `item` and `quantity`. Transactions are numbered without holes.

    An `amount` follows if it is asked for, and a `timestamp` if those are the positions.
    """
    scales = {"quantity": index.layout.quantity_scale}
    scales |= {"amount": index.layout.scale} if with_amounts else {}
    by_time = index.layout.first_bucket is not None

    def explode(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            raw, sizes = chunk.raw, np.diff(chunk.raw.start)
            row = row_of_each(starts(np.maximum(sizes, 1)))
            filled = sizes[row] > 0
            line = pa.array(np.cumsum(filled) - 1, mask=~filled)
            numbers = {
                name: (own.text() if scale else pa.array(own.units)).take(line)
                for (name, scale), own in zip(scales.items(), (raw.quantity, raw.value))
            }
            yield {
                "transaction": row + chunk.first_row,
                "item": raw.names.take(pa.array(raw.item).take(line)),
                **numbers,
                **({"timestamp": raw.time[row]} if by_time else {}),
            }

    types = {name: pa.string() if scale else pa.int64() for name, scale in scales.items()}
    types |= {"timestamp": pa.int64()} if by_time else {}
    rows = index.map(explode, transaction=pa.int64(), item=pa.string(), **types)
    for name, scale in scales.items():
        rows = rows.withColumn(name, F.col(name).cast(f"decimal(38,{scale})")) if scale else rows
    return rows


def text_of_chunks(
    index: OrderedTransactions, form: str, from_table: bool, spelling: quantity_lines.Spelling
) -> DataFrame:
    keep_emptied, by_time = index.layout.keep_emptied, index.layout.first_bucket is not None

    def text_of(chunk: Chunk) -> str | None:
        # An `spmf` file has no way to write a return. A loss goes out as it came in.
        raw = chunk.keeping(chunk.quantity.units > 0, keep_emptied) if form == "spmf" else chunk
        if not len(raw.key):
            return None
        raw = quantity_lines.merged(raw) if from_table else raw
        return quantity_lines.render(raw, form, spelling, by_time)

    return rendered_chunks(index, text_of)


def rendered_chunks(
    index: OrderedTransactions, text_of: Callable[[Chunk], str | None]
) -> DataFrame:
    """One row of many lines per chunk, in order."""

    def render(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            if len(chunk.raw.key) and (text := text_of(chunk.raw)) is not None:
                yield {"number": [chunk.number], "text": [text]}

    texts = index.map(render, number=pa.int64(), text=pa.string())
    return index.scratch.engine.sorted_for_one_file(texts, "number").select("text")
