"""A table as one view reads it.

The slices are laid end to end, with gaps between them, in a single table. So one pass measures all
slices and all their windows, each as a range of that table's positions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, row_of_each, row_sums, run_starts, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import UNBOUNDED, Flags, Ints
from pppum_spark.core.evaluation.findings import View
from pppum_spark.core.evaluation.in_memory import REST, InMemory
from pppum_spark.core.mining.itemsets import Itemset, itemset_of, vocabulary
from pppum_spark.core.parsing import dates
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.trace import Delivery


class Novelty(NamedTuple):
    """Which part of a table no earlier run has checked."""

    is_new: Flags  # For each row.
    only_new: bool = False  # If set, only the windows that the new rows add or touch are due.
    has_past: bool = False  # Whether the table is the end of a longer one.

    @classmethod
    def of(cls, delivery: Delivery, key: Ints) -> "Novelty":
        return cls(delivery.is_new(key), bool(delivery.tally), bool(delivery.earlier))


class Reading(NamedTuple):
    """`table` has a row for each transaction in each slice. It names only the secrets' items."""

    table: InMemory
    row: Ints  # Of the source table, for each of those rows.
    start: Ints  # Slice s has the rows `start[s]:start[s + 1]`.
    slices: list[str]
    origin: Ints  # For each slice: a position less this is a rank, or a bucket of the calendar.
    members: dict[str, Itemset]  # The items that each of the secrets' groups has in the table.

    @property
    def first(self) -> Ints:
        """Each slice's first position."""
        return self.table.lines.position[self.start[:-1]]

    @property
    def last(self) -> Ints:
        return self.table.lines.position[self.start[1:] - 1]

    def slice_at(self, position: Ints) -> Ints:
        return np.searchsorted(self.first, position, side="right") - 1

    def ranges(self, size: int, has_past: bool = False, ahead: int = 0) -> Windows:
        """The slices, or all their windows that differ. A slice shorter than a window is one.

        A window may end up to `ahead` positions after its slice, which must be under `size`.
        """
        first, last, position = self.first, self.last, self.table.lines.position
        if not size:
            return Windows(first - 1, last)
        earliest = first if has_past else np.minimum(first + size - 1, last)
        ends = np.unique(joined([earliest, position, position + size]))
        own = self.slice_at(ends)
        ends = ends[(earliest[own] <= ends) & (ends <= last[own] + ahead)]
        return Windows(ends - size, ends)

    def due(self, view: View, novelty: Novelty | None, ahead: int = 0) -> Windows:
        """The view's ranges that are to be checked. Without a `novelty`, all are."""
        ranges = self.ranges(view.window, bool(novelty and novelty.has_past), ahead)
        if not (novelty and novelty.only_new):
            return ranges
        first_ends = _first_ends(self, view, novelty.is_new[self.row])
        is_due = ranges.through >= first_ends[self.slice_at(ranges.through)]
        return Windows(ranges.after[is_due], ranges.through[is_due])


def _first_ends(reading: Reading, view: View, is_new: Flags) -> np.ndarray:
    """For each slice, the end of the first window that no earlier run has checked."""
    position, edges = reading.table.lines.position, reading.start[:-1]
    if not is_new.any():
        return np.full(len(edges), UNBOUNDED)
    new = np.minimum.reduceat(np.where(is_new, position, UNBOUNDED), edges)
    first = np.minimum(new, np.maximum.reduceat(position * ~is_new, edges) + 1)
    if view.unit == "transaction":
        return np.asarray(first)
    # The windows of a slice that was idle for long start before the rows at hand.
    bucket = position - np.repeat(reading.origin, np.diff(reading.start))
    earliest = min(bucket[is_new].min(), bucket[~is_new].max(initial=-UNBOUNDED) + 1)
    return np.asarray(np.maximum(first, earliest + reading.origin))


