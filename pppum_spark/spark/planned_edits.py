"""A plan's edits, wherever they are. Those that tasks planned stay in scratch storage."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import pack, unpack
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.model.edits import EditCounts, Edits
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, rows_of, union_of

PIECE = {"counts": pa.string(), "edits": pa.binary()}
NO_EDITS = Edits.united([], [])
_EDITS_PER_PIECE = 500_000


def pieces_of(edits: Edits) -> dict[str, Any]:
    """Rows of PIECE, for a task to yield. No other task's edits may touch these transactions."""
    used, item = np.unique(edits.item, return_inverse=True)
    names = [edits.names[k] for k in used.tolist()]
    edits, listed = edits._replace(names=names, item=ints(item)), pa.array(names, pa.string())
    parts = np.array_split(np.arange(edits.size), 1 + edits.size // _EDITS_PER_PIECE)
    return {
        "counts": [json.dumps([edits.counts, names])] + [None] * (len(parts) - 1),
        "edits": [pack({**edits.take(own).arrays(), "names": listed}) for own in parts],
    }


def _unpacked(data: bytes | pa.Buffer) -> Edits:
    arrays: dict[str, Any] = unpack(data)
    return Edits.of_arrays(arrays, arrays["names"].to_pylist())


@dataclass(frozen=True)
class PlannedEdits:
    counts: EditCounts
    items: Sequence[str]  # Those that are edited.
    _rows: Edits | DataFrame

    @classmethod
    def of(cls, edits: "Edits | PlannedEdits") -> "PlannedEdits":
        if isinstance(edits, PlannedEdits):
            return edits
        return cls(edits.counts, [edits.names[k] for k in np.unique(edits.item).tolist()], edits)

    @classmethod
    def stored(cls, frames: Sequence[DataFrame]) -> "PlannedEdits":
        """From stored rows of PIECE. The driver reads only their counts."""
        rows = union_of(frame.select(*PIECE) for frame in frames)
        found = [json.loads(row[0]) for row in rows.select("counts").dropna().collect()]
        counts = EditCounts(*map(sum, zip(*(own for own, _ in found))))
        return cls(counts, itemset_of(name for _, names in found for name in names), rows)

    @property
    def is_stored(self) -> bool:
        return not isinstance(self._rows, Edits)

    def mapped(self, scratch: Scratch, build: Callable[[Edits], pa.Table]) -> DataFrame:
        """The rows that `build` makes of the edits. It may get them a piece at a time."""
        if isinstance(self._rows, Edits):
            return scratch.sent(build(self._rows))
        schema = build(NO_EDITS).schema

        def run(batches: Batches) -> Iterator[dict[str, Any]]:
            for (data,) in rows_of(batches):
                for batch in build(_unpacked(data)).to_batches():
                    yield dict(zip(schema.names, batch.columns))

        return map_batches(self._rows.select("edits"), run, **dict(zip(schema.names, schema.types)))

    def keys(self, scratch: Scratch) -> DataFrame:
        """The `edited_key` of each transaction that changes. One may be listed twice."""
        return self.mapped(scratch, lambda edits: pa.table({"edited_key": edits.transactions}))

    def collected(self) -> Edits:
        if isinstance(self._rows, Edits):
            return self._rows
        number = {name: k for k, name in enumerate(self.items)}
        parts = (_unpacked(bytes(row[0])) for row in self._rows.select("edits").collect())
        renumbered = [x._replace(item=ints([number[n] for n in x.names])[x.item]) for x in parts]
        return Edits.united(renumbered, list(self.items))
