"""Runs every tell on a release."""

from collections.abc import Sequence

from pppum_spark.core.audit.learning import Learner, Whole
from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.audit.result import Audit
from pppum_spark.core.audit.sums import SummedInMemory
from pppum_spark.core.audit.tells import Grouping, rankings_of_pairs
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets


def audit(
    learner: Learner,
    release: InMemory,
    tried: Sequence[Itemset],
    groupings: Sequence[Grouping] = (),
    whole: Whole | None = None,
) -> Audit:
    """`tried` are the secrets of several items. `whole` is set if `release` is a sample."""
    if not tried:
        return Audit([], [], [], REACHES[0])
    secrets = learner.secrets
    whole_table = whole.table if whole else release
    thresholds = whole.thresholds if whole else secrets.thresholds
    present = [secret for secret in tried if set(secret) <= set(release.names)]
    phuis = whole_table.measured(present).within(thresholds).itemsets
    minable = [secret for secret in phuis if secret not in secrets.by_chance]

    of_near_misses, reach = learner.ranking(release, tried, whole)
    summable = whole.sums if whole else SummedInMemory(release)
    of_pairs = rankings_of_pairs(summable, release, secrets, groupings)
    return Audit(tried, minable, [of_near_misses, *of_pairs], reach)


def secrets_to_try(
    sensitive: Sequence[Itemset], secrets: Secrets, phuis: Patterns
) -> list[Itemset]:
    """The listed ones of several items, and the PHUIs that a rule makes secrets."""
    wanted = set(secrets.widened(phuis.itemsets))
    return [itemset for itemset in sensitive if len(itemset) > 1 and itemset in wanted]
