"""Plans one part of a large table, which keeps the same share of each secret as the whole may."""

from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import lifts, measured_lifts
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.planning.whole import plan_table

_ALL, _NEVER = Fraction(2), Fraction(2**62)  # A share and a min-utility that nothing reaches.


class Shares(NamedTuple):
    """For each secret, the shares of its utility and of its lift to aim at, and at most to keep."""

    inputs: PlanInputs
    utility: dict[Itemset, tuple[Fraction, Fraction]]
    lift: dict[Itemset, tuple[Fraction, Fraction]]

    @classmethod
    def of(
        cls, counted: Patterns, transactions: int, inputs: PlanInputs, targets: Targets
    ) -> "Shares":
        """`counted` measures the secrets `with_sides` on the whole table."""
        utility, extent = {}, counted.extent
        for pattern in counted.pick(list(targets)):
            secret, target = pattern.items, targets[pattern.items]
            wanted = (
                t.absolute(extent).min_utility for t in (target, inputs.limits.get(secret, target))
            )
            is_exposed = counted.pick([secret]).meeting(target)[0]
            aim, limit = (
                least / (pattern.utility or 1) if is_exposed else _ALL for least in wanted
            )
            utility[secret] = aim, limit
        lift = {
            secret: (
                inputs.lift_limits[secret][0] / own.ratio,
                inputs.lift_limits[secret][1] / own.ratio,
            )
            for secret, own in lifts(counted, inputs.lift_limits, transactions).items()
            if own.exceeds(inputs.lift_limits[secret][1])
        }
        # No part sees a whole gap.
        thresholds = inputs.thresholds.absolute(inputs.near_phuis.extent)
        phuis, plain = inputs.near_phuis.within(thresholds), Thresholds(thresholds.min_utility)
        inputs = inputs._replace(near_phuis=phuis, thresholds=plain, ranks_close_up=False)
        return cls(inputs, utility, lift)

    def plan(self, part: InMemory, method: Method, name: bytes) -> Edits:
        """The edits' keys are row numbers. `name` gives the part its own random draws."""
        worth = {p.items: p.utility for p in part.measured(list(self.utility))}
        targets, limits = (
            {
                x: Thresholds(own[k] * worth[x] if own[k] < _ALL else _NEVER)
                for x, own in self.utility.items()
            }
            for k in (0, 1)
        )
        lift = {
            secret: (self.lift[secret][0] * own.ratio, self.lift[secret][1] * own.ratio)
            for secret, own in measured_lifts(part, self.lift).items()
        }
        inputs = self.inputs._replace(limits=limits, lift_limits=lift, key=self.inputs.key + name)
        return plan_table(part, inputs, targets, method, is_part=True)
