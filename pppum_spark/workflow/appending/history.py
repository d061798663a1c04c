"""What holds for all deliveries together: how their rows were altered, and what is exact."""

from pppum_spark.core.evaluation.alterations import Alteration
from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow import handover
from pppum_spark.workflow.appending.drafting import Draft
from pppum_spark.workflow.appending.intake import Intake
from pppum_spark.workflow.appending.standing import Standing
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.steps import totals

# What a job whose settings are no longer known may have done to a growing release.
_UNKNOWN_ALTERATIONS = {Alteration.MOVED, Alteration.LOWERED}


def of_all_deliveries(
    job: Job, standing: Standing, intake: Intake, draft: Draft | None
) -> Handover:
    """The last of them is the one in `draft`, if it has staged any rows."""
    staged = draft.staged.dataset.as_table() if draft and draft.staged else None
    alterations = _earlier_alterations(job, standing)
    if staged:
        alterations |= handover.alterations_of(job)
    rounds = draft.rounds if draft and staged else []
    has_removed = any(done.edits.counts.moves < done.edits.counts.size for done in rounds)
    if has_removed or intake.changed or intake.left_out:
        return Handover(alterations, None, rounds)
    if standing.appender.is_started and not standing.knows_its_history:
        return Handover(alterations, _of_the_whole_release(standing, staged), rounds)

    head = standing.head
    earlier = None if head.exact_within is None else ExactTotals(head.exact_within, head.exact_zone)
    if not (draft and staged) or (standing.appender.is_started and earlier is None):
        return Handover(alterations, earlier, rounds)
    exact = totals.of_rows(draft.unedited, staged, totals.pools_of(draft.unedited))
    if exact and earlier:
        exact = exact.shared_with(earlier)
    return Handover(alterations, exact, rounds)


def _earlier_alterations(job: Job, standing: Standing) -> set[Alteration]:
    if not standing.appender.is_started:
        return set()
    recorded = set(map(Alteration, standing.head.alterations or ()))
    if standing.knows_its_history:
        return recorded
    return recorded | handover.alterations_of(job) | _UNKNOWN_ALTERATIONS


def _of_the_whole_release(standing: Standing, staged: TableData | None) -> ExactTotals | None:
    """A source that no longer has the delivered rows shows no total to be exact."""
    source = standing.offered
    assert source
    delivered = standing.appender.delivered(source.released)
    assert delivered is not None
    columns = source.released.stored.columns
    rows = delivered.toDF(*columns)
    if staged:
        rows = rows.union(staged.released.stored.rows.select(columns))
    release = source.released.holding(rows.toDF(*source.released.stored.names))
    return totals.of_rows(source.released, release, totals.pools_of(source))
