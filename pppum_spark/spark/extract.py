"""Brings to the driver what planning or checking windows needs of a table."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, joined, row_of_each, row_sums, starts
from pppum_spark.core.data.baskets import Baskets, concatenate
from pppum_spark.core.data.chunk import Arrays, packed_tags, unpacked_tags
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.in_memory import InMemory, Labels
from pppum_spark.core.mining.itemsets import Itemset, itemset_of, vocabulary
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.windows.trace import REST
from pppum_spark.errors import InputError
from pppum_spark.spark.mining.count import item_names
from pppum_spark.spark.transactions import Layout, OrderedTransactions, Placed


def extract(
    index: OrderedTransactions, secrets: Sequence[Itemset], limits: Limits, wide: bool = False
) -> tuple[InMemory, Ints]:
    """Every transaction, and its key. The lines of no sensitive item are summed up as REST.

    With `wide`, a transaction that has a sensitive item stays whole, if the budget allows.
    """
    sensitive, wide = vocabulary(secrets), wide and index.lines <= limits.driver_cells
    names = list(itemset_of([REST, *sensitive, *(item_names(index, index.lines) if wide else ())]))
    known, of_secrets = pa.array(names, pa.string()), pa.array(sensitive, pa.string())
    unit = 10**index.layout.quantity_scale

    def condensed(chunk: Placed) -> Arrays:
        lines, row = chunk.lines_in(known), row_of_each(chunk.lines.start)
        kept = chunk.lines_in(of_secrets).item >= 0
        if wide:
            kept = (row_sums(kept, lines.start) > 0)[row]
        with_rest = np.flatnonzero(row_sums(~kept, lines.start))
        rest = row_sums(lines.value.clip(0) * ~kept, lines.start)[with_rest]
        row = joined([row[kept], with_rest])
        order = np.argsort(row, kind="stable")
        return {
            "position": lines.position,
            "start": starts(np.bincount(row, minlength=len(chunk.key))),
            "item": joined([lines.item[kept], np.zeros_like(rest)])[order],
            "value": joined([lines.value[kept], rest])[order],
            "quantity": joined([chunk.quantity[kept], np.full_like(rest, unit)])[order],
            "key": chunk.key,
        }

    def send(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        return ((chunk.number, condensed(chunk)) for chunk in chunks)

    def size(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        return ((number, {"cells": ints([len(own["item"])])}) for number, own in send(chunks))

    if index.lines > limits.driver_cells:
        cells = sum(int(part["cells"][0]) for part in index.gather(size))
        if cells > limits.driver_cells:
            raise InputError(
                f"These windows need {cells:,} cells on the driver, over the budget of "
                f"{limits.driver_cells:,}. Take a part at a time with --filter, or raise "
                "--max-driver-cells."
            )
    parts = list(index.gather(send))
    quantity, key = (joined(part.pop(name) for part in parts) for name in ("quantity", "key"))
    whole = concatenate([Baskets(**part) for part in parts])
    return InMemory(names, whole, quantity, index.extent.scale, unit, limits), key


def check_fits_driver(
    index: OrderedTransactions, limits: Limits, work: str, otherwise: str
) -> None:
    if index.lines > limits.driver_cells:
        raise InputError(
            f"{work} holds all {index.lines:,} lines on the driver, over the budget of "
            f"{limits.driver_cells:,}. Pick a slice with --filter, raise --max-driver-cells, or "
            f"{otherwise}."
        )


def in_memory(
    index: OrderedTransactions, limits: Limits, items: Collection[str] = ()
) -> tuple[InMemory, Ints]:
    """All lines, and each transaction's key. The `items` get a number even if they are absent."""

    def send(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        return ((chunk.number, arrays_of(chunk)) for chunk in chunks)

    # The driver stands in for all the tasks at once.
    limits = limits._replace(task_mb=limits.task_mb + index.lines // 10_000)
    return joined_in_memory(list(index.gather(send)), index.layout, limits, items)


def arrays_of(chunk: Placed) -> dict[str, Any]:
    own = {"quantity": chunk.quantity, "key": chunk.key, "pool": chunk.pool}
    own |= {"hour": chunk.counted.hour, **packed_tags(chunk.counted.tags)}
    return {**chunk.lines._asdict(), **own, "names": chunk.raw.names}


def joined_in_memory(
    parts: Sequence[dict[str, Any]], layout: Layout, limits: Limits, items: Collection[str]
) -> tuple[InMemory, Ints]:
    """From the `arrays_of` consecutive chunks."""
    used = (part["names"].take(np.unique(part["item"])).to_pylist() for part in parts)
    names = list(itemset_of(chain(items, *used)))
    known = pa.array(names, pa.string())

    def lines(part: dict[str, Any]) -> Baskets:
        number = ints(pc.index_in(part["names"], known).fill_null(-1).to_numpy())
        return Baskets(part["position"], part["start"], number[part["item"]], part["value"])

    quantity, key, pool = (
        joined(part[name] for part in parts) for name in ("quantity", "key", "pool")
    )
    whole, unit = concatenate(list(map(lines, parts))), 10**layout.quantity_scale
    tags = [unpacked_tags(part) for part in parts]
    tagged = {
        k: Labels.of([own[k] for own in tags], whole.start) for k in (tags[0] if tags else ())
    }
    hour = joined(part["hour"] for part in parts)
    return InMemory(names, whole, quantity, layout.scale, unit, limits, pool, hour, tagged), key
