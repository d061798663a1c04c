"""The whole job: read, mine, choose the secrets, hide, verify, report, publish."""

from pppum_spark.core.hiding.methods import Method
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged
from pppum_spark.report.document import Report
from pppum_spark.report.windows import where_exposed
from pppum_spark.storage.source import Source
from pppum_spark.workflow import safeguards
from pppum_spark.workflow.edit_list import Round
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.steps import audit, hide, read, report, verify, windows
from pppum_spark.workflow.surveying import survey

ROUNDS = 5


def sanitize(job: Job, publisher: Publisher | None) -> tuple[Staged, Report, list[Round]]:
    replaces = bool(publisher and publisher.replaces_a_release)
    facts = survey(job, job.read(to_edit=True), to_edit=True, replaces=replaces)
    data, targets = facts.source, hide.targets(facts, job.method, job.limits)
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
    if job.audits:
        index = staged.dataset.index
        verdict = audit.release(job.progress, facts, index, verdict, [job.method], job.limits)
    objections = verify.objections(facts, verdict, job.gates, job.method)
    outcome = report.build(job.run, job.recorded, facts, staged.dataset, verdict, objections)
    if objections:
        message = f"Refused, and nothing was published: {'; '.join(objections)}."
        raise ReleaseRefusedError(message, outcome)
    if publisher:
        with job.progress("publish"):
            if replaces:
                safeguards.warn_of_replacing(job, publisher, staged)
            publisher.publish(staged)
    return staged, outcome | {"published": publisher is not None}, rounds


def evaluate(job: Job, release: Source, method: Method | None = None) -> Report:
    """`method` made the release, if that is known."""
    source, size = job.read(), job.settings.window
    facts = survey(job, source, to_edit=False)
    whole = read.release(job.progress, release, source)
    released = whole.latest(size) if size else whole
    verdict, findings = verify.release(job.progress, facts, released, job.limits), None
    if size:
        findings = windows.check(job.progress, whole.index, facts.secrets, size, job.limits)
        verdict = windows.with_findings(verdict, findings, facts.secrets)
    if job.audits:
        methods = [method] if method else audit.ANY_METHOD
        verdict = audit.release(job.progress, facts, released.index, verdict, methods, job.limits)
    objections = verify.objections(facts, verdict, job.gates)
    if findings and findings.minable:
        objections[0] += f" from {where_exposed(findings, job.settings.period_unit)}"
    outcome = report.build(job.run, job.recorded, facts, released, verdict, objections)
    return report.with_windows(outcome, facts, findings, findings.levels) if findings else outcome
