"""The whole job: read, mine, choose the secrets, hide, verify, report, publish."""

from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged
from pppum_spark.report.document import Report
from pppum_spark.storage.source import Source
from pppum_spark.workflow import safeguards
from pppum_spark.workflow.edit_list import Round
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.steps import hide, read, report, verify
from pppum_spark.workflow.surveying import survey

ROUNDS = 5


def sanitize(job: Job, publisher: Publisher | None) -> tuple[Staged, Report, list[Round]]:
    facts = survey(job, to_edit=True, replaces=bool(publisher and publisher.replaces_a_release))
    data, targets = facts.source, hide.targets(facts, job.limits)
    rounds = []
    # A plan foresees nearly all that a recipient will mine. Further rounds catch the rest.
    for _ in range(ROUNDS):
        edits = hide.plan(job.progress, facts, data, targets, job.method, job.limits)
        rounds.append(Round(data, edits))
        staged = hide.apply(job.progress, data, edits, publisher)
        verdict = verify.release(job.progress, facts, staged.dataset, job.limits, rounds[-1])
        if not (left := verify.still_to_hide(facts, verdict, job.method, job.gates)):
            break
        data, targets = staged.draft or staged.dataset, targets | left
    objections = verify.objections(facts, verdict, job.gates, job.method)
    outcome = report.build(job.run, job.recorded, facts, staged.dataset, verdict, objections)
    if objections:
        message = f"Refused, and nothing was published: {'; '.join(objections)}."
        raise ReleaseRefusedError(message, outcome)
    if publisher:
        with job.progress("publish"):
            if publisher.replaces_a_release and not job.reading.keep:
                safeguards.warn_of_new_columns(publisher.new_columns(staged))
            publisher.publish(staged)
    return staged, outcome | {"published": publisher is not None}, rounds


def evaluate(job: Job, release: Source) -> Report:
    facts = survey(job, to_edit=False)
    released = read.release(job.progress, release, facts.source)
    verdict = verify.release(job.progress, facts, released, job.limits)
    objections = verify.objections(facts, verdict, job.gates)
    return report.build(job.run, job.recorded, facts, released, verdict, objections)
