"""The destination of a job without --append: one release, which a rerun leaves as it is."""

import logging
from dataclasses import replace

from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.target import Target, releases_columns
from pppum_spark.report import analyses, document, files
from pppum_spark.report.document import Report
from pppum_spark.settings import records
from pppum_spark.settings.pseudonym_key import pseudonym_key
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.source import Source, may_change
from pppum_spark.workflow import handover, safeguards
from pppum_spark.workflow.evaluating import evaluate
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import totals, unmined
from pppum_spark.workflow.results import Result
from pppum_spark.workflow.stages import Candidate, MinedSource, SourceRows
from pppum_spark.workflow.steps import policy, publish, read

log = logging.getLogger("pppum")


class SingleRelease:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.publisher = None
        if job.output.publishes:
            made_from = materials(job.as_requested)
            self.publisher = Publisher(Target(job.output), job.scratch, job.source, made_from)

    def as_settled(self) -> Job | None:
        return self._job if self.publisher and self.publisher.is_current else None

    def read(self) -> SourceRows | None:
        if self.publisher and self.publisher.is_current:
            return None
        source = read.source(self._job, to_edit=True)
        if self.publisher and self.publisher.replaces_a_release:
            safeguards.check_replacing(self._job, source)
            safeguards.check_no_column_is_new(self._job, source, self.publisher)
        return SourceRows.whole(source)

    def up_to_date(self) -> Result:
        assert self.publisher
        report = _confirm(self._job, self.publisher)
        return Result(report, self.publisher.target.rows(self._job.scratch.spark))

    def accept(self, rows: SourceRows, source: MinedSource) -> SourceRows:
        if releases_columns(self._job.output):  # A basket file takes only the lines that count.
            unmined.check_other_cells(source, rows.new)
        return rows

    def describe(self, candidate: Candidate, grades: analyses.Grades) -> tuple[Handover, Report]:
        holds_columns = releases_columns(self._job.output)
        exact = totals.of_release(candidate.rows.new, candidate.release, holds_columns)
        return Handover(handover.alterations_of(self._job), exact, candidate.rounds, grades), {}

    def commit(self, candidate: Candidate, files: Handover) -> None:
        assert self.publisher
        assert candidate.staged
        with handover.around_the_commit(self._job, files, self.publisher.receipt):
            if self.publisher.replaces_a_release:
                safeguards.warn_of_replacing(self.publisher, candidate.staged)
            self.publisher.publish(candidate.staged)

    def with_rows(self, result: Result, candidate: Candidate) -> Result:
        scratch = self._job.scratch
        data = candidate.release.released
        if self.publisher is None:
            return replace(result, release=scratch.outliving(data.as_table().stored.frame()))
        target = self.publisher.target
        rows = target.format.published(scratch.spark, target.location, data)
        return replace(result, release=rows)


def materials(job: Job) -> list[bytes]:
    """What a release is made from. It is empty if the source cannot tell whether it changed."""
    conditions = [job.settings.shuffle, *(view.own.get("filter") for view in job.views)]
    if job.source.stamp is None or any(map(may_change, conditions)):
        return []
    lists = [list(dict.fromkeys(x)) for x in (job.lists.sensitive, job.lists.protected)]
    contents: dict[str, object] = {
        "source": job.source.stamp,
        "lists": lists,
        "form": Target(job.output).form,
    }
    if job.prices:
        units, scale = job.prices.prices
        contents["prices"] = str([job.prices.items.to_pylist(), units.tolist(), scale])
    if job.reading.pseudonymize:
        contents["key"] = pseudonym_key().hex()
    if job.views:
        contents["views"] = job.view_contents
    if job.is_default and job.products:  # It may find categories there.
        contents["products"] = job.products.checksum
    if job.shuffle_contents:
        contents["shuffle"] = job.shuffle_contents
    accepted = [contents]
    if job.lists.literals:  # The receipts of version 0.2.0 lack these.
        accepted.insert(0, contents | {"literals": job.lists.literals})
    return [records.material_of(job.settings, each) for each in accepted]


def _confirm(job: Job, publisher: Publisher) -> Report:
    """The release is judged again for an audit, a stale report, or a log that has expired."""
    target = publisher.target
    handover.finish_for(job, publisher.receipt)
    handover.warn_of_missing_edits(job)
    lacks_report = files.lack(job.scratch.spark, publisher.receipt, job.reports)
    lacks_notice = handover.lacks_notice(job)
    is_due = lacks_report or job.settings.audit or publisher.has_lost_history
    if job.is_default and (is_due or lacks_notice):
        job = policy.choose(job)
        # The audit's remedies are not known any more, so its gate cannot be tried fairly.
        job = replace(job, settings=replace(job.settings, max_guessed="100%"))

    report = {}
    can_be_judged = target.format.holds_prices and not job.reading.private
    if can_be_judged and (is_due or lacks_notice):
        report = evaluate(job, Source(target.location.label, target.form), job.method)
        if not report["verified"]:
            message = f"{target.location} was altered after it was published. Withdraw it."
            raise ReleaseRefusedError(message, report)
    if lacks_notice:
        alterations = handover.alterations_of(job)
        grades = analyses.as_measured(report)
        handover.write_notice(job, Handover(alterations, _exact_totals(job, target), (), grades))
    if report and is_due:
        return publish.conclude(job, report | {"up_to_date": True}, publisher)
    if is_due:
        log.warning("The report is missing or stale. --dry-run writes it again.")
    publisher.tidy()
    job.run.report = document.up_to_date(job.run, job.recorded) | document.release_of(publisher)
    return job.run.report


def _exact_totals(job: Job, target: Target) -> ExactTotals | None:
    """Of a release that is in place, for its notice."""
    if not job.reading.moves:
        return None
    source = read.source(job, to_edit=True)
    is_netted_in_private = job.reading.private and job.reading.returns == "net"
    if is_netted_in_private or (source.has_price_column and not target.format.holds_prices):
        return None  # The release cannot be compared with the source's rows.
    published = Source(target.location.label, target.form)
    if isinstance(source, TableData) and target.format.holds_columns:
        rows = read.release(job, published, source.released).as_table()
        return totals.of_rows(source.released, rows, totals.pools_of(source))
    return totals.of_release(source, read.release(job, published, source), holds_columns=False)
