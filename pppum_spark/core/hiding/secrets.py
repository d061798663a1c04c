"""What must be hidden, and how deep."""

import hashlib
import hmac
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds

Mine = Callable[[Thresholds], Patterns]
Targets = dict[Itemset, Thresholds]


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


def key_of(seed: str | None, measured: Patterns) -> bytes:
    """Without a seed, the key comes from measures of the source.

    A recipient knows neither, and a rerun gives the same release rather than a second sample.
    """
    material = seed or json.dumps([measured.itemsets, measured.measures.tolist(), measured.extent])
    return hashlib.sha256(material.encode()).digest()


def drawn(itemsets: Sequence[Itemset], share: Fraction, key: bytes) -> list[Itemset]:
    """A random share, rounded down but not to none. A larger share holds every smaller one."""
    if not share:
        return []
    order = sorted(itemsets, key=lambda x: hmac.digest(key, json.dumps([x]).encode(), "sha256"))
    return order[: max(1, int(share * len(itemsets)))]


@dataclass(frozen=True)
class Secrets:
    listed: list[Itemset]
    thresholds: Thresholds
    margin: Fraction = Fraction(0)
    by_utility: bool = False
    with_supersets: bool = False
    items: frozenset[str] = frozenset()  # Every itemset that holds one of these is a secret.
    key: bytes = b""

    def keyed(self, seed: str | None, counted: Patterns) -> "Secrets":
        return replace(self, key=key_of(seed, counted))

    @property
    def are_open_ended(self) -> bool:
        return self.with_supersets or bool(self.items)

    def holding_an_item(self, itemsets: Sequence[Itemset]) -> list[Itemset]:
        return [itemset for itemset in itemsets if not self.items.isdisjoint(itemset)]

    def widened(self, itemsets: Sequence[Itemset]) -> list[Itemset]:
        """The listed secrets, and those of the itemsets that are secrets by extension."""
        larger = supersets(self.listed, itemsets).values() if self.with_supersets else ()
        return list(dict.fromkeys(chain(self.listed, *larger, self.holding_an_item(itemsets))))

    def targets(self, mine: Mine) -> Targets:
        """What a plan must hide. `mine` searches the source."""
        itemsets = self.listed
        if self.are_open_ended:
            reach = without_lower_bounds(self.bar)
            # A min-utility in percent will fall, so look a little under it.
            reach = loosened(reach, Fraction(1, 10)) if reach.relative else reach
            itemsets = self.widened(mine(reach).itemsets)
        return {itemset: self.target(itemset) for itemset in itemsets}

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
