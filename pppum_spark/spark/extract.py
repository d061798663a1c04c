"""Brings into one memory what planning, or checking windows and views, needs of a table."""

import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import (
    ints,
    joined,
    members,
    scrambled,
    starts,
)
from pppum_spark.core.data.baskets import Baskets, concatenate
from pppum_spark.core.data.chunk import BY_RANK, Arrays, pack, packed_tags, unpack, unpacked_tags
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import REST, InMemory, Labels
from pppum_spark.core.model.memory_budget import (
    cells_in_one_memory,
    check_cells,
    on_an_executor,
)
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.errors import InputError
from pppum_spark.spark.earlier_edits import EarlierEdits
from pppum_spark.spark.planned_edits import PIECE, PlannedEdits, pieces_of
from pppum_spark.spark.transactions import Layout, OrderedTransactions, Placed

Found = TypeVar("Found")


@dataclass(frozen=True)
class Extract:
    """A table, whole or condensed, for work that needs it in one memory.

    That is the driver's if it fits the budget, and otherwise one executor's. If it fits neither,
    the run stops.
    """

    index: OrderedTransactions
    limits: Limits
    items: Collection[str]  # These get a number even if they are absent.
    condensing: Condensing | None = None
    earlier: EarlierEdits | None = None

    @cached_property
    def _parts(self) -> DataFrame:
        condensing, unit = self.condensing, 10**self.index.layout.quantity_scale
        earlier = self.earlier

        def send(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for chunk in chunks:
                part = arrays_of(chunk)
                if condensing:
                    part = condensing.of(part, unit)
                if earlier:
                    part |= earlier.in_chunk(chunk)
                yield {"number": [chunk.number], "data": [pack(part)], "cells": [len(part["item"])]}

        return self.index.map(send, number=pa.int64(), data=pa.binary(), cells=pa.int64())

    @cached_property
    def _cells(self) -> int:
        """Its size. If even the whole table fits the driver, that size will do."""
        if self.index.lines <= self.limits.driver_cells or not self.condensing:
            return self.index.lines
        return int(self._parts.agg(F.sum("cells")).collect()[0][0])

    @property
    def fits_driver(self) -> bool:
        return self._cells <= self.limits.driver_cells

    def _joiner(
        self, limits: Limits
    ) -> Callable[[Iterable[tuple[int, Any]]], tuple[InMemory, Ints]]:
        layout, items = self.index.layout, [*self.items, *[REST] * bool(self.condensing)]
        # One process stands in for all the tasks at once.
        limits = limits._replace(task_mb=limits.task_mb + self._cells // 10_000)

        def join(rows: Iterable[tuple[int, Any]]) -> tuple[InMemory, Ints]:
            parts = [unpack(data) for _, data in sorted(rows, key=lambda row: row[0])]
            return joined_in_memory(parts, layout, limits, items)

        return join

    def collected(self) -> tuple[InMemory, Ints]:
        """On the driver, with each transaction's key."""
        rows = self._parts.select("number", "data").collect()
        return self._joiner(self.limits)((number, bytes(data)) for number, data in rows)

    def _in_a_task(
        self, work: Callable[[InMemory, Ints], dict[str, Any]], /, **types: pa.DataType
    ) -> DataFrame:
        what = "The secrets' lines and the baskets' totals" if self.condensing else "The table"
        check_cells(self.limits, self._cells, what)
        join = self._joiner(on_an_executor(self.limits))

        def run(batches: Batches) -> Iterator[dict[str, Any]]:
            if rows := list(rows_of(batches)):
                yield work(*join(rows))

        return map_batches(self._parts.select("number", "data").repartition(1), run, **types)

    def examined(self, look: Callable[[InMemory, Ints], Found]) -> Found:
        """`look` gets the table and its keys. It must hold no Spark object."""
        if self.fits_driver:
            return look(*self.collected())
        found = self._in_a_task(lambda *own: {"data": [pickle.dumps(look(*own))]}, data=pa.binary())
        return cast(Found, pickle.loads(found.collect()[0][0]))

    def planned(self, plan: Callable[[InMemory, Ints], Edits]) -> PlannedEdits:
        if self.fits_driver:
            return PlannedEdits.of(plan(*self.collected()))
        pieces = self._in_a_task(lambda *own: pieces_of(plan(*own)), **PIECE)
        return PlannedEdits.stored([self.index.scratch.store(pieces)])


def fits_whole(index: OrderedTransactions, limits: Limits) -> bool:
    """Whether the driver or a task can hold every line."""
    return index.lines <= cells_in_one_memory(limits)


def sampled(index: OrderedTransactions, limits: Limits, one_in: int) -> InMemory:
    """One transaction in so many, as a table of their own."""

    def send(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            rows = np.flatnonzero(scrambled(chunk.key) % one_in == 0)
            is_run = not len(chunk.counted.pool) or (chunk.counted.pool == BY_RANK).any()
            pool = chunk.pool[rows] // (one_in if is_run else 1)  # Runs keep their length.
            own = {"key": chunk.key[rows], "pool": pool, "hour": rows[:0], "names": chunk.raw.names}
            own["quantity"] = chunk.quantity[members(chunk.lines.start, rows)]
            yield chunk.number, {**chunk.lines.take(rows)._asdict(), **own}

    table = joined_in_memory(list(index.gather(send)), index.layout, limits, ())[0]
    position = table.lines.position
    by_rank = index.layout.first_bucket is None
    position = np.arange(1, len(position) + 1) if by_rank else position - position[:1] + 1
    return replace(table, lines=table.lines._replace(position=position))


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
    return Extract(index, limits, items).collected()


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
        number = _numbered(part["names"], known)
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
    table = InMemory(names, whole, quantity, layout.scale, unit, limits, pool, hour, tagged)
    return replace(table, vacated=_vacated(parts, known)), key


def _vacated(parts: Sequence[dict[str, Any]], names: pa.Array) -> Ints:
    """An item that the table no longer names cannot move, so its cells are left out."""
    first_rows = starts([len(part["key"]) for part in parts])
    cells = []
    for part, first_row in zip(parts, first_rows):
        if "vacated_row" in part:
            item = _numbered(part["vacated_item"], names)
            address = (first_row + part["vacated_row"]) * len(names) + item
            cells.append(address[item >= 0])
    return joined(cells)


def _numbered(items: pa.Array, names: pa.Array) -> Ints:
    return ints(pc.index_in(items, names).fill_null(-1).to_numpy())
