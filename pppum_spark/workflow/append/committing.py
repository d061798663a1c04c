"""Commits a verified delivery: first to the state, then to the release."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.engine.scratch import Scratch
from pppum_spark.publishing import receipt
from pppum_spark.publishing.deliveries import late_rows, private_values, sent_rows
from pppum_spark.publishing.deliveries.record import WITH_LATE_ROWS, WITH_PRIVATE_VALUES, Record
from pppum_spark.settings.placeholders import day_of
from pppum_spark.storage.increment import Bookmark
from pppum_spark.workflow.append.context import DeliveredContext
from pppum_spark.workflow.append.delivery_state import (
    DeliveryState,
    ordering_of,
    pseudonym_material,
)
from pppum_spark.workflow.append.holding_back import unit_to_complete
from pppum_spark.workflow.append.new_rows import NewSourceRows
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import count_edited, edited_keys
from pppum_spark.workflow.stages import Candidate

_ROWS_PER_FILE = 500_000


def commit(
    job: Job,
    state: DeliveryState,
    new_rows: NewSourceRows,
    context: DeliveredContext,
    candidate: Candidate,
    history: Handover,
) -> None:
    if not candidate.staged and not _has_news(state, new_rows):
        return
    rows = _state_rows(state, new_rows, candidate)
    latest = None if state.rebuilds else state.record.latest
    if rows is not None:
        count = candidate.release.index.transactions if state.rebuilds else new_rows.transactions
        rows = job.scratch.hold(rows.repartition(math.ceil((count + 1) / _ROWS_PER_FILE)))
        ((tonight,),) = rows.where("holds").agg(F.max("at")).collect()
        latest = max((at for at in (latest, tonight) if at is not None), default=None)

    version = max(state.record.format_version, WITH_PRIVATE_VALUES if job.reading.private else 0)
    for further in _rows_of_late_lines(new_rows, candidate):
        rows = further if rows is None else rows.unionByName(further, allowMissingColumns=True)
        version = max(version, WITH_LATE_ROWS)
    record = _record(job, state, context, candidate, history)
    record = replace(record, format_version=version, latest=latest)

    state.table.commit(record, rows, state.rebuilds)
    if candidate.staged:
        state.appender.publish(candidate.staged)
    if not record.is_confirmed:  # From now on, a release that is missing was deleted.
        state.table.confirm()


def _has_news(state: DeliveryState, new_rows: NewSourceRows) -> bool:
    """Whether a run that delivers nothing has something to record."""
    if new_rows.review.notes is None and state.is_settled and state.record.is_confirmed:
        return False
    # Only a delivery can give the release a receipt that covers its present rows.
    return bool(state.appender.latest_receipt or new_rows.review.unsent)


def _record(
    job: Job,
    state: DeliveryState,
    context: DeliveredContext,
    candidate: Candidate,
    history: Handover,
) -> Record:
    source = candidate.source
    secrets = source.secrets
    progression = candidate.verdict.views[0].progression
    assert progression
    earlier_levels = candidate.rows.earlier.levels
    first_buckets = candidate.rows.earlier.first_bucket, candidate.release.index.layout.first_bucket
    return Record(
        receipt=state.appender.receipt,
        deliveries=state.record.deliveries + bool(candidate.staged),
        is_confirmed=state.appender.is_started,
        reading=state.reading_fingerprint,
        ordering=ordering_of(candidate.release.as_table()),
        rules=state.rules_fingerprint,
        secrets=secrets.listed,
        knows_all_items=source.knows_all_items,
        key=secrets.key.hex(),
        depths=list(source.views[0].depths.values()),
        bookmark=None if unit_to_complete(job) else Bookmark.of(job.source),
        transactions=context.earlier + candidate.release.index.transactions,
        reach=context.reach,
        first_bucket=min((x for x in first_buckets if x is not None), default=None),
        tally=progression.tally,
        needs_whole=secrets.bar.relative and any(progression.tally.reaches(secrets.bar)),
        levels=progression.levels_after(earlier_levels),
        conventions=replace(state.conventions, items=source.found_items),
        date=day_of(job.settings, job.run.started),
        exact_within=list(history.exact.within) if history.exact else None,
        exact_zone=history.exact.zone if history.exact else None,
        alterations=sorted(alteration.value for alteration in history.alterations),
        method=job.settings.method,
        policy=job.policy.as_stored() if job.policy else None,
        by_chance=sorted(secrets.by_chance),
        grades=None if history.grades is None else dict(history.grades),
        pseudonyms=state.record.pseudonyms or _receipt_for_pseudonyms(job),
        exported=state.record.exported,
        erasure_may_expose=candidate.rows.earlier.erasure_may_expose
        and bool(candidate.verdict.exposed),
    )


def _receipt_for_pseudonyms(job: Job) -> str | None:
    material = pseudonym_material(job)
    return receipt.issue(material) if material else None


def _rows_of_late_lines(new_rows: NewSourceRows, candidate: Candidate) -> Iterator[DataFrame]:
    """The state's rows about transactions that were delivered before, and about keyless rows."""
    if new_rows.review.notes is not None:
        yield new_rows.review.notes
    late = new_rows.review.late
    if late and candidate.staged:
        staged = candidate.staged.dataset.as_table()
        release = candidate.release.as_table()
        yield late_rows.ledger_rows(late.data, late.transactions, staged, release)


def changed_keys(scratch: Scratch, candidate: Candidate) -> tuple[DataFrame, int]:
    """Of the transactions that were edited or shuffled, and how many those are."""
    keys = edited_keys(scratch, candidate.rounds)
    shuffle = candidate.rows.shuffle
    if not shuffle or shuffle.result.moves is None:
        return keys, count_edited(scratch, candidate.rounds)
    moves = shuffle.result.moves
    keys = keys.union(moves.select("edited_key")).union(moves.select("to_key")).distinct()
    return keys, keys.count()


def _state_rows(
    state: DeliveryState, new_rows: NewSourceRows, candidate: Candidate
) -> DataFrame | None:
    """One for each new transaction, or for every one if the state is being rebuilt."""
    if not candidate.staged and not state.rebuilds:
        return None
    unedited = candidate.rows.new.as_table()
    release = candidate.release.as_table()
    sent = candidate.staged.dataset.as_table() if candidate.staged else unedited

    rows = new_rows.contents.drop("hash")
    if state.rebuilds:
        delivered = sent_rows.contents(release).select("key", "least").dropna(subset=["key"])
        rows = rows.unionByName(delivered.join(rows, "key", "left_anti"), allowMissingColumns=True)
    ranks = sent_rows.ranks(release if state.rebuilds else sent)
    rows = rows.join(ranks, "key", "left").withColumn("holds", F.isnotnull("at"))

    keys, edited = changed_keys(unedited.scratch, candidate)
    if edited:
        rows = rows.join(sent_rows.originals(unedited, keys, edited), "key", "left")
    if candidate.staged and sent.options.private:
        values = private_values.kept(sent).join(new_rows.contents, "key", "left_semi")
        rows = rows.join(values, "key", "left")
    if any(done.edits.counts.emptied for done in candidate.rounds):
        # The source's windows still hold a transaction that the release has lost.
        old_ranks = sent_rows.ranks(unedited).toDF("key", "old_at", "old_code")
        either = {name: F.coalesce(name, f"old_{name}") for name in ("at", "code")}
        rows = rows.join(old_ranks, "key", "left").withColumns(either).drop("old_at", "old_code")
    return rows
