"""The edits of a job as a DataFrame for its owner. It is as secret as the sensitive list."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import find, ints
from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.engine.scratch import Scratch
from pppum_spark.spark.reading.lines import key_hash
from pppum_spark.spark.transactions import Placed
from pppum_spark.storage.datasets import Dataset
from pppum_spark.workflow.rounds import Round
from pppum_spark.workflow.starting.startup import is_only_job

_MOST_ON_DEMAND = 1_000_000
_CELL = pa.schema(
    {"key": pa.int64()}
    | dict.fromkeys(["item", "before", "after"], pa.string())
    | {"step": pa.int64()}
)


def lister(scratch: Scratch, rounds: Sequence[Round]) -> Callable[[], DataFrame] | None:
    """Few callers want the list, so it is made on demand wherever the source outlives the job."""
    if is_only_job.get():  # The command line has no use for it.
        return None
    receivers = None if rounds[0].data.keyed() else [_receivers(*own) for own in rounds]
    if sum(edits.size for _, edits in rounds) > _MOST_ON_DEMAND:
        stored = scratch.outliving(_listed(scratch, rounds, receivers), "list of edits")
        return lambda: stored
    if scratch.can_cache:
        return lambda: _listed(scratch, rounds, receivers)
    # Kept in memory, since a table of edits that nobody asked for would be a secret left behind.
    listed = _listed(scratch, rounds, receivers)
    rows, schema = listed.collect(), listed.schema
    return lambda: scratch.spark.createDataFrame(rows, schema)


def _receivers(data: Dataset, edits: Edits) -> Ints:
    """The position of each moved cell's new transaction."""
    wanted = np.unique(edits.to[edits.moves])
    if not len(wanted):
        return wanted

    def look(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            own = find(wanted, chunk.key) >= 0
            yield chunk.number, {"key": chunk.key[own], "position": chunk.lines.position[own]}

    position = np.zeros_like(wanted)
    for part in data.index.gather(look):
        position[find(wanted, part["key"])] = part["position"]
    return position[find(wanted, edits.to[edits.moves])]


def _cells(rounds: Sequence[Round], receivers: Sequence[Ints] | None) -> pa.Table:
    """By position if `receivers` are given, and else by key. A move gives two rows."""
    tables, vanished = list[pa.Table](), ints([])
    for number, (data, edits) in enumerate(rounds):
        giver, receiver, options = edits.key, edits.to[edits.moves], data.options
        if receivers is not None:
            giver, receiver = edits.position, receivers[number]
            for gone in np.sort(vanished):  # Back to the positions in the source.
                giver, receiver = giver + (giver >= gone), receiver + (receiver >= gone)
            if not (options.keep_emptied or options.calendar):
                vanished = np.append(vanished, giver[edits.empties])
        cells = edits.as_table(data.index.layout.quantity_scale)
        moved, none = cells.filter(edits.moves), ["0"] * len(receiver)
        for key, item, before, after in (
            (giver, cells["edited_item"], cells["before"], cells["after"]),
            (receiver, moved["edited_item"], none, moved["before"]),
        ):
            columns = [key, item, before, after, np.full(len(key), len(tables))]
            tables.append(pa.table(dict(zip(_CELL.names, columns))).cast(_CELL))
    return pa.concat_tables(tables)


def _listed(
    scratch: Scratch, rounds: Sequence[Round], receivers: Sequence[Ints] | None
) -> DataFrame:
    source = rounds[0].data
    keyed = source.keyed()
    scale = source.index.layout.quantity_scale
    number = f"decimal(38,{scale})" if scale else "long"
    listed = _cells(rounds, receivers)
    before, after = (F.col(name).cast(number) for name in ("before", "after"))
    first, last = F.max(before), F.min(after)
    if any(edits.moves.any() for _, edits in rounds):  # Then a quantity can also rise.
        first, last = F.min_by(before, "step"), F.max_by(after, "step")
    cells = (
        scratch.sent(listed)
        .groupBy("key", "item")
        .agg(first.alias("before"), last.alias("after"))
        .where(F.col("before") != F.col("after"))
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
