"""Plans the edits of one delivery. Any hiding method can serve, as it only has to meet quotas."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, row_of_each, row_sums, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.cell_lines import lines_left
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import Edits, PlanInputs, settle
from pppum_spark.core.hiding.secrets import Targets, without_lower_bounds
from pppum_spark.core.hiding.sensitive_lists import SISL
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Occurrences
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.windows.pace import Quota, Step, quotas
from pppum_spark.core.windows.trace import REST, Past, Trace
from pppum_spark.errors import BudgetError

STEPS_PER_WINDOW, MOST_STEPS = 2, 32
_MOST_HARMLESS = 50_000


@dataclass(frozen=True)
class Rules:
    size: int  # Of a window.
    targets: Targets
    thresholds: Thresholds
    method: Method
    past: Past
    protected: Sequence[Itemset] = ()
    ranks_close_up: bool = False
    effort: float = 1.0
    min_dus: Fraction | None = None
    key: bytes = b""


class _Draft:
    """A table, and the quantity taken so far from each of its cells."""

    def __init__(self, table: InMemory, ranks_close_up: bool) -> None:
        self.source, self._ranks_close_up = table, ranks_close_up
        address = row_of_each(table.lines.start) * len(table.names) + table.lines.item
        self.addresses, self._cell = np.unique(address, return_inverse=True)
        self.taken = np.zeros_like(self.addresses)
        self.table = table

    def take(self, rows: Ints, items: Ints, taken: Ints) -> None:
        source, lines = self.source, self.source.lines
        self.taken[np.searchsorted(self.addresses, rows * len(source.names) + items)] += taken
        quantity, value = source.quantity.copy(), lines.value.copy()
        at = np.flatnonzero(self.taken[self._cell])
        cell = self._cell[at]
        quantity[at], value[at] = lines_left(
            cell, quantity[at], value[at], self.taken[cell], source.unit
        )
        kept = quantity > 0
        sizes, position = row_sums(kept, lines.start), lines.position
        if self._ranks_close_up:  # An emptied row stays here, at its predecessor's position.
            position = np.maximum(
                1, position - np.cumsum((sizes == 0) & (np.diff(lines.start) > 0))
            )
        left = Baskets(position, starts(sizes), lines.item[kept], value[kept])
        self.table = replace(source, lines=left, quantity=quantity[kept])

    def edits(self, key: Ints) -> Edits:
        source, cells = self.source, np.flatnonzero(self.taken)
        quantity = np.zeros_like(self.taken)
        np.add.at(quantity, self._cell, source.quantity)
        rows, items = np.divmod(self.addresses[cells], len(source.names))
        is_emptied = np.diff(self.table.lines.start)[rows] == 0
        return Edits(
            names=source.names,
            key=key[rows],
            item=items,
            taken=self.taken[cells],
            deletes=self.taken[cells] == quantity[cells],
            empties=is_emptied & (np.diff(rows, prepend=-1) > 0),
            quantity=quantity[cells],
            position=source.lines.position[rows],
        )


class _View(NamedTuple):
    """The rows whose harmless itemsets a step tries to keep."""

    first: int
    end: int
    inputs: PlanInputs


def plan_delivery(table: InMemory, key: Ints, is_new: Flags, rules: Rules) -> Edits:
    """`table` holds the new rows and the delivered ones that share a window with them."""
    draft, secrets = _Draft(table, rules.ranks_close_up), list(rules.targets)
    steps, targets = list(_steps(table.lines.position, is_new, rules.size)), rules.targets.values()
    for step in steps:
        view, effort = None, rules.effort / max(4, len(steps))
        # Edits lower a total, and an emptied row moves the windows, so look again until all holds.
        while due := list(
            quotas(Trace.of(draft.table, secrets), step, rules.size, list(targets), rules.past)
        ):
            view = view or _view(table, step, rules)
            _meet(due, draft, view._replace(inputs=view.inputs._replace(effort=effort)), rules)
            effort /= 3
    return draft.edits(key)


def _steps(position: Ints, is_new: Flags, size: int) -> Iterator[Step]:
    """A long delivery is planned a part of a window at a time, and then checked as a whole."""
    if not is_new.any():
        return
    first, last = position[is_new][[0, -1]].tolist()
    count = min(math.ceil((last - first + 1) * STEPS_PER_WINDOW / size), MOST_STEPS)
    part = (position - first) * count // (last - first + 1)
    parts = np.unique(part[is_new]).tolist()
    for number in parts:
        yield Step(is_new & (part == number), is_new & (part > number))
    if parts[1:]:
        yield Step(is_new, np.zeros_like(is_new))


def _view(table: InMemory, step: Step, rules: Rules) -> _View:
    position = table.lines.position
    first, last = position[step.editable][[0, -1]].tolist()
    length = math.ceil(rules.size / STEPS_PER_WINDOW)
    through = max(last, min(int(position[-1]), first + length - 1))
    edges = min(through - length, first - 1), through
    first_row, end = np.searchsorted(position, edges, side="right").tolist()
    rows, thresholds = table.between(first_row, end), without_lower_bounds(rules.thresholds)
    if not thresholds.relative:  # The rows may span less than a window, or more.
        share = max(Fraction(rows.extent.span, rules.size), Fraction(1, 4))
        thresholds = replace(thresholds, min_utility=thresholds.min_utility * share)
    harmless = Patterns([], m.blank(0), rows.extent)
    if rules.method.sees_harmless:
        harmless = _harmless(rows, thresholds) or harmless
    key = rules.key + rows.lines.value[-4:].tobytes()  # Each night gets other draws.
    inputs = PlanInputs(harmless, thresholds, rules.protected, min_dus=rules.min_dus, key=key)
    return _View(first_row, end, inputs)


def _harmless(rows: InMemory, thresholds: Thresholds) -> Patterns | None:
    """They only guide the edits, so where there are too many, the short ones will do."""
    limits = rows.limits._replace(itemsets=min(rows.limits.itemsets, _MOST_HARMLESS))
    for length in (thresholds.max_length, 3, 2, 1):
        with suppress(BudgetError):
            found = replace(rows, limits=limits).mine(replace(thresholds, max_length=length))
            return found.pick([itemset for itemset in found.itemsets if REST not in itemset])
    return None


def _meet(due: Sequence[Quota], draft: _Draft, view: _View, rules: Rules) -> None:
    """To the method, each quota is a secret of its own that occurs in the quota's rows alone."""
    rows, method = draft.table.between(view.first, view.end), rules.method
    sil, sisl = rows.lists(list(rules.targets), method.sees_harmless)
    owners, found = ints([quota.secret for quota in due]), sisl.occurrences
    chosen = [
        found.start[secret]
        + np.searchsorted(sil.key[found.row[found.of(secret)]], own - view.first)
        for secret, own, _ in due
    ]
    each = joined(chosen)
    own = Occurrences(starts(list(map(len, chosen))), found.row[each], found.utility[each])
    problem = replace(
        view.inputs.problem(method, (sil, sisl), rows.extent, rules.targets, rows.names),
        sisl=SISL(sisl.itemsets.take(owners), sisl.measures[owners], own),
        targets=[Thresholds(rows.extent.amount(quota.ceiling)) for quota in due],
    )
    taken = settle(problem, method).taken()
    cells = np.flatnonzero(taken)
    assert len(cells), "a method left a quota unmet"
    draft.take(sil.key[sil.row[cells]] + view.first, sil.cells.item[cells], taken[cells])
