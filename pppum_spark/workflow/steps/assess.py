"""Step 5: run every measure on a verified release, and gather them in its report."""

from collections.abc import Callable

from pppum_spark.report import document
from pppum_spark.report.document import Report
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import (
    analyses,
    audit,
    exposure,
    side_effects,
    standing_out,
    unmined,
)
from pppum_spark.workflow.measures.measured import Measured
from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.stages import Candidate

MEASURES: list[Callable[[Job, Candidate], Measured]] = [
    standing_out.measure,
    exposure.measure,
    side_effects.measure,
    analyses.measure,
    audit.measure,
]


def release(job: Job, candidate: Candidate) -> Report:
    sections: Report = {}
    metrics = dict(candidate.verdict.metrics)
    objections: list[str] = []
    for measure in MEASURES:
        measured = measure(job, candidate)
        sections |= measured.sections
        metrics |= measured.metrics
        objections += measured.objections
    if not objections:
        unmined.check_filled_in(job, candidate)

    settings = job.recorded
    if max_lift := candidate.source.secrets.max_lift:  # --hide-by lift brings one of its own.
        settings.setdefault("max_lift", float(max_lift))
    if job.policy:
        sections["policy"] = _describe_policy(job.policy, job, candidate)
    report = document.build(job.run, settings, candidate.source.data.index, metrics, objections)
    if candidate.rows.not_counted is not None:
        report["source"]["lines_not_counted"] = candidate.rows.not_counted
    if shuffle := candidate.rows.shuffle:
        report["shuffle"] = {"items": len(shuffle.items), "lines": shuffle.result.lines}
        if shuffle.result.keeps_guests_apart:
            report["shuffle"]["guests_apart"] = True
    if candidate.verdict.exposed:  # --accept-delivered may let such a release go out.
        report["verified"] = False
    return report | sections


def _describe_policy(policy: Policy, job: Job, candidate: Candidate) -> Report:
    choices = [*policy.options(job.as_requested.settings), *policy.view_choices(job.settings)]
    return {
        "choices": [choice._asdict() for choice in choices],
        "plans": candidate.plans,
        "cover": policy.cover,
        "keeps_histories": policy.keeps_histories,
        "lift_floor": policy.lift_floor,
    }
