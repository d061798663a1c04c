"""The secrets (sensitive itemsets), and how far past the thresholds each must be pushed."""

import hashlib
import hmac
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import chain

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds

Mine = Callable[[Thresholds], Patterns]
Targets = dict[Itemset, Thresholds]
ANY_UTILITY = Thresholds(Fraction(2), relative=True)  # A target that every itemset fails.


def loosened(thresholds: Thresholds, margin: Fraction) -> Thresholds:
    """Relaxes the utility and period thresholds by a fraction, so that more itemsets meet them."""
    lower = 1 - margin
    higher = 1 + margin
    return replace(
        thresholds,
        min_utility=thresholds.min_utility * lower,
        max_period=thresholds.max_period and math.floor(thresholds.max_period * higher),
        min_period=thresholds.min_period and math.ceil(thresholds.min_period * lower),
        min_avg_period=thresholds.min_avg_period and thresholds.min_avg_period * lower,
        max_avg_period=thresholds.max_avg_period and thresholds.max_avg_period * higher,
    )


def without_lower_bounds(thresholds: Thresholds) -> Thresholds:
    """Drops min-period and min-avg-period.

    Deletions lengthen periods, so an itemset that fails only these could become a PHUI.
    """
    return replace(thresholds, min_period=None, min_avg_period=None)


def supersets(
    secrets: Sequence[Itemset], itemsets: Iterable[Itemset]
) -> dict[Itemset, list[Itemset]]:
    """Each secret's proper supersets among the itemsets, in their order."""
    secrets_ending_in = defaultdict(list)
    for secret in secrets:
        secrets_ending_in[secret[-1]].append(secret)
    supersets_of: dict[Itemset, list[Itemset]] = {secret: [] for secret in secrets}
    for itemset in itemsets:
        for item in itemset:
            for secret in secrets_ending_in.get(item, ()):
                if len(secret) < len(itemset) and set(secret).issubset(itemset):
                    supersets_of[secret].append(itemset)
    return supersets_of


def key_of(seed: str | None, measured: Patterns) -> bytes:
    """Derives the key for random draws from the seed, or else from measures of the source.

    A recipient knows neither. The key is repeatable, so a rerun gives the same release rather than
    a second one to compare with the first.
    """
    material = seed or json.dumps([measured.itemsets, measured.measures.tolist(), measured.extent])
    return hashlib.sha256(material.encode()).digest()


def drawn(itemsets: Sequence[Itemset], share: Fraction, key: bytes) -> list[Itemset]:
    """Picks a random share of the itemsets, rounded down but at least one unless the share is 0.

    With the same key, a larger share includes all that a smaller one picks.
    """
    if not share:
        return []

    def draw(itemset: Itemset) -> bytes:
        return hmac.digest(key, json.dumps([itemset]).encode(), "sha256")

    wanted = max(1, int(share * len(itemsets)))
    return sorted(itemsets, key=draw)[:wanted]


