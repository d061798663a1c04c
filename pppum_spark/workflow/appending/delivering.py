"""One delivery: find what is new, hide the secrets in it, verify it with its context, append it."""

import logging
from dataclasses import replace

from pppum_spark.core.evaluation.metrics import Shortfall
from pppum_spark.publishing.deliveries import private_values
from pppum_spark.publishing.deliveries.conventions import Conventions
from pppum_spark.report import document, files, suggested_views, text
from pppum_spark.report.document import Report
from pppum_spark.storage import increment
from pppum_spark.storage.portable import portable
from pppum_spark.storage.read import read_dataset
from pppum_spark.storage.source import filter_errors
from pppum_spark.workflow import edit_list, handover, releasing, safeguards
from pppum_spark.workflow.appending import new_rows, refusals, unsent
from pppum_spark.workflow.appending.committing import commit
from pppum_spark.workflow.appending.drafting import Draft, drafted
from pppum_spark.workflow.appending.exports import Exports
from pppum_spark.workflow.appending.history import of_all_deliveries
from pppum_spark.workflow.appending.intake import Intake, take_in
from pppum_spark.workflow.appending.new_rows import Context
from pppum_spark.workflow.appending.rulings import NONE_BARRED, Barred
from pppum_spark.workflow.appending.standing import Standing, ordering_of
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.outcomes import Result
from pppum_spark.workflow.rounds import refuse_if_objected
from pppum_spark.workflow.steps import audit, report, verify, views

log = logging.getLogger("pppum")


def deliver(job: Job, checks_all: bool = False, barred: Barred = NONE_BARRED) -> Result:
    safeguards.check_lists_are_filled(job)
    with job.progress("read") as remarks, filter_errors(job.source, job.reading.tags):
        standing, intake, around = _gather(job, checks_all, barred)
        remarks.append(text.counted(intake.new, "new transaction"))
    unsent.stop_unless_accepted(intake, job.settings.accept_delivered)
    appender = standing.appender
    if not intake.has_rows and appender.is_started:
        appender.receipt = appender.latest_receipt or standing.head.receipt
    exports = Exports(job, standing, intake.data)
    if not job.output.dry_run:
        handover.finish_for(job, appender.latest_receipt)
    if around is None:
        exports.make_up()
        if job.settings.notice and appender.is_started and not job.output.dry_run:
            handover.write_notice(job, of_all_deliveries(job, standing, intake, None))
        unsent.warn(intake)
        outcome = document.up_to_date(job.run, job.recorded) | _counts(intake, edited=0)
        job.run.report = outcome | document.release_of(appender if appender.is_started else None)
        return Result(
            job.run.report, appender.target.rows(job.scratch.spark) if appender.is_started else None
        )

    if intake.has_rows:
        exports.check_next()
    draft = drafted(job, standing, intake, around)
    if draft is None:
        return deliver(job, checks_all=True, barred=barred)
    if isinstance(draft, Barred):  # First without the lines of the exposed items, then without all.
        return deliver(job, checks_all, draft._replace(is_all=barred != NONE_BARRED))
    intake = unsent.with_unexplained_lines(intake, draft.facts)
    unsent.stop_unless_accepted(intake, job.settings.accept_delivered)
    unsent.warn(intake)
    outcome = _judged(job, draft) | _counts(intake, draft.edited)
    history = of_all_deliveries(job, standing, intake, draft)
    outcome |= document.exact_totals(history.exact)
    refuse_if_objected(outcome)
    edits = edit_list.lister(job.scratch, draft.rounds)
    if job.output.dry_run:
        handover.write_unpublished(job, history)
        return Result(releasing.conclude(job, outcome), None, edits)
    with job.progress("publish"):
        with handover.around_the_commit(job, history, appender.receipt):
            commit(job, standing, intake, around, draft, history)
        exports.make_up()
    outcome |= {"published": intake.has_rows, "up_to_date": not intake.has_rows}
    outcome = releasing.conclude(job, outcome, appender)
    return Result(outcome, appender.target.rows(job.scratch.spark), edits)


def _counts(intake: Intake, edited: int) -> Report:
    counts = {"new": intake.new, "edited": edited, "changed_since": intake.changed}
    return {"delivery": counts | {"late_lines": intake.late_lines, "left_out": intake.left_out}}


