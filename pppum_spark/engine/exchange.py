"""Moves rows of Arrow tables between the parts of a job, as a few large parcels."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import grouped, ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.transport import Batches, map_batches, rows_of

# `tally` counts the lines that the sender skipped, by cause. Only its first parcel carries the
# counts, and the rest zeros, so that the sum over all parts has each line once.
PARCEL = {"part": pa.int64(), "tally": pa.list_(pa.int64()), "data": pa.binary()}
Receive = Callable[[int, pa.Table, Ints], Iterable[dict[str, Any]]]


class Exchange(NamedTuple):
    parts: int

    def parcels(self, rows: pa.Table, to: Ints, tally: Ints) -> Iterator[dict[str, Any]]:
        """Rows of PARCEL: one for each part that `to` names, and at least one for the tally."""
        start, order = grouped(to, self.parts)
        for part in np.flatnonzero(np.diff(start)).tolist() or [0]:
            sent = rows if self.parts == 1 else rows.take(order[start[part] : start[part + 1]])
            yield {"part": [part], "tally": [tally], "data": [fragments.to_bytes(sent)]}
            tally = np.zeros_like(tally)

    def delivered(self, parcels: DataFrame, receive: Receive, /, **types: pa.DataType) -> DataFrame:
        """Calls `receive` once for each part that gets a parcel, with all its rows."""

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

        routed = engine_of(parcels.sparkSession).routed(parcels, F.col("part"), self.parts)
        return map_batches(routed, run, **types)
