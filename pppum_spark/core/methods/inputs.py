"""What every method is told about the source, beside the secrets that it must hide."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import Lift
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.depths import LiftGoal, deepened, depths, lift_limits
from pppum_spark.core.model.secrets import Secrets, Targets


class PlanInputs(NamedTuple):
    near_phuis: Patterns  # The source's PHUIs, and the itemsets that deletions could make ones.
    thresholds: Thresholds
    protected: Sequence[Itemset] = ()
    ranks_close_up: bool = False  # Whether an emptied transaction moves the later ones forward.
    effort: float = 1.0
    min_dus: Fraction | None = None
    key: bytes = b""  # Seeds the random draws.
    # The thresholds that a secret must fail, where its target goes deeper than that.
    limits: Mapping[Itemset, Thresholds] = {}
    lift_limits: Mapping[Itemset, LiftGoal] = {}
    cover: int = 1  # How far `move` goes to cover the holes that it leaves. At 0, not at all.
    receivers: int = 64  # How many of a pool's transactions `move` tries for one line.
    keeps_histories: bool = True  # Whether `move` minds who buys what, if it knows the customers.
    near_misses: Sequence[Itemset] = ()  # Moves could make these PHUIs, so none may add to them.

    @property
    def phuis(self) -> Patterns:
        return self.near_phuis.within(self.thresholds)

    @property
    def over_their_lift(self) -> list[Itemset]:
        """The secrets whose lift is too high in the source."""
        return [secret for secret, goal in self.lift_limits.items() if goal.aim < goal.limit]

    def aimed(self, method: Method, targets: Targets, secrets: Secrets) -> Targets:
        """The targets as the method wants them. One that never was a PHUI is not deepened."""
        if not method.draws_depths:
            return targets
        phuis = self.phuis
        minable = [secret for secret in targets if secret in phuis]
        return deepened(targets, depths(minable, phuis, secrets))

    def limited(self, secrets: Secrets, lifts: Mapping[Itemset, Lift]) -> "PlanInputs":
        """With the limits of these secrets. `lifts` has theirs, and those of ordinary itemsets."""
        itemsets = [*secrets.listed, *secrets.barred(self.phuis.itemsets)]
        limits = {itemset: secrets.target(itemset) for itemset in itemsets if len(itemset) > 1}
        return self._replace(limits=limits, lift_limits=lift_limits(secrets, lifts))

    def others(self, method: Method, sensitive: Sequence[Itemset]) -> Patterns:
        """The itemsets that are not secrets, or none if the method ignores them."""
        if not method.sees_harmless:
            return self.near_phuis.take([])
        return self.near_phuis.without(sensitive)

    def needs_baskets(self, method: Method) -> bool:
        """Whether the SISL and the SIL are too little to plan on."""
        return method.moves or bool(self.lift_limits)
