"""The *tells*: each ranks a release's itemsets by one sign that they were edited."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.audit.pairs import CandidatePairs
from pppum_spark.core.audit.result import Ranking, Tell, TellKind
from pppum_spark.core.audit.sums import Factors, GroupSums, Summable
from pppum_spark.core.model.co_occurrence import profiles_of
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets

_FEWEST_GROUPS = 10  # With fewer, no two items can be seen to rise and fall together.


class Grouping(NamedTuple):
    """One way in which a recipient may group the transactions."""

    tell: Tell
    factors: Factors


def holes(pairs: CandidatePairs) -> np.ndarray:
    """How alike two items' companions are, beyond what is usual for pairs of their lift."""
    profiles = profiles_of(*pairs.meetings())
    likeness = profiles @ profiles.T
    lift = (pairs.together + 1) / (pairs.if_independent + 1)
    _, band = np.unique(np.log2(lift).round().ravel(), return_inverse=True)
    is_a_pair = ~np.eye(len(lift), dtype=np.bool_).ravel()
    usual = np.bincount(band, likeness.ravel() * is_a_pair) / np.bincount(band, is_a_pair).clip(1)
    return np.asarray(likeness - usual[band].reshape(likeness.shape))


def too_rare(pairs: CandidatePairs) -> np.ndarray:
    """By how many standard deviations two items meet less often than chance would have it."""
    _, by_chance = pairs.meetings()
    by_chance = by_chance[:, : len(pairs.items)]
    return np.asarray(2 * (np.sqrt(by_chance) - np.sqrt(pairs.together)))


OF_PAIRS: dict[Tell, Callable[[CandidatePairs], np.ndarray]] = {
    Tell(TellKind.HOLE, "items that keep the same company, but seldom meet"): holes,
    Tell(TellKind.TOO_RARE, "items that meet less often than by chance"): too_rare,
}


def rankings_of_pairs(
    release: Summable, sample: InMemory, secrets: Secrets, groupings: Sequence[Grouping]
) -> Iterator[Ranking]:
    """`sample` tells which items are common. It may be the whole release."""
    listed = secrets.of_several_items
    if not listed:
        return
    pairs = CandidatePairs.of(release, sample, secrets, factors_of(groupings))
    for tell, score in OF_PAIRS.items():
        yield pairs.ranking(tell, score(pairs), listed)
    for grouping, sums in _summed(release, pairs, groupings):
        yield pairs.ranking(grouping.tell, sums.z_values(), listed)


def foreseen_rankings(
    source: Summable, sample: InMemory, secrets: Secrets, groupings: Sequence[Grouping]
) -> dict[Factors, Ranking]:
    """What each grouping would tell if the secrets were parted within its groups.

    Moves keep a group's totals, so the source's own sums tell that before anything is planned.
    """
    listed = secrets.of_several_items
    pairs = CandidatePairs.of(source, sample, secrets, factors_of(groupings))
    parted_share = np.zeros_like(pairs.together)
    for secret in listed:
        if len(secret) == 2:  # Which pair of a longer one is parted is up to the plan.
            (pair,) = pairs.numbers(secret)
            kept = pairs.if_independent[pair] / max(1, pairs.together[pair])
            parted_share[pair] = max(0, 1 - kept)
    two_items = [secret for secret in listed if len(secret) == 2]
    return {
        grouping.factors: pairs.ranking(
            grouping.tell, sums.z_values(parted_share), two_items, lists_secrets=True
        )
        for grouping, sums in _summed(source, pairs, groupings)
    }


def factors_of(groupings: Sequence[Grouping]) -> list[str]:
    return list(dict.fromkeys(factor for grouping in groupings for factor in grouping.factors))


def _summed(
    table: Summable, pairs: CandidatePairs, groupings: Sequence[Grouping]
) -> Iterator[tuple[Grouping, GroupSums]]:
    each = table.group_sums(pairs.items, [x.factors for x in groupings], pairs.sums)
    for grouping, sums in zip(groupings, each):
        if sums.groups >= _FEWEST_GROUPS:
            yield grouping, sums
