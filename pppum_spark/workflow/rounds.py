"""Plans, applies and verifies until a release holds. Single releases and deliveries share this."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import ints, joined
from pppum_spark.core.evaluation.memory_budget import check_cells
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged, stage_in_scratch
from pppum_spark.report.document import Report
from pppum_spark.spark.editing.lookup import ranks_of
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.planning.earlier_edits import (
    EarlierEdits,
    ranks_after_dropping,
    ranks_in_source,
)
from pppum_spark.spark.verify import check_complete
from pppum_spark.storage.datasets import Dataset, share_keys
from pppum_spark.workflow.job import Job

ROUNDS = 5


class Round(NamedTuple):
    """One round's edits, the data that they were planned on, and what they left of it."""

    data: Dataset
    edits: PlannedEdits
    left: Dataset


def hide_in_rounds(
    job: Job,
    publisher: Publisher | None,
    data: Dataset,
    whole: Dataset,
    plan: Callable[[Dataset, EarlierEdits | None], PlannedEdits],
    holds: Callable[[Dataset, PlannedEdits], bool],
    with_context: Callable[[Dataset], Dataset] = lambda staged: staged,
) -> tuple[Staged, list[Round]]:
    """Only `data` is edited, but plans and checks see it as part of `whole`.

    A plan foresees nearly all that a recipient will mine. Further rounds catch the rest.
    """
    rounds: list[Round] = []
    for _ in range(ROUNDS):
        edits = plan(whole, _earlier_edits(job, rounds, whole) if rounds else None)
        with job.progress("apply"):
            draft = data.edited(edits, whole.index)
            staged = publisher.stage(draft) if publisher else stage_in_scratch(job.scratch, draft)
            release = with_context(staged.dataset)
            check_complete(whole.index, edits, release.index)
        rounds.append(Round(whole, edits, release))
        if holds(release, edits):
            break
        data, whole = staged.draft or staged.dataset, staged.draft or release
    return staged, rounds


def _earlier_edits(job: Job, rounds: Sequence[Round], now: Dataset) -> EarlierEdits:
    """`now` is what the rounds have left. A method that moves nothing needs none of their edits."""
    dropped = ints([])
    if not job.method.moves:
        return EarlierEdits(ints([]), pa.array([], pa.string()), dropped)
    size = sum(done.edits.counts.size for done in rounds)
    check_cells(job.limits, size, "The edits of the earlier rounds")
    vacating = [_vacating(done) for done in rounds]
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


def _vacating(done: Round) -> Edits:
    """The round's moves and deletions."""
    edits = done.edits.collected()
    return edits.take(edits.deletes)


def refuse_if_objected(report: Report) -> None:
    if objections := report["objections"]:
        message = f"Refused, and nothing was published: {'; '.join(objections)}."
        raise ReleaseRefusedError(message, report)
