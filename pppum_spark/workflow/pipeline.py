"""The whole job. A single release is a delivery with nothing before it, so both go this way."""

from pppum_spark.system.repeated_warnings import each_warning_once
from pppum_spark.workflow.append.deliveries import Deliveries
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.results import Result
from pppum_spark.workflow.single_release import SingleRelease
from pppum_spark.workflow.stages import Attempt, Destination, Prepared
from pppum_spark.workflow.steps import assess, hide, mine, policy, publish, secrets, shuffle, steer


def sanitize(job: Job) -> Result:
    with publish.reporting_refusals(job), each_warning_once():
        # Without --method, the job chooses what was left unset.
        if job.is_default:
            job = _destination(job).as_settled() or policy.choose(job)

        destination = _destination(job)
        prepared = _prepared(job, destination)
        if prepared is None:
            return destination.up_to_date()

        # The default job tries its plans in memory, and goes on with the one that its audit likes.
        steering = steer.Steering(lambda other: _prepared(other, _destination(other)))
        prepared = steering.rehearsed(prepared)

        # 4. Plan the edits, apply them, and mine the staged rows afresh, until no secret is left.
        while prepared:
            candidate = shuffle.against_the_real_source(prepared.job, hide.in_rounds(prepared))
            prepared = steering.after(Attempt(prepared.job, prepared.destination, candidate))
        job, destination, candidate = steering.best

        # 5. Measure what the release gives away, and what it has lost.
        report = assess.release(job, candidate)

        # 6. Publish it, unless something speaks against that.
        return publish.release(job, destination, candidate, report)


def _prepared(job: Job, destination: Destination) -> Prepared | None:
    """None if the destination is up to date."""
    # 1. Read the transactions, and sum up each item's TID-list and periods.
    rows = destination.read()
    if rows is None:
        return None
    lists = secrets.match_lists(job, rows)  # A misspelt secret should not have to wait for step 2.
    rows, lists = shuffle.deal(job, rows, lists)

    # 2. Mine the periodic high-utility itemsets.
    patterns = mine.source(job, rows.latest)

    # 3. Settle the secrets, and the views in which they must not show.
    source = secrets.choose(job, rows, lists, patterns)
    rows = destination.accept(rows, source)
    if rows is None:
        return _prepared(job, destination)
    return Prepared(job, destination, rows, lists, patterns, source)


def _destination(job: Job) -> Destination:
    return Deliveries(job) if job.settings.append else SingleRelease(job)
