"""The whole job. A single release is a delivery with nothing before it, so both go this way."""

from pppum_spark.workflow.append.deliveries import Deliveries
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.results import Result
from pppum_spark.workflow.single_release import SingleRelease
from pppum_spark.workflow.stages import Destination
from pppum_spark.workflow.steps import assess, hide, mine, publish, secrets


def sanitize(job: Job) -> Result:
    destination = Deliveries(job) if job.settings.append else SingleRelease(job)
    with publish.reporting_refusals(job):
        return _run(job, destination)


def _run(job: Job, destination: Destination) -> Result:
    # 1. Read the transactions, and sum up each item's TID-list and periods.
    rows = destination.read()
    if rows is None:
        return destination.up_to_date()
    lists = secrets.match_lists(job, rows)  # A misspelt secret should not have to wait for step 2.

    # 2. Mine the periodic high-utility itemsets.
    patterns = mine.source(job, rows.latest)

    # 3. Settle the secrets, and the views in which they must not show.
    source = secrets.choose(job, rows, lists, patterns)
    rows = destination.accept(rows, source)
    if rows is None:
        return _run(job, destination)

    # 4. Plan the edits, apply them, and mine the staged rows afresh, until no secret is left.
    candidate = hide.in_rounds(job, rows, source, destination.publisher)

    # 5. Measure what the release gives away, and what it has lost.
    report = assess.release(job, candidate)

    # 6. Publish it, unless something speaks against that.
    return publish.release(job, destination, candidate, report)
