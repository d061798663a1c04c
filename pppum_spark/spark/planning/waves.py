"""Runs the waves of a plan in parts on the executors. The driver sees sums and a sample."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import Arrays, pack, unpack
from pppum_spark.core.planning.in_parts import anchors
from pppum_spark.core.planning.in_parts.brief import Brief, Wave
from pppum_spark.core.planning.in_parts.parts import Outcome, Survey, plan_wave
from pppum_spark.core.planning.in_parts.rows import Account, Rows
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.planned_edits import NO_EDITS, PIECE, pieces_of
from pppum_spark.spark.transactions import OrderedTransactions, Placed, collected_in_order

_SMALLEST_PART = 500_000  # In smaller parts, an itemset's share of its slack is too small to spend.


def prepare(
    index: OrderedTransactions, stored: list[DataFrame], brief: Brief
) -> tuple[Survey, Callable[[Wave], Iterable[Outcome]]]:
    """Each wave adds its edits to `stored`, and leaves them out of its outcomes."""
    known = pa.array(brief.names, pa.string())

    def editable(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            rows = Rows.unanchored(chunk.lines_in(known), chunk.quantity, chunk.key)
            yield chunk.number, anchors.editable(rows, brief).arrays()

    def survey(batches: Batches) -> Iterator[dict[str, Any]]:
        trie, total, lines = brief.trie, list[Account](), 0
        for _, data in rows_of(batches):
            rows = _rows(data)
            total = [reduce(Account.plus, total, Account.of(rows, trie))]
            lines += len(rows.quantity)
        return ({"lines": [lines], "data": [pack(account._asdict())]} for account in total)

    held = index.scratch.hold(index.packed(editable))
    sums = map_batches(held, survey, lines=pa.int64(), data=pa.binary()).collect()
    account = reduce(Account.plus, (Account(**unpack(bytes(row.data))) for row in sums))
    cells = int(account.times.sum()) + sum(row.lines for row in sums)
    found = Survey(account, cells, partial(_sample, held))
    return found, partial(_run, index, held, stored, brief, cells)


def _rows(data: pa.Buffer) -> Rows:
    return Rows.of_arrays(unpack(data))


def _sample(editable: DataFrame, share: float) -> Rows:
    def draw(batches: Batches) -> Iterator[dict[str, Any]]:
        for number, data in rows_of(batches):
            if len((rows := _rows(data).sample(share)).key):
                yield {"number": [number], "data": [pack(rows.arrays())]}

    drawn = map_batches(editable, draw, number=pa.int64(), data=pa.binary())
    return Rows.united([Rows.of_arrays(arrays) for arrays in collected_in_order(drawn)])


def _run(
    index: OrderedTransactions,
    editable: DataFrame,
    stored: list[DataFrame],
    brief: Brief,
    cells: int,
    wave: Wave,
) -> Iterator[Outcome]:
    chunks, cells = len(index.layout.places), cells // wave.waves
    # Only a later wave can correct what parts that run side by side have missed.
    busy = min(index.scratch.parallelism, cells // _SMALLEST_PART) if wave.waves > 1 else 1
    tasks = min(chunks, max(1, busy, math.ceil(cells / brief.cells)))

    def plan(batches: Batches) -> Iterator[dict[str, Any]]:
        own: dict[int, dict[int, Rows]] = {}
        for number, data in rows_of(batches):
            own.setdefault(number * tasks // chunks, {})[number] = wave.own(_rows(data))
        for pieces in own.values():
            for outcome in plan_wave(map(pieces.pop, sorted(pieces)), brief, wave):
                rows = pieces_of(outcome.edits._replace(names=brief.names))
                yield rows | {"sums": [pack(_arrays(outcome))] + [None] * (len(rows["edits"]) - 1)}

    by_task = index.scratch.engine.routed(
        editable, F.floor(F.col("number") * tasks / chunks), tasks
    )
    stored.append(index.scratch.store(map_batches(by_task, plan, **PIECE, sums=pa.binary())))
    for (data,) in stored[-1].select("sums").dropna().collect():
        arrays = unpack(bytes(data))
        had, lost = (
            Account(*(arrays[f"{k} {x}"] for x in Account._fields)) for k in ("had", "lost")
        )
        yield Outcome(NO_EDITS, had, lost, int(arrays["removed"][0]))


def _arrays(outcome: Outcome) -> Arrays:
    accounts = {"had": outcome.had._asdict(), "lost": outcome.lost._asdict()}
    sums = {f"{k} {name}": values for k in accounts for name, values in accounts[k].items()}
    return sums | {"removed": ints([outcome.removed])}
