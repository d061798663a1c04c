"""Commits a verified delivery: first to the state, then to the release."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.windows.check import reached_by
from pppum_spark.publishing.deliveries import late_rows, private_values, sent_rows
from pppum_spark.publishing.deliveries.record import WITH_LATE_ROWS, WITH_PRIVATE_VALUES, Record
from pppum_spark.settings.placeholders import day_of
from pppum_spark.storage.increment import Bookmark
from pppum_spark.workflow.appending.drafting import Draft
from pppum_spark.workflow.appending.intake import Intake
from pppum_spark.workflow.appending.new_rows import Context
from pppum_spark.workflow.appending.standing import Standing, ordering_of
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job

_ROWS_PER_FILE = 500_000


def commit(
    job: Job,
    standing: Standing,
    intake: Intake,
    around: Context,
    draft: Draft,
    history: Handover,
) -> None:
    head, appender, secrets = standing.head, standing.appender, draft.facts.secrets
    has_notes = intake.review.notes is not None
    if not draft.staged and not has_notes and standing.is_settled and head.is_confirmed:
        return
    if not draft.staged and not appender.latest_receipt and not intake.review.unsent:
        return  # Only a delivery can give the release a receipt that covers its present rows.
    rows, latest = _ledger_rows(standing, intake, draft), None if standing.rebuilds else head.latest
    if rows is not None:
        count = draft.release.index.transactions if standing.rebuilds else intake.new
        rows = job.scratch.hold(rows.repartition(math.ceil((count + 1) / _ROWS_PER_FILE)))
        own = rows.where("holds").agg(F.max("at")).collect()[0][0]
        latest = max((at for at in (latest, own) if at is not None), default=None)
    version = max(head.format_version, WITH_PRIVATE_VALUES if job.reading.private else 0)
    for more in _further_rows(intake, draft):
        rows = more if rows is None else rows.unionByName(more, allowMissingColumns=True)
        version = WITH_LATE_ROWS
    record = Record(
        format_version=version,
        receipt=appender.receipt,
        deliveries=head.deliveries + bool(draft.staged),
        is_confirmed=appender.is_started,
        reading=standing.reading,
        ordering=ordering_of(draft.release),
        rules=standing.rules,
        secrets=secrets.listed,
        knows_all_items=draft.facts.knows_all_items,
        key=secrets.key.hex(),
        depths=draft.depths,
        bookmark=Bookmark.of(job.source),
        transactions=around.earlier + draft.release.index.transactions,
        latest=latest,
        reach=around.reach,
        tally=draft.findings.tally,
        needs_whole=secrets.bar.relative and any(reached_by(draft.findings.tally, secrets.bar)),
        levels=draft.findings.levels,
        conventions=replace(standing.conventions, items=draft.facts.found_items),
        date=day_of(job.settings, job.run.started),
        exact_within=list(history.exact.within) if history.exact else None,
        exact_zone=history.exact.zone if history.exact else None,
        alterations=sorted(alteration.value for alteration in history.alterations),
    )
    standing.state.commit(record, rows, standing.rebuilds)
    if draft.staged:
        appender.publish(draft.staged)
    if not record.is_confirmed:  # From now on, a release that is missing was deleted.
        standing.state.confirm()


def _further_rows(intake: Intake, draft: Draft) -> Iterator[DataFrame]:
    """The ledger rows about transactions that were delivered before, and about keyless rows."""
    if intake.review.notes is not None:
        yield intake.review.notes
    if (late := intake.review.late) and draft.staged:
        staged = draft.staged.dataset.as_table()
        yield late_rows.ledger_rows(late.data, late.transactions, staged, draft.release)


def _ledger_rows(standing: Standing, intake: Intake, draft: Draft) -> DataFrame | None:
    if not draft.staged and not standing.rebuilds:
        return None
    sent = draft.staged.dataset.as_table() if draft.staged else draft.unedited
    placed = draft.release if standing.rebuilds else sent
    rows = intake.contents.drop("hash")
    if standing.rebuilds:
        old = sent_rows.contents(draft.release).select("key", "least").dropna(subset=["key"])
        rows = rows.unionByName(old.join(rows, "key", "left_anti"), allowMissingColumns=True)
    rows = rows.join(sent_rows.ranks(placed), "key", "left").withColumn("holds", F.isnotnull("at"))
    if edited := draft.edited:
        rows = rows.join(
            sent_rows.originals(draft.unedited, draft.edited_keys, edited), "key", "left"
        )
    if draft.staged and sent.options.private:
        of_new = private_values.kept(sent).join(intake.contents, "key", "left_semi")
        rows = rows.join(of_new, "key", "left")
    if any(done.edits.counts.emptied for done in draft.rounds):
        # The source's windows still hold a transaction that the release has lost.
        were = sent_rows.ranks(draft.unedited).toDF("key", "old_at", "old_code")
        ranks = {name: F.coalesce(name, f"old_{name}") for name in ("at", "code")}
        rows = rows.join(were, "key", "left").withColumns(ranks).drop("old_at", "old_code")
    return rows
