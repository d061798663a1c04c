"""Picks the columns of a release, and of --products, that make obvious views."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pppum_spark.settings import split
from pppum_spark.spark.reading.categories import cells_by_item, constant_within, label_columns
from pppum_spark.spark.reading.lines import item_text, key_text
from pppum_spark.spark.reading.table import Table
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.lists.products import read_products
from pppum_spark.storage.location import Location
from pppum_spark.workflow.advice.entries import grouped_by, sliced_by
from pppum_spark.workflow.job import Job

_MOST_COLUMNS = 30  # That are looked at, in each table.
_MOST_VIEWS = 6  # Of each kind. The columns with the fewest values go first.
_TRANSACTIONS_PER_SLICE = 20  # The least, on average.


class Grouping(NamedTuple):
    column: str
    groups: Mapping[str, list[str]]  # Of the secrets' items at least.
    is_released: bool


class Found(NamedTuple):
    slicing: list[str]
    groupings: list[Grouping]
    left_out: list[str]  # Past the bounds.


def _first(table: Table, columns: Sequence[str], most: int, left_out: list[str]) -> list[str]:
    left_out += map(table.name_of, columns[most:])
    return list(columns[:most])


def _fewest(
    table: Table, values: Mapping[str, int], most: int, taken: Sequence[str], left_out: list[str]
) -> list[str]:
    known = {column for name in taken for column in table.find(name)}
    fitting = [c for c, count in values.items() if 1 < count <= most and c not in known]
    return _first(table, sorted(fitting, key=values.__getitem__), _MOST_VIEWS, left_out)


def of_release(job: Job, source: TableData, release: TableData, secret: Sequence[str]) -> Found:
    """`secret` are the secrets' items, whose groups the source tells: a release may lack them."""
    table, roles, left_out = release.table, release.reading.roles, list[str]()
    if not source.stored.origin.header and source.stored.names != release.stored.names:
        return Found([], [], [])  # Columns go by their place, which --drop has changed.
    # A part of a longer key may well be the store.
    used = {*roles.order, roles.item, roles.quantity, *roles.values, *release.reading.rescaled}
    used.update(() if roles.transaction[1:] else roles.transaction)
    own = {c: source.table.find(table.name_of(c)) for c in label_columns(table) if c not in used}
    columns = _first(table, [c for c in own if len(own[c]) == 1], _MOST_COLUMNS, left_out)

    values = constant_within(table, key_text(table, roles), columns)
    most = release.index.transactions // _TRANSACTIONS_PER_SLICE
    slicing = _fewest(table, values, most, sliced_by(job.views), left_out)

    rest = [roles.item, *(c for c in columns if c not in values)]
    values = constant_within(table, item_text(table, roles.item), rest if rest[1:] else [])
    most = values.get(roles.item, 0) - 1
    grouping = _fewest(table, values, most, grouped_by(job.views), left_out)
    in_source = [own[column][0] for column in grouping]
    cells = cells_by_item(source.table, source.reading.roles.item, in_source, secret)
    groupings = [Grouping(table.name_of(c), cells[own[c][0]], True) for c in grouping]
    return Found(list(map(table.name_of, slicing)), groupings, left_out)


def of_products(job: Job, source: Dataset, items: Sequence[str]) -> Found:
    """`items` are those of the release."""
    if not job.settings.products:
        return Found([], [], [])
    place, options = Location.of(job.settings.products), split.read_options(job.settings)
    (table, key), _ = job.products or read_products(job.scratch, place, options)
    columns, left_out = [c for c in label_columns(table) if c != key], list[str]()
    if isinstance(source, TableData):  # A column that both tables have is the sales' own.
        columns = [c for c in columns if not source.table.find(table.name_of(c))]
    cells = cells_by_item(table, key, _first(table, columns, _MOST_COLUMNS, left_out))
    values = {}
    for column, groups in cells.items():
        sold = [groups[item][0] for item in items if item in groups]
        if len(set(sold)) < len(sold):
            values[column] = len(set(sold))
    grouping = _fewest(table, values, len(items), grouped_by(job.views), left_out)
    return Found([], [Grouping(table.name_of(c), cells[c], False) for c in grouping], left_out)
