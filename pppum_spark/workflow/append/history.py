"""What holds for all deliveries together: how their rows were altered, and what is exact."""

import logging

from pppum_spark.core.evaluation.alterations import Alteration
from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.report import analyses
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow import handover
from pppum_spark.workflow.append.delivery_state import DeliveryState
from pppum_spark.workflow.append.new_rows import NewSourceRows
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import totals
from pppum_spark.workflow.stages import Candidate

log = logging.getLogger("pppum")
# What a job whose settings are no longer known may have done to a growing release.
_UNKNOWN_ALTERATIONS = {Alteration.MOVED, Alteration.LOWERED}


def of_all_deliveries(
    job: Job, state: DeliveryState, new_rows: NewSourceRows, candidate: Candidate | None
) -> Handover:
    """The last of them is the one in `candidate`, if it has staged any rows."""
    alterations = earlier_alterations(job, state)
    if not (candidate and candidate.staged):
        exact = _exact_totals(state, new_rows, None, None)
        return Handover(alterations, exact, [], state.record.grades)

    if (
        job.settings.shuffle
        and state.appender.is_started
        and Alteration.SHUFFLED not in alterations
    ):
        log.warning("The rows that were delivered earlier are not shuffled, and stay as they are.")
    alterations |= handover.alterations_of(job)
    rounds = candidate.rounds
    if any(done.edits.counts.moves < done.edits.counts.size for done in rounds):
        return Handover(alterations, None, rounds)  # Some lines were deleted or lowered.
    unedited = candidate.rows.new.as_table()
    staged = candidate.staged.dataset.as_table()
    return Handover(alterations, _exact_totals(state, new_rows, unedited, staged), rounds)


def grades_with(state: DeliveryState, tonight: analyses.Grades) -> analyses.Grades | None:
    """The worst that each analysis has had. None if some delivery was not measured."""
    if not state.appender.is_started:
        return tonight
    if state.record.grades is None or not state.knows_its_history:
        return None
    # Counts of buyers that are right in each delivery may yet be wrong across them.
    return analyses.never_exact(analyses.worst_of(state.record.grades, tonight))


def _exact_totals(
    state: DeliveryState,
    new_rows: NewSourceRows,
    unedited: TableData | None,
    staged: TableData | None,
) -> ExactTotals | None:
    """`unedited` and `staged` are this run's delivery, if it has one."""
    if new_rows.changed or new_rows.left_out:
        return None
    has_deliveries = state.appender.is_started
    if has_deliveries and not state.knows_its_history:
        return _of_the_whole_release(state, staged)

    record = state.record
    so_far = None
    if record.exact_within is not None:
        so_far = ExactTotals(record.exact_within, record.exact_zone)
    if unedited is None or staged is None:
        return so_far
    if has_deliveries and so_far is None:  # No later delivery makes a total exact again.
        return None
    exact = totals.of_rows(unedited, staged, totals.pools_of(unedited))
    return exact.shared_with(so_far) if exact and so_far else exact


def earlier_alterations(job: Job, state: DeliveryState) -> set[Alteration]:
    if not state.appender.is_started:
        return set()
    recorded = set(map(Alteration, state.record.alterations or ()))
    if state.knows_its_history:
        return recorded
    return recorded | handover.alterations_of(job) | _UNKNOWN_ALTERATIONS


def _of_the_whole_release(state: DeliveryState, staged: TableData | None) -> ExactTotals | None:
    """A source that no longer has the delivered rows shows no total to be exact."""
    source = state.source
    assert source
    delivered = state.appender.delivered(source.released)
    assert delivered is not None
    columns = source.released.stored.columns
    rows = delivered.toDF(*columns)
    if staged:
        rows = rows.union(staged.released.stored.rows.select(columns))
    release = source.released.holding(rows.toDF(*source.released.stored.names))
    return totals.of_rows(source.released, release, totals.pools_of(source))