@dataclass(frozen=True)
class Secrets:
    """What the user asked to hide.

    `margin` is the fraction by which a recipient may loosen the thresholds and still find nothing.
    With `by_utility`, only min-utility counts as hiding a secret. `key` seeds the random draws.
    """

    listed: list[Itemset]
    thresholds: Thresholds
    margin: Fraction = Fraction(0)
    by_utility: bool = False
    with_supersets: bool = False
    items: frozenset[str] = frozenset()  # Every itemset that holds one of these is a secret.
    key: bytes = b""
    max_lift: Fraction | None = None
    # Whether no PHUI may hold a secret. Unlike `with_supersets`, it asks for no margin or lift.
    bars_supersets: bool = False
    # No draw goes under this lift, or under each secret's utility there as a share of min-utility.
    lift_floor: Fraction = Fraction(0)
    utility_floors: Mapping[Itemset, Fraction] = field(default_factory=dict)
    by_chance: frozenset[Itemset] = frozenset()  # They may stay PHUIs, at an ordinary lift.
    shallow: frozenset[Itemset] = frozenset()  # These draw only the mildest depths and lifts.

    def keyed(self, seed: str | None, counted: Patterns) -> "Secrets":
        return replace(self, key=key_of(seed, counted))

    @property
    def are_open_ended(self) -> bool:
        """Whether itemsets beyond the listed ones can be secrets, so that mining must find them."""
        return self.with_supersets or bool(self.items)

    @property
    def of_several_items(self) -> list[Itemset]:
        return [secret for secret in self.listed if len(secret) > 1]

    @property
    def pushed_under_the_floor(self) -> list[Itemset]:
        """Those that the thresholds force to be rarer than chance would make them."""
        floors = self.utility_floors
        return [secret for secret in floors if floors[secret] >= 1 and secret not in self.by_chance]

    def holding_an_item(self, itemsets: Sequence[Itemset]) -> list[Itemset]:
        return [itemset for itemset in itemsets if not self.items.isdisjoint(itemset)]

    def widened(self, itemsets: Sequence[Itemset]) -> list[Itemset]:
        """Returns the listed secrets, plus those itemsets that are secret for what they contain."""
        larger = self._supersets(itemsets) if self.with_supersets else ()
        return list(dict.fromkeys([*self.listed, *larger, *self.holding_an_item(itemsets)]))

    def barred(self, itemsets: Sequence[Itemset]) -> list[Itemset]:
        """Those that are no secrets themselves, but hold one and so must not be PHUIs."""
        if not self.bars_supersets:
            return []
        secrets = set(self.widened(itemsets))
        return [itemset for itemset in self._supersets(itemsets) if itemset not in secrets]

    def _supersets(self, itemsets: Sequence[Itemset]) -> list[Itemset]:
        hidden_by_value = [secret for secret in self.listed if secret not in self.by_chance]
        return list(dict.fromkeys(chain(*supersets(hidden_by_value, itemsets).values())))

    def minable(self, measured: Patterns) -> list[Itemset]:
        """Of these secrets and barred itemsets, those that are not far enough past the bounds."""
        phuis = measured.within(self.thresholds)
        spared = self.by_chance | {x for x in self.barred(measured.itemsets) if x not in phuis}
        return [itemset for itemset in measured.within(self.bar).itemsets if itemset not in spared]

    def targets(self, mine: Mine) -> Targets:
        """Maps every secret to the thresholds that it must fail. `mine` searches the source."""
        itemsets = self.listed
        if self.are_open_ended:
            thresholds = without_lower_bounds(self.bar)
            if thresholds.relative:
                # A min-utility in percent falls as value is removed, so search a little below it.
                thresholds = loosened(thresholds, Fraction(1, 10))
            itemsets = self.widened(mine(thresholds).itemsets)
        return {itemset: self.target(itemset) for itemset in itemsets}

    @property
    def bar(self) -> Thresholds:
        """The thresholds, loosened by the margin, that every secret must fail in verification."""
        return self._loosened(self.margin)

    def target(self, itemset: Itemset) -> Thresholds:
        """Returns the thresholds that planning makes this secret fail.

        They lie past `bar` by a random amount of up to half the margin, so that hidden secrets do
        not all end up at one telltale value.
        """
        if itemset in self.by_chance:
            return ANY_UTILITY
        draw = hmac.digest(self.key, json.dumps(itemset).encode(), "sha256")
        up_to_half = Fraction(int.from_bytes(draw[:4], "big"), 2**33)
        extra_margin = up_to_half * self.margin * (1 - self.margin)
        return self._loosened(self.margin + extra_margin)

    def _loosened(self, margin: Fraction) -> Thresholds:
        thresholds = self.thresholds
        if self.by_utility:
            thresholds = Thresholds(
                thresholds.min_utility, thresholds.relative, max_length=thresholds.max_length
            )
        return loosened(thresholds, margin)
