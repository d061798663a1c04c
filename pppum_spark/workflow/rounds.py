"""The rounds of edits that a release takes, and what each must know of those before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import ints, joined
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.memory_budget import check_cells
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import union_of
from pppum_spark.spark.earlier_edits import (
    EarlierEdits,
    ranks_after_dropping,
    ranks_in_source,
)
from pppum_spark.spark.editing.lookup import ranks_of
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.storage.datasets import Dataset, share_keys
from pppum_spark.workflow.job import Job

ROUNDS = 5


class Round(NamedTuple):
    """One round's edits, the data that they were planned on, and what they left of it."""

    data: Dataset
    edits: PlannedEdits
    left: Dataset


def edited_keys(scratch: Scratch, rounds: Sequence[Round]) -> DataFrame:
    return union_of([done.edits.keys(scratch) for done in rounds])


def count_edited(scratch: Scratch, rounds: Sequence[Round]) -> int:
    """How many transactions were edited."""
    if len(rounds) > 1:
        return edited_keys(scratch, rounds).distinct().count()
    return rounds[0].edits.counts.transactions


def earlier_edits(job: Job, rounds: Sequence[Round], now: Dataset) -> EarlierEdits:
    """`now` is what the rounds have left. A method that moves nothing needs none of their edits."""
    dropped = ints([])
    if not job.method.moves:
        return EarlierEdits(ints([]), pa.array([], pa.string()), dropped)
    size = sum(done.edits.counts.size for done in rounds)
    check_cells(job.limits, size, "The edits of the earlier rounds")
    vacating = [_moves_and_deletions(done) for done in rounds]
    source_ranks = []
    for done, edits in zip(rounds, vacating):
        source_ranks.append(ranks_in_source(ranks_of(done.data.index, edits.key), dropped))
        if not done.data.options.keep_emptied:
            dropped = np.union1d(dropped, source_ranks[-1][edits.empties])
    if all(share_keys(done.data, now) for done in rounds):
        # Keys are surer: a transaction that loses its earliest line can change its rank.
        ranks = ranks_of(now.index, joined(edits.key for edits in vacating))
    else:
        ranks = ranks_after_dropping(joined(source_ranks), dropped)
    items = [pa.array(edits.names, pa.string()).take(edits.item) for edits in vacating]
    is_last_round = len(rounds) == ROUNDS - 1
    return EarlierEdits(ranks, pa.concat_arrays(items), dropped, is_last_round)


def _moves_and_deletions(done: Round) -> Edits:
    edits = done.edits.collected()
    return edits.take(edits.deletes)
