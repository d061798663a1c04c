"""Chunks as the carrier of a text file's content: edited, turned into rows, or written out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import find, ints, row_of_each, starts
from pppum_spark.core.data.cell_lines import lines_left
from pppum_spark.core.data.chunk import Chunk, pack, unpack
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.parsing import quantity_lines
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.transactions import CHUNK_TYPES, OrderedTransactions, Placed, chunk_row

KEY_BITS = 32  # A text line's key is its chunk's ordinal above these bits, and its row below.


def edit_chunks(index: OrderedTransactions, edits: Edits) -> OrderedTransactions:
    """Joins each chunk with its edits."""
    layout, names = index.layout, pa.array(edits.names, pa.string())
    ordinals, packed = [], []
    for ordinal, members in groupby(range(edits.size), (edits.key >> KEY_BITS).__getitem__):
        own = ints(list(members))
        cell = edits.key[own] % 2**KEY_BITS * len(names) + edits.item[own]
        ordinals.append(int(ordinal))
        packed.append(pack({"cell": cell, "taken": edits.taken[own]}))
    wanted = pa.table({"ordinal": ints(ordinals), "edits": pa.array(packed, pa.binary())})

    def edited(chunk: Placed, cells: np.ndarray, taken: np.ndarray) -> Chunk:
        raw = chunk.raw
        quantity, value = raw.quantity.at(layout.quantity_scale), raw.value.at(layout.scale)
        item = chunk.numbered(names)[raw.item]
        edit = find(cells, raw.key[row_of_each(raw.start)] % 2**KEY_BITS * len(names) + item)
        lines = np.flatnonzero((edit >= 0) & (item >= 0) & raw.counts)
        quantity, value, edit = quantity.copy(), value.copy(), edit[lines]
        quantity[lines], value[lines] = lines_left(
            edit, quantity[lines], value[lines], taken[edit], 10**layout.quantity_scale
        )
        kept = np.ones(len(item), dtype=np.bool_)
        kept[lines] = quantity[lines] > 0
        numbers = Scaled(quantity, layout.quantity_scale), Scaled(value, layout.scale)
        return replace(raw, quantity=numbers[0], value=numbers[1]).keeping(
            kept, layout.keep_emptied
        )

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for ordinal, summary, items, data, own in rows_of(batches):
            if own is None:
                cells = ordinal, summary, items.to_pybytes(), data.to_pybytes()
                yield {name: [cell] for name, cell in zip(CHUNK_TYPES, cells)}
            else:
                arrays = unpack(own)
                chunk = edited(layout.place(ordinal, data), arrays["cell"], arrays["taken"])
                yield chunk_row(ordinal, chunk, layout.keep_emptied)

    by_chunk = index.scratch.to_join(index.scratch.sent(wanted), edits.size)
    chunks = map_batches(index.chunks.join(by_chunk, "ordinal", "left"), run, **CHUNK_TYPES)
    return OrderedTransactions(
        chunks, index.scratch, calendar=False, keep_emptied=layout.keep_emptied
    )


def rows_of_chunks(index: OrderedTransactions) -> DataFrame:
    """Columns `transaction`, `item` and `quantity`. Transactions are numbered without holes."""
    scale = index.layout.quantity_scale

    def explode(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            raw, sizes = chunk.raw, np.diff(chunk.raw.start)
            row = row_of_each(starts(np.maximum(sizes, 1)))
            filled = sizes[row] > 0
            line = pa.array(np.cumsum(filled) - 1, mask=~filled)
            quantity = raw.quantity.text() if scale else pa.array(raw.quantity.units)
            yield {
                "transaction": row + chunk.first_row,
                "item": raw.names.take(pa.array(raw.item).take(line)),
                "quantity": quantity.take(line),
            }

    quantity_type = pa.string() if scale else pa.int64()
    rows = index.map(explode, transaction=pa.int64(), item=pa.string(), quantity=quantity_type)
    exact = F.col("quantity").cast(f"decimal(38,{scale})")
    return rows.withColumn("quantity", exact) if scale else rows


def text_of_chunks(index: OrderedTransactions, form: str, from_table: bool) -> DataFrame:
    keep_emptied = index.layout.keep_emptied

    def text_of(chunk: Chunk) -> str | None:
        raw = chunk.counting(keep_emptied) if form == "spmf" else chunk
        if not len(raw.key):
            return None
        return quantity_lines.render(quantity_lines.merged(raw) if from_table else raw, form)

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
