"""Reads a source as on earlier nights, together with the release that was made of it."""

from dataclasses import replace

from pyspark.sql import DataFrame

from pppum_spark.publishing.deliveries import private_values
from pppum_spark.publishing.deliveries.conventions import Conventions
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.portable import portable
from pppum_spark.storage.read import read_dataset
from pppum_spark.storage.source import Source
from pppum_spark.workflow.append import refusals
from pppum_spark.workflow.append.delivery_state import DeliveryState, ordering_of
from pppum_spark.workflow.job import Job


def read_both_sides(
    job: Job, state: DeliveryState, source: Source
) -> tuple[DeliveryState, TableData, DataFrame | None]:
    """The release is None before the first delivery."""
    conventions = state.record.conventions or Conventions()
    has_conventions = state.record.conventions is not None
    data = read_dataset(job.scratch, source, conventions.given_to(job.reading), job.prices)
    source_rows = refusals.with_a_key(data).pinned()
    conventions = conventions.extended(source_rows, source_rows.stored.origin.encodings)
    source_rows = replace(source_rows, options=conventions.given_to(source_rows.options))
    if job.is_portable:
        source_rows = portable(source_rows, grows=True, so_far=state.appender.schema)

    release = state.appender.delivered(source_rows.released)
    if release is not None:
        state = state.reconciled(source_rows.released, release, job.settings.accept_delivered)
        if job.reading.private:
            is_trusted = not state.rebuilds and state.record.ordering == ordering_of(source_rows)
            release = private_values.with_values(
                source_rows, release, state.table.ledger(), is_trusted
            )
        if not has_conventions:  # The source may no longer have the rows that showed them.
            delivered = source_rows.of_other_rows(release)
            conventions = conventions.extended(delivered)
            options = conventions.given_to(source_rows.options)
            source_rows = replace(source_rows, reading=delivered.reading, options=options)
    return replace(state, conventions=conventions, source=source_rows), source_rows, release
