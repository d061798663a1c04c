"""The edits of a job as a DataFrame for its owner. It is as secret as the sensitive list.

Each round of edits gives *steps*, which say what a line was before and after. A moved line has one
step where it leaves and one where it arrives. The list has the net change of each line's steps.
"""

import re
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
from pppum_spark.storage.datasets import Dataset, share_keys
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import Round

_FORMULA = "^[=+@\t\r-]"
_MOST_EDITS_ON_THE_DRIVER = 1_000_000


def lister(job: Job, rounds: Sequence[Round]) -> Callable[[], DataFrame] | None:
    """Few callers want the list, so it is made on demand wherever the source outlives the job."""
    if job.is_only_job:  # The command line has no use for it.
        return None
    scratch = job.scratch
    if sum(done.edits.counts.size for done in rounds) > _MOST_EDITS_ON_THE_DRIVER:
        edits = _net_changes(scratch, rounds, _steps_on_spark(scratch, rounds))
        stored = scratch.outliving(edits, "list of edits")
        return lambda: stored
    steps = _steps_on_the_driver(rounds, has_values=False)
    if scratch.can_cache:
        return lambda: _net_changes(scratch, rounds, scratch.sent(steps))
    # Kept in memory, since a table of edits that nobody asked for would be a secret left behind.
    edits = _net_changes(scratch, rounds, scratch.sent(steps))
    rows = edits.collect()
    schema = edits.schema
    return lambda: scratch.spark.createDataFrame(rows, schema)


def with_values(scratch: Scratch, rounds: Sequence[Round], as_text: bool) -> DataFrame:
    """The list for a file, which also has each line's value before and after."""
    steps = scratch.sent(_steps_on_the_driver(rounds, has_values=True))
    edits = _net_changes(scratch, rounds, steps)
    return _without_formulas(edits) if as_text else edits


def _without_formulas(frame: DataFrame) -> DataFrame:
    """Puts an apostrophe before each text that a spreadsheet would run as a formula."""

    def escaped(name: str) -> Column:
        is_formula = F.col(name).rlike(_FORMULA) & ~F.col(name).rlike("^-?[0-9.]+$")
        return F.when(is_formula, F.concat(F.lit("'"), name)).otherwise(F.col(name))

    numbered = frame.toDF(*(f"c{number}" for number in range(len(frame.columns))))
    cells = [escaped(name) if kind == "string" else F.col(name) for name, kind in numbered.dtypes]
    header = [f"'{name}" if re.match(_FORMULA, name) else name for name in frame.columns]
    return numbered.select(*cells).toDF(*header)


def _steps_on_spark(scratch: Scratch, rounds: Sequence[Round]) -> DataFrame:
    if not rounds[0].data.keyed():
        return scratch.sent(_steps_on_the_driver(rounds, has_values=False))
    frames = [
        done.edits.mapped(scratch, partial(_steps, number, done.data.index.layout.quantity_scale))
        for number, done in enumerate(rounds)
    ]
    return union_of(frames)


def _steps_on_the_driver(rounds: Sequence[Round], has_values: bool) -> pa.Table:
    has_keys = rounds[0].data.keyed()
    emptied_ranks = ints([])  # Of the transactions that earlier rounds have removed.
    tables = []
    for number, done in enumerate(rounds):
        edits = done.edits.collected()
        ranks = None
        if not has_keys:
            ranks = _ranks_in_the_source(done.data, edits, emptied_ranks)
            if not done.data.options.keep_emptied:
                givers, _ = ranks
                emptied_ranks = np.append(emptied_ranks, givers[edits.empties])
        values = _values(done, edits) if has_values else None
        tables.append(_steps(number, done.data.index.layout.quantity_scale, edits, ranks, values))
    return pa.concat_tables(tables)


def _ranks_in_the_source(data: Dataset, edits: Edits, emptied_ranks: Ints) -> tuple[Ints, Ints]:
    """Of each edit's transaction, and of each move's receiver."""
    givers = ranks_of(data.index, edits.key) if data.options.calendar else edits.position
    receivers = ranks_of(data.index, edits.to[edits.moves])
    for emptied in np.sort(emptied_ranks):
        givers = givers + (givers >= emptied)
        receivers = receivers + (receivers >= emptied)
    return givers, receivers


def _values(done: Round, edits: Edits) -> tuple[Scaled, Scaled]:
    """Of each edited line, before and after the round."""
    before, after = values_of(done.data.index, edits)
    if share_keys(done.data, done.left):  # What was written may be rounded otherwise than the plan.
        after, _ = values_of(done.left.index, edits)
    return before, after


def _steps(
    round_number: int,
    quantity_scale: int,
    edits: Edits,
    ranks: tuple[Ints, Ints] | None = None,
    values: tuple[Scaled, Scaled] | None = None,
) -> pa.Table:
    """Of one round. In a table without keys, the transactions' `ranks` stand in for them."""
    givers, receivers = ranks or (edits.key, edits.to[edits.moves])
    items = pa.array(edits.names, pa.string()).take(edits.item)
    is_move = pa.array(edits.moves)
    leaving = {"key": givers, "item": items, "step": np.full(len(givers), 2 * round_number)}
    arriving = {
        "key": receivers,
        "item": items.filter(is_move),
        "step": np.full(len(receivers), 2 * round_number + 1),
    }

    quantity_before = Scaled(edits.quantity, quantity_scale)
    quantity_after = Scaled(edits.quantity - edits.taken, quantity_scale)
    measures = {"quantity": (quantity_before, quantity_after)}
    if values:
        measures["value"] = values
    for name, (before, after) in measures.items():
        texts_before = before.text()
        leaving[f"{name}_before"] = texts_before
        leaving[f"{name}_after"] = after.text()
        arriving[f"{name}_before"] = pa.array(["0"] * len(receivers), pa.string())
        arriving[f"{name}_after"] = texts_before.filter(is_move)
    return pa.concat_tables([pa.table(leaving), pa.table(arriving)])


def _net_changes(scratch: Scratch, rounds: Sequence[Round], steps: DataFrame) -> DataFrame:
    """One row for each line whose quantity changed, under the source's keys and column names."""
    source = rounds[0].data
    scales = {"quantity": source.index.layout.quantity_scale}
    if "value_before" in steps.columns:
        tables = [source, *(done.left for done in rounds)]
        scales["value"] = max(data.index.layout.scale for data in tables)
    figures = {}
    for measure, scale in scales.items():
        kind = f"decimal(38,{scale})" if scale else "long"
        figures[f"{measure}_before"] = F.min_by(F.col(f"{measure}_before").cast(kind), "step")
        figures[f"{measure}_after"] = F.max_by(F.col(f"{measure}_after").cast(kind), "step")
    lines = steps.groupBy("key", "item").agg(*(cell.alias(name) for name, cell in figures.items()))
    lines = lines.where(F.col("quantity_before") != F.col("quantity_after"))

    key_columns = ["key"]
    names = ["transaction", "item"]
    if keyed := source.keyed():
        table = keyed.table
        roles = keyed.reading.roles
        key_columns = roles.transaction
        keys = table.rows.select(key_hash(table, roles).alias("key"), *key_columns)
        step_count = sum(done.edits.counts.size + done.edits.counts.moves for done in rounds)
        lines = keys.join(scratch.to_join(lines, step_count), "key").dropDuplicates(["key", "item"])
        names = [table.name_of(column).strip("()") for column in (*key_columns, roles.item)]
    lines = lines.select(*key_columns, "item", *figures).orderBy(*key_columns, "item")
    return lines.toDF(*names, *figures)