def _gather(
    job: Job, checks_all: bool, barred: Barred, reads_all: bool = False
) -> tuple[Standing, Intake, Context | None]:
    """The context is None if there is nothing to deliver, to check or to report."""
    standing, source = Standing.of(job), job.source
    if checks_all:
        standing = replace(standing, head=replace(standing.head, rules=""))
    known = standing.head.conventions
    if known and standing.knows_its_history and not standing.checks_all and not reads_all:
        source = increment.since(job.scratch.spark, source, standing.head.bookmark)
    seen = known or Conventions()
    data = read_dataset(job.scratch, source, seen.given_to(job.reading), job.prices)
    offered = refusals.with_a_key(data).pinned()
    seen = seen.extended(offered, offered.stored.origin.encodings)
    offered = replace(offered, options=seen.given_to(offered.options))
    if job.is_portable:
        offered = portable(offered, grows=True, so_far=standing.appender.schema)
    release = standing.appender.delivered(offered.released)
    if release is not None:
        standing = standing.reconciled(offered.released, release, job.settings.accept_delivered)
        if job.reading.private:
            is_trusted = not standing.rebuilds and standing.head.ordering == ordering_of(offered)
            ledger = standing.state.ledger()
            release = private_values.with_values(offered, release, ledger, is_trusted)
        if not known:  # The source may no longer have the rows that showed how to read it.
            whole = offered.of_other_rows(release)
            seen = seen.extended(whole)
            offered = replace(
                offered, reading=whole.reading, options=seen.given_to(offered.options)
            )
    if not job.output.dry_run:
        standing.appender.clear_stray_files(offered.released, standing.state.failed_keys())
    standing = replace(standing, conventions=seen, offered=offered)
    is_whole = source.stamp is not None and source.unread is None and not source.filter
    intake = take_in(offered, standing.delivered(offered, release), is_whole, barred)
    if source.unread is not None and not intake.review.only_adds_items:
        # New files can hold old rows. Only all of a key's rows tell those from repeated lines.
        return _gather(job, checks_all, barred, reads_all=True)
    if release is None:
        if not intake.new:
            log.warning("The input has no rows%s.", " that pass --filter" * bool(source.filter))
        return standing, intake, Context() if intake.new else None
    is_reported = not files.lack(job.scratch.spark, standing.head.receipt, job.reports)
    is_reported = is_reported and not (intake.changed and job.reports)
    is_idle = not intake.has_rows and intake.review.notes is None
    if is_idle and standing.is_settled and is_reported and standing.head.is_confirmed:
        return standing, intake, None
    if intake.has_rows and standing.head.ordering != ordering_of(offered):
        standing = replace(standing, rebuilds=True)
    placed = standing.placed()
    if standing.checks_all or placed is None:
        return standing, intake, new_rows.whole_context(intake.data, release, placed)
    size = int(job.settings.window or 0)
    return standing, intake, new_rows.recent_context(intake, release, placed, standing.head, size)


def _judged(job: Job, draft: Draft) -> Report:
    facts, found, size = (
        draft.facts,
        [draft.findings, *draft.of_views],
        int(job.settings.window or 0),
    )
    latest = draft.release.latest(size)
    verdict = verify.release(job.progress, facts, latest, job.limits)
    if job.method.moves and draft.staged:
        verdict = verify.with_lesser_drift(verdict, draft.unedited, draft.staged.dataset)
    elif job.method.moves:  # No row is new, so none lacks anything.
        verdict = verify.with_shortfall(verdict, Shortfall())
    verdict = views.judged(verdict, facts, found)
    if job.audits:  # The trials hide by utility, as deliveries do.
        taught = facts._replace(secrets=replace(facts.secrets, by_utility=True))
        verdict = audit.release(
            job.progress, taught, latest.index, verdict, [job.method], job.limits
        )
    objections = verify.objections(facts, replace(verdict, exposed=[]), job.gates)
    exposure = verify.exposure(facts, verdict, "the latest window")
    shown = {secret for own in found for secret in own.minable}
    if any(own.fixable for own in found) or len(verdict.exposed) > len(shown):
        objections.insert(0, exposure)
    elif verdict.exposed and not job.settings.accept_delivered:
        advice = "--accept-delivered goes on, and hides them as soon as it can"
        objections.insert(0, f"{exposure}, through delivered rows alone. {advice}")
    elif verdict.exposed:
        log.warning("%s, through rows that were delivered earlier.", exposure)
    outcome = report.build(job.run, job.recorded, facts, latest, verdict, objections)
    if job.audits:
        why = "a delivery is only a part of the release; use evaluate --audit"
        outcome = suggested_views.added(outcome, suggested_views.skipped(why))
    outcome["source"]["lines_not_counted"] = draft.not_counted
    outcome["verified"] = not objections and not verdict.exposed
    return outcome
