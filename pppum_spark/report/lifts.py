"""What a report says of the secrets' lifts."""

from fractions import Fraction

from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import Lift
from pppum_spark.core.model.secrets import Secrets

HIGH = Fraction(3)  # Without --max-lift, a lift above this earns a warning.


def exposed_by_lift_alone(verdict: Verdict, secrets: Secrets) -> set[Itemset]:
    """The exposed secrets that no miner finds."""
    if not any(own.max_lift for own in (secrets, *(found.view.secrets for found in verdict.views))):
        return set()
    minable = {*secrets.minable(verdict.sensitive), *verdict.after.itemsets} - secrets.by_chance
    for findings in verdict.views:
        for x in findings.exposures:
            if x.is_exposed_in_whole or (x.exposed and not x.by_lift):
                minable.add(x.secret)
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
