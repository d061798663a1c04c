"""The job: read, mine, collect, plan, apply, verify, publish, report."""

from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged
from pppum_spark.report.document import Report
from pppum_spark.report.text import describe_exposed
from pppum_spark.storage.source import Source
from pppum_spark.workflow.steps.stages import SourceFacts, Stages

ROUNDS = 5


def sanitize(job: Stages, publisher: Publisher | None) -> tuple[Staged, Report]:
    survey = job.survey(to_edit=True)
    staged, verdict = hide(job, survey, publisher)
    objections = _objections(job, verdict)
    if artificial := job.unwanted_artificial(verdict):
        objections.append(
            f"{len(artificial):,} artificial itemsets remain, as each round of deletions brings "
            "others within the period bounds; --max-ac can allow some"
        )
    report = job.report(survey, staged.dataset, verdict, objections)
    if objections:
        raise ReleaseRefusedError(
            f"Refused, and nothing was published: {'; '.join(objections)}.", report
        )
    if publisher:
        with job.progress("publish"):
            publisher.publish(staged)
    return staged, report | {"published": publisher is not None}


def hide(job: Stages, survey: SourceFacts, publisher: Publisher | None) -> tuple[Staged, Verdict]:
    """The plan foresees nearly all that a recipient reads differently. Rounds catch the rest."""
    data, targets = survey.source, job.targets(survey)
    absolute = job.thresholds.absolute(survey.phuis.extent)
    for _ in range(ROUNDS):
        edits = job.plan(survey, data, targets)
        staged = job.apply(data, edits, publisher)
        verdict = job.verify(survey, staged.dataset, (data, edits))
        left = dict.fromkeys(job.unwanted_artificial(verdict), absolute)
        left |= {itemset: survey.secrets.target(itemset) for itemset in verdict.exposed}
        if not left:
            break
        data, targets = staged.draft or staged.dataset, targets | left
    return staged, verdict


def evaluate(job: Stages, release: Source) -> Report:
    survey = job.survey(to_edit=False)
    released = job.read_release(survey, release)
    verdict = job.verify(survey, released)
    return job.report(survey, released, verdict, _objections(job, verdict))


def _objections(job: Stages, verdict: Verdict) -> list[str]:
    exposed = [describe_exposed(verdict)] if verdict.exposed else []
    return exposed + job.gates.broken(verdict.metrics)
