"""What a report says of the secrets' lifts."""

from fractions import Fraction

from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import Lift
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.views.findings import Findings

HIGH = Fraction(3)  # Without --max-lift, a lift above this earns a warning.


def exposed_by_lift_alone(verdict: Verdict, secrets: Secrets) -> set[Itemset]:
    """The exposed secrets that no miner finds."""
    if not any(own.max_lift for own in (secrets, *(found.view.secrets for found in verdict.views))):
        return set()
    minable = {*verdict.sensitive.within(secrets.bar).itemsets, *verdict.after.itemsets}
    for found in verdict.views:
        if isinstance(found, Findings):
            minable.update(x.secret for x in found.exposures if x.exposed and not x.by_lift)
            continue
        # Findings don't say why a window is exposed, but under min-utility only a lift can be why.
        levels = dict(zip(found.view.secrets.listed, found.levels.by_secret))
        least = round(float(1 - secrets.margin), 4)
        minable.update(x for x in found.exposed if max(levels[x], default=0) >= least)
        minable.update(found.exposed_in_whole)
    return {secret for secret in verdict.exposed if secret[1:]} - minable


def describe(
    verdict: Verdict, secrets: Secrets, before: dict[Itemset, Lift]
) -> dict[Itemset, dict[str, float | bool]]:
    """For each secret of several items. `before` has their lifts in the source."""
    limit, alone = secrets.max_lift or HIGH, exposed_by_lift_alone(verdict, secrets)
    return {
        secret: {
            "before": float(before[secret].ratio),
            "after": float(after.ratio),
            "was_high": before[secret].exceeds(limit),
            "stays_high": after.exceeds(limit),
            "fails_alone": secret in alone,
        }
        for secret, after in verdict.lifts.items()
    }
