"""Builds SISL and SIL on the executors, and joins them on the driver or in one task."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import Arrays, unpack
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


class Collected(NamedTuple):
    """The lists of the secrets that they were collected for, as a `Plannable` table."""

    names: list[str]
    extent: Extent
    sil: SIL
    sisl: SISL

    def lists(self, sensitive: Sequence[Itemset], wide: bool) -> tuple[SIL, SISL]:
        return self.sil, self.sisl


class Lists:
    """It holds no Spark object, so that tasks can carry it."""

    def __init__(
        self, sensitive: list[Itemset], counted: Patterns, names: list[str], wide: bool, unit: int
    ) -> None:
        """`counted` measures the sensitive itemsets and each of their items."""
        self._scope = Scope(Itemsets.numbered(sensitive, names), len(names), wide)
        self._names, self._known, self._unit = names, pa.array(names, pa.string()), unit
        self._measures, self._extent = counted.pick(sensitive).measures, counted.extent
        items = np.unique(self._scope.sensitive.item)
        singles = counted.pick([(names[item],) for item in items])
        self._max_period = np.zeros(len(names), dtype=np.int64)
        self._max_period[items] = m.max_periods(singles.measures, singles.extent.span)

    def cells(self, index: OrderedTransactions, tracked: int, budget: int) -> int:
        """What a plan would hold; or an upper bound, if even that is within the budget.

        `tracked` counts the occurrences of other itemsets, which the method will list from the SIL.
        """
        occurrences = int(self._measures[:, m.TRANSACTIONS].sum()) + tracked
        if index.lines + occurrences <= budget:
            return index.lines + occurrences
        return occurrences + sum(int(part["lines"][0]) for part in index.gather(self._sizes))

    def collected(self, index: OrderedTransactions) -> Collected:
        return self._joined(index.gather(self._pieces))

    def planned_in_a_task(
        self, index: OrderedTransactions, solve: Callable[[Collected], Edits]
    ) -> PlannedEdits:
        def run(batches: Batches) -> Iterator[dict[str, Any]]:
            if rows := sorted(rows_of(batches), key=lambda row: row[0]):
                yield pieces_of(solve(self._joined(unpack(data) for _, data in rows)))

        pieces = index.packed(self._pieces).repartition(1)
        return PlannedEdits.stored([index.scratch.store(map_batches(pieces, run, **PIECE))])

    def _pieces(self, chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            lines = chunk.lines_in(self._known)
            yield chunk.number, build_piece(lines, chunk.quantity, chunk.key, self._scope)._asdict()

    def _joined(self, parts: Iterable[dict[str, Any]]) -> Collected:
        pieces = [ChunkLists(**arrays) for arrays in parts]
        lists = join_pieces(pieces, self._scope, self._unit, self._measures, self._max_period)
        return Collected(self._names, self._extent, *lists)

    def _sizes(self, chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            lines = chunk.lines_in(self._known)
            kept = lines_in_scope(lines, self._scope, find_sensitive(lines, self._scope))
            yield chunk.number, {"lines": ints([kept.sum()])}
