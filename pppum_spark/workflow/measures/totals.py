"""Measures which totals are exact, on the release's rows against all rows of the source."""

from dataclasses import replace

from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.spark.compare import Pairing, compare
from pppum_spark.spark.line_checksums import calendar_zone, checksums
from pppum_spark.spark.reading.lines import Pooling
from pppum_spark.storage.datasets import Dataset, TableData


def of_release(source: Dataset, release: Dataset, holds_columns: bool) -> ExactTotals | None:
    """None if any item's lines differ. `holds_columns` is false for a basket file."""
    before = source.index
    after = release.index
    if before.lines != after.lines or before.skipped != after.skipped:
        return None
    if before.extent.amount(before.extent.total) != after.extent.amount(after.extent.total):
        return None
    if holds_columns and isinstance(source, TableData) and isinstance(release, TableData):
        return of_rows(source, release, pools_of(source))
    if isinstance(source, TableData) and (before.skipped or source.before_netting):
        return None  # A basket file takes only the lines that count.
    shortfall = compare(before, after, Pairing(keyed=False)).shortfall
    return None if shortfall.items else ExactTotals()


def pools_of(source: TableData) -> Pooling:
    """The job's pools, with their columns under the user's names."""
    pooling = source.reading.pooling
    if not pooling or not source.keyed():
        return Pooling([], None)
    return Pooling([source.table.name_of(column) for column in pooling.columns], pooling.unit)


def have_the_same_pools(source: TableData, release: TableData) -> bool:
    """Whether each pool has the same lines in both, once any returns were netted."""
    pools = pools_of(source)
    exact = of_rows(replace(source, before_netting=None), release, pools)
    return exact is not None and bool(exact.within) == bool(pools.columns or pools.unit)


def of_rows(source: TableData, release: TableData, pools: Pooling) -> ExactTotals | None:
    """The same for two tables, which need no index."""
    if source.before_netting:
        source = replace(source, stored=source.before_netting)
    before = checksums(source.table, source.reading, pools)
    released_lines = release.table
    if not release.stored.origin.header:  # Its columns go by their place, which --drop changes.
        released_lines = replace(released_lines, names=source.table.names)
    after = checksums(released_lines, release.reading, pools)
    if before.lines != after.lines:
        return None
    if before.lines_in_pools != after.lines_in_pools:
        return ExactTotals()
    if not pools.unit:
        return ExactTotals(pools.columns)
    return ExactTotals([*pools.columns, pools.unit], calendar_zone(release.table, release.reading))
