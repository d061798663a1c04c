"""Brings a table into one process's memory, to plan on it or to check its windows and views."""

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
    scrambled,
    starts,
)
from pppum_spark.core.data.baskets import Baskets, concatenate
from pppum_spark.core.data.chunk import BY_RANK, Arrays, pack, packed_tags, unpack, unpacked_tags
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.data.traits import traits_among
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import REST, InMemory, Labels
from pppum_spark.core.model.memory_budget import (
    cells_in_one_memory,
    check_cells,
    is_small,
    on_an_executor,
)
from pppum_spark.core.planning.pool_parts import rows_of_chunk
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.errors import InputError
from pppum_spark.spark.earlier_edits import EarlierEdits
from pppum_spark.spark.planned_edits import PIECE, PlannedEdits, pieces_of
from pppum_spark.spark.transactions import Layout, OrderedTransactions, Placed

Result = TypeVar("Result")
_NumberedChunks = Iterable[tuple[int, Any]]  # Each chunk's number and its packed arrays.


@dataclass(frozen=True)
class Extract:
    """A table, whole or condensed, for work that needs it in one memory.

    That is the driver's for a small one, and otherwise one executor's. The driver also takes what
    only its own budget allows. If it fits neither, the run stops.
    """

    transactions: OrderedTransactions
    limits: Limits
    items: Collection[str]  # These get a number even if they are absent.
    condensing: Condensing | None = None
    earlier: EarlierEdits | None = None

    @cached_property
    def _parts(self) -> DataFrame:
        """A row for each chunk, with its `number`, its packed `data` and its size in `cells`."""
        # Tasks cannot carry `self`, which holds Spark objects.
        condensing = self.condensing
        earlier = self.earlier
        unit = 10**self.transactions.layout.quantity_scale

        def send(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for chunk in chunks:
                part = arrays_of(chunk)
                if condensing:
                    part = condensing.of(part, unit)
                if earlier:
                    part |= earlier.in_chunk(chunk)
                yield {"number": [chunk.number], "data": [pack(part)], "cells": [len(part["item"])]}

        return self.transactions.map(send, number=pa.int64(), data=pa.binary(), cells=pa.int64())

    @cached_property
    def _cells(self) -> int:
        """The extract's size. If the whole table is small, that upper bound will do."""
        if is_small(self.transactions.lines, self.limits) or not self.condensing:
            return self.transactions.lines
        return int(self._parts.agg(F.sum("cells")).collect()[0][0])

    @property
    def _is_for_the_driver(self) -> bool:
        fits_only_there = self.limits.task_cells < self._cells <= self.limits.driver_cells
        return is_small(self._cells, self.limits) or fits_only_there

    def _joiner(self, limits: Limits) -> Callable[[_NumberedChunks], tuple[InMemory, Ints]]:
        """Returns a function that joins the chunks into one table. A task can carry it."""
        layout = self.transactions.layout
        items = list(self.items)
        if self.condensing:
            items.append(REST)
        # One process stands in for all the tasks at once.
        limits = limits._replace(task_mb=limits.task_mb + self._cells // 10_000)

        def join(rows: _NumberedChunks) -> tuple[InMemory, Ints]:
            parts = [unpack(data) for _, data in sorted(rows, key=lambda row: row[0])]
            return joined_in_memory(parts, layout, limits, items)

        return join

    def collected(self) -> tuple[InMemory, Ints]:
        """Returns the table on the driver, and each transaction's key."""
        rows = self._parts.select("number", "data").collect()
        join = self._joiner(self.limits)
        return join((number, bytes(data)) for number, data in rows)

    def _in_a_task(
        self, work: Callable[[InMemory, Ints], dict[str, Any]], /, **types: pa.DataType
    ) -> DataFrame:
        """Runs `work` on the table and its keys in one task. It returns columns of `types`."""
        what = "The secrets' lines and the baskets' totals" if self.condensing else "The table"
        check_cells(self.limits, self._cells, what)
        join = self._joiner(on_an_executor(self.limits))

        def run(batches: Batches) -> Iterator[dict[str, Any]]:
            if rows := list(rows_of(batches)):
                yield work(*join(rows))

        return map_batches(self._parts.select("number", "data").repartition(1), run, **types)

    def examined(self, look: Callable[[InMemory, Ints], Result]) -> Result:
        """`look` gets the table and its keys. It must hold no Spark object."""
        if self._is_for_the_driver:
            return look(*self.collected())

        def look_and_pickle(table: InMemory, keys: Ints) -> dict[str, Any]:
            return {"data": [pickle.dumps(look(table, keys))]}

        rows = self._in_a_task(look_and_pickle, data=pa.binary()).collect()
        return cast(Result, pickle.loads(rows[0]["data"]))

    def planned(self, plan: Callable[[InMemory, Ints], Edits]) -> PlannedEdits:
        """Like `examined`, but edits that a task plans go to scratch storage, not the driver."""
        if self._is_for_the_driver:
            return PlannedEdits.of(plan(*self.collected()))
        edits = self._in_a_task(lambda table, keys: pieces_of(plan(table, keys)), **PIECE)
        return PlannedEdits.stored([self.transactions.scratch.store(edits)])


def fits_whole(transactions: OrderedTransactions, limits: Limits) -> bool:
    """Whether the driver or a task can hold every line."""
    return transactions.lines <= cells_in_one_memory(limits)


def sampled(
    transactions: OrderedTransactions, limits: Limits, one_in: int, items: Collection[str] = ()
) -> InMemory:
    """One transaction in so many, as a separate table. `items` get a number even if absent."""

    def send(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            rows = np.flatnonzero(scrambled(chunk.key) % one_in == 0)
            pool = chunk.pool[rows]
            pools_are_runs = not len(chunk.counted.pool) or (chunk.counted.pool == BY_RANK).any()
            if pools_are_runs:  # Merge neighbouring runs, so that a pool keeps its size.
                pool = pool // one_in
            sample = rows_of_chunk(_lines_of(chunk), rows) | {"pool": pool}
            yield chunk.number, sample

    parts = list(transactions.gather(send))
    table, _ = joined_in_memory(parts, transactions.layout, limits, items)
    positions_are_ranks = transactions.layout.first_bucket is None
    if positions_are_ranks:
        position = np.arange(1, table.transactions + 1)
    else:
        position = table.lines.position - table.lines.position[:1] + 1
    return replace(table, lines=table.lines._replace(position=position))


def check_fits_driver(
    transactions: OrderedTransactions, limits: Limits, work: str, otherwise: str
) -> None:
    if transactions.lines > limits.driver_cells:
        raise InputError(
            f"{work} holds all {transactions.lines:,} lines on the driver, over the budget of "
            f"{limits.driver_cells:,}. Pick a slice with --filter, raise --max-driver-cells, or "
            f"{otherwise}."
        )


def in_memory(
    transactions: OrderedTransactions, limits: Limits, items: Collection[str] = ()
) -> tuple[InMemory, Ints]:
    """All lines, and each transaction's key. The `items` get a number even if they are absent."""
    return Extract(transactions, limits, items).collected()


def arrays_of(chunk: Placed) -> dict[str, Any]:
    return {**_lines_of(chunk), **packed_tags(chunk.counted.tags), **chunk.counted.traits}


def _lines_of(chunk: Placed) -> dict[str, Any]:
    return {
        **chunk.lines._asdict(),
        "quantity": chunk.quantity,
        "key": chunk.key,
        "pool": chunk.pool,
        "hour": chunk.counted.hour,
        "names": chunk.raw.names,
    }


def joined_in_memory(
    parts: Sequence[dict[str, Any]], layout: Layout, limits: Limits, items: Collection[str]
) -> tuple[InMemory, Ints]:
    """Joins the `arrays_of` consecutive chunks. Returns the table and each transaction's key."""
    names_in_parts = (part["names"].take(np.unique(part["item"])).to_pylist() for part in parts)
    names = list(itemset_of(chain(items, *names_in_parts)))
    name_array = pa.array(names, pa.string())

    def renumbered(part: dict[str, Any]) -> Baskets:
        number = _numbered(part["names"], name_array)
        return Baskets(part["position"], part["start"], number[part["item"]], part["value"])

    def column(name: str) -> Ints:
        return joined(part[name] for part in parts)

    lines = concatenate([renumbered(part) for part in parts])
    table = InMemory(
        names=names,
        lines=lines,
        quantity=column("quantity"),
        scale=layout.scale,
        unit=10**layout.quantity_scale,
        limits=limits,
        pool=column("pool"),
        hour=column("hour"),
        labels=_labels(parts, lines.start),
        vacated=_vacated(parts, name_array),
        traits={name: column(name) for name in traits_among(parts[0] if parts else {})},
    )
    return table, column("key")


def _labels(parts: Sequence[dict[str, Any]], start: Ints) -> dict[str, Labels]:
    if not parts:
        return {}
    tags_by_part = [unpacked_tags(part) for part in parts]
    return {tag: Labels.of([tags[tag] for tags in tags_by_part], start) for tag in tags_by_part[0]}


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
