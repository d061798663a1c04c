"""Judges a release by reading and mining it afresh. The plan plays no part."""

from collections.abc import Sequence

from pppum_spark.config import Limits
from pppum_spark.core.itemsets import Itemset
from pppum_spark.core.metrics import side_effects
from pppum_spark.core.patterns import Patterns
from pppum_spark.core.secrets import Secrets, all_supersets
from pppum_spark.core.verdict import Verdict
from pppum_spark.spark.compare import compare
from pppum_spark.spark.count import count_itemsets
from pppum_spark.spark.index import Index
from pppum_spark.spark.mine import mine


def verify(
    source: Index, release: Index, keyed: bool, before: Patterns, secrets: Secrets, limits: Limits
) -> Verdict:
    """A min-utility in percent is the release's for secrets, and the source's for side effects."""
    absolute = secrets.thresholds.absolute(source.extent)
    after = mine(release, absolute, limits)
    sensitive: Sequence[Itemset] = secrets.listed
    if secrets.with_supersets:
        minable = after if secrets.bar == absolute else mine(release, secrets.bar, limits)
        found = all_supersets(secrets.listed, before.itemsets + minable.itemsets)
        sensitive = list(dict.fromkeys(secrets.listed + found))
    lost = [itemset for itemset in before.without(sensitive).itemsets if itemset not in after]
    counted = count_itemsets(release, [*sensitive, *lost])
    remains = counted.pick(sensitive)
    minable_now = remains.meeting(secrets.bar)
    exposed = [s for s, found in zip(sensitive, minable_now) if found or s in after]
    metrics = side_effects(before, after, sensitive, len(exposed), *compare(source, release, keyed))
    return Verdict(before, after, remains, counted.pick(lost), exposed, metrics)
