"""Plans a table that is in memory, with any method. Only this way can move lines or lower lifts."""

from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs, plan_edits
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.parting.draft import Draft, rows_holding
from pppum_spark.core.parting.step import Demand
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.lift import lift_quotas


def needs_baskets(inputs: PlanInputs, method: Method) -> bool:
    """Whether the lists of the secrets' occurrences are too little to plan on."""
    return method.moves or bool(inputs.lift_limits)


def lifted(inputs: PlanInputs) -> list[Itemset]:
    """The secrets whose lift is too high in the source."""
    return [secret for secret, (aim, limit) in inputs.lift_limits.items() if aim < limit]


def plan_table(
    table: InMemory, inputs: PlanInputs, targets: Targets, method: Method, is_part: bool = False
) -> Edits:
    """The edits' keys are row numbers. In a part of a table, no search can tell what is a PHUI."""
    if not needs_baskets(inputs, method) and not is_part:
        return plan_edits(table, inputs, targets, method)
    secrets, draft = list(targets), Draft(table, inputs, method, list(targets))

    def due(now: InMemory, only_limits: bool) -> list[Demand]:
        counted, whole = now.measured(secrets), Windows.whole(now.extent.span)
        wanted = {**targets, **inputs.limits} if only_limits else targets
        exposed = [x for x in secrets if counted.pick([x]).meeting(wanted[x])[0]]
        # The short ones go first, since a secret shrinks along with any secret that it contains.
        exposed.sort(key=len)
        quotas = lift_quotas(now, secrets, inputs.lift_limits, whole, draft.editable, only_limits)
        return [Demand.of(secrets[quota.secret], *quota[1:]) for quota in quotas] + [
            Demand.of(secret, rows, wanted[secret].least_utility(now.extent))
            for secret, rows in zip(exposed, rows_holding(now, exposed))
        ]

    if not method.moves and not is_part:
        draft.add(plan_edits(table, inputs, targets, method))
    draft.settle(due)
    if method.moves:
        draft.cover(lifted(inputs))
        if not is_part:
            draft.undo_artificial(due)
        draft.meet_limits(due)
    return draft.edits
