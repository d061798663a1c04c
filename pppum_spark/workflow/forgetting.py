"""`forget`: erases transactions from a growing release, and checks its windows afresh."""

from dataclasses import replace

from pppum_spark.errors import InputError, ReleaseRefusedError
from pppum_spark.report import document
from pppum_spark.report.document import Report
from pppum_spark.settings.options import Settings
from pppum_spark.workflow import pipeline
from pppum_spark.workflow.append import erasure
from pppum_spark.workflow.append.deliveries import Deliveries
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.results import Erasure


def check_settings(settings: Settings) -> None:
    if not settings.append:
        raise InputError(
            "forget needs the options of a job with --append. To erase rows from a single release, "
            "delete them from the source, and run sanitize with --replace."
        )
    if not settings.where:
        raise InputError("forget needs a condition, as in where=\"customer = '250'\".")


def forget(job: Job) -> Erasure:
    if job.is_default:
        job = Deliveries(job).as_settled() or job
    with job.progress("erase"):
        erased = erasure.erase(job, job.settings.where)
    checked = _checked(job) if erased.has_changed else {}
    job.run.report = document.up_to_date(job.run, job.recorded) | {"up_to_date": False}
    return Erasure(
        transactions=erased.delivered,
        undelivered=erased.undelivered,
        exports=list(erased.exports),
        exposes_a_secret=_exposes_a_secret(checked),
        report=checked,
        is_dry_run=job.settings.dry_run,
    )


def _checked(job: Job) -> Report:
    """As a dry run would that has nothing to deliver. No gate can undo an erasure."""
    requested = job.as_requested
    settings = replace(
        requested.settings, dry_run=True, notice=None, edits=None, export=None, report=None
    )
    try:
        return pipeline.sanitize(replace(requested, settings=settings, only_checks=True)).report
    except ReleaseRefusedError as refusal:
        if not refusal.report:
            raise
        return refusal.report


def _exposes_a_secret(report: Report) -> bool:
    return bool(report.get("metrics", {}).get("not_hidden")) or any(
        secret["exposed"]
        for section in [report.get("windows", {}), *report.get("views", ())]
        for secret in section.get("secrets", ())
    )
