"""Plans one part of a large table, which keeps the same share of each secret as the whole may."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import lifts, measured_lifts
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.depths import LiftGoal
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.planning.view_shares import ViewCaps
from pppum_spark.core.planning.whole import plan_table

_RECEIVERS = 16  # Among so many moves, the harms of a narrower choice even out.
_OUT_OF_REACH = Thresholds(Fraction(2**62))


class Share(NamedTuple):
    """How much of a secret's utility or lift a plan aims to keep, and the most that it may."""

    aim: Fraction
    limit: Fraction


class Shares(NamedTuple):
    """A secret that needs no edit for its utility, or for its lift, has no share of that."""

    inputs: PlanInputs
    secrets: list[Itemset]
    of_utility: dict[Itemset, Share]
    of_lift: dict[Itemset, Share]

    @classmethod
    def of(
        cls, counted: Patterns, transactions: int, inputs: PlanInputs, targets: Targets
    ) -> "Shares":
        """`counted` measures the secrets `with_sides` on the whole table."""
        # No part sees a whole gap, so parts judge the harmless itemsets by their utility alone.
        thresholds = inputs.thresholds.absolute(inputs.near_phuis.extent)
        phuis = inputs.near_phuis.within(thresholds)
        of_a_part = inputs._replace(
            near_phuis=phuis,
            # No part can tell whether its moves make one a PHUI, which would cost another round.
            near_misses=inputs.near_phuis.without([*phuis.itemsets, *targets]).itemsets,
            thresholds=Thresholds(thresholds.min_utility),
            ranks_close_up=False,
            receivers=_RECEIVERS,
        )
        of_utility = _utility_shares(counted, inputs, targets)
        return cls(
            of_a_part, list(targets), of_utility, _lift_shares(counted, transactions, inputs)
        )

    def plan(
        self, part: InMemory, method: Method, name: bytes, caps: Sequence[ViewCaps] = ()
    ) -> Edits:
        """The edits' keys are row numbers. `name` gives the part its own random draws."""
        targets = dict.fromkeys(self.secrets, _OUT_OF_REACH)
        limits = dict(targets)
        for pattern in part.measured(list(self.of_utility)):
            share = self.of_utility[pattern.items]
            targets[pattern.items] = Thresholds(share.aim * pattern.utility)
            limits[pattern.items] = Thresholds(share.limit * pattern.utility)

        lift_goals = {}
        for secret, lift in measured_lifts(part, self.of_lift).items():
            share = self.of_lift[secret]
            lift_goals[secret] = LiftGoal(share.aim * lift.ratio, share.limit * lift.ratio)

        key = self.inputs.key + name
        inputs = self.inputs._replace(limits=limits, lift_limits=lift_goals, key=key)
        return plan_table(part, inputs, targets, method, is_part=True, caps=caps)


def _utility_shares(
    counted: Patterns, inputs: PlanInputs, targets: Targets
) -> dict[Itemset, Share]:
    shares = {}
    for secret, target in targets.items():
        measured = counted.pick([secret])
        if not measured.meeting(target)[0]:
            continue
        (pattern,) = measured
        utility = pattern.utility or 1
        aim = target.absolute(counted.extent).min_utility
        limit = inputs.limits.get(secret, target).absolute(counted.extent).min_utility
        shares[secret] = Share(aim / utility, limit / utility)
    return shares


def _lift_shares(counted: Patterns, transactions: int, inputs: PlanInputs) -> dict[Itemset, Share]:
    shares = {}
    for secret, lift in lifts(counted, inputs.lift_limits, transactions).items():
        goal = inputs.lift_limits[secret]
        if lift.exceeds(goal.limit):
            shares[secret] = Share(goal.aim / lift.ratio, goal.limit / lift.ratio)
    return shares
