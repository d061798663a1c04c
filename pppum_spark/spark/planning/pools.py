"""Plans moves and lifts on the executors, each of which gets some of the pools.

The driver sees only sums. From them it settles the share of each secret that a part may keep.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import grouped, ints
from pppum_spark.core.data.chunk import pack, unpack
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.mining.lift import with_sides
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.memory_budget import on_an_executor
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.planning.pool_parts import PIECES_PER_PART, Division, rows_of_chunk
from pppum_spark.core.planning.shares import Shares
from pppum_spark.core.planning.view_shares import ViewCaps
from pppum_spark.core.planning.with_lists import cells_to_plan
from pppum_spark.core.views.view import View, plain_secrets
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.earlier_edits import EarlierEdits
from pppum_spark.spark.extract import arrays_of, joined_in_memory
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.planned_edits import PIECE, PlannedEdits, pieces_of
from pppum_spark.spark.transactions import Layout, OrderedTransactions, Placed
from pppum_spark.spark.view_sums import sums_of_views

LINES_PER_PART = 1_000_000
_ROOM_FOR_UNEVEN_PARTS = 1.5
_PIECE_OF_A_PART = {"part": pa.int64(), "chunk": pa.int64(), "data": pa.binary()}


def shares_of(index: OrderedTransactions, inputs: PlanInputs, targets: Targets) -> Shares:
    counted = count_itemsets(index, with_sides(targets))
    return Shares.of(counted, index.transactions, inputs, targets)


def plan_by_pools(
    index: OrderedTransactions,
    inputs: PlanInputs,
    targets: Targets,
    views: Sequence[View],
    method: Method,
    limits: Limits,
    earlier: EarlierEdits | None,
) -> PlannedEdits:
    """The `views` must be such as can be summed."""
    shares = shares_of(index, inputs, targets)
    cells = cells_to_plan(index.lines, inputs, method) * _ROOM_FOR_UNEVEN_PARTS
    part_count = math.ceil(max(1, index.lines / LINES_PER_PART, cells / limits.task_cells))
    pieces = _pieces(index, _division(index, part_count), earlier)
    named = [*targets, *plain_secrets(views), *inputs.near_phuis.itemsets]
    parts = _Parts(index.layout, on_an_executor(limits), vocabulary(named))

    view_sums = sums_of_views(index, views, limits)
    caps = [ViewCaps.of(view, sums, index.extent.scale) for view, sums in zip(views, view_sums)]
    caps = [of_view for of_view in caps if of_view.caps]
    caps_of_part: dict[int, Sequence[ViewCaps]] = {}
    if caps:
        pieces = index.scratch.hold(pieces)
        caps_of_part = _shared_out(caps, pieces, parts)

    def plan(batches: Batches) -> Iterator[dict[str, Any]]:
        for number, table, key in parts.received(batches):
            edits = shares.plan(table, method, b"%d" % number, caps_of_part.get(number, ()))
            yield pieces_of(edits.with_keys(key))

    return PlannedEdits.stored([index.scratch.store(map_batches(pieces, plan, **PIECE))])


def _division(index: OrderedTransactions, parts: int) -> Division:
    def count(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            pools, number = np.unique(chunk.pool, return_inverse=True)
            yield {"pool": pools, "lines": ints(np.bincount(number, np.diff(chunk.lines.start)))}

    lines_per_piece = math.ceil(index.lines / parts / PIECES_PER_PART)
    by_chunk = index.map(count, pool=pa.int64(), lines=pa.int64())
    by_pool = by_chunk.groupBy("pool").agg(F.sum("lines").alias("lines"))
    large = sorted(by_pool.where(F.col("lines") > lines_per_piece).collect())
    pieces = [math.ceil(row.lines / lines_per_piece) for row in large]
    return Division(parts, ints([row.pool for row in large]), ints(pieces))


def _pieces(
    index: OrderedTransactions, division: Division, earlier: EarlierEdits | None
) -> DataFrame:
    """What each chunk has of each part, sent to that part's task."""

    def split(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            arrays = arrays_of(chunk)
            if earlier:
                arrays |= earlier.in_chunk(chunk)
            start, rows = grouped(division.part_of(arrays["pool"], chunk.ranks), division.parts)
            for part in np.flatnonzero(np.diff(start)).tolist():
                piece = rows_of_chunk(arrays, rows[start[part] : start[part + 1]])
                yield {"part": [part], "chunk": [chunk.number], "data": [pack(piece)]}

    pieces = index.map(split, **_PIECE_OF_A_PART)
    return index.scratch.engine.routed(pieces, F.col("part"), division.parts)


@dataclass(frozen=True)
class _Parts:
    """Joins the pieces that a task gets. It holds no Spark object."""

    layout: Layout
    limits: Limits
    items: Sequence[str]

    def received(self, batches: Batches) -> Iterator[tuple[int, InMemory, Ints]]:
        """Each part's number, its table, and its transactions' keys."""
        by_part: dict[int, dict[int, pa.Buffer]] = defaultdict(dict)
        for part, chunk, data in rows_of(batches):
            by_part[part][chunk] = data
        for part, by_chunk in by_part.items():
            pieces = [unpack(by_chunk.pop(chunk)) for chunk in sorted(by_chunk)]
            table, key = joined_in_memory(pieces, self.layout, self.limits, self.items)
            del pieces
            yield part, table, key


def _shared_out(
    caps: Sequence[ViewCaps], pieces: DataFrame, parts: _Parts
) -> dict[int, Sequence[ViewCaps]]:
    def measure(batches: Batches) -> Iterator[dict[str, Any]]:
        for number, table, _ in parts.received(batches):
            yield {"part": [number], "amounts": [[x.amounts_in(table).tolist() for x in caps]]}

    by_view = pa.list_(pa.list_(pa.int64()))
    rows = sorted(map_batches(pieces, measure, part=pa.int64(), amounts=by_view).collect())
    shares = [
        of_view.shared_out([ints(row.amounts[number]) for row in rows])
        for number, of_view in enumerate(caps)
    ]
    return {row.part: of_part for row, of_part in zip(rows, zip(*shares))}
