"""Builds the SISL and the SIL on the executors, and joins them on the driver or in one task."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import ints, row_of_each
from pppum_spark.core.data.chunk import Arrays, unpack
from pppum_spark.core.data.decimals import Scaled, decimal_type
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Extent
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.sensitive_lists import (
    SIL,
    SISL,
    ChunkLists,
    Scope,
    build_piece,
    find_sensitive,
    join_pieces,
    lines_in_scope,
)
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.planned_edits import PIECE, PlannedEdits, pieces_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_ITEMS = pa.list_(pa.string())


class Collected(NamedTuple):
    """The lists of the secrets that they were collected for, as a `Plannable` table."""

    names: list[str]
    extent: Extent
    sil: SIL
    sisl: SISL

    def lists(self, sensitive: Sequence[Itemset], wide: bool) -> tuple[SIL, SISL]:
        return self.sil, self.sisl


class Lists:
    """Builds the lists of some secrets. It holds no Spark object, so that tasks can carry it."""

    def __init__(
        self, sensitive: list[Itemset], counted: Patterns, names: list[str], wide: bool, unit: int
    ) -> None:
        """`counted` measures the sensitive itemsets and each of their items."""
        self._scope = Scope(Itemsets.numbered(sensitive, names), len(names), wide)
        self._secrets = sensitive
        self._names = names
        self._name_array = pa.array(names, pa.string())
        self._unit = unit
        self._measures = counted.pick(sensitive).measures
        self._extent = counted.extent
        items = np.unique(self._scope.sensitive.item)
        singles = counted.pick([(names[item],) for item in items])
        self._max_period = np.zeros(len(names), dtype=np.int64)
        self._max_period[items] = m.max_periods(singles.measures, singles.extent.span)

    def cells(self, transactions: OrderedTransactions, tracked: int, budget: int) -> int:
        """What a plan would hold; or an upper bound, if even that is within the budget.

        `tracked` counts the occurrences of other itemsets, which the method will list from the SIL.
        """
        occurrences = int(self._measures[:, m.TRANSACTIONS].sum()) + tracked
        if transactions.lines + occurrences <= budget:
            return transactions.lines + occurrences
        lines_in_sil = sum(
            int(chunk["lines"][0]) for chunk in transactions.gather(self._sizes_by_chunk)
        )
        return lines_in_sil + occurrences

    def collected(self, transactions: OrderedTransactions) -> Collected:
        return self._joined(transactions.gather(self._lists_by_chunk))

    def planned_in_a_task(
        self, transactions: OrderedTransactions, solve: Callable[[Collected], Edits]
    ) -> PlannedEdits:
        def run(batches: Batches) -> Iterator[dict[str, Any]]:
            if rows := sorted(rows_of(batches), key=lambda row: row[0]):
                lists = self._joined(unpack(data) for _, data in rows)
                yield pieces_of(solve(lists))

        in_one_task = transactions.packed(self._lists_by_chunk).repartition(1)
        stored_edits = transactions.scratch.store(map_batches(in_one_task, run, **PIECE))
        return PlannedEdits.stored([stored_edits])

    def as_frames(self, transactions: OrderedTransactions) -> tuple[DataFrame, DataFrame]:
        """The SISL and the SIL for a user. Each chunk's rows stay on its executor."""
        scale = self._extent.scale
        quantity_scale = transactions.layout.quantity_scale

        def by_chunk(chunks: Iterable[Placed]) -> Iterator[Collected]:
            return (self._joined([dict(arrays)]) for _, arrays in self._lists_by_chunk(chunks))

        def sisl_rows(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for lists in by_chunk(chunks):
                held = lists.sisl.occurrences
                yield {
                    "items": pa.array(self._secrets, _ITEMS).take(row_of_each(held.start)),
                    "position": lists.sil.cells.position[held.row],
                    "utility": Scaled(held.utility, scale).as_decimals(),
                }

        def sil_rows(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for sil in (lists.sil for lists in by_chunk(chunks)):
                yield {
                    "position": sil.cells.position[sil.row],
                    "item": self._name_array.take(sil.cells.item),
                    "quantity": Scaled(sil.quantity, quantity_scale).as_decimals(),
                    "utility": Scaled(sil.cells.value, scale).as_decimals(),
                    "max_period": sil.max_period[sil.cells.item],
                }

        sisl = transactions.map(
            sisl_rows, items=_ITEMS, position=pa.int64(), utility=decimal_type(scale)
        )
        sil = transactions.map(
            sil_rows,
            position=pa.int64(),
            item=pa.string(),
            quantity=decimal_type(quantity_scale),
            utility=decimal_type(scale),
            max_period=pa.int64(),
        )
        return sisl, sil

    def _lists_by_chunk(self, chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            lines = chunk.lines_in(self._name_array)
            lists = build_piece(lines, chunk.quantity, chunk.key, self._scope)
            yield chunk.number, lists._asdict()

    def _joined(self, parts: Iterable[dict[str, Any]]) -> Collected:
        chunks = [ChunkLists(**arrays) for arrays in parts]
        sil, sisl = join_pieces(chunks, self._scope, self._unit, self._measures, self._max_period)
        return Collected(self._names, self._extent, sil, sisl)

    def _sizes_by_chunk(self, chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            lines = chunk.lines_in(self._name_array)
            kept = lines_in_scope(lines, self._scope, find_sensitive(lines, self._scope))
            yield chunk.number, {"lines": ints([kept.sum()])}
