"""Plans a table that is in memory, with any method. Moves, lifts and views need this."""

from collections.abc import Sequence

from pppum_spark.core.evaluation.findings import View
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.evaluation.plan_size import plan_within_budget
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.parting.draft import Draft, Span, rows_holding
from pppum_spark.core.parting.step import Demand
from pppum_spark.core.views import demands
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.lift import lift_quotas

_TURNS = 4  # Each meets the most pressing windows of the views. Plain deletions do the rest.


def needs_baskets(inputs: PlanInputs, method: Method) -> bool:
    """Whether the lists of the secrets' occurrences are too little to plan on."""
    return method.moves or bool(inputs.lift_limits)


def lifted(inputs: PlanInputs) -> list[Itemset]:
    """The secrets whose lift is too high in the source."""
    return [secret for secret, (aim, limit) in inputs.lift_limits.items() if aim < limit]


def all_secrets(targets: Targets, views: Sequence[View]) -> list[Itemset]:
    """Without the secrets that are groups of items."""
    of_views = (x for view in views if not view.has_groups for x in view.secrets.listed)
    return list(dict.fromkeys([*targets, *of_views]))


def plan_table(
    table: InMemory,
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    views: Sequence[View] = (),
    is_part: bool = False,
) -> Edits:
    """The edits' keys are row numbers. In a part of a table, no search can tell what is a PHUI."""
    if not (needs_baskets(inputs, method) or views or is_part):
        return plan_within_budget(table, inputs, targets, method)
    secrets, draft = list(targets), Draft(table, inputs, method, all_secrets(targets, views))

    def of_views(now: InMemory, only_limits: bool) -> list[Demand]:
        return [x for view in views for x in demands.of_a_release(now, view, only_limits)]

    def due(now: InMemory, only_limits: bool) -> list[Demand]:
        counted, whole = now.measured(secrets), Windows.whole(now.extent.span)
        wanted = {**targets, **inputs.limits} if only_limits else targets
        exposed = [x for x in secrets if counted.pick([x]).meeting(wanted[x])[0]]
        # The short ones go first, since a secret shrinks along with any secret that it contains.
        exposed.sort(key=len)
        quotas = lift_quotas(now, secrets, inputs.lift_limits, whole, draft.editable, only_limits)
        return (
            [Demand.of(secrets[quota.secret], *quota[1:]) for quota in quotas]
            + [
                Demand.of(secret, rows, wanted[secret].least_utility(now.extent))
                for secret, rows in zip(exposed, rows_holding(now, exposed))
            ]
            + of_views(now, only_limits)
        )

    if not method.moves and not is_part:
        # Groups go first. They cost whole lines, which may be all that the other views need.
        grouped = [x for x in of_views(table, False) if not x.itemset and not x.counts]
        draft.part(grouped, moves=False, deletes=True)
        for turn in range(_TURNS):
            wanted = [demand for demand in of_views(draft.table, False) if demand.itemset]
            span = Span(0, table.transactions, inputs._replace(effort=inputs.effort / 4**turn))
            if (turn and not wanted) or not draft.by_method(
                wanted, targets, span, hides_targets=True
            ):
                break
    draft.settle(due)
    if method.moves:
        draft.cover(lifted(inputs))
        if not is_part:
            draft.undo_artificial(due)
        draft.meet_limits(due)
    return draft.edits
