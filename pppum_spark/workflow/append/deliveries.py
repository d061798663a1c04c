"""The destination of a job with --append: a growing release, which gets the rows that are new."""

import logging
from dataclasses import replace

from pyspark.sql import DataFrame

from pppum_spark.publishing.deliveries.appender import Appender
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.report import document, text
from pppum_spark.report.analyses import Grades
from pppum_spark.report.document import Report
from pppum_spark.settings.options import raise_all
from pppum_spark.storage.source import filter_errors
from pppum_spark.workflow import handover, safeguards
from pppum_spark.workflow.append import late_windows, unsent
from pppum_spark.workflow.append.committing import changed_keys, commit
from pppum_spark.workflow.append.delivery_state import DeliveryState
from pppum_spark.workflow.append.exports import Exports
from pppum_spark.workflow.append.gathering import gather, in_context
from pppum_spark.workflow.append.history import grades_with, of_all_deliveries
from pppum_spark.workflow.append.retention import drop_old_originals
from pppum_spark.workflow.append.row_rules import NO_EXPOSING_LINES
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import unmined
from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.results import Result
from pppum_spark.workflow.stages import Candidate, MinedSource, SourceRows
from pppum_spark.workflow.steps import read

log = logging.getLogger("pppum")


class Deliveries:
    def __init__(self, job: Job) -> None:
        self._job = job
        # What an earlier attempt of this run has found out.
        self._checks_all = False
        self._exposing = NO_EXPOSING_LINES

    @property
    def publisher(self) -> Appender | None:
        return self._state.appender if self._job.output.publishes else None

    def as_settled(self) -> Job | None:
        job = self._job
        state = DeliveryState.of(job)
        if not state.appender.is_started:
            return None
        record = state.table.head or state.table.last or Record()
        if record.policy:
            return job.under(Policy(**record.policy))
        method = record.method or _method_of(record, job)
        log.warning(
            "This release began with --method %s, so the job goes on with that. A new --output and "
            "--state get the safer default.",
            method,
        )
        job = replace(job, settings=replace(job.settings, method=method))
        raise_all(job.method_problems)
        return job

    def read(self) -> SourceRows | None:
        job = self._job
        safeguards.check_lists_are_filled(job)
        with job.progress("read") as remarks, filter_errors(job.source, job.reading.tags):
            self._state, self._new_rows, context = gather(job, self._checks_all, self._exposing)
            remarks.append(text.counted(self._new_rows.transactions, "new transaction"))
        unsent.stop_unless_accepted(self._new_rows, job.settings.accept_delivered)

        appender = self._state.appender
        if not self._new_rows.has_rows and appender.is_started:
            appender.receipt = appender.latest_receipt or self._state.record.receipt
        self._exports = Exports(job, self._state, self._new_rows.data)
        if not job.output.dry_run:
            handover.finish_for(job, appender.latest_receipt)
        if context is None:
            return None
        if self._new_rows.has_rows:
            self._exports.check_next()
        self._context = context
        return in_context(job, self._state, self._new_rows, context)

    def up_to_date(self) -> Result:
        job = self._job
        appender = self._state.appender
        self._exports.write_missing()
        if job.settings.notice and appender.is_started and not job.output.dry_run:
            handover.write_notice(job, of_all_deliveries(job, self._state, self._new_rows, None))
        unsent.warn(self._new_rows)
        job.run.report = document.up_to_date(job.run, job.recorded) | self._counts(edited=0)
        if not appender.is_started:
            return Result(job.run.report)
        job.run.report |= document.release_of(appender)
        result = Result(job.run.report)
        return result if job.is_only_job else self.with_rows(result, None)

    def accept(self, rows: SourceRows, source: MinedSource) -> SourceRows | None:
        # The same list may have come to mean other secrets.
        if not self._state.checks_all and source.secrets.listed != self._state.record.secrets:
            self._checks_all = True
            return None
        if rows.not_counted:
            read.refuse_crammed_rows(rows.new)
            unmined.check_other_cells(source, rows.new)

        late = self._new_rows.review.late
        shuffled_items = frozenset(rows.shuffle.items if rows.shuffle else ())
        if late and not shuffled_items <= self._exposing.shuffled_items:
            self._exposing = self._exposing._replace(shuffled_items=shuffled_items)
            return None
        if late and late.counting:
            findings = late_windows.check(self._job, rows, source, late.data)
            if findings.exposing:  # First try without the exposed items' lines, then without all.
                has_tried = bool(self._exposing.items or self._exposing.includes_all)
                self._exposing = findings.exposing._replace(
                    includes_all=has_tried, shuffled_items=shuffled_items
                )
                return None
            rows = findings.added_to(rows)

        self._new_rows = unsent.with_unexplained_lines(self._new_rows, source)
        unsent.stop_unless_accepted(self._new_rows, self._job.settings.accept_delivered)
        unsent.warn(self._new_rows)
        return rows

    def describe(self, candidate: Candidate, grades: Grades) -> tuple[Handover, Report]:
        history = of_all_deliveries(self._job, self._state, self._new_rows, candidate)
        if candidate.staged:
            history = history._replace(grades=grades_with(self._state, grades))
        return history, self._counts(changed_keys(self._job.scratch, candidate)[1])

    def commit(self, candidate: Candidate, files: Handover) -> None:
        with handover.around_the_commit(self._job, files, self._state.appender.receipt):
            commit(self._job, self._state, self._new_rows, self._context, candidate, files)
        self._exports.write_missing()
        if candidate.staged:
            drop_old_originals(self._job, self._state)

    def with_rows(self, result: Result, candidate: Candidate | None) -> Result:
        if not self._job.output.publishes and not self._state.appender.is_started:
            return result
        release = self._state.appender.latest_rows()

        def delivery() -> DataFrame:
            if candidate and candidate.staged and result.status == "published":
                return self._exports.rows_of(self._state.table.deliveries()[-1].sequence, release)
            return release.limit(0)

        return replace(result, release=release, _list_delivery=delivery)

    def _counts(self, edited: int) -> Report:
        new_rows = self._new_rows
        counts = {
            "new": new_rows.transactions,
            "edited": edited,
            "changed_since": new_rows.changed,
            "late_lines": new_rows.late_lines,
            "left_out": new_rows.left_out,
        }
        return {"delivery": counts}


def _method_of(record: Record, job: Job) -> str:
    """For a state that names none. Only `blend` and `move` draw depths."""
    if not record.depths:
        return "least-loss"
    return "move" if record.exact_within is not None or job.settings.move_within else "blend"
