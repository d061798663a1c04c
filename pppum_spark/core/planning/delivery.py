"""Plans the edits of one delivery. Any hiding method can serve, as it only has to meet quotas."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.evaluation.findings import View
from pppum_spark.core.evaluation.in_memory import REST, InMemory
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.hiding.secrets import Targets, without_lower_bounds
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.parting.draft import Draft, Span
from pppum_spark.core.parting.step import Demand
from pppum_spark.core.planning.whole import all_secrets, lifted, needs_baskets
from pppum_spark.core.views import demands
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.lift import lift_quotas
from pppum_spark.core.windows.pace import Step, quotas
from pppum_spark.core.windows.trace import Past, Trace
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
    views: Sequence[View] = ()
    whole_after: int = 0  # The baskets up to this position are condensed.


def plan_delivery(table: InMemory, key: Ints, is_new: Flags, rules: Rules) -> Edits:
    """`table` holds the new rows and the delivered ones that share a window with them."""
    if table.pool is not None:
        table = replace(table, pool=np.where(is_new, table.pool, -1))
    draft = Draft(table, rules.inputs, rules.method, all_secrets(rules.targets, rules.views))
    draft.editable, steps = is_new, list(_steps(table.lines.position, is_new, rules.size))
    for step in steps:
        if not rules.method.moves:
            _by_the_method(draft, step, rules, rules.inputs.effort / max(4, len(steps)))
        if needs_baskets(rules.inputs, rules.method) or rules.views or table.has_losses:
            draft.settle(partial(_due, step, rules))
    if steps and rules.method.moves:
        due, position = partial(_due, steps[-1], rules), table.lines.position
        draft.cover(lifted(rules.inputs))
        draft.undo_artificial(
            due, int(np.searchsorted(position, position[-1] - rules.size, "right"))
        )
        draft.meet_limits(due)
    return draft.edits.with_keys(key)


def _by_the_method(draft: Draft, step: Step, rules: Rules, effort: float) -> None:
    span = None
    # Edits lower a total, and an emptied row moves the windows, so look again until all holds.
    while due := [x for x in _due(step, rules, draft.table, False) if x.itemset]:
        span = span or _span(draft.source, step, rules)
        own = span._replace(inputs=span.inputs._replace(effort=effort))
        is_met = draft.by_method(due, rules.targets, own)
        assert is_met, "a method left a quota unmet"
        effort /= 3


def _due(step: Step, rules: Rules, table: InMemory, only_limits: bool) -> list[Demand]:
    secrets, size, limits = list(rules.targets), rules.size, rules.inputs.lift_limits
    wanted = {**rules.targets, **rules.inputs.limits} if only_limits else rules.targets
    due = list(
        quotas(Trace.of(table, secrets), step, size, [wanted[x] for x in secrets], rules.past)
    )
    position = table.lines.position
    first, horizon = int(position[step.editable][0]), int(position[~step.waiting].max())
    is_whole = rules.past.transactions > 0 or not only_limits
    # A lift is also aimed at in shorter stretches, so that no later window starts with too much.
    for length in [size] if only_limits else [max(1, size // 4), size]:
        ranges = Windows.ending(first, int(position[-1]), length, is_whole).split(
            position, ints([])
        )
        ranges = Windows(*(edge[ranges.through <= horizon] for edge in ranges))
        own = limits if length == size else {x: limits[x] for x in lifted(rules.inputs)}
        due += lift_quotas(table, secrets, own, ranges, step.editable, only_limits)
    has_past = rules.past.transactions > 0
    return [Demand.of(secrets[quota.secret], *quota[1:]) for quota in due] + [
        demand
        for view in rules.views
        for demand in demands.of_a_delivery(table, view, step, has_past, only_limits)
    ]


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


def _span(table: InMemory, step: Step, rules: Rules) -> Span:
    position = table.lines.position
    first, last = position[step.editable][[0, -1]].tolist()
    length = math.ceil(rules.size / STEPS_PER_WINDOW)
    through = max(last, min(int(position[-1]), first + length - 1))
    edges, least_share = (min(through - length, first - 1), through), Fraction(1, 4)
    if edges[0] < rules.whole_after < first and rules.whole_after:  # Only whole baskets show them.
        edges, least_share = (rules.whole_after, through), Fraction(0)
    first_row, end = np.searchsorted(position, edges, side="right").tolist()
    rows, thresholds = table.between(first_row, end), without_lower_bounds(rules.inputs.thresholds)
    if not thresholds.relative:  # The rows may span less than a window, or more.
        share = max(Fraction(rows.extent.span, rules.size), least_share)
        thresholds = replace(thresholds, min_utility=thresholds.min_utility * share)
    harmless = Patterns([], m.blank(0), rows.extent)
    if rules.method.sees_harmless:
        harmless = _harmless(rows, thresholds) or harmless
    key = rules.inputs.key + rows.lines.value[-4:].tobytes()  # Each night gets other draws.
    inputs = rules.inputs._replace(
        near_phuis=harmless, thresholds=thresholds, ranks_close_up=False, key=key
    )
    return Span(first_row, end, inputs)


def _harmless(rows: InMemory, thresholds: Thresholds) -> Patterns | None:
    """They only guide the edits, so where there are too many, the short ones will do."""
    limits = rows.limits._replace(itemsets=min(rows.limits.itemsets, _MOST_HARMLESS))
    for length in (thresholds.max_length, 3, 2, 1):
        with suppress(BudgetError):
            found = replace(rows, limits=limits).mine(replace(thresholds, max_length=length))
            return found.pick([itemset for itemset in found.itemsets if REST not in itemset])
    return None
