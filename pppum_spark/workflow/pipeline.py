"""The whole job: read, mine, choose the secrets, hide, verify, report, publish."""

from pppum_spark.core.hiding.methods import Method
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged
from pppum_spark.publishing.target import releases_columns
from pppum_spark.report import document, suggested_views
from pppum_spark.report.document import Report
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.planning.earlier_edits import EarlierEdits
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.source import Source
from pppum_spark.workflow import handover, safeguards, unmined
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import Round, hide_in_rounds, refuse_if_objected
from pppum_spark.workflow.steps import audit, hide, read, report, totals, unlisted, verify, views
from pppum_spark.workflow.suggesting.checking import suggest
from pppum_spark.workflow.surveying import survey


def sanitize(job: Job, publisher: Publisher | None) -> tuple[Staged, Report, list[Round]]:
    replaces = bool(publisher and publisher.replaces_a_release)
    facts = survey(job, job.read(to_edit=True), to_edit=True, replaces=replaces)
    if has_rows := releases_columns(job.output):  # A basket file takes only the lines that count.
        unmined.check_other_cells(facts, facts.source)
    targets, verdicts = hide.targets(facts, job.method, job.limits), []

    def plan(data: Dataset, earlier: EarlierEdits | None) -> PlannedEdits:
        to_plan = unlisted.to_plan(facts, data.index, job.limits, job.method.moves)
        return hide.plan(job.progress, to_plan, data, targets, job.method, job.limits, earlier)

    def holds(release: Dataset, edits: PlannedEdits) -> bool:
        verdict = verify.release(job.progress, facts, release, job.limits, edits)
        targets.update(left := verify.still_to_hide(facts, verdict, job.method, job.gates))
        found = views.check(job.progress, release.index, facts, job.limits)
        verdicts.append(views.judged(verdict, facts, found))
        return not left and not verdicts[-1].exposed

    staged, rounds = hide_in_rounds(job, publisher, facts.source, facts.source, plan, holds)
    verdict, index = verdicts[-1], staged.dataset.index
    if job.audits:
        verdict = audit.release(job.progress, facts, index, verdict, [job.method], job.limits)
    suggested = suggest(job, facts, staged.dataset) if job.audits else None
    objections = verify.objections(facts, verdict, job.gates, job.method)
    outcome = report.build(job.run, job.recorded, facts, staged.dataset, verdict, objections)
    exact = totals.of_release(facts.source, staged.dataset, has_rows)
    outcome = suggested_views.added(outcome, suggested) | document.exact_totals(exact)
    refuse_if_objected(outcome)
    if has_rows:
        unmined.check_filled_in(facts, staged.dataset)
    files = handover.Handover(handover.alterations_of(job), exact, rounds)
    if publisher:
        with job.progress("publish"), handover.around_the_commit(job, files, publisher.receipt):
            if replaces:
                safeguards.warn_of_replacing(job, publisher, staged)
            publisher.publish(staged)
    else:
        handover.write_unpublished(job, files)
    return staged, outcome | {"published": publisher is not None}, rounds


def evaluate(job: Job, release: Source, method: Method | None = None) -> Report:
    """`method` made the release, if that is known."""
    source, size = job.read(), job.settings.window
    facts = survey(job, source, to_edit=False)
    whole = read.release(job.progress, release, source)
    released = whole.latest(size) if size else whole
    verdict = verify.release(job.progress, facts, released, job.limits)
    if size:
        verdict = verify.with_lesser_drift(verdict, source, whole)
    verdict = views.judged(
        verdict, facts, views.check(job.progress, whole.index, facts, job.limits)
    )
    if job.audits:
        methods = [method] if method else audit.ANY_METHOD
        verdict = audit.release(job.progress, facts, released.index, verdict, methods, job.limits)
    suggested = suggest(job, facts, whole) if job.audits else None
    objections = verify.objections(facts, verdict, job.gates)
    if not objections:
        unmined.check_other_cells(facts, whole)
        unmined.check_filled_in(facts, whole, size)
        unmined.check_remarks(facts, whole, release)
    outcome = report.build(job.run, job.recorded, facts, released, verdict, objections)
    exact = totals.of_release(source, whole, holds_columns=isinstance(whole, TableData))
    return suggested_views.added(outcome, suggested) | document.exact_totals(exact)
