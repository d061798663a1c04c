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
from pppum_spark.core.mining.itemsets import Itemset, itemset_of, vocabulary
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.in_memory import REST, InMemory
from pppum_spark.core.parsing import dates
from pppum_spark.core.views.new_rows import NewRows
from pppum_spark.core.views.view import View
from pppum_spark.core.views.windows import Windows

_LONGEST_GAP = 2**40  # Between slices, so that no position overflows.


class SlicedTable(NamedTuple):
    """`table` has a row for each transaction in each slice. It names only the secrets' items."""

    table: InMemory
    row: Ints  # Of the source table, for each of those rows.
    start: Ints  # Slice s has the rows `start[s]:start[s + 1]`.
    slices: list[str]
    origin: Ints  # For each slice: a position less this is a rank, or a bucket of the calendar.
    members: dict[str, Itemset]  # The items that each of the secrets' groups has in the table.

    @classmethod
    def unsliced(cls, table: InMemory, positions_before: int) -> "SlicedTable":
        """The table as it is, which is how the job itself reads it."""
        if not table.transactions:
            return cls(table, ints([]), ints([0]), [], ints([]), {})
        rows = np.arange(table.transactions)
        return cls(table, rows, ints([0, len(rows)]), [""], ints([-positions_before]), {})

    @property
    def first(self) -> Ints:
        """Each slice's first position."""
        return self.table.lines.position[self.start[:-1]]

    @property
    def last(self) -> Ints:
        return self.table.lines.position[self.start[1:] - 1]

    def slice_at(self, position: Ints) -> Ints:
        return np.searchsorted(self.first, position, side="right") - 1

    def in_source(self, constraint: Constraint) -> Constraint:
        """A constraint on this table, in the rows and items of the one that was read."""
        groups = [self.members[name] for (name,) in constraint.groups]
        return constraint._replace(groups=groups, rows=self.row[constraint.rows])

    def ranges(
        self, size: int, has_past: bool = False, ahead: int = 0, first_ends: Ints | None = None
    ) -> Windows:
        """The slices, or all their windows that differ. A slice shorter than a window is one.

        A window may end up to `ahead` positions after its slice, which must be under `size`. None
        ends before its slice's entry in `first_ends`.
        """
        first = self.first
        last = self.last
        if not size:
            whole_slices = Windows(first - 1, last)
            return whole_slices if first_ends is None else whole_slices.take(last >= first_ends)
        earliest = first if has_past else np.minimum(first + size - 1, last)
        if first_ends is not None:
            earliest = np.maximum(earliest, first_ends)
        position = self.table.lines.position
        ends = np.unique(joined([earliest[earliest <= last + ahead], position, position + size]))
        slice_of_end = self.slice_at(ends)
        ends = ends[(earliest[slice_of_end] <= ends) & (ends <= last[slice_of_end] + ahead)]
        return Windows(ends - size, ends)

    def due(self, view: View, new_rows: NewRows | None, ahead: int = 0) -> Windows:
        """The view's ranges that no earlier run has checked."""
        if new_rows is None:
            return self.ranges(view.window, ahead=ahead)
        first_ends = None
        if new_rows.tally is not None:
            first_ends = self._first_unchecked_ends(view, new_rows.is_new[self.row])
        return self.ranges(view.window, new_rows.earlier > 0, ahead, first_ends)

    def _first_unchecked_ends(self, view: View, is_new: Flags) -> Ints:
        if not is_new.any():  # The job's latest window is reported all the same.
            return self.last if view.is_the_job else np.full(len(self.slices), UNBOUNDED)
        position = self.table.lines.position
        first_new = np.minimum.reduceat(np.where(is_new, position, UNBOUNDED), self.start[:-1])
        last_delivered = np.maximum.reduceat(np.where(is_new, 0, position), self.start[:-1])
        first_ends: Ints = np.minimum(first_new, last_delivered + 1)
        if view.unit == "transaction":
            return first_ends
        # The windows of a slice that was idle for long start before the rows at hand.
        bucket = position - np.repeat(self.origin, np.diff(self.start))
        earliest = min(bucket[is_new].min(), bucket[~is_new].max(initial=-UNBOUNDED) + 1)
        return np.asarray(np.maximum(first_ends, earliest + self.origin))


def groups_of(table: InMemory, view: View) -> tuple[list[str], Ints]:
    """The names of the view's items, and each line's. Among groups, "" stands for none."""
    if view.item is None:
        return table.names, table.lines.item
    if view.item in table.labels:
        return table.labels_by_line(view.item)
    group_of_item = list(map(view.group_of, table.names))
    names, number = np.unique(np.array(group_of_item, dtype=object), return_inverse=True)
    return names.tolist(), ints(number)[table.lines.item]


