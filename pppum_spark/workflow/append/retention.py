"""Takes from the state the unedited rows that no later window needs."""

import logging

from pppum_spark.errors import root_cause
from pppum_spark.workflow.append.context import context_start
from pppum_spark.workflow.append.delivery_state import DeliveryState
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")


def drop_old_originals(job: Job, state: DeliveryState) -> None:
    """The delivery is out by now, so a failure must not fail the run."""
    record = state.table.head
    state_rows = state.table.ledger()
    if record is None or state_rows is None or state.has_wide_view:
        return
    positions = state_rows.where(state_rows["sequence"] >= record.base)
    window = int(job.settings.window or 0)
    try:
        if start := context_start(positions, record, window, job.reading.calendar, None):
            state.table.drop_originals_before(start.at, start.code)
    except Exception as error:  # Each platform has errors of its own.
        log.warning(
            "--state still holds unedited rows from before the window, and the next delivery will "
            "try again to drop them: %s",
            root_cause(error),
        )
