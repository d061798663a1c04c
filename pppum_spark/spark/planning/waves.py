"""Runs the waves of a plan in parts on the executors. The driver sees sums and a sample."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import Arrays, pack, unpack
from pppum_spark.core.planning.in_parts import anchors
from pppum_spark.core.planning.in_parts.rows import Rows, Sums
from pppum_spark.core.planning.in_parts.shared_inputs import SharedInputs, Wave
from pppum_spark.core.planning.in_parts.waves import EditableSummary, PartResult, RunWave, plan_wave
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.planned_edits import NO_EDITS, PIECE, pieces_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed, collected_in_order

_SMALLEST_PART = 500_000  # In smaller parts, an itemset's share of its slack is too small to spend.


def prepare(
    transactions: OrderedTransactions, stored_edits: list[DataFrame], shared: SharedInputs
) -> tuple[EditableSummary, RunWave]:
    """Finds the transactions that may be edited, and keeps them on the executors.

    Each wave adds its edits to `stored_edits`, and leaves them out of its results.
    """
    chunks = _editable_chunks(transactions, shared)
    sums, lines = _totals(chunks, shared)
    cells = int(sums.occurrences.sum()) + lines
    editable = _Editable(transactions, shared, chunks, cells, stored_edits)
    return EditableSummary(sums, cells, editable.sample), editable.run_wave


def _editable_chunks(transactions: OrderedTransactions, shared: SharedInputs) -> DataFrame:
    """A row for each chunk: its `number`, and its editable `Rows` packed as `data`."""
    names = pa.array(shared.names, pa.string())

    def select(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            rows = Rows.unanchored(chunk.lines_in(names), chunk.quantity, chunk.key)
            yield chunk.number, anchors.editable(rows, shared).arrays()

    return transactions.scratch.hold(transactions.packed(select))


def _unpacked_rows(data: pa.Buffer) -> Rows:
    return Rows.of_arrays(unpack(data))


def _totals(chunks: DataFrame, shared: SharedInputs) -> tuple[Sums, int]:
    """The sums of all the chunks, and their number of lines."""

    def add_up(batches: Batches) -> Iterator[dict[str, Any]]:
        trie = shared.trie
        sums = Sums.zero(shared.itemsets.size)
        lines = 0
        for _, data in rows_of(batches):
            rows = _unpacked_rows(data)
            sums = sums.plus(Sums.of(rows, trie))
            lines += len(rows.quantity)
        if lines:
            yield {"lines": [lines], "sums": [pack(sums._asdict())]}

    by_task = map_batches(chunks, add_up, lines=pa.int64(), sums=pa.binary()).collect()
    sums_by_task = (Sums(**unpack(bytes(task.sums))) for task in by_task)
    total = reduce(Sums.plus, sums_by_task, Sums.zero(shared.itemsets.size))
    return total, sum(task.lines for task in by_task)


@dataclass(frozen=True)
class _Editable:
    """The transactions that may be edited. It holds Spark objects, so no task may refer to it."""

    transactions: OrderedTransactions
    shared: SharedInputs
    chunks: DataFrame
    cells: int
    stored_edits: list[DataFrame]

    def sample(self, share: float) -> Rows:
        def draw(batches: Batches) -> Iterator[dict[str, Any]]:
            for number, data in rows_of(batches):
                rows = _unpacked_rows(data).sample(share)
                if len(rows.key):
                    yield {"number": [number], "data": [pack(rows.arrays())]}

        drawn = map_batches(self.chunks, draw, number=pa.int64(), data=pa.binary())
        return Rows.united([Rows.of_arrays(arrays) for arrays in collected_in_order(drawn)])

    def run_wave(self, wave: Wave) -> list[PartResult]:
        """Gives each task a run of consecutive chunks to plan, and stores the edits."""
        shared = self.shared
        scratch = self.transactions.scratch
        chunk_count = len(self.transactions.layout.places)
        tasks = min(chunk_count, self._tasks_wanted(wave))

        def plan(batches: Batches) -> Iterator[dict[str, Any]]:
            # A partition may get several tasks' chunks, in any order.
            chunks_by_task: dict[int, dict[int, Rows]] = defaultdict(dict)
            for number, data in rows_of(batches):
                task = number * tasks // chunk_count
                chunks_by_task[task][number] = wave.rows_among(_unpacked_rows(data))
            for chunks in chunks_by_task.values():
                in_order = (chunks.pop(number) for number in sorted(chunks))
                for result in plan_wave(in_order, shared, wave):
                    yield _as_columns(result)

        task_of_chunk = F.floor(F.col("number") * tasks / chunk_count)
        by_task = scratch.engine.routed(self.chunks, task_of_chunk, tasks)
        planned = scratch.store(map_batches(by_task, plan, **PIECE, sums=pa.binary()))
        self.stored_edits.append(planned)
        parts = planned.select("sums").dropna().collect()
        return [_unpacked_result(bytes(part.sums)) for part in parts]

    def _tasks_wanted(self, wave: Wave) -> int:
        cells_in_wave = self.cells // wave.waves
        to_fit_the_budget = max(1, math.ceil(cells_in_wave / self.shared.cells_per_part))
        if wave.waves == 1:
            # Only a later wave could correct what parts that run side by side have missed.
            return to_fit_the_budget
        cores = self.transactions.scratch.parallelism
        to_use_the_cores = min(cores, cells_in_wave // _SMALLEST_PART)
        return max(to_fit_the_budget, to_use_the_cores)


def _as_columns(result: PartResult) -> dict[str, Any]:
    """A part's edits may take several rows. The first of them also has the part's `sums`."""
    columns = pieces_of(result.edits)
    arrays = {"removed": ints([result.removed])}
    for field in Sums._fields:
        arrays[f"before {field}"] = getattr(result.before, field)
        arrays[f"lost {field}"] = getattr(result.lost, field)
    further_rows = len(columns["edits"]) - 1
    columns["sums"] = [pack(arrays)] + [None] * further_rows
    return columns


def _unpacked_result(sums: bytes) -> PartResult:
    arrays = unpack(sums)
    return PartResult(
        edits=NO_EDITS,
        before=Sums._make(arrays[f"before {field}"] for field in Sums._fields),
        lost=Sums._make(arrays[f"lost {field}"] for field in Sums._fields),
        removed=int(arrays["removed"][0]),
    )
