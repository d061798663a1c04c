"""Sums up a table for its views, on the executors. The sums do not grow with the table's lines."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.memory_budget import check_cells
from pppum_spark.core.views.sums import KEYS, SUMS, sums_of
from pppum_spark.core.views.view import View
from pppum_spark.engine.transport import to_arrow
from pppum_spark.spark.extract import arrays_of, joined_in_memory
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_COLUMNS = {"view": pa.int64(), **KEYS, **SUMS}


def sums_of_views(
    index: OrderedTransactions, views: Sequence[View], limits: Limits
) -> list[pa.Table]:
    if not views:
        return []
    layout = index.layout

    def add_up(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            table, _ = joined_in_memory([arrays_of(chunk)], layout, limits, ())
            for number, view in enumerate(views):
                for batch in sums_of(table, view).to_batches():
                    yield {
                        "view": [number] * len(batch),
                        **dict(zip([*KEYS, *SUMS], batch.columns)),
                    }

    by_key = index.map(add_up, **_COLUMNS).groupBy("view", *KEYS)
    totals = index.scratch.hold(by_key.agg(*(F.sum(name).alias(name) for name in SUMS)))
    check_cells(limits, totals.count(), "The sums of the views' slices")
    collected = to_arrow(totals).cast(pa.schema(_COLUMNS.items()))
    return [
        collected.filter(pc.field("view") == number).drop_columns("view")
        for number in range(len(views))
    ]
