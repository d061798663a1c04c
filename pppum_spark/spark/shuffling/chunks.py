"""Shuffles a basket file. Its chunks are cut anew, so that each holds whole pools."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from pppum_spark.core.columns.repairs.moved_lines import sort_keys_of, sortable_lines
from pppum_spark.core.data.arrays import ints, row_of_each, row_sums, scrambled, starts
from pppum_spark.core.data.chunk import POOL_OF_A_RUN, Chunk
from pppum_spark.core.data.decimals import Scaled, text_hashes
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.shuffling import placing
from pppum_spark.core.shuffling.deal import Lines, dealt
from pppum_spark.engine.exchange import PARCEL, Exchange
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.reading.group import LINES_PER_CHUNK
from pppum_spark.spark.text_chunks import KEY_BITS
from pppum_spark.spark.transactions import CHUNK_TYPES, OrderedTransactions, Placed, chunk_row


def shuffled_chunks(
    index: OrderedTransactions, items: Sequence[str], key: bytes, options: ReadOptions
) -> DataFrame:
    """Rows of CHUNK_TYPES, each with its counts of `shuffled` lines and of those `with_few`."""
    layout = index.layout
    by_time = layout.first_bucket is not None
    counts_losses = options.counts_losses
    is_one_pool = options.is_one_pool
    run_length = index.transactions if is_one_pool else POOL_OF_A_RUN
    runs = math.ceil(index.transactions / run_length)
    exchange = Exchange(math.ceil((index.lines + 1) / LINES_PER_CHUNK))
    names = pa.array(items, pa.string())

    def send(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            raw = chunk.raw
            # A basket in which no line counts joins the run of the one before it.
            rank = chunk.first_rank - 1 + np.cumsum(np.isin(raw.key, chunk.key))
            run = np.maximum(rank - 1, 0) // run_length
            fields = {
                "item": raw.names.cast(pa.string()).take(raw.item),
                "quantity": pa.array(raw.quantity.at(layout.quantity_scale)),
                "value": pa.array(raw.value.at(layout.scale)),
            }
            lines = pa.StructArray.from_arrays(list(fields.values()), list(fields))
            baskets = {
                "key": raw.key,
                "run": run,
                "time": raw.time if len(raw.time) else np.zeros_like(run),
                "has_time": np.full(len(run), len(raw.time) > 0),
                "lines": pa.ListArray.from_arrays(raw.start.astype(np.int32), lines),
            }
            yield from exchange.parcels(pa.table(baskets), run * exchange.parts // runs, ints([0]))

    def receive(part: int, baskets: pa.Table, _: Ints) -> Iterator[dict[str, Any]]:
        if not len(baskets):
            return
        baskets = baskets.sort_by("key")
        listed = baskets["lines"].combine_chunks()
        item, quantity, value = listed.flatten().flatten()
        coded = item.dictionary_encode()
        chunk = Chunk(
            names=coded.dictionary,
            start=starts(ints(pc.list_value_length(listed).to_numpy())),
            item=ints(coded.indices.to_numpy()),
            quantity=Scaled(ints(quantity.to_numpy()), layout.quantity_scale),
            value=Scaled(ints(value.to_numpy()), layout.scale),
            key=np.arange(len(baskets)) + (part << KEY_BITS),
            time=ints(baskets["time"].filter(baskets["has_time"]).to_numpy()),
            counts_losses=counts_losses,
        )
        chunk, counts = _shuffled(chunk, ints(baskets["run"].to_numpy()), names, key)
        if is_one_pool:
            chunk = replace(chunk, pool=np.zeros_like(chunk.key))
        yield chunk_row(part, chunk, layout.keep_emptied, by_time) | counts

    types = CHUNK_TYPES | {"shuffled": pa.int64(), "with_few": pa.int64()}
    return exchange.delivered(index.map(send, **PARCEL), receive, **types)


def _shuffled(
    chunk: Chunk, run: Ints, items: pa.Array, key: bytes
) -> tuple[Chunk, dict[str, list[int]]]:
    is_shuffled = pc.is_in(chunk.names, items).to_numpy(zero_copy_only=False)[chunk.item]
    if not is_shuffled.any():
        return chunk, {"shuffled": [0], "with_few": [0]}
    basket = row_of_each(chunk.start)
    lines = Lines(
        pool=run[basket],
        key=basket,
        row=np.arange(len(basket)),
        item=text_hashes(chunk.names)[chunk.item],
        content=scrambled(chunk.quantity.units) + chunk.value.units,
        is_shuffled=is_shuffled,
        counts=chunk.counts,
        is_return=chunk.quantity.units < 0,
    )
    deal = dealt(lines, key)
    keys = sort_keys_of(chunk.keeping(~is_shuffled, emptied_too=False))
    cells = sortable_lines(chunk, lines.row) if keys else {}
    ranks = [placing.sort_ranks(x, pa.array(cells[x.column])) for x in keys]
    order = placing.new_order(lines, deal, ranks)

    new_basket = basket[placing.places_in(order, lines, deal).donor]
    sizes = np.bincount(new_basket, minlength=len(chunk.key))
    stays = (sizes > 0) | (row_sums(is_shuffled, chunk.start) == 0)
    shuffled = Chunk(
        chunk.names,
        starts(sizes[stays]),
        chunk.item[order],
        chunk.quantity.take(order),
        chunk.value.take(order),
        chunk.key[stays],
        chunk.time[stays] if len(chunk.time) else chunk.time,
        counts_losses=chunk.counts_losses,
    )
    return shuffled, {"shuffled": [is_shuffled.sum()], "with_few": [deal.has_few_baskets.sum()]}
