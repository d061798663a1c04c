"""The pairs of items among which a recipient would look for a secret that was parted."""

from collections.abc import Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from pppum_spark.core.audit.result import Ranking, Tell
from pppum_spark.core.audit.sums import PairSums, Summable
from pppum_spark.core.data.jit import Floats
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.mining.lift import FEWEST_FOR_A_RULE
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets

_MOST_ITEMS = 1000
_FEWEST_CANDIDATES = 80
_SELDOM = 4.0  # A pair with a higher lift shows as a rule, so nobody has to guess it.


def common_items(table: InMemory, secrets: Sequence[Itemset]) -> tuple[list[str], int]:
    """The items to count, and how many of the first are candidates. `table` may be a sample.

    A recipient may cut the list of items at any count. The cut that hurts most is just under the
    secrets' own items, so candidates are at least half as common as the rarest of those.
    """
    counts = np.bincount(table.lines.item, minlength=len(table.names))
    count_of = dict(zip(table.names, counts.tolist()))
    sensitive = vocabulary(secrets)
    by_count = sorted(set(table.names) - set(sensitive), key=lambda x: (-count_of[x], x))
    others = [item for item in by_count[:_MOST_ITEMS] if count_of[item] >= FEWEST_FOR_A_RULE]
    rarest = min(count_of.get(item, 0) for item in sensitive)
    as_common = sum(2 * count_of[item] >= rarest for item in others)
    candidates = min(len(others), max(as_common, _FEWEST_CANDIDATES - len(sensitive)))
    return sensitive + others, len(sensitive) + candidates


class CandidatePairs(NamedTuple):
    """Its matrices have a row and a column for each candidate item."""

    items: list[str]  # The candidates.
    sums: PairSums  # Of more items than those.
    most_lift: float

    @classmethod
    def of(
        cls, summable: Summable, sample: InMemory, secrets: Secrets, factors: Sequence[str]
    ) -> "CandidatePairs":
        items, candidates = common_items(sample, secrets.of_several_items)
        most_lift = max(_SELDOM, float(secrets.max_lift or 0))
        return cls(items[:candidates], summable.pair_sums(items, factors), most_lift)

    @property
    def counts(self) -> Floats:
        return self.sums.counts[: len(self.items)]

    @property
    def together(self) -> np.ndarray:
        return self.sums.together[: len(self.items), : len(self.items)]

    @property
    def if_independent(self) -> np.ndarray:
        return np.outer(self.counts, self.counts) / max(1, self.sums.transactions)

    def meetings(self) -> tuple[np.ndarray, np.ndarray]:
        """How often each candidate meets each counted item, and how often chance would have it."""
        together = self.sums.together.copy()
        np.fill_diagonal(together, 0)
        all_meetings = together.sum(axis=1)
        candidates = len(self.items)
        by_chance = np.outer(all_meetings[:candidates], all_meetings) / max(1, all_meetings.sum())
        return together[:candidates], by_chance

    def numbers(self, secret: Itemset) -> list[tuple[int, int]]:
        """Of each pair of the secret's items, the lower first."""
        return list(combinations(sorted(map(self.items.index, secret)), 2))

    def ranking(
        self,
        tell: Tell,
        scores: np.ndarray,
        secrets: Sequence[Itemset],
        lists_secrets: bool = False,
    ) -> Ranking:
        """Highest score first. A secret has the best rank of its pairs.

        `lists_secrets` counts them in whatever their lift, for a table that is yet to be edited.
        """
        is_listed = np.triu(self.together <= self.most_lift * self.if_independent, 1)
        is_listed &= self.if_independent > 0
        if lists_secrets:
            for pair in chain(*map(self.numbers, secrets)):
                is_listed[pair] = True
        ascending = np.sort(scores[is_listed])
        ranks = {}
        entries = {}
        for secret in secrets:
            its_pairs = [pair for pair in self.numbers(secret) if is_listed[pair]]
            its_pairs.sort(key=lambda pair: -scores[pair])
            if its_pairs:
                # A pair that ties with others is as likely to come after them as before.
                best = scores[its_pairs[0]]
                higher = len(ascending) - np.searchsorted(ascending, best, side="right")
                not_lower = len(ascending) - np.searchsorted(ascending, best, side="left")
                ranks[secret] = int(higher + not_lower + 1) // 2
                entries[secret] = [(self.items[a], self.items[b]) for a, b in its_pairs]
        return Ranking(tell, len(ascending), ranks, entries)
