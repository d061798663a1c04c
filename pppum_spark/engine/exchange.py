"""Moves rows of Arrow tables between the parts of a job, as a few large parcels.

If every part wrote to every part, the parcels would grow with the square of the table. So where
there are many parts, rows travel in hops: first to some part in the right range, and from there
to a narrower range. Each sender then writes at most about FAN_OUT parcels.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import grouped, ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.transport import Batches, map_batches, rows_of

FAN_OUT = 128
# `tally` counts the lines that the sender skipped, by cause. Only its first parcel carries the
# counts, and the rest zeros, so that the sum over all parts has each line once.
PARCEL = {"part": pa.int64(), "tally": pa.list_(pa.int64()), "data": pa.binary()}
_TO = "to"
Receive = Callable[[int, pa.Table, Ints], Iterable[dict[str, Any]]]


class Exchange(NamedTuple):
    parts: int
    widths: list[int]  # Of the range that each hop aims at. The last is 1.

    @classmethod
    def of(cls, parts: int) -> "Exchange":
        hops = 1
        while FAN_OUT**hops < parts:
            hops += 1
        base = math.ceil(parts ** (1 / hops))
        return cls(parts, [base**k for k in reversed(range(hops))])

    def parcels(
        self, rows: pa.Table, to: Ints, tally: Ints, sender: int | None = None
    ) -> Iterator[dict[str, Any]]:
        """Rows of PARCEL. The sender must be the same if Spark repeats the task."""
        if sender is None:
            task = TaskContext.get()
            sender = task.partitionId() if task else 0
        width = self.widths[0]
        rows = rows.append_column(_TO, pa.array(to)) if width > 1 else rows
        start, order = grouped(to // width, math.ceil(self.parts / width))
        for block in np.flatnonzero(np.diff(start)).tolist() or [0]:
            first = block * width
            own = rows if self.parts == 1 else rows.take(order[start[block] : start[block + 1]])
            part = first + sender % min(width, self.parts - first)
            yield {"part": [part], "tally": [tally], "data": [fragments.to_bytes(own)]}
            tally = tally * 0

    def passed_on(self, part: int, rows: pa.Table, tally: Ints) -> Iterator[dict[str, Any]]:
        to, rest = ints(rows[_TO].to_numpy()), self._replace(widths=self.widths[1:])
        return rest.parcels(rows.drop_columns([_TO]), to, tally, part)

    def delivered(self, parcels: DataFrame, receive: Receive, /, **types: pa.DataType) -> DataFrame:
        """Calls `receive` once for each part that gets a parcel, with all its rows."""
        for hop in range(len(self.widths) - 1):
            relay = self._replace(widths=self.widths[hop:])
            parcels = _received(parcels, self.parts, relay.passed_on, PARCEL)
        return _received(parcels, self.parts, receive, types)


def _received(
    parcels: DataFrame, parts: int, receive: Receive, types: dict[str, pa.DataType]
) -> DataFrame:
    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        # No engine is trusted to sort them: one that skipped it would split transactions.
        by_part: dict[int, list[tuple[Any, ...]]] = {}
        for row in rows_of(batches):
            by_part.setdefault(row[0], []).append(row)
        for part in sorted(by_part):
            _, tallies, data = zip(*by_part.pop(part))
            received = fragments.from_bytes(data)
            del data
            yield from receive(part, received, ints(tallies).sum(axis=0))

    routed = engine_of(parcels.sparkSession).routed(parcels, F.col("part"), parts)
    return map_batches(routed, run, **types)
