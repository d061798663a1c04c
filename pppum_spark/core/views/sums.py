"""All that a view asks about its listed secrets, as sums that add up over a table's parts.

The transactions of one slice and day differ only in which of a secret's items they hold. So each
such *kind* of them becomes one weighted row, and the usual checks and constraints read those rows.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, joined, row_of_each, row_sums, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import REST, InMemory, Labels
from pppum_spark.core.views.check import check, ungrouped_items
from pppum_spark.core.views.findings import Findings
from pppum_spark.core.views.sliced_table import SlicedTable, as_viewed
from pppum_spark.core.views.view import View

# `secret` is its place in the list, and `kind` has a bit for each of its items that is held.
KEYS = {"secret": pa.int64(), "slice": pa.string(), "hour": pa.int64(), "kind": pa.int64()}
SUMS = {"transactions": pa.int64(), "value": pa.int64()}
# In place of a secret.
_ALL_TRANSACTIONS = -1
_UNGROUPED_ITEM = -2  # Its name stands in `slice`.
_LONGEST_SECRET = 62
_SLICE = "slice"


def can_be_summed(view: View) -> bool:
    secrets = view.secrets
    if secrets.are_open_ended or any(len(x) > _LONGEST_SECRET for x in secrets.listed):
        return False
    if view.unit in ("transaction", "timestamp"):  # Each transaction has a position of its own.
        bar = secrets.bar
        by_utility_alone = Thresholds(bar.min_utility, bar.relative, max_length=bar.max_length)
        return not view.window and bar == by_utility_alone
    return True


def hours_of(table: InMemory, sliced: SlicedTable, view: View) -> Ints:
    """For each sliced row, the first hour of the stretch of time that is summed up with it."""
    if view.unit in ("transaction", "timestamp"):
        return np.zeros_like(sliced.row)
    assert table.hour is not None
    hour = ints(np.maximum.accumulate(table.hour)[sliced.row])  # Clocks go back in autumn.
    return hour if view.unit == "hour" else hour - hour % 24


def sums_of(table: InMemory, view: View) -> pa.Table:
    """With the columns of KEYS and SUMS. A secret's `value` is its utility, and else the gains."""
    sliced = as_viewed(table, view)
    lines = sliced.table.lines
    slice_name = pa.array(sliced.slices, pa.string()).take(row_of_each(sliced.start))
    hour = hours_of(table, sliced, view)

    def entries(secret: int, rows: Ints, kind: Ints, value: Ints) -> pa.Table:
        columns = [np.full_like(rows, secret), slice_name.take(rows), hour[rows], kind]
        return pa.table([*columns, np.ones_like(rows), value], [*KEYS, *SUMS])

    all_rows = np.arange(len(hour))
    gains = row_sums(lines.value.clip(0), lines.start)
    parts = [entries(_ALL_TRANSACTIONS, all_rows, np.zeros_like(all_rows), gains)]
    items = vocabulary(view.secrets.listed)
    rows_with = dict(zip(items, sliced.table.rows_holding([(item,) for item in items])))
    held = sliced.table.occurrences(view.secrets.listed)
    for number, secret in enumerate(view.secrets.listed):
        rows = np.unique(joined(rows_with[item] for item in secret))
        kind = np.zeros_like(rows)
        for bit, item in enumerate(secret):
            kind[np.searchsorted(rows, rows_with[item])] += 1 << bit
        utility = np.zeros_like(rows)
        utility[np.searchsorted(rows, held.row[held.of(number)])] = held.utility[held.of(number)]
        parts.append(entries(number, rows, kind, utility))

    ungrouped = pa.array(ungrouped_items(table, view), pa.string())
    zeros = np.zeros(len(ungrouped), np.int64)
    parts.append(pa.table([zeros + _UNGROUPED_ITEM, ungrouped, *[zeros] * 4], [*KEYS, *SUMS]))
    return added_up(pa.concat_tables(parts))


def added_up(sums: pa.Table) -> pa.Table:
    totals = sums.group_by(list(KEYS), use_threads=False).aggregate([(x, "sum") for x in SUMS])
    return totals.select([*KEYS, *(f"{x}_sum" for x in SUMS)]).rename_columns([*KEYS, *SUMS])


def by_secret(sums: pa.Table, view: View, scale: int) -> Iterator[tuple[InMemory, View]]:
    """For each secret, its weighted rows and the view that reads them as `view` reads the table."""
    of_all = _of(sums, _ALL_TRANSACTIONS)
    plain = view._replace(per=view.per and _SLICE, filter=None, item=None, groups=None)
    for number, secret in enumerate(view.secrets.listed):
        table = _weighted_rows(secret, _of(sums, number), of_all, scale)
        yield table, plain._replace(secrets=replace(view.secrets, listed=[secret]))


def slices_of(table: InMemory) -> Labels:
    """Of a table from `by_secret`."""
    return table.labels[_SLICE]


def findings_of(sums: pa.Table, view: View, scale: int) -> Findings:
    exposures = [
        x for table, own in by_secret(sums, view, scale) for x in check(table, own).exposures
    ]
    slices = len(pc.unique(_of(sums, _ALL_TRANSACTIONS)["slice"]))
    return Findings(view, slices, exposures, ungrouped=len(_of(sums, _UNGROUPED_ITEM)))


def _of(sums: pa.Table, secret: int) -> pa.Table:
    return sums.filter(pc.field("secret") == secret)


def _weighted_rows(secret: Itemset, with_items: pa.Table, of_all: pa.Table, scale: int) -> InMemory:
    # What remains of each slice's day is the kind that holds none of the items.
    taken = {
        "secret": np.full(len(with_items), _ALL_TRANSACTIONS),
        "slice": with_items["slice"],
        "hour": with_items["hour"],
        "kind": np.zeros(len(with_items), np.int64),
        "transactions": -_column(with_items, "transactions"),
        "value": -_column(with_items, "value").clip(0),
    }
    without_items = added_up(pa.concat_tables([of_all, pa.table(taken)]))
    rows = pa.concat_tables([without_items, with_items])
    rows = rows.sort_by([(name, "ascending") for name in ("hour", "slice", "kind")])

    # Item 0 is REST. A row's first line has all its value.
    kind = _column(rows, "kind")
    holds = np.column_stack([kind == 0, *(kind >> bit & 1 for bit in range(len(secret)))])
    start = starts(holds.sum(axis=1))
    item = ints(np.nonzero(holds)[1])
    value = np.zeros_like(item)
    value[start[:-1]] = _column(rows, "value")
    slice_of_line = rows["slice"].combine_chunks().dictionary_encode().take(row_of_each(start))
    return InMemory(
        [REST, *secret],
        Baskets(np.arange(1, len(rows) + 1), start, item, value),
        np.ones_like(item),
        scale,
        hour=_column(rows, "hour"),
        labels={_SLICE: Labels.of([slice_of_line], start)},
        weight=_column(rows, "transactions"),
    )


def _column(table: pa.Table, name: str) -> Ints:
    return ints(table[name].to_numpy())
