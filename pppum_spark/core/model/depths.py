"""How far under min-utility `blend` puts each secret.

Itemsets get more common as their utility falls, much as a power of it. The table's own PHUIs give
that power. Depths are drawn with the same shape, so that the secrets are spread evenly among the
near misses, the itemsets that fall a little short.
"""

import hmac
import json
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import Lift
from pppum_spark.core.mining.measures import UTILITY
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.secrets import ANY_UTILITY, Secrets, Targets

# Depths reach down until there are this many near misses for each secret, and for each PHUI.
_NEAR_MISSES_PER_SECRET = 250
_NEAR_MISSES_PER_PHUI = 3
_FEWEST_LIFTS = 20  # To draw an aim from the lifts of ordinary itemsets.
_SHALLOW_SHARE = 0.15  # Of the range of the draws.
DEEPEST = 0.25  # The deeper a secret goes, the rarer it is for the items in it, which shows too.


class LiftGoal(NamedTuple):
    aim: Fraction
    limit: Fraction


def depths(itemsets: list[Itemset], phuis: Patterns, secrets: Secrets) -> dict[Itemset, Fraction]:
    """For each itemset, the share of its target's min-utility that it must fall under."""
    min_utility = max(1, secrets.thresholds.least_utility(phuis.extent))
    # Hill's estimate of the power, as if a few more PHUIs had shown a power of 1.
    log_excess = np.log(np.maximum(phuis.measures[:, UTILITY] / min_utility, 1))
    power = (len(log_excess) + 5) / (float(log_excess.sum()) + 5)

    # These count near misses for each PHUI. Down to a share s, there are `s ** -power - 1`.
    wanted_by_secrets = _NEAR_MISSES_PER_SECRET * len(secrets.listed) / max(1, len(phuis))
    wanted = max(wanted_by_secrets, _NEAR_MISSES_PER_PHUI)
    down_to_deepest = math.exp(min(50, -power * math.log(DEEPEST))) - 1
    near_misses = min(wanted, down_to_deepest)

    def depth(itemset: Itemset) -> Fraction:
        near_misses_above = near_misses * _draw(secrets, "depth", itemset)
        share = (1 + near_misses_above) ** (-1 / power)
        floor = secrets.utility_floors.get(itemset, 0) / (1 - secrets.margin) ** 2
        return Fraction(math.floor(min(1, max(share, floor)) * 10_000), 10_000)

    return {itemset: depth(itemset) for itemset in itemsets}


def utility_floors(
    secrets: Secrets, measured: Patterns, lifts: Mapping[Itemset, Lift]
) -> dict[Itemset, Fraction]:
    """Each itemset's utility at the lowest lift that looks ordinary, as a share of min-utility."""
    min_utility = secrets.thresholds.absolute(measured.extent).min_utility
    floors = {}
    for pattern in measured:
        lift = lifts[pattern.items]
        if lift.transactions and min_utility:
            # The commoner two items are, the less does their lift fall short of 1 by chance.
            if_independent = lift.transactions / lift.ratio
            floor = max(secrets.lift_floor, Fraction(1 - 2 / math.sqrt(if_independent)))
            floors[pattern.items] = pattern.utility * floor / lift.ratio / min_utility
    return floors


def lift_limits(secrets: Secrets, lifts: Mapping[Itemset, Lift]) -> dict[Itemset, LiftGoal]:
    """For each secret of several items, the lift to aim at and its limit.

    The aim is that of an ordinary itemset, so that the secrets do not gather under the limit.
    """
    limit = secrets.max_lift
    if limit is None:
        return {}
    secret_lifts = {secret: lifts[secret] for secret in secrets.of_several_items}
    ordinary = (lift.ratio for itemset, lift in lifts.items() if itemset not in secret_lifts)
    least = max(limit / 4, secrets.lift_floor)
    choices = sorted(ratio for ratio in ordinary if least <= ratio < limit)
    if len(choices) < _FEWEST_LIFTS:  # Any lift between that of chance and the limit will do.
        lowest = min(Fraction(1), limit / 2)
        if secrets.lift_floor < limit:
            lowest = max(lowest, secrets.lift_floor)
        choices = [lowest + (limit - lowest) * Fraction(percent, 100) for percent in range(90)]

    highest_first = choices[::-1]

    def aim(secret: Itemset) -> Fraction:
        return highest_first[int(_draw(secrets, "lift", secret) * len(choices))]

    return {
        secret: LiftGoal(aim(secret) if lift.exceeds(limit) else limit, limit)
        for secret, lift in secret_lifts.items()
    }


def _draw(secrets: Secrets, purpose: str, itemset: Itemset) -> float:
    """A repeatable random number, from 0 up to 1. The higher it is, the more must be edited."""
    digest = hmac.digest(secrets.key, json.dumps([purpose, itemset]).encode(), "sha256")
    draw = int.from_bytes(digest[:6], "big") / 2**48
    return draw * _SHALLOW_SHARE if itemset in secrets.shallow else draw


def deepened(targets: Targets, shares: Mapping[Itemset, Fraction]) -> Targets:
    """Targets with a share must fail by their utility, at that share. The others stay."""
    deeper = dict(targets)
    for itemset, target in targets.items():
        if itemset in shares and target != ANY_UTILITY:
            deeper[itemset] = Thresholds(target.min_utility * shares[itemset], target.relative)
    return deeper
