"""Plans the edits of one delivery. Any hiding method can serve, as it only has to meet quotas."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs, plan_edits
from pppum_spark.core.hiding.secrets import Targets, without_lower_bounds
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.windows.pace import Step, quotas
from pppum_spark.core.windows.trace import REST, Past, Trace
from pppum_spark.errors import BudgetError

STEPS_PER_WINDOW, MOST_STEPS = 2, 32
_MOST_HARMLESS = 50_000


@dataclass(frozen=True)
class Rules:
    size: int  # Of a window.
    targets: Targets
    method: Method
    past: Past
    inputs: PlanInputs  # Each step finds its own harmless itemsets.


class _Span(NamedTuple):
    """The rows whose harmless itemsets a step tries to keep."""

    first: int
    end: int
    inputs: PlanInputs


def plan_delivery(table: InMemory, key: Ints, is_new: Flags, rules: Rules) -> Edits:
    """`table` holds the new rows and the delivered ones that share a window with them."""
    edited, secrets, targets = table, list(rules.targets), list(rules.targets.values())
    steps = list(_steps(table.lines.position, is_new, rules.size))
    for step in steps:
        span, effort = None, rules.inputs.effort / max(4, len(steps))
        # Edits lower a total, and an emptied row moves the windows, so look again until all holds.
        while due := list(quotas(Trace.of(edited, secrets), step, rules.size, targets, rules.past)):
            first, end, inputs = span = span or _span(table, step, rules)
            due = [quota._replace(rows=quota.rows - first) for quota in due]
            rows, inputs = edited.between(first, end), inputs._replace(effort=effort)
            edits = plan_edits(rows, inputs, rules.targets, rules.method, due)
            assert edits.size, "a method left a quota unmet"
            edited = edited.with_edits(edits._replace(key=edits.key + first))
            edited = _as_read(table, table.edits_to(edited), rules.inputs.ranks_close_up)
            effort /= 3
    edits = table.edits_to(edited)
    return edits._replace(key=key[edits.key])


def _as_read(table: InMemory, edits: Edits, ranks_close_up: bool) -> InMemory:
    """An emptied row stays, at its predecessor's position, so that rows keep their numbers."""
    edited = table.with_edits(edits)
    if not ranks_close_up:
        return edited
    gone = np.bincount(edits.key[edits.empties], minlength=table.transactions)
    position = np.maximum(1, table.lines.position - np.cumsum(gone))
    return replace(edited, lines=edited.lines._replace(position=position))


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


def _span(table: InMemory, step: Step, rules: Rules) -> _Span:
    position = table.lines.position
    first, last = position[step.editable][[0, -1]].tolist()
    length = math.ceil(rules.size / STEPS_PER_WINDOW)
    through = max(last, min(int(position[-1]), first + length - 1))
    edges = min(through - length, first - 1), through
    first_row, end = np.searchsorted(position, edges, side="right").tolist()
    rows, thresholds = table.between(first_row, end), without_lower_bounds(rules.inputs.thresholds)
    if not thresholds.relative:  # The rows may span less than a window, or more.
        share = max(Fraction(rows.extent.span, rules.size), Fraction(1, 4))
        thresholds = replace(thresholds, min_utility=thresholds.min_utility * share)
    harmless = Patterns([], m.blank(0), rows.extent)
    if rules.method.sees_harmless:
        harmless = _harmless(rows, thresholds) or harmless
    key = rules.inputs.key + rows.lines.value[-4:].tobytes()  # Each night gets other draws.
    inputs = rules.inputs._replace(
        near_phuis=harmless, thresholds=thresholds, ranks_close_up=False, key=key
    )
    return _Span(first_row, end, inputs)


def _harmless(rows: InMemory, thresholds: Thresholds) -> Patterns | None:
    """They only guide the edits, so where there are too many, the short ones will do."""
    limits = rows.limits._replace(itemsets=min(rows.limits.itemsets, _MOST_HARMLESS))
    for length in (thresholds.max_length, 3, 2, 1):
        with suppress(BudgetError):
            found = replace(rows, limits=limits).mine(replace(thresholds, max_length=length))
            return found.pick([itemset for itemset in found.itemsets if REST not in itemset])
    return None
