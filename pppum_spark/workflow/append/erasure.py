"""Erases transactions from a growing release and its state.

The state comes first, and keeps a hash of each key. So if the run is killed, any later one knows
what to erase, and never sends those transactions again.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.evaluation.alterations import Alteration
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.record import ERASING, UNCHECKED, Record
from pppum_spark.publishing.deliveries.state import key_digest
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.formats.typed import typed_frame
from pppum_spark.workflow import handover
from pppum_spark.workflow.append.both_sides import read_both_sides
from pppum_spark.workflow.append.delivery_state import DeliveryState
from pppum_spark.workflow.append.exports import file_of
from pppum_spark.workflow.append.history import earlier_alterations
from pppum_spark.workflow.append.keys_to_erase import keys_to_erase
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job


class Erased(NamedTuple):
    delivered: int  # Transactions that were in the release.
    undelivered: int  # Those that only the source or the state had.
    exports: Sequence[str]  # The files that went out with any of them.
    has_changed: bool  # Whether this run has written anything.


def without_erased(data: TableData, erased: DataFrame | None) -> TableData:
    if erased is None:
        return data
    rows = _others(data.scratch, sent_rows.keyed(data), erased).select(data.stored.rows.columns)
    return replace(data, stored=replace(data.stored, rows=rows))


def _others(scratch: Scratch, rows: DataFrame, erased: DataFrame) -> DataFrame:
    """The `keyed` rows whose key has none of those hashes."""
    erased = scratch.store(erased)  # The state that has them may be rewritten.
    erased = scratch.to_join(erased, erased.count())
    return rows.join(erased, key_digest(F.col(sent_rows.KEY)) == erased["hash"], "left_anti")


def erase(job: Job, condition: str | None) -> Erased:
    """Without a condition, it finishes the erasure of a run that was killed."""
    state = DeliveryState.of(job)
    if not state.appender.is_started:
        raise InputError(f"{state.appender.target.location} has no delivery. Check --output.")
    state, source, release = read_both_sides(job, state, job.source)
    assert release is not None
    released = source.released
    delivered = sent_rows.keyed(released, state.appender.delivered(released))

    keys = delivered.select(F.col(sent_rows.KEY).alias("key")).limit(0)
    if condition:
        keys = keys_to_erase(job, state, source, release, condition)
    hashes = keys.select(key_digest(F.col("key")).alias("hash")).dropna().distinct()
    earlier = state.table.erased()
    if earlier is not None:
        hashes = hashes.subtract(earlier)
    hashes = job.scratch.store(hashes)
    count = hashes.count()
    in_release = delivered.select(key_digest(F.col(sent_rows.KEY)).alias("hash"))
    released_count = hashes.intersect(in_release).count()
    deliveries = _deliveries_with(state, keys)
    exports = _exported_files(job, state, deliveries)

    has_work = bool(count or state.is_erasing) and not job.output.dry_run
    if has_work:
        every_hash = hashes if earlier is None else hashes.union(earlier)
        rows_left = _as_stored(state, released, _others(job.scratch, delivered, every_hash))
        record = _record(job, state, deliveries)
        told = Handover(
            [Alteration(name) for name in record.alterations or ()], None, (), record.grades
        )
        with handover.around_the_commit(job, told, record.receipt):
            state.table.erase(record, hashes)
            state.appender.erase(rows_left)
        state.table.purge()
        state.table.amend(erasure=UNCHECKED)
    return Erased(released_count, count - released_count, exports, has_work)


def _as_stored(state: DeliveryState, released: TableData, rows: DataFrame) -> DataFrame:
    """The release's `keyed` rows, under its own names and in its own order of columns."""
    named = rows.select(released.stored.columns).toDF(*released.stored.names)
    assert state.appender.schema
    return typed_frame(released.holding(named).stored).select(
        *map(quoted, state.appender.schema.names)
    )


def _record(job: Job, state: DeliveryState, deliveries: list[int]) -> Record:
    alterations = earlier_alterations(job, state) | {Alteration.ERASED}
    return replace(
        state.record,
        receipt=state.appender.receipt,
        is_confirmed=True,
        reading="" if state.rebuilds else state.record.reading,  # The next run then rebuilds it.
        exact_within=None,
        exact_zone=None,
        alterations=sorted(alteration.value for alteration in alterations),
        erasure=ERASING,
        erased_from=deliveries,
        erasure_may_expose=True,
    )


def _deliveries_with(state: DeliveryState, keys: DataFrame) -> list[int]:
    """The numbers of those that had rows of these keys, or of the keys of a run that was killed."""
    numbers = set(state.table.last.erased_from if state.table.last and state.is_erasing else ())
    if (ledger := state.table.ledger()) is not None:
        sent = ledger.where(F.isnotnull("hashes")).join(keys, "key", "left_semi")
        sequences = {sequence for (sequence,) in sent.select("sequence").distinct().collect()}
        numbers.update(x.number for x in state.table.deliveries() if x.sequence in sequences)
    return sorted(numbers)


def _exported_files(job: Job, state: DeliveryState, numbers: list[int]) -> list[str]:
    if not job.settings.export:
        return []
    deliveries = [x for x in state.table.deliveries() if x.number in numbers]
    files = (file_of(str(job.settings.export), x.number, x.date) for x in deliveries)
    return [str(file) for file in files if file]
