"""The edits of a job as a DataFrame for its owner. It is as secret as the sensitive list."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.model.edits import Edits
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import union_of
from pppum_spark.spark.editing.lookup import ranks_of, values_of
from pppum_spark.spark.reading.lines import key_hash
from pppum_spark.storage.datasets import share_keys
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import Round

_MOST_ON_DEMAND = 1_000_000


def lister(job: Job, rounds: Sequence[Round]) -> Callable[[], DataFrame] | None:
    """Few callers want the list, so it is made on demand wherever the source outlives the job."""
    if job.is_only_job:  # The command line has no use for it.
        return None
    scratch = job.scratch
    if sum(done.edits.counts.size for done in rounds) > _MOST_ON_DEMAND:
        listed = _listed(scratch, rounds, _cells(scratch, rounds, has_values=False))
        stored = scratch.outliving(listed, "list of edits")
        return lambda: stored
    cells = _on_the_driver(rounds, has_values=False)
    if scratch.can_cache:
        return lambda: _listed(scratch, rounds, scratch.sent(cells))
    # Kept in memory, since a table of edits that nobody asked for would be a secret left behind.
    listed = _listed(scratch, rounds, scratch.sent(cells))
    rows, schema = listed.collect(), listed.schema
    return lambda: scratch.spark.createDataFrame(rows, schema)


def with_values(scratch: Scratch, rounds: Sequence[Round], as_text: bool) -> DataFrame:
    """The list for a file. In one of text, no key or item starts as a spreadsheet's formula."""
    listed = _listed(scratch, rounds, _cells(scratch, rounds, has_values=True))
    if not as_text:
        return listed
    rows = listed.toDF(*(f"c{k}" for k in range(len(listed.columns))))

    def guarded(name: str) -> Column:
        is_formula = F.col(name).rlike("^[=+@-]") & ~F.col(name).rlike("^-?[0-9.]+$")
        return F.when(is_formula, F.concat(F.lit("'"), name)).otherwise(F.col(name))

    cells = (guarded(name) if kind == "string" else F.col(name) for name, kind in rows.dtypes)
    return rows.select(*cells).toDF(*listed.columns)


def _rows(
    number: int,
    quantity_scale: int,
    edits: Edits,
    owners: tuple[Ints, Ints] | None = None,
    values: tuple[Scaled, Scaled] | None = None,
) -> pa.Table:
    """Of one round. A move gives two rows. `owners` stand in for the givers and the receivers."""
    giver, receiver = owners or (edits.key, edits.to[edits.moves])
    item, moves = pa.array(edits.names, pa.string()).take(edits.item), pa.array(edits.moves)
    given = {"key": giver, "item": item, "step": np.full(len(giver), 2 * number)}
    received = {"key": receiver, "item": item.filter(moves)}
    received["step"] = np.full(len(receiver), 2 * number + 1)
    left = edits.quantity - edits.taken
    quantities = Scaled(edits.quantity, quantity_scale), Scaled(left, quantity_scale)
    for name, sides in {"quantity": quantities, **({"value": values} if values else {})}.items():
        before, after = (numbers.text() for numbers in sides)
        given |= {f"{name}_before": before, f"{name}_after": after}
        received[f"{name}_before"] = pa.array(["0"] * len(receiver), pa.string())
        received[f"{name}_after"] = before.filter(moves)
    return pa.concat_tables([pa.table(given), pa.table(received)])


def _cells(scratch: Scratch, rounds: Sequence[Round], has_values: bool) -> DataFrame:
    if has_values or not rounds[0].data.keyed():
        return scratch.sent(_on_the_driver(rounds, has_values))
    each = (
        edits.mapped(scratch, partial(_rows, number, data.index.layout.quantity_scale))
        for number, (data, edits, _) in enumerate(rounds)
    )
    return union_of(each)


def _on_the_driver(rounds: Sequence[Round], has_values: bool) -> pa.Table:
    """In a table without keys, transactions go by their ranks in the source."""
    tables, vanished = [], ints([])
    for number, (data, planned, left) in enumerate(rounds):
        edits, owners, values = planned.collected(), None, None
        if not rounds[0].data.keyed():
            giver = ranks_of(data.index, edits.key) if data.options.calendar else edits.position
            receiver = ranks_of(data.index, edits.to[edits.moves])
            for gone in np.sort(vanished):
                giver, receiver = giver + (giver >= gone), receiver + (receiver >= gone)
            if not data.options.keep_emptied:
                vanished = np.append(vanished, giver[edits.empties])
            owners = giver, receiver
        if has_values:
            values = values_of(data.index, edits)
            if share_keys(data, left):  # What was written may be rounded otherwise than the plan.
                values = values[0], values_of(left.index, edits)[0]
        tables.append(_rows(number, data.index.layout.quantity_scale, edits, owners, values))
    return pa.concat_tables(tables)


def _listed(scratch: Scratch, rounds: Sequence[Round], steps: DataFrame) -> DataFrame:
    layouts = [rounds[0].data.index.layout]
    layouts += [done.left.index.layout for done in rounds if "value_before" in steps.columns]
    scales = {"quantity": layouts[0].quantity_scale, "value": max(own.scale for own in layouts)}
    figures, size = {}, sum(done.edits.counts.size + done.edits.counts.moves for done in rounds)
    for name in (name for name in steps.columns if name.endswith(("_before", "_after"))):
        measure, _, side = name.partition("_")
        number = f"decimal(38,{scales[measure]})" if scales[measure] else "long"
        pick = F.min_by if side == "before" else F.max_by
        figures[name] = pick(F.col(name).cast(number), "step").alias(name)
    cells = steps.groupBy("key", "item").agg(*figures.values())
    cells = cells.where(F.col("quantity_before") != F.col("quantity_after"))
    keys, names = ["key"], ["transaction", "item"]
    if keyed := rounds[0].data.keyed():
        table, roles = keyed.table, keyed.reading.roles
        keys = roles.transaction
        rows = table.rows.select(key_hash(table, roles).alias("key"), *keys)
        cells = rows.join(scratch.to_join(cells, size), "key").dropDuplicates(["key", "item"])
        names = [table.name_of(column).strip("()") for column in (*keys, roles.item)]
    return cells.select(*keys, "item", *figures).orderBy(*keys, "item").toDF(*names, *figures)
