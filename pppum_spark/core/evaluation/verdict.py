"""Judges a release by mining it afresh, so that a mistake in the plan cannot go unnoticed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.evaluation.metrics import Difference, Shortfall, percent, side_effects
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import Lift, lifts, with_sides
from pppum_spark.core.mining.patterns import Minable, Patterns
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.views.findings import Findings


@dataclass(frozen=True)
class Verdict:
    """What a release still shows, and what it has lost."""

    before: Patterns  # The source's PHUIs.
    after: Patterns  # The release's PHUIs.
    sensitive: Patterns  # The secrets, measured on the release.
    lost: Patterns  # Harmless itemsets that were lost, measured on the release.
    exposed_in_table: list[Itemset]  # The secrets that mining the release as one table finds.
    exposed: list[Itemset]  # Those that show in any view.
    metrics: dict[str, float]
    difference: Difference
    lifts: dict[Itemset, Lift]  # Of the secrets with several items, on the release.
    views: Sequence[Findings] = ()

    @property
    def artificial(self) -> Patterns:
        return self.after.without(self.before.itemsets)

    def unwanted_artificial(self, method: Method, gates: Gates) -> list[Itemset]:
        """A method that promises no artificial PHUI must keep that, unless a gate allows some."""
        is_allowed = gates.max_ac is not None and self.metrics["ac"] <= 100 * gates.max_ac
        return self.artificial.itemsets if method.avoids_artificial and not is_allowed else []

    def with_views(self, views: Sequence[Findings]) -> "Verdict":
        in_table = self.exposed_in_table
        for findings in views:
            if findings.view.is_the_job:
                in_table = self._exposed_in_window(findings.view.secrets)
        in_views = [secret for findings in views for secret in findings.minable]
        exposed = list(dict.fromkeys([*in_views, *in_table]))
        secrets = set(self.sensitive.itemsets).union(*(x.view.secrets.listed for x in views))
        metrics = {"not_hidden": len(exposed), "hf": percent(len(exposed), len(secrets))}
        return replace(self, exposed=exposed, views=views, metrics=self.metrics | metrics)

    def _exposed_in_window(self, secrets: Secrets) -> list[Itemset]:
        """A percentage is then of the window alone.

        Each window has other supersets, so only a listed secret's lift can be kept down.
        """
        lifted = [x for x in secrets.of_several_items if self.lifts[x].exceeds(secrets.max_lift)]
        return secrets.minable(self.sensitive) + lifted

    def with_shortfall(self, shortfall: Shortfall) -> "Verdict":
        return replace(
            self,
            difference=self.difference._replace(shortfall=shortfall),
            metrics=self.metrics | {"drift": percent(shortfall.drift, 1)},
        )


def judge(before: Patterns, secrets: Secrets, release: Minable, difference: Difference) -> Verdict:
    """Compares the source's PHUIs (`before`) with the release.

    A min-utility in percent is applied to the release's total when checking secrets, as a recipient
    would apply it. For side effects it is applied to the source's total, so that both tables are
    mined at the same amount.
    """
    absolute = secrets.thresholds.absolute(before.extent)
    after = release.mine(absolute)
    sensitive = secrets.listed
    if secrets.are_open_ended:
        minable = after if secrets.bar == absolute else release.mine(secrets.bar)
        sensitive = secrets.widened(before.itemsets + minable.itemsets)
    with_a_lift = sensitive
    sensitive = sensitive + secrets.barred(before.itemsets + after.itemsets)
    lost = [itemset for itemset in before.without(sensitive).itemsets if itemset not in after]
    counted = release.measured([*with_sides(sensitive), *lost])
    remains = counted.pick(sensitive)
    lift_of = lifts(counted, with_a_lift, release.transactions)

    shown = {*secrets.minable(remains), *after.itemsets} - secrets.by_chance
    still_minable = [itemset for itemset in sensitive if itemset in shown]
    too_high = [x for x, lift in lift_of.items() if lift.exceeds(secrets.max_lift)]
    exposed = list(dict.fromkeys(still_minable + too_high))
    return Verdict(
        before,
        after,
        remains,
        counted.pick(lost),
        exposed_in_table=exposed,
        exposed=exposed,
        metrics=side_effects(before, after, sensitive, len(exposed), difference),
        difference=difference,
        lifts=lift_of,
    )
