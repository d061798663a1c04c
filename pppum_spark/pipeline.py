"""The job: read, mine, collect, plan, apply, verify, publish, report."""

from pppum_spark.core.verdict import Verdict
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.io.target import Staged, Target, stage_in_scratch
from pppum_spark.report.document import Report
from pppum_spark.stages import Stages, Survey

ROUNDS = 5


def sanitize(job: Stages, target: Target | None) -> tuple[Staged, Report]:
    survey = job.survey(to_edit=True)
    staged, verdict = hide(job, survey, target)
    objections = _objections(job, verdict)
    if artificial := job.unwanted_artificial(verdict):
        objections.append(
            f"{len(artificial):,} artificial itemsets remain, as each round of deletions brings "
            "others within the period bounds; --max-ac can allow some"
        )
    report = job.report("sanitize", survey, verdict, objections)
    if objections:
        raise ReleaseRefusedError(
            f"Refused, and nothing was published: {'; '.join(objections)}.", report
        )
    if target:
        with job.progress("publish"):
            target.publish(staged)
    return staged, report | {"published": target is not None}


def hide(job: Stages, survey: Survey, target: Target | None) -> tuple[Staged, Verdict]:
    """The plan foresees nearly all that a recipient reads differently. Rounds catch the rest."""
    data, targets = survey.source, job.targets(survey)
    absolute = job.thresholds.absolute(survey.phuis.extent)
    for _ in range(ROUNDS):
        edits = job.plan(survey, data, targets)
        with job.progress("apply"):
            staged = (target.stage if target else stage_in_scratch)(job.scratch, data.edited(edits))
        verdict = job.verify(survey, staged.dataset, edits)
        left = dict.fromkeys(job.unwanted_artificial(verdict), absolute)
        left |= {itemset: survey.secrets.target(itemset) for itemset in verdict.exposed}
        if not left:
            break
        data, targets = staged.draft or staged.dataset, targets | left
    return staged, verdict


def evaluate(job: Stages) -> Report:
    survey = job.survey(to_edit=False)
    verdict = job.verify(survey, job.read_release(survey))
    return job.report("evaluate", survey, verdict, _objections(job, verdict))


def _objections(job: Stages, verdict: Verdict) -> list[str]:
    exposed = [f"{len(verdict.exposed):,} sensitive itemsets can be mined"] * bool(verdict.exposed)
    return exposed + job.gates.broken(verdict.metrics)
