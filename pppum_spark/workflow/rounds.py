"""Plans, applies and verifies until a release holds. Single releases and deliveries share this."""

from collections.abc import Callable
from typing import NamedTuple

from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged, stage_in_scratch
from pppum_spark.report.document import Report
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.verify import check_complete
from pppum_spark.storage.datasets import Dataset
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
    plan: Callable[[Dataset], PlannedEdits],
    holds: Callable[[Dataset, PlannedEdits], bool],
    with_context: Callable[[Dataset], Dataset] = lambda staged: staged,
) -> tuple[Staged, list[Round]]:
    """Only `data` is edited, but plans and checks see it as part of `whole`.

    A plan foresees nearly all that a recipient will mine. Further rounds catch the rest.
    """
    rounds = []
    for _ in range(ROUNDS):
        edits = plan(whole)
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


def refuse_if_objected(report: Report) -> None:
    if objections := report["objections"]:
        message = f"Refused, and nothing was published: {'; '.join(objections)}."
        raise ReleaseRefusedError(message, report)
