"""`evaluate`: the pipeline's own checks, on a release that any tool made."""

from pppum_spark.core.methods.registry import Method
from pppum_spark.report import document
from pppum_spark.report.document import Report
from pppum_spark.settings import split
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.source import Source
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import totals, unmined
from pppum_spark.workflow.results import Result
from pppum_spark.workflow.stages import Candidate, SourceRows
from pppum_spark.workflow.steps import assess, mine, publish, read, secrets, verify


def of_named_release(job: Job) -> Result:
    stored = Source(job.inputs["sanitized"], split.stored_format(job.settings, "sanitized"))
    return Result(publish.conclude(job, evaluate(job, stored)))


def evaluate(job: Job, stored: Source, method: Method | None = None) -> Report:
    """`method` made the release, if that is known."""
    rows = SourceRows.whole(read.source(job), job.settings.window)
    lists = secrets.match_lists(job, rows, to_edit=False)
    patterns = mine.source(job, rows.latest, to_edit=False)
    source = secrets.choose(job, rows, lists, patterns, to_edit=False)

    release = read.release(job, stored, rows.new)
    verdict = verify.release(job, rows, source, release)
    if job.settings.window:
        verdict = verify.with_lesser_drift(verdict, rows.new, release)
    report = assess.release(job, Candidate(rows, source, release, verdict, method))

    if not report["objections"]:
        unmined.check_other_cells(source, release)
        unmined.check_remarks(source, release, stored)
    exact = totals.of_release(rows.new, release, holds_columns=isinstance(release, TableData))
    return report | document.exact_totals(exact)
