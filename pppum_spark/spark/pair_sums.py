"""Sums the audit's pairs on the executors. A task holds a few matrices, and some of the groups."""

import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy import sparse

from pppum_spark.core.audit.sums import Factors, GroupSums, Holdings, PairSums, sum_over_groups
from pppum_spark.core.data.arrays import grouped, joined
from pppum_spark.core.mining.limits import Limits
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.extract import arrays_of, joined_in_memory
from pppum_spark.spark.transactions import Layout, OrderedTransactions, Placed

_LINES_PER_TASK = 4_000_000
_SUMS = {"number": pa.int64(), "data": pa.binary()}


@dataclass(frozen=True)
class SummedOnExecutors:
    index: OrderedTransactions
    limits: Limits

    def pair_sums(self, items: Sequence[str], factors: Sequence[str]) -> PairSums:
        holdings_of = _reader(self.index.layout, self.limits, items, factors)

        def of_task(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            total = _total(PairSums.of(holdings_of(chunk)) for chunk in chunks)
            if total:
                yield {"number": [0], "data": [pickle.dumps(total)]}

        (sums,) = _added_up(self.index.map(of_task, **_SUMS), 1)
        return sums

    def group_sums(
        self, items: Sequence[str], groupings: Sequence[Factors], pairs: PairSums
    ) -> list[GroupSums]:
        """Each group's transactions are sent to one task, which sums over its groups."""
        if not groupings:
            return []
        holdings_of = _reader(self.index.layout, self.limits, items, list(pairs.by_level))
        shares = math.ceil(self.index.lines / _LINES_PER_TASK)

        def send(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
            for holdings in map(holdings_of, chunks):
                for number, factors in enumerate(groupings):
                    start, rows = grouped(holdings.groups(factors) % shares, shares)
                    for share in np.flatnonzero(np.diff(start)).tolist():
                        piece = holdings.take(rows[start[share] : start[share + 1]])
                        yield {"number": [number * shares + share], "data": [pickle.dumps(piece)]}

        def receive(batches: Batches) -> Iterator[dict[str, Any]]:
            for part, pieces in _by_number(batches).items():
                number = part // shares
                sums = sum_over_groups(_joined(pieces), groupings[number], pairs)
                yield {"number": [number], "data": [pickle.dumps(sums)]}

        pieces = self.index.map(send, **_SUMS)
        routed = self.index.scratch.engine.routed(pieces, F.col("number"), len(groupings) * shares)
        return _added_up(map_batches(routed, receive, **_SUMS), len(groupings))


def _reader(
    layout: Layout, limits: Limits, items: Sequence[str], factors: Sequence[str]
) -> Callable[[Placed], Holdings]:
    def holdings_of(chunk: Placed) -> Holdings:
        table, _ = joined_in_memory([arrays_of(chunk)], layout, limits, ())
        return Holdings.of(table, items, factors, chunk.first_rank)

    return holdings_of


def _joined(pieces: Sequence[Holdings]) -> Holdings:
    holds = sparse.csr_array(sparse.vstack([piece.holds for piece in pieces]))
    factors = pieces[0].levels
    return Holdings(holds, {name: joined(x.levels[name] for x in pieces) for name in factors})


def _by_number(batches: Batches) -> dict[int, list[Any]]:
    by_number = defaultdict(list)
    for number, data in rows_of(batches):
        by_number[number].append(pickle.loads(data))
    return by_number


def _total(sums: Iterable[Any]) -> Any:
    return reduce(lambda total, more: more if total is None else total.plus(more), sums, None)


def _added_up(sums: DataFrame, numbers: int) -> list[Any]:
    """For each number, the total of its sums. One task adds them, so the driver gets only that."""

    def add(batches: Batches) -> Iterator[dict[str, Any]]:
        totals: dict[int, Any] = {}
        for number, data in rows_of(batches):
            totals[number] = _total([totals.get(number), pickle.loads(data)])
        for number, total in totals.items():
            yield {"number": [number], "data": [pickle.dumps(total)]}

    routed = engine_of(sums.sparkSession).routed(sums, F.col("number"), numbers)
    rows = sorted(map_batches(routed, add, **_SUMS).collect())
    return [pickle.loads(data) for _, data in rows]