def _by_line(table: InMemory, tag: str, row: Ints) -> tuple[list[str], Ints]:
    texts, code, are_of_rows = table.labels[tag]
    return texts, code[row] if are_of_rows else code


def groups_of(table: InMemory, view: View) -> tuple[list[str], Ints]:
    """The names of the view's items, and each line's. Among groups, "" stands for none."""
    if view.item is None:
        return table.names, table.lines.item
    if view.item in table.labels:
        return _by_line(table, view.item, row_of_each(table.lines.start))
    own = [(view.groups or {}).get(name, "") for name in table.names]
    names, code = np.unique(np.array(own, dtype=object), return_inverse=True)
    return names.tolist(), ints(code)[table.lines.item]


def read(table: InMemory, view: View, also: Sequence[str] = ()) -> Reading:
    """`also` are items to name beside those of the secrets."""
    lines, row = table.lines, row_of_each(table.lines.start)
    groups, group = groups_of(table, view)
    wanted = vocabulary([*view.secrets.listed, tuple(also)])
    counts: Flags = np.array([bool(name) or not view.has_groups for name in groups], np.bool_)[
        group
    ]
    if view.filter:
        texts, code = _by_line(table, view.filter, row)
        counts &= np.array(list(map(bool, texts)), np.bool_)[code]
    slices, in_slice = _by_line(table, view.per, row) if view.per else ([""], np.zeros_like(row))
    at, size = np.flatnonzero(counts), max(1, table.transactions)
    pair = in_slice[at] * size + row[at]
    runs = run_starts(pair)  # Neighbouring lines mostly agree, which makes the sorting cheap.
    holds_place = view.keeps_emptied and not (view.per or view.filter)
    emptied = np.flatnonzero((np.diff(lines.start) == 0) & holds_place)
    pairs, which = np.unique(joined([pair[runs[:-1]], emptied]), return_inverse=True)
    which = which[: len(runs) - 1]

    names = list(itemset_of([REST, *wanted]))
    number = {name: k for k, name in enumerate(names)}
    item = ints([number.get(name, 0) for name in groups])[group[at]]
    own, rest = np.flatnonzero(item), np.zeros_like(pairs)
    np.add.at(rest, which, row_sums(lines.value[at].clip(0) * (item == 0), runs))
    owner = joined([which[np.searchsorted(runs, own, side="right") - 1], np.arange(len(pairs))])
    order = np.argsort(owner, kind="stable")
    cells = (joined(x)[order] for x in ([item[own], 0 * rest], [lines.value[at[own]], rest]))

    slice_of_row, source = np.divmod(pairs, size)
    start = run_starts(slice_of_row)
    position, origin = _positions(table, view, source, start)
    baskets = Baskets(position, starts(np.bincount(owner, minlength=len(pairs))), *cells)
    held = np.unique(item[own] * len(table.names) + lines.item[at[own]])
    members: dict[str, list[str]] = {name: [] for name in wanted}
    for name, member in zip(*np.divmod(held, max(1, len(table.names)))):
        members[names[name]].append(table.names[member])
    return Reading(
        InMemory(names, baskets, np.ones_like(baskets.item), table.scale, limits=table.limits),
        *(source, start, [slices[k] for k in slice_of_row[start[:-1]]], origin),
        {name: tuple(items) for name, items in members.items()},
    )


def _positions(table: InMemory, view: View, source: Ints, start: Ints) -> tuple[Ints, Ints]:
    own = row_of_each(start)
    if view.unit == "transaction":
        place = np.arange(len(source)) - start[own] + 1
    else:
        assert table.hour is not None
        hour = np.maximum.accumulate(table.hour)[source]  # Clocks go back in autumn.
        is_plain = view.unit == "timestamp"
        place = hour if is_plain else dates.buckets(hour * dates.HOUR, view.unit, None)
    first, last = place[start[:-1]], place[start[1:] - 1]
    origin = starts(last - first + 1 + min(view.window, 2**40) + 1)[:-1] + 1 - first
    return place + origin[own], origin
