"""Picks the few columns, of a release and of --products, that the audit tries as views."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pppum_spark.spark.reading.categories import cells_by_item, label_columns
from pppum_spark.spark.reading.table import Table
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow.advice import columns
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.obvious_views import grouped_by, sliced_by

_MOST_COLUMNS = 30  # That are looked at, in each table.
_MOST_VIEWS = 6  # Of each kind, for each table.


class ItemGroups(NamedTuple):
    column: str
    groups: Mapping[str, list[str]]  # By item. It has the secrets' items at least.
    is_released: bool


@dataclass
class Shortlist:
    """Its columns go by the user's names."""

    job: Job
    slicing: list[str] = field(default_factory=list)
    groupings: list[ItemGroups] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # Since there were too many.

    def add_release(
        self, source: TableData, release: TableData, secret_items: Sequence[str]
    ) -> None:
        if not source.stored.origin.header and source.stored.names != release.stored.names:
            return  # Columns go by their position, which --drop has changed.
        table = release.table
        in_source = _labels_in_source(source, release)
        candidates = self._first(_MOST_COLUMNS, table, list(in_source))

        per_transaction = columns.transaction_columns(release, candidates)
        slicing = columns.slicing_columns(release, per_transaction)
        chosen = self._coarsest(table, slicing, sliced_by(self.job.views))
        self.slicing += map(table.name_of, chosen)

        per_line = [column for column in candidates if column not in per_transaction]
        item_column = release.reading.roles.item
        counts = columns.grouping_columns(
            self.job.scratch, table, item_column, per_line, blank_is_a_group=True
        )
        chosen = self._coarsest_groupings(table, counts)
        # The source tells the groups, since the release may have lost a secret's item.
        source_columns = [in_source[column] for column in chosen]
        cells = cells_by_item(source.table, source.reading.roles.item, source_columns, secret_items)
        for column in chosen:
            groups = cells[in_source[column]]
            self.groupings.append(ItemGroups(table.name_of(column), groups, is_released=True))

    def add_products(self, source: Dataset, released_items: Sequence[str]) -> None:
        job = self.job
        assert job.given_products
        table, item_column = job.given_products.table
        labels = [column for column in label_columns(table) if column != item_column]
        if isinstance(source, TableData):  # Of a column that both tables have, the sales' counts.
            labels = [column for column in labels if not source.table.find(table.name_of(column))]
        candidates = self._first(_MOST_COLUMNS, table, labels)

        counts = columns.grouping_columns(
            job.scratch, table, item_column, candidates, released_items
        )
        chosen = self._coarsest_groupings(table, counts)
        for column, groups in cells_by_item(table, item_column, chosen).items():
            self.groupings.append(ItemGroups(table.name_of(column), groups, is_released=False))

    def _coarsest_groupings(
        self, table: Table, counts: Mapping[str, columns.GroupCount]
    ) -> list[str]:
        group_counts = {column: count.groups for column, count in counts.items()}
        return self._coarsest(table, group_counts, grouped_by(self.job.views))

    def _coarsest(
        self, table: Table, value_counts: Mapping[str, int], names_in_views: Sequence[str]
    ) -> list[str]:
        """The columns with the fewest values, of those that no view of the job uses."""
        in_views = {column for name in names_in_views for column in table.find(name)}
        unused = [column for column in value_counts if column not in in_views]
        unused.sort(key=lambda column: value_counts[column])
        return self._first(_MOST_VIEWS, table, unused)

    def _first(self, most: int, table: Table, candidates: list[str]) -> list[str]:
        """Notes the others as left out."""
        self.left_out += map(table.name_of, candidates[most:])
        return candidates[:most]


def _labels_in_source(source: TableData, release: TableData) -> dict[str, str]:
    """For each of the release's columns that may make a view, the same column in the source."""
    roles = release.reading.roles
    numbers = {roles.quantity, *roles.values, *release.reading.rescaled}
    in_source = {}
    for column in columns.free_columns(release):
        matches = source.table.find(release.table.name_of(column))
        if column not in numbers and len(matches) == 1:
            in_source[column] = matches[0]
    return in_source
