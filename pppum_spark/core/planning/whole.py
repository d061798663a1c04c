"""Plans a table that is in memory, with any method. Moves, lifts and views need this."""

from collections.abc import Sequence

import numpy as np

from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.move.edit_plan import EditPlan
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.planning.view_shares import ViewCaps
from pppum_spark.core.planning.with_lists import RowRange, meet_with_lists, plan_within_budget
from pppum_spark.core.views.constraints import on_a_release
from pppum_spark.core.views.lift import lift_constraints
from pppum_spark.core.views.view import View, plain_secrets
from pppum_spark.core.views.windows import Windows

_TURNS = 4  # Each meets the most pressing windows of the views. Plain deletions do the rest.


def plan_table(
    table: InMemory,
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    views: Sequence[View] = (),
    is_part: bool = False,
    caps: Sequence[ViewCaps] = (),
) -> Edits:
    """The edits' keys are row numbers.

    In a part of a table, no search can tell what is a PHUI, and `caps` stand for the views.
    """
    if not (inputs.needs_baskets(method) or views or is_part):
        return plan_within_budget(table, inputs, targets, method)

    def broken(edited: InMemory, only_limits: bool) -> list[Constraint]:
        # A part's caps are small, and go first lest their rounding add to the other edits.
        of_caps = [x for of_view in caps for x in of_view.broken(edited, only_limits)]
        return [*of_caps, *_broken(inputs, targets, views, edited, only_limits)]

    plan = EditPlan(table, inputs, method, all_secrets(targets, [*views, *(x.view for x in caps)]))
    if method.moves:
        method.hide(plan, [broken], first_mined_row=None if is_part else 0)
        return plan.edits
    if not is_part:
        _plan_on_lists(plan, targets, views)
    plan.settle(broken)
    return plan.edits


def all_secrets(targets: Targets, views: Sequence[View]) -> list[Itemset]:
    """Without the secrets that are groups of items."""
    return list(dict.fromkeys([*targets, *plain_secrets(views)]))


def _plan_on_lists(plan: EditPlan, targets: Targets, views: Sequence[View]) -> None:
    # Groups go first. They cost whole lines, which may be all that the other views need.
    constraints = _of_views(views, plan.table, only_limits=False)
    on_groups = [x for x in constraints if not x.is_plain and not x.is_on_count]
    plan.meet(on_groups, moves=False, deletes=True)

    for turn in range(_TURNS):
        plain = [x for x in _of_views(views, plan.table, only_limits=False) if x.is_plain]
        if turn and not plain:
            return
        inputs = plan.inputs._replace(effort=plan.inputs.effort / 4**turn)
        all_rows = RowRange(0, plan.table.transactions, inputs)
        if not meet_with_lists(plan, plain, targets, all_rows, hides_targets=True):
            return


def _broken(
    inputs: PlanInputs, targets: Targets, views: Sequence[View], table: InMemory, only_limits: bool
) -> list[Constraint]:
    """What the job asks of the whole table, and then what its views ask."""
    whole = Windows.whole(table.extent.span)
    editable = np.ones(table.transactions, np.bool_)
    lift_goals = {x: inputs.lift_limits[x] for x in targets if x in inputs.lift_limits}
    on_lifts = lift_constraints(table, lift_goals, whole, editable, only_limits)

    if only_limits:
        targets = {secret: inputs.limits.get(secret, x) for secret, x in targets.items()}
    return [*on_lifts, *_on_utilities(table, targets), *_of_views(views, table, only_limits)]


def _on_utilities(table: InMemory, targets: Targets) -> list[Constraint]:
    measured = table.measured(list(targets))
    exposed = [x for x, target in targets.items() if measured.pick([x]).meeting(target)[0]]
    # The short ones go first, since a secret shrinks along with any secret that it contains.
    exposed.sort(key=len)
    return [
        Constraint.on_utility(secret, rows, under=targets[secret].least_utility(measured.extent))
        for secret, rows in zip(exposed, table.rows_holding(exposed))
    ]


def _of_views(views: Sequence[View], table: InMemory, only_limits: bool) -> list[Constraint]:
    return [x for view in views for x in on_a_release(table, view, only_limits)]