def as_viewed(table: InMemory, view: View, also: Sequence[str] = ()) -> SlicedTable:
    """`also` are items to name beside those of the secrets. All others become one line of REST."""
    groups, group_of_line = groups_of(table, view)
    lines = _lines_in_view(table, view, groups, group_of_line)
    wanted = vocabulary([*view.secrets.listed, tuple(also)])
    names = list(itemset_of([REST, *wanted]))
    number_of = {name: number for number, name in enumerate(names)}
    item = ints([number_of.get(name, 0) for name in groups])[group_of_line[lines]]

    slice_names, slice_of_row, source_row, row_of_line = _rows(table, view, lines)
    slice_start = run_starts(slice_of_row)
    position, origin = _positions(table, view, source_row, slice_start)
    baskets = _baskets(position, row_of_line, item, table.lines.value[lines])
    is_named = item > 0
    members = _members(table, names, item[is_named], table.lines.item[lines[is_named]])
    weight = None if table.weight is None else table.weight[source_row]
    quantity = np.ones_like(baskets.item)
    return SlicedTable(
        InMemory(names, baskets, quantity, table.scale, limits=table.limits, weight=weight),
        source_row,
        slice_start,
        slices=[slice_names[number] for number in slice_of_row[slice_start[:-1]]],
        origin=origin,
        members={name: tuple(members[name]) for name in wanted},
    )


def _lines_in_view(table: InMemory, view: View, groups: list[str], group_of_line: Ints) -> Ints:
    is_read = np.ones(len(group_of_line), np.bool_)
    if view.has_groups:
        is_read &= np.array([name != "" for name in groups], np.bool_)[group_of_line]
    if view.filter:
        texts, code = table.labels_by_line(view.filter)
        is_read &= np.array([text != "" for text in texts], np.bool_)[code]
    return np.flatnonzero(is_read)


def _rows(table: InMemory, view: View, lines: Ints) -> tuple[list[str], Ints, Ints, Ints]:
    """The slices' names, each new row's slice and source row, and each line's new row."""
    row_of_line = row_of_each(table.lines.start)
    slice_names = [""]
    slice_of_line = np.zeros_like(row_of_line)
    if view.per:
        slice_names, slice_of_line = table.labels_by_line(view.per)
    size = max(1, table.transactions)
    address = slice_of_line[lines] * size + row_of_line[lines]

    emptied = ints([])
    if view.keeps_emptied and not (view.per or view.filter):
        emptied = np.flatnonzero(np.diff(table.lines.start) == 0)
    runs = run_starts(address)  # Neighbouring lines mostly agree, which makes the sorting cheap.
    addresses, new_row = np.unique(joined([address[runs[:-1]], emptied]), return_inverse=True)
    slice_of_row, source_row = np.divmod(addresses, size)
    new_row_of_line = np.repeat(new_row[: len(runs) - 1], np.diff(runs))
    return slice_names, slice_of_row, source_row, new_row_of_line


def _baskets(position: Ints, row_of_line: Ints, item: Ints, value: Ints) -> Baskets:
    """Each row has its named lines, and then one line of item 0 with the gains of the others."""
    named = np.flatnonzero(item)
    runs = run_starts(row_of_line)
    rest = np.zeros_like(position)
    np.add.at(rest, row_of_line[runs[:-1]], row_sums(np.where(item == 0, value.clip(0), 0), runs))

    row = joined([row_of_line[named], np.arange(len(position))])
    order = np.argsort(row, kind="stable")
    return Baskets(
        position,
        start=starts(np.bincount(row, minlength=len(position))),
        item=joined([item[named], np.zeros_like(rest)])[order],
        value=joined([value[named], rest])[order],
    )


def _members(
    table: InMemory, names: list[str], item: Ints, source_item: Ints
) -> dict[str, list[str]]:
    size = max(1, len(table.names))
    members: dict[str, list[str]] = {name: [] for name in names}
    for number, member in zip(*np.divmod(np.unique(item * size + source_item), size)):
        members[names[number]].append(table.names[member])
    return members


def _positions(table: InMemory, view: View, source_row: Ints, start: Ints) -> tuple[Ints, Ints]:
    """Each row's position, and each slice's origin. Slices lie more than a window apart."""
    slice_of_row = row_of_each(start)
    if view.unit == "transaction":
        within_slice = np.arange(len(source_row)) - start[slice_of_row] + 1
    else:
        assert table.hour is not None
        within_slice = np.maximum.accumulate(table.hour)[source_row]  # Clocks go back in autumn.
        if view.unit != "timestamp":
            within_slice = dates.buckets(within_slice * dates.HOUR, view.unit, None)
    first = within_slice[start[:-1]]
    last = within_slice[start[1:] - 1]
    gap = min(view.window, _LONGEST_GAP) + 1
    origin = starts(last - first + 1 + gap)[:-1] + 1 - first
    return within_slice + origin[slice_of_row], origin
