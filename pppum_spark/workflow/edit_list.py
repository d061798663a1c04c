"""The edits of a job as a DataFrame for its owner. It is as secret as the sensitive list."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import ints
from pppum_spark.engine.scratch import Scratch
from pppum_spark.spark.reading.lines import key_hash
from pppum_spark.workflow.rounds import Round
from pppum_spark.workflow.starting.startup import is_only_job

_MOST_ON_DEMAND = 1_000_000
_CELL = ["key", "item", "before", "after"]


def lister(scratch: Scratch, rounds: Sequence[Round]) -> Callable[[], DataFrame] | None:
    """Few callers want the list, so it is made on demand wherever the source outlives the job."""
    if is_only_job.get():  # The command line has no use for it.
        return None
    if sum(edits.size for _, edits in rounds) > _MOST_ON_DEMAND:
        stored = scratch.outliving(_listed(scratch, rounds), "list of edits")
        return lambda: stored
    if scratch.can_cache:
        return lambda: _listed(scratch, rounds)
    # Kept in memory, since a table of edits that nobody asked for would be a secret left behind.
    listed = _listed(scratch, rounds)
    rows, schema = listed.collect(), listed.schema
    return lambda: scratch.spark.createDataFrame(rows, schema)


def _cells(rounds: Sequence[Round], by_key: bool) -> pa.Table:
    tables, vanished = [], ints([])
    for data, edits in rounds:
        position, options = edits.position, data.options
        for gone in np.sort(vanished):  # Back to the positions in the source.
            position = position + (position >= gone)
        if not (options.keep_emptied or options.calendar):
            vanished = np.append(vanished, position[edits.empties])
        cells = edits.as_table(data.index.layout.quantity_scale)
        key = pa.array(edits.key if by_key else position)
        tables.append(pa.table([key, cells["edited_item"], cells["before"], cells["after"]], _CELL))
    return pa.concat_tables(tables)


def _listed(scratch: Scratch, rounds: Sequence[Round]) -> DataFrame:
    source = rounds[0].data
    keyed = source.keyed()
    scale = source.index.layout.quantity_scale
    number = f"decimal(38,{scale})" if scale else "long"
    listed = _cells(rounds, by_key=keyed is not None)
    cells = (
        scratch.sent(listed)
        .groupBy("key", "item")
        .agg(
            F.max(F.col("before").cast(number)).alias("before"),
            F.min(F.col("after").cast(number)).alias("after"),
        )
    )
    keys, names = ["key"], ["transaction", "item"]
    if keyed:
        table, roles = keyed.table, keyed.reading.roles
        keys = roles.transaction
        rows = table.rows.select(key_hash(table, roles).alias("key"), *keys)
        cells = rows.join(scratch.to_join(cells, len(listed)), "key").dropDuplicates(
            ["key", "item"]
        )
        names = [table.name_of(column).strip("()") for column in (*keys, roles.item)]
    ordered = cells.select(*keys, "item", "before", "after").orderBy(*keys, "item")
    return ordered.toDF(*names, "quantity_before", "quantity_after")
