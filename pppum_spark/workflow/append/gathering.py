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
from pppum_spark.publishing.deliveries import private_values
from pppum_spark.publishing.deliveries.conventions import Conventions
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.report import files, text
from pppum_spark.storage import increment
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.portable import portable
from pppum_spark.storage.read import read_dataset
from pppum_spark.storage.source import Source
from pppum_spark.workflow.append import refusals
from pppum_spark.workflow.append.context import DeliveredContext, recent_context, whole_context
from pppum_spark.workflow.append.delivery_state import DeliveryState, ordering_of
from pppum_spark.workflow.append.intake import Intake, take_in
from pppum_spark.workflow.append.rulings import Barred
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import EarlierNights, SourceRows, after_context
from pppum_spark.workflow.steps import read

log = logging.getLogger("pppum")
_KEYS_PER_BATCH = 1_000_000


def gather(
    job: Job, checks_all: bool, barred: Barred, reads_all: bool = False
) -> tuple[DeliveryState, Intake, DeliveredContext | None]:
    """The context is None if there is nothing to deliver, to check or to report."""
    state = DeliveryState.of(job)
    if checks_all:
        state = replace(state, head=replace(state.head, rules=""))
    source = job.source
    trusts_bookmark = state.head.conventions and state.knows_its_history and not state.checks_all
    if trusts_bookmark and not reads_all:
        source = increment.since(job.scratch.spark, source, state.head.bookmark)

    state, offered, release = _read_both_sides(job, state, source)
    if not job.output.dry_run:
        state.appender.clear_stray_files(offered.released, state.state.failed_keys())
    is_whole = source.stamp is not None and source.unread is None and not source.filter
    intake = take_in(offered, state.delivered(offered, release), is_whole, barred)
    if source.unread is not None and not intake.review.only_adds_items:
        # New files can hold old rows. Only all of a key's rows tell those from repeated lines.
        return gather(job, checks_all, barred, reads_all=True)

    if release is None:
        if intake.new:
            return state, intake, DeliveredContext()
        log.warning("The input has no rows%s.", " that pass --filter" if source.filter else "")
        return state, intake, None
    if _has_nothing_to_do(job, state, intake):
        return state, intake, None
    if intake.has_rows and state.head.ordering != ordering_of(offered):
        state = replace(state, rebuilds=True)
    placed = state.placed()
    if state.checks_all or placed is None:
        return state, intake, whole_context(intake.data, release, placed)
    window = int(job.settings.window or 0)
    return state, intake, recent_context(intake, release, placed, state.head, window)


def _read_both_sides(
    job: Job, state: DeliveryState, source: Source
) -> tuple[DeliveryState, TableData, DataFrame | None]:
    """The source's rows, read as on earlier nights, and the release if there is one."""
    conventions = state.head.conventions or Conventions()
    has_conventions = state.head.conventions is not None
    data = read_dataset(job.scratch, source, conventions.given_to(job.reading), job.prices)
    offered = refusals.with_a_key(data).pinned()
    conventions = conventions.extended(offered, offered.stored.origin.encodings)
    offered = replace(offered, options=conventions.given_to(offered.options))
    if job.is_portable:
        offered = portable(offered, grows=True, so_far=state.appender.schema)

    release = state.appender.delivered(offered.released)
    if release is not None:
        state = state.reconciled(offered.released, release, job.settings.accept_delivered)
        if job.reading.private:
            is_trusted = not state.rebuilds and state.head.ordering == ordering_of(offered)
            release = private_values.with_values(offered, release, state.state.ledger(), is_trusted)
        if not has_conventions:  # The source may no longer have the rows that showed them.
            delivered = offered.of_other_rows(release)
            conventions = conventions.extended(delivered)
            options = conventions.given_to(offered.options)
            offered = replace(offered, reading=delivered.reading, options=options)
    return replace(state, conventions=conventions, offered=offered), offered, release


def _has_nothing_to_do(job: Job, state: DeliveryState, intake: Intake) -> bool:
    if intake.has_rows or intake.review.notes is not None:
        return False
    if not (state.is_settled and state.head.is_confirmed):
        return False
    has_news_to_report = intake.changed and job.reports
    return not (
        has_news_to_report or files.lack(job.scratch.spark, state.head.receipt, job.reports)
    )


def in_context(
    job: Job, state: DeliveryState, intake: Intake, context: DeliveredContext
) -> SourceRows:
    with job.progress("read") as remarks:
        new = replace(intake.data, item_names=_item_names(job, state, intake.data))
        current = new
        if context.rows is not None:
            current = new.of_other_rows(after_context(context.rows, new))
        if context.unedited is None:
            unedited = current = read.indexed(current.inspected())
        else:
            unedited = current.holding(after_context(context.unedited, new))
            unedited = read.indexed(unedited.inspected())
            current = read.indexed(current)
        new = replace(
            current, stored=new.stored, inspection=unedited.inspection, sources_cuts=current.cuts
        )
        keys = None if context.rows is None else key_hashes(intake.contents)
        size, *other_remarks = text.describe_index(current.index)
        remarks += [f"{size} count in the windows to check", *other_remarks]

    not_counted = dict(current.index.skipped)
    if not_counted and context.rows is not None:
        not_counted = dict(new.index.skipped) if intake.has_rows else {}
    tally = None if state.checks_all else state.head.tally
    return SourceRows(
        new,
        current,
        unedited,
        unedited.latest(int(job.settings.window or 0)),
        context.rows,
        intake.has_rows,
        not_counted,
        Delivery(keys, tally, context.earlier),
        _earlier_nights(job, state),
    )


def _earlier_nights(job: Job, state: DeliveryState) -> EarlierNights:
    head = state.head
    key = b"" if job.settings.seed else bytes.fromhex(head.key)
    nights = EarlierNights(list(_items_seen(head)), key)
    return nights if state.checks_all else nights._replace(depths=head.depths, levels=head.levels)


def _items_seen(head: Record) -> dict[str, str | None]:
    """The secrets' items that earlier nights had, with their names."""
    if head.conventions:
        return head.conventions.items
    return dict.fromkeys(vocabulary(head.secrets) if head.knows_all_items else ())


def _item_names(job: Job, state: DeliveryState, tonight: TableData) -> dict[str, str]:
    if not job.settings.item_name:
        return tonight.item_names
    earlier = {item: name for item, name in _items_seen(state.head).items() if name}
    # A list that has not changed still means the items that had those names.
    if state.head.rules == state.rules:
        return tonight.item_names | earlier
    return earlier | tonight.item_names


def key_hashes(contents: DataFrame) -> Ints:
    """The keys by which a table in memory knows these transactions."""

    def packed(batches: Batches) -> Iterator[dict[str, Any]]:
        for table in tables_of(batches, _KEYS_PER_BATCH):
            yield {"data": [table["hash"].to_numpy().tobytes()]}

    rows = map_batches(contents.select("hash"), packed, data=pa.binary()).collect()
    return joined(np.frombuffer(data, np.int64) for (data,) in rows)
