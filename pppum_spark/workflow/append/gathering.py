"""Step 1 of a delivery: read the new rows, and as much of the release as shares their windows."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import joined
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.views.new_rows import Delivery
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.report import files, text
from pppum_spark.storage import increment
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.append import erasure
from pppum_spark.workflow.append.both_sides import read_both_sides
from pppum_spark.workflow.append.context import DeliveredContext, recent_context, whole_context
from pppum_spark.workflow.append.delivery_state import DeliveryState, ordering_of
from pppum_spark.workflow.append.holding_back import unit_to_complete, without_the_latest_pool
from pppum_spark.workflow.append.new_rows import NewSourceRows, find_new_rows
from pppum_spark.workflow.append.row_rules import ExposingLines
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import EarlierNights, SourceRows, after_context
from pppum_spark.workflow.steps import read

log = logging.getLogger("pppum")
_KEYS_PER_BATCH = 1_000_000
_FEWEST_TO_SHOW_AN_ORDER = 50  # Transactions.


def gather(
    job: Job, checks_all: bool, exposing: ExposingLines, reads_all: bool = False
) -> tuple[DeliveryState, NewSourceRows, DeliveredContext | None]:
    """The context is None if there is nothing to deliver, to check or to report."""
    state = DeliveryState.of(job)
    if state.is_erasing and not job.output.dry_run:
        log.warning("An erasure was cut short, so this run finishes it first.")
        erasure.erase(job, None)
        state = DeliveryState.of(job)
    if checks_all:
        state = replace(state, record=replace(state.record, rules=""))
    source = job.source
    trusts_bookmark = state.record.conventions and state.knows_its_history and not state.checks_all
    if trusts_bookmark and not reads_all and not unit_to_complete(job):
        source = increment.since(job.scratch.spark, source, state.record.bookmark)

    state, source_rows, release = read_both_sides(job, state, source)
    if not job.output.dry_run:
        state.appender.clear_stray_files(source_rows.released, state.table.failed_keys())
    is_complete = source.stamp is not None and source.unread is None and not source.filter
    delivered = state.delivered(source_rows, release)
    offered = erasure.without_erased(source_rows, state.table.erased())
    if job.only_checks:
        due_rows = replace(
            offered, stored=replace(offered.stored, rows=offered.stored.rows.limit(0))
        )
    else:
        due_rows = without_the_latest_pool(job, offered, has_deliveries=release is not None)
    new_rows = find_new_rows(due_rows, delivered, is_complete, exposing)
    if source.unread is not None and not new_rows.review.only_adds_items:
        # New files can hold old rows. Only all of a key's rows tell those from repeated lines.
        return gather(job, checks_all, exposing, reads_all=True)

    if release is None:
        if new_rows.transactions:
            return state, new_rows, DeliveredContext()
        if due_rows is offered:
            log.warning("The input has no rows%s.", " that pass --filter" if source.filter else "")
        return state, new_rows, None
    if _has_nothing_to_do(job, state, new_rows):
        return state, new_rows, None
    if new_rows.has_rows and state.record.ordering != ordering_of(source_rows):
        state = replace(state, rebuilds=True)
    positions = state.positions()
    if state.checks_all or positions is None:
        return state, new_rows, whole_context(new_rows.data, release, positions)
    window = int(job.settings.window or 0)
    return state, new_rows, recent_context(new_rows, release, positions, state.record, window)


def _has_nothing_to_do(job: Job, state: DeliveryState, new_rows: NewSourceRows) -> bool:
    if new_rows.has_rows or new_rows.review.notes is not None:
        return False
    if not (state.is_settled and state.record.is_confirmed):
        return False
    has_news_to_report = new_rows.changed and job.reports
    return not (
        has_news_to_report or files.lack(job.scratch.spark, state.record.receipt, job.reports)
    )


def in_context(
    job: Job, state: DeliveryState, new_rows: NewSourceRows, context: DeliveredContext
) -> SourceRows:
    with job.progress("read") as remarks:
        new = replace(new_rows.data, item_names=_item_names(job, state, new_rows.data))
        current = new
        if context.rows is not None:
            current = new.of_other_rows(after_context(context.rows, new))
        current = read.ready_to_measure(job, current)
        if context.unedited is None:
            unedited = current = read.indexed(current.inspected())
        else:
            unedited = current.holding(after_context(context.unedited, new))
            unedited = read.indexed(unedited.inspected())
            current = read.indexed(replace(current, inspection=unedited.inspection))
        new = replace(
            current, stored=new.stored, inspection=unedited.inspection, sources_cuts=current.cuts
        )
        if context.rows is not None and new_rows.has_rows:
            is_enough = new_rows.transactions >= _FEWEST_TO_SHOW_AN_ORDER
            as_written = new_rows.data if is_enough else state.source or new_rows.data
            new = new.minding_order_of(as_written)
        keys = None if context.rows is None else key_hashes(new_rows.contents)
        size, *other_remarks = text.describe_index(current.index)
        remarks += [f"{size} count in the windows to check", *other_remarks]

    not_counted = dict(current.index.skipped)
    if not_counted and context.rows is not None:
        not_counted = dict(new.index.skipped) if new_rows.has_rows else {}
    late = new_rows.review.late
    tally = None if state.checks_all else state.record.tally
    return SourceRows(
        new,
        current,
        unedited,
        unedited.latest(int(job.settings.window or 0)),
        context.rows,
        new_rows.has_rows,
        not_counted,
        Delivery(keys, tally, context.earlier),
        _earlier_nights(job, state),
        sent_rows.contents(late.data).select("hash").toDF("key") if late else None,
    )


def _earlier_nights(job: Job, state: DeliveryState) -> EarlierNights:
    record = state.record
    key = b"" if job.settings.seed else bytes.fromhex(record.key)
    nights = EarlierNights(list(_items_seen(record)), key, by_chance=record.by_chance)
    if record.erasure_may_expose and record.rules == state.rules_fingerprint:
        nights = nights._replace(erasure_may_expose=True)
    if state.checks_all:
        return nights
    return nights._replace(
        depths=record.depths, levels=record.levels, first_bucket=record.first_bucket
    )


def _items_seen(record: Record) -> dict[str, str | None]:
    """The secrets' items that earlier nights had, with their names."""
    if record.conventions:
        return record.conventions.items
    return dict.fromkeys(vocabulary(record.secrets) if record.knows_all_items else ())


def _item_names(job: Job, state: DeliveryState, tonight: TableData) -> dict[str, str]:
    if not job.settings.item_name:
        return tonight.item_names
    earlier = {item: name for item, name in _items_seen(state.record).items() if name}
    # A list that has not changed still means the items that had those names.
    if state.record.rules == state.rules_fingerprint:
        return tonight.item_names | earlier
    return earlier | tonight.item_names


def key_hashes(contents: DataFrame) -> Ints:
    """The keys by which a table in memory knows these transactions."""

    def packed(batches: Batches) -> Iterator[dict[str, Any]]:
        for batch in tables_of(batches, _KEYS_PER_BATCH):
            yield {"data": [batch["hash"].to_numpy().tobytes()]}

    rows = map_batches(contents.select("hash"), packed, data=pa.binary()).collect()
    return joined(np.frombuffer(data, np.int64) for (data,) in rows)
