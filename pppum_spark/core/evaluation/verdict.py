"""Judges a release by mining it afresh, so that a mistake in the plan cannot go unnoticed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pppum_spark.core.evaluation.audit_result import Audit
from pppum_spark.core.evaluation.findings import AnyFindings
from pppum_spark.core.evaluation.metrics import Difference, percent, side_effects
from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import Lift, lifts, with_sides
from pppum_spark.core.mining.patterns import Minable, Patterns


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
    lifts: dict[Itemset, Lift]  # Of the secrets with several items, on the release.
    audit: Audit | None = None
    views: Sequence[AnyFindings] = ()  # Of each further way to read the release.

    @property
    def artificial(self) -> Patterns:
        return self.after.without(self.before.itemsets)

    def with_views(self, views: Sequence[AnyFindings], exposed: list[Itemset]) -> "Verdict":
        """Counts as exposed the given secrets, and those that a view shows."""
        exposed = list(dict.fromkeys([*(x for found in views for x in found.minable), *exposed]))
        secrets = {*self.sensitive.itemsets, *(x for own in views for x in own.view.secrets.listed)}
        shares = {"not_hidden": len(exposed), "hf": percent(len(exposed), len(secrets))}
        return replace(self, exposed=exposed, views=views, metrics=self.metrics | shares)


def judge(before: Patterns, secrets: Secrets, release: Minable, difference: Difference) -> Verdict:
    """Compares the source's PHUIs (`before`) with the release.

    A min-utility in percent is applied to the release's total when checking secrets, as a recipient
    would apply it. For side effects it is applied to the source's total, so that both tables are
    mined at the same amount.
    """
    absolute = secrets.thresholds.absolute(before.extent)
    after, sensitive = release.mine(absolute), secrets.listed
    if secrets.are_open_ended:
        minable = after if secrets.bar == absolute else release.mine(secrets.bar)
        sensitive = secrets.widened(before.itemsets + minable.itemsets)
    lost = [itemset for itemset in before.without(sensitive).itemsets if itemset not in after]
    counted = release.measured([*with_sides(sensitive), *lost])
    remains = counted.pick(sensitive)
    lifted = lifts(counted, sensitive, release.transactions)
    minable_now = remains.meeting(secrets.bar)
    exposed = [s for s, found in zip(sensitive, minable_now) if found or s in after]
    exposed = list(
        dict.fromkeys(exposed + [s for s in lifted if lifted[s].exceeds(secrets.max_lift)])
    )
    metrics = side_effects(before, after, sensitive, len(exposed), difference)
    return Verdict(before, after, remains, counted.pick(lost), exposed, metrics, difference, lifted)
