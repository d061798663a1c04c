"""Plans the edits of one delivery. Any method can serve, as it only has to meet constraints."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from pppum_spark.core.data.chunk import NO_POOL
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.move.edit_plan import EditPlan
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.measures import blank
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import REST, InMemory
from pppum_spark.core.model.secrets import Targets, without_lower_bounds
from pppum_spark.core.planning.whole import all_secrets
from pppum_spark.core.planning.with_lists import RowRange, meet_with_lists
from pppum_spark.core.views.constraints import on_a_delivery
from pppum_spark.core.views.lift import lift_constraints
from pppum_spark.core.views.new_rows import Past
from pppum_spark.core.views.occurrences import SecretOccurrences
from pppum_spark.core.views.pace import Step, paced_constraints
from pppum_spark.core.views.view import View
from pppum_spark.core.views.windows import Windows
from pppum_spark.errors import BudgetError

STEPS_PER_WINDOW = 2
MOST_STEPS = 32
_MOST_HARMLESS = 50_000


@dataclass(frozen=True)
class Rules:
    """What a delivery must keep to."""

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
        table = replace(table, pool=np.where(is_new, table.pool, NO_POOL))
    secrets = all_secrets(rules.targets, rules.views)
    plan = EditPlan(table, rules.inputs, rules.method, secrets, editable=is_new)
    position = table.lines.position
    steps = list(_steps(position, is_new, rules.size))

    if not rules.method.moves:
        effort = rules.inputs.effort / max(4, len(steps))
        for step in steps:
            _plan_on_lists(plan, step, rules, effort)
            plan.settle(partial(_broken, step, rules))
    elif steps:
        latest_window = int(np.searchsorted(position, position[-1] - rules.size, "right"))
        each_step = [partial(_broken, step, rules) for step in steps]
        rules.method.hide(plan, each_step, first_mined_row=latest_window)
    return plan.edits.with_keys(key)


def _steps(position: Ints, is_new: Flags, size: int) -> Iterator[Step]:
    """A long delivery is planned a part of a window at a time, and then checked as a whole."""
    if not is_new.any():
        return
    first, last = position[is_new][[0, -1]].tolist()
    length = last - first + 1
    count = min(math.ceil(length * STEPS_PER_WINDOW / size), MOST_STEPS)
    step_of_row = (position - first) * count // length
    numbers = np.unique(step_of_row[is_new]).tolist()
    for number in numbers:
        yield Step(is_new & (step_of_row == number), waiting=is_new & (step_of_row > number))
    if len(numbers) > 1:
        yield Step(is_new, waiting=np.zeros_like(is_new))


def _plan_on_lists(plan: EditPlan, step: Step, rules: Rules, effort: float) -> None:
    rows = None
    # Edits lower a total, and an emptied row moves the windows, so look again until all holds.
    while plain := [x for x in _broken(step, rules, plan.table, only_limits=False) if x.is_plain]:
        rows = rows or _rows_around(plan.source, step, rules)
        with_effort = rows._replace(inputs=rows.inputs._replace(effort=effort))
        is_met = meet_with_lists(plan, plain, rules.targets, with_effort)
        assert is_met, "a method left a constraint unmet"
        effort /= 3


def _broken(step: Step, rules: Rules, table: InMemory, only_limits: bool) -> list[Constraint]:
    """What the job's own windows ask of this step, and then what its views ask."""
    targets = rules.targets
    if only_limits:
        targets = {secret: rules.inputs.limits.get(secret, x) for secret, x in targets.items()}
    occurrences = SecretOccurrences.of(table, list(targets))
    constraints = [
        *paced_constraints(occurrences, step, rules.size, targets, rules.past),
        *_on_lifts(step, rules, table, only_limits),
    ]
    has_past = rules.past.transactions > 0
    for view in rules.views:
        constraints += on_a_delivery(table, view, step, has_past, only_limits)
    return constraints


def _on_lifts(step: Step, rules: Rules, table: InMemory, only_limits: bool) -> Iterator[Constraint]:
    position = table.lines.position
    first = int(position[step.editable][0])
    horizon = int(position[~step.waiting].max())
    may_start_early = rules.past.transactions > 0 or not only_limits
    goals = {x: rules.inputs.lift_limits[x] for x in rules.targets if x in rules.inputs.lift_limits}
    too_high = {secret: goal for secret, goal in goals.items() if goal.aim < goal.limit}

    # A lift is also aimed at in shorter ranges, so that no later window starts with too much.
    lengths = [rules.size] if only_limits else [max(1, rules.size // 4), rules.size]
    for length in lengths:
        windows = Windows.ending(first, int(position[-1]), length, may_start_early).split(position)
        complete = windows.take(windows.through <= horizon)
        due = goals if length == rules.size else too_high
        yield from lift_constraints(table, due, complete, step.editable, only_limits)


def _rows_around(table: InMemory, step: Step, rules: Rules) -> RowRange:
    """About half a window with the step's rows in it, and the PHUIs at its share of min-utility."""
    position = table.lines.position
    first, last = position[step.editable][[0, -1]].tolist()
    length = math.ceil(rules.size / STEPS_PER_WINDOW)
    through = max(last, min(int(position[-1]), first + length - 1))
    after = min(through - length, first - 1)
    least_share = Fraction(1, 4)
    if rules.whole_after and after < rules.whole_after < first:  # Only whole baskets show PHUIs.
        after = rules.whole_after
        least_share = Fraction(0)
    first_row, end_row = np.searchsorted(position, [after, through], side="right").tolist()
    part = table.between(first_row, end_row)

    thresholds = without_lower_bounds(rules.inputs.thresholds)
    if not thresholds.relative:
        share = max(Fraction(part.extent.span, rules.size), least_share)
        thresholds = replace(thresholds, min_utility=thresholds.min_utility * share)
    inputs = rules.inputs._replace(
        near_phuis=_harmless(part, thresholds, rules.method),
        thresholds=thresholds,
        ranks_close_up=False,
        key=rules.inputs.key + part.lines.value[-4:].tobytes(),  # Each night gets other draws.
    )
    return RowRange(first_row, end_row, inputs)


def _harmless(table: InMemory, thresholds: Thresholds, method: Method) -> Patterns:
    """They only guide the edits, so where there are too many, the short ones will do."""
    nothing = Patterns([], blank(0), table.extent)
    if not method.sees_harmless:
        return nothing
    limits = table.limits._replace(itemsets=min(table.limits.itemsets, _MOST_HARMLESS))
    for length in (thresholds.max_length, 3, 2, 1):
        with suppress(BudgetError):
            phuis = replace(table, limits=limits).mine(replace(thresholds, max_length=length))
            return phuis.pick([itemset for itemset in phuis.itemsets if REST not in itemset])
    return nothing
