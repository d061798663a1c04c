"""The edits of a job as a DataFrame for its owner. It is as secret as the sensitive list."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Ints
from pppum_spark.engine.scratch import Scratch
from pppum_spark.spark.editing.lookup import ranks_of, values_of
from pppum_spark.spark.reading.lines import key_hash
from pppum_spark.storage.datasets import share_keys
from pppum_spark.workflow.rounds import Round
from pppum_spark.workflow.starting.startup import is_only_job

_MOST_ON_DEMAND = 1_000_000


class _Measure(NamedTuple):
    """A quantity or a value: for each round, that of every edited cell before and after."""

    name: str
    by_round: Sequence[tuple[Scaled, Scaled]]


def lister(scratch: Scratch, rounds: Sequence[Round]) -> Callable[[], DataFrame] | None:
    """Few callers want the list, so it is made on demand wherever the source outlives the job."""
    if is_only_job.get():  # The command line has no use for it.
        return None
    owners, measures = list(_owners(rounds)), [_quantities(rounds)]
    if sum(done.edits.size for done in rounds) > _MOST_ON_DEMAND:
        stored = scratch.outliving(_listed(scratch, rounds, owners, measures), "list of edits")
        return lambda: stored
    if scratch.can_cache:
        return lambda: _listed(scratch, rounds, owners, measures)
    # Kept in memory, since a table of edits that nobody asked for would be a secret left behind.
    listed = _listed(scratch, rounds, owners, measures)
    rows, schema = listed.collect(), listed.schema
    return lambda: scratch.spark.createDataFrame(rows, schema)


def with_values(scratch: Scratch, rounds: Sequence[Round], as_text: bool) -> DataFrame:
    """The list for a file. In one of text, no key or item starts as a spreadsheet's formula."""
    values = _Measure("value", list(map(_values, rounds)))
    listed = _listed(scratch, rounds, list(_owners(rounds)), [_quantities(rounds), values])
    if not as_text:
        return listed
    rows = listed.toDF(*(f"c{k}" for k in range(len(listed.columns))))

    def guarded(name: str) -> Column:
        is_formula = F.col(name).rlike("^[=+@-]") & ~F.col(name).rlike("^-?[0-9.]+$")
        return F.when(is_formula, F.concat(F.lit("'"), name)).otherwise(F.col(name))

    cells = (guarded(name) if kind == "string" else F.col(name) for name, kind in rows.dtypes)
    return rows.select(*cells).toDF(*listed.columns)


def _quantities(rounds: Sequence[Round]) -> _Measure:
    scales = (done.data.index.layout.quantity_scale for done in rounds)
    each = [
        (Scaled(edits.quantity, scale), Scaled(edits.quantity - edits.taken, scale))
        for (_, edits, _), scale in zip(rounds, scales)
    ]
    return _Measure("quantity", each)


def _values(done: Round) -> tuple[Scaled, Scaled]:
    data, edits, left = done
    before, after = values_of(data.index, edits)
    if share_keys(data, left):  # What was written may be rounded otherwise than the plan.
        after = values_of(left.index, edits)[0]
    return before, after


def _owners(rounds: Sequence[Round]) -> Iterator[tuple[Ints, Ints]]:
    """For each round, the transaction of each edit and the receiver of each move.

    They go by their keys, or in a table without keys by their ranks in the source.
    """
    vanished = ints([])
    for data, edits, _ in rounds:
        giver, receiver = edits.key, edits.to[edits.moves]
        if not rounds[0].data.keyed():
            giver = ranks_of(data.index, giver) if data.options.calendar else edits.position
            receiver = ranks_of(data.index, receiver)
            for gone in np.sort(vanished):
                giver, receiver = giver + (giver >= gone), receiver + (receiver >= gone)
            if not data.options.keep_emptied:
                vanished = np.append(vanished, giver[edits.empties])
        yield giver, receiver


def _cells(
    rounds: Sequence[Round], owners: Sequence[tuple[Ints, Ints]], measures: Sequence[_Measure]
) -> pa.Table:
    """A move gives two rows."""
    tables = list[pa.Table]()
    for number, ((_, edits, _), (giver, receiver)) in enumerate(zip(rounds, owners)):
        item = pa.array(edits.names, pa.string()).take(edits.item)
        given, received = (
            {"key": giver, "item": item},
            {"key": receiver, "item": item.filter(edits.moves)},
        )
        for name, by_round in measures:
            before, after = (numbers.text() for numbers in by_round[number])
            given |= {f"{name}_before": before, f"{name}_after": after}
            received[f"{name}_before"] = pa.array(["0"] * len(receiver), pa.string())
            received[f"{name}_after"] = before.filter(edits.moves)
        for own in (given, received):
            tables.append(pa.table(own | {"step": np.full(len(own["key"]), len(tables))}))
    return pa.concat_tables(tables)


def _listed(
    scratch: Scratch,
    rounds: Sequence[Round],
    owners: Sequence[tuple[Ints, Ints]],
    measures: Sequence[_Measure],
) -> DataFrame:
    listed, figures = _cells(rounds, owners, measures), {}
    for name, by_round in measures:
        scale = max(side.scale for sides in by_round for side in sides)
        number = f"decimal(38,{scale})" if scale else "long"
        for side, pick in ((f"{name}_before", F.min_by), (f"{name}_after", F.max_by)):
            figures[side] = pick(F.col(side).cast(number), "step").alias(side)
    cells = scratch.sent(listed).groupBy("key", "item").agg(*figures.values())
    cells = cells.where(F.col("quantity_before") != F.col("quantity_after"))
    keys, names = ["key"], ["transaction", "item"]
    if keyed := rounds[0].data.keyed():
        table, roles = keyed.table, keyed.reading.roles
        keys = roles.transaction
        rows = table.rows.select(key_hash(table, roles).alias("key"), *keys)
        cells = rows.join(scratch.to_join(cells, len(listed)), "key").dropDuplicates(
            ["key", "item"]
        )
        names = [table.name_of(column).strip("()") for column in (*keys, roles.item)]
    return cells.select(*keys, "item", *figures).orderBy(*keys, "item").toDF(*names, *figures)
