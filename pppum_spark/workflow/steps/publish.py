"""Step 6: commit the release with its notice and its list of edits, and write the reports."""

from collections.abc import Iterator
from contextlib import contextmanager

from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.publish import Publisher
from pppum_spark.report import analyses, document, files
from pppum_spark.report.document import Report
from pppum_spark.workflow import edit_list, handover, safeguards
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.results import Result
from pppum_spark.workflow.stages import Candidate, Destination


def release(job: Job, destination: Destination, candidate: Candidate, report: Report) -> Result:
    for_recipient, sections = destination.describe(candidate, analyses.as_measured(report))
    report |= sections | document.exact_totals(for_recipient.exact)
    if report["objections"]:
        objections = "; ".join(report["objections"])
        raise ReleaseRefusedError(f"Refused, and nothing was published: {objections}.", report)

    edits = edit_list.lister(job, candidate.rounds)
    publisher = destination.publisher
    if publisher:
        with job.progress("publish"):
            safeguards.check_no_other_edits_went_out(job, candidate)
            destination.commit(candidate, for_recipient)
        has_new = candidate.rows.has_new
        report |= {"published": has_new, "up_to_date": not has_new}
    else:
        handover.write_unpublished(job, for_recipient)
    report = conclude(job, report, publisher)
    result = Result(report, _list_edits=edits)
    if job.output.dry_run or job.is_only_job:  # The command line has no use for the rows.
        return result
    return destination.with_rows(result, candidate)


@contextmanager
def reporting_refusals(job: Job) -> Iterator[None]:
    """A refused run still writes its reports, which say why."""
    try:
        yield
    except ReleaseRefusedError as refusal:
        if refusal.report:
            conclude(job, refusal.report)
        raise


def conclude(job: Job, report: Report, publisher: Publisher | None = None) -> Report:
    report = report | document.release_of(publisher)
    job.run.report = report
    try:
        files.write_reports(job.scratch.spark, report, job.reports)
    finally:
        if publisher:
            publisher.tidy()
    return report
