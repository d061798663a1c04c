"""What must be hidden, and how deep."""

import hashlib
import hmac
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from pppum_spark.core.itemsets import Itemset
from pppum_spark.core.patterns import Patterns
from pppum_spark.core.thresholds import Thresholds


def loosened(t: Thresholds, margin: Fraction) -> Thresholds:
    return replace(
        t,
        min_utility=t.min_utility * (1 - margin),
        max_period=t.max_period and math.floor(t.max_period * (1 + margin)),
        min_period=t.min_period and math.ceil(t.min_period * (1 - margin)),
        min_avg_period=t.min_avg_period and t.min_avg_period * (1 - margin),
        max_avg_period=t.max_avg_period and t.max_avg_period * (1 + margin),
    )


def without_lower_bounds(thresholds: Thresholds) -> Thresholds:
    """What a deletion could bring within bounds, as it only lengthens periods."""
    return replace(thresholds, min_period=None, min_avg_period=None)


def supersets(
    secrets: Sequence[Itemset], itemsets: Iterable[Itemset]
) -> dict[Itemset, list[Itemset]]:
    """Each secret's proper supersets among the itemsets, in their order."""
    by_item, found = defaultdict(list), dict[Itemset, list[Itemset]]()
    for secret in secrets:
        by_item[secret[-1]].append(secret)
        found[secret] = []
    for itemset in itemsets:
        for secret in (secret for item in itemset for secret in by_item.get(item, ())):
            if len(secret) < len(itemset) and set(secret).issubset(itemset):
                found[secret].append(itemset)
    return found


def all_supersets(secrets: Sequence[Itemset], itemsets: Iterable[Itemset]) -> list[Itemset]:
    return list(dict.fromkeys(x for found in supersets(secrets, itemsets).values() for x in found))


@dataclass(frozen=True)
class Secrets:
    listed: list[Itemset]
    thresholds: Thresholds
    margin: Fraction = Fraction(0)
    by_utility: bool = False
    with_supersets: bool = False
    key: bytes = b""

    def keyed(self, seed: str | None, counted: Patterns) -> "Secrets":
        """Without a seed, the key comes from the secrets' measures in the source.

        A recipient knows neither, and a rerun gives the same release rather than a second sample.
        """
        material = seed or json.dumps([counted.itemsets, counted.measures.tolist(), counted.extent])
        return replace(self, key=hashlib.sha256(material.encode()).digest())

    @property
    def bar(self) -> Thresholds:
        """What verification checks that every secret fails."""
        return self._loosened(self.margin)

    def target(self, itemset: Itemset) -> Thresholds:
        """What planning aims for: up to half the margin further, by a secret draw."""
        draw = hmac.digest(self.key, json.dumps(itemset).encode(), "sha256")
        jitter = Fraction(int.from_bytes(draw[:4], "big"), 2**33)
        return self._loosened(self.margin + jitter * self.margin * (1 - self.margin))

    def _loosened(self, margin: Fraction) -> Thresholds:
        t = self.thresholds
        plain = Thresholds(t.min_utility, t.relative, max_length=t.max_length)
        return loosened(plain if self.by_utility else t, margin)
