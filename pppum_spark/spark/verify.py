"""Judges a release by reading and mining it afresh. The plan plays no part."""

from collections.abc import Sequence
from dataclasses import dataclass

from pppum_spark.config import Limits
from pppum_spark.core import measures as m
from pppum_spark.core.itemsets import Itemset
from pppum_spark.core.metrics import side_effects
from pppum_spark.core.patterns import Patterns
from pppum_spark.core.thresholds import Thresholds
from pppum_spark.spark.compare import compare
from pppum_spark.spark.count import count_itemsets
from pppum_spark.spark.index import Index
from pppum_spark.spark.mine import mine


@dataclass(frozen=True)
class Verdict:
    sensitive: Patterns  # Measured on the release.
    exposed: list[Itemset]
    phuis: Patterns
    metrics: dict[str, float]


def verify(
    source: Index,
    release: Index,
    keyed: bool,
    phuis: Patterns,
    sensitive: Sequence[Itemset],
    thresholds: Thresholds,
    limits: Limits,
) -> Verdict:
    """A min-utility in percent is the release's for secrets, and the source's for side effects."""
    after = mine(release, thresholds.absolute(source.extent), limits)
    counted = count_itemsets(release, sensitive)
    minable = m.within(counted.measures, thresholds.bounds(release.extent), release.extent.span)
    exposed = [s for s, found in zip(counted.itemsets, minable) if found or s in after]
    metrics = side_effects(phuis, after, sensitive, len(exposed), *compare(source, release, keyed))
    return Verdict(counted, exposed, after, metrics)
