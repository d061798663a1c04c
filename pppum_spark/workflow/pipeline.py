"""The whole job. A single release is a delivery with nothing before it, so both go this way."""

from pppum_spark.system.repeated_warnings import each_warning_once
from pppum_spark.workflow.append.deliveries import Deliveries
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.results import Result
from pppum_spark.workflow.single_release import SingleRelease
from pppum_spark.workflow.stages import Attempt, Candidate, Destination
from pppum_spark.workflow.steps import assess, hide, mine, policy, publish, secrets, shuffle, steer


def sanitize(job: Job) -> Result:
    with publish.reporting_refusals(job), each_warning_once():
        # Without --method, the job chooses what was left unset.
        if job.is_default:
            job = _destination(job).as_settled() or policy.choose(job)

        # Steps 1 to 4. The default job repeats them while its audit finds a remedy to take.
        steering = steer.Steering()
        next_job: Job | None = job
        while next_job:
            destination = _destination(next_job)
            candidate = _verified(next_job, destination)
            if candidate is None:
                return destination.up_to_date()
            next_job = steering.next_job(Attempt(next_job, destination, candidate))
        job, destination, candidate = steering.best

        # 5. Measure what the release gives away, and what it has lost.
        report = assess.release(job, candidate)

        # 6. Publish it, unless something speaks against that.
        return publish.release(job, destination, candidate, report)


def _verified(job: Job, destination: Destination) -> Candidate | None:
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
        return _verified(job, destination)

    # 4. Plan the edits, apply them, and mine the staged rows afresh, until no secret is left.
    candidate = hide.in_rounds(job, rows, source, destination.publisher)
    return shuffle.against_the_real_source(job, candidate)


def _destination(job: Job) -> Destination:
    return Deliveries(job) if job.settings.append else SingleRelease(job)
