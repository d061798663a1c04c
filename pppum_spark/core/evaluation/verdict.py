"""Judges a release by mining it afresh. The plan plays no part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pppum_spark.core.evaluation.metrics import Difference, side_effects
from pppum_spark.core.hiding.secrets import Mine, Secrets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Patterns


@dataclass(frozen=True)
class Verdict:
    before: Patterns  # The source's PHUIs,
    after: Patterns  # and the release's.
    sensitive: Patterns  # Measured on the release,
    lost: Patterns  # and so are these.
    exposed: list[Itemset]
    metrics: dict[str, float]
    difference: Difference

    @property
    def artificial(self) -> Patterns:
        return self.after.without(self.before.itemsets)


def judge(
    before: Patterns,
    secrets: Secrets,
    mine: Mine,
    count: Callable[[Sequence[Itemset]], Patterns],
    difference: Difference,
) -> Verdict:
    """A min-utility in percent is the release's for secrets, and the source's for side effects."""
    absolute = secrets.thresholds.absolute(before.extent)
    after, sensitive = mine(absolute), secrets.listed
    if secrets.are_open_ended:
        minable = after if secrets.bar == absolute else mine(secrets.bar)
        sensitive = secrets.widened(before.itemsets + minable.itemsets)
    lost = [itemset for itemset in before.without(sensitive).itemsets if itemset not in after]
    counted = count([*sensitive, *lost])
    remains = counted.pick(sensitive)
    minable_now = remains.meeting(secrets.bar)
    exposed = [s for s, found in zip(sensitive, minable_now) if found or s in after]
    metrics = side_effects(before, after, sensitive, len(exposed), difference)
    return Verdict(before, after, remains, counted.pick(lost), exposed, metrics, difference)
