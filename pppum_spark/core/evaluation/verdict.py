"""Judges a release by mining it afresh, so that a mistake in the plan cannot go unnoticed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pppum_spark.core.evaluation.guesses import Audit
from pppum_spark.core.evaluation.metrics import Difference, side_effects
from pppum_spark.core.hiding.secrets import Mine, Secrets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Patterns


@dataclass(frozen=True)
class Verdict:
    """What a release still shows, and what it has lost."""

    before: Patterns  # The source's PHUIs.
    after: Patterns  # The release's PHUIs.
    sensitive: Patterns  # The secrets, measured on the release.
    lost: Patterns  # Harmless itemsets that were lost, measured on the release.
    # The secrets that can still be mined from the release.
    exposed: list[Itemset]
    metrics: dict[str, float]
    difference: Difference
    audit: Audit | None = None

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
    """Compares the source's PHUIs (`before`) with the release, which `mine` and `count` read.

    A min-utility in percent is applied to the release's total when checking secrets, as a recipient
    would apply it. For side effects it is applied to the source's total, so that both tables are
    mined at the same amount.
    """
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
