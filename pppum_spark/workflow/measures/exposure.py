"""Where the secrets still show: in the table, in its windows, and in each view."""

import logging

from pppum_spark.report import views, windows
from pppum_spark.report.document import Report
from pppum_spark.report.text import describe_exposure
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures.measured import Measured
from pppum_spark.workflow.stages import Candidate

log = logging.getLogger("pppum")


def measure(job: Job, candidate: Candidate) -> Measured:
    item_names = candidate.source.data.item_names
    sections: Report = {}
    for findings in candidate.verdict.views:
        if findings.view.is_the_job:
            earlier_levels = candidate.rows.earlier.levels
            sections["windows"] = windows.describe(findings, earlier_levels, item_names)
        else:
            sections.setdefault("views", []).append(views.describe(findings, item_names))
    return Measured(sections, objections=_objections(job, candidate))


def _objections(job: Job, candidate: Candidate) -> list[str]:
    verdict = candidate.verdict
    if not verdict.exposed:
        return []
    if not job.is_delivery:
        return [describe_exposure(verdict, candidate.source.secrets)]

    exposure = describe_exposure(verdict, candidate.source.secrets, "the latest window")
    in_views = {secret for findings in verdict.views for secret in findings.minable}
    is_fixable = any(findings.fixable for findings in verdict.views)
    if is_fixable or len(verdict.exposed) > len(in_views):
        return [exposure]
    if candidate.rows.earlier.erasure_may_expose:
        log.warning("%s, since transactions were erased.", exposure)
        return []
    if not job.settings.accept_delivered:
        advice = "--accept-delivered goes on, and hides them as soon as it can"
        return [f"{exposure}, through delivered rows alone. {advice}"]
    log.warning("%s, through rows that were delivered earlier.", exposure)
    return []
