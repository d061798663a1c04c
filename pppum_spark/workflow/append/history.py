"""What holds for all deliveries together: how their rows were altered, and what is exact."""

from pppum_spark.core.evaluation.alterations import Alteration
from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow import handover
from pppum_spark.workflow.append.delivery_state import DeliveryState
from pppum_spark.workflow.append.intake import Intake
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import totals
from pppum_spark.workflow.stages import Candidate

# What a job whose settings are no longer known may have done to a growing release.
_UNKNOWN_ALTERATIONS = {Alteration.MOVED, Alteration.LOWERED}


def of_all_deliveries(
    job: Job, state: DeliveryState, intake: Intake, candidate: Candidate | None
) -> Handover:
    """The last of them is the one in `candidate`, if it has staged any rows."""
    staged = candidate.staged.dataset.as_table() if candidate and candidate.staged else None
    alterations = _earlier_alterations(job, state)
    if staged:
        alterations |= handover.alterations_of(job)
    rounds = candidate.rounds if candidate and staged else []
    has_removed = any(done.edits.counts.moves < done.edits.counts.size for done in rounds)
    if has_removed or intake.changed or intake.left_out:
        return Handover(alterations, None, rounds)
    if state.appender.is_started and not state.knows_its_history:
        return Handover(alterations, _of_the_whole_release(state, staged), rounds)

    head = state.head
    earlier = None if head.exact_within is None else ExactTotals(head.exact_within, head.exact_zone)
    if not (candidate and staged) or (state.appender.is_started and earlier is None):
        return Handover(alterations, earlier, rounds)
    unedited = candidate.rows.new.as_table()
    exact = totals.of_rows(unedited, staged, totals.pools_of(unedited))
    if exact and earlier:
        exact = exact.shared_with(earlier)
    return Handover(alterations, exact, rounds)


def _earlier_alterations(job: Job, state: DeliveryState) -> set[Alteration]:
    if not state.appender.is_started:
        return set()
    recorded = set(map(Alteration, state.head.alterations or ()))
    if state.knows_its_history:
        return recorded
    return recorded | handover.alterations_of(job) | _UNKNOWN_ALTERATIONS


def _of_the_whole_release(state: DeliveryState, staged: TableData | None) -> ExactTotals | None:
    """A source that no longer has the delivered rows shows no total to be exact."""
    source = state.offered
    assert source
    delivered = state.appender.delivered(source.released)
    assert delivered is not None
    columns = source.released.stored.columns
    rows = delivered.toDF(*columns)
    if staged:
        rows = rows.union(staged.released.stored.rows.select(columns))
    release = source.released.holding(rows.toDF(*source.released.stored.names))
    return totals.of_rows(source.released, release, totals.pools_of(source))
