"""The company that items keep: which others they meet more often than chance explains.

Two items that keep the same company and yet seldom meet are a *hole*. Parting only a secret leaves
one, so a plan also parts one of its items from some companions of the other.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import sparse

from pppum_spark.core.data.arrays import ints, row_of_each
from pppum_spark.core.data.jit import Floats, Ints
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.core.mining.lift import FEWEST_FOR_A_RULE

_MOST_ITEMS, _SAMPLE = 2500, 400
_CROWD = 300  # At least so many ordinary pairs should be more alike than a parted one.
_SELDOM = 4  # A lift under which a pair may be a hole.
_MOST_COMPANIONS = 8  # That one step parts a pair from.


class Company:
    """Only the table's commonest items count as company."""

    def __init__(self, table: InMemory) -> None:
        lines, shape = table.lines, (table.transactions, len(table.names))
        ones = np.ones(len(lines.item), np.float32)
        self._held = sparse.csc_array((ones, (row_of_each(lines.start), lines.item)), shape)
        self._held.data[:] = 1
        self.counts = ints(np.diff(self._held.indptr))
        commonest = np.argsort(-self.counts, kind="stable")[:_MOST_ITEMS]
        self.common = np.sort(commonest[self.counts[commonest] >= FEWEST_FOR_A_RULE])
        self._among = self._held[:, self.common].tocsr()
        others = np.asarray(self._among.sum(axis=1)).ravel() - 1
        self._meetings = np.maximum(self._among.T @ others, 0)

    def met(self, items: Ints) -> tuple[Floats, Floats]:
        """How often each item meets each common one, and how often chance would have it."""
        both = (self._held[:, items].T @ self._among).toarray().astype(np.float64)
        both[items[:, None] == self.common] = 0
        return both, np.outer(both.sum(axis=1), self._meetings) / max(1, self._meetings.sum())

    def of(self, items: Ints) -> Floats:
        """A unit vector for each item. The product of two says how alike their company is."""
        both, by_chance = self.met(items)
        excess = np.maximum(both - 2 * by_chance, 0) / np.sqrt(both + by_chance + 1)
        return np.asarray(excess / (np.linalg.norm(excess, axis=1, keepdims=True) + 1e-9))

    def rows_with(self, one: int, other: int) -> Ints:
        indices, start = self._held.indices, self._held.indptr
        return ints(np.intersect1d(*(indices[start[x] : start[x + 1]] for x in (one, other))))

    def holes(self, most: int) -> list[tuple[int, int]]:
        """The pairs of common items that are most alike for how seldom they meet."""
        vectors, counts = self.of(self.common).astype(np.float32), self.counts[self.common]
        one, other = np.triu_indices(len(counts), 1)
        alike, both = (vectors @ vectors.T)[one, other], self.met(self.common)[0][one, other]
        lift = (both + 1) / (counts[one] * counts[other] / self._held.shape[0] + 1)
        band = ints(np.log2(lift).round().clip(-8, None)) + 8
        usual = np.bincount(band, alike) / np.bincount(band).clip(1)
        best = np.argsort(np.where(lift < _SELDOM, usual[band] - alike, np.inf))[:most]
        return list(zip(self.common[one[best]].tolist(), self.common[other[best]].tolist()))

    def usual_likeness(self) -> float:
        """One that enough ordinary pairs exceed."""
        sample = self.of(self.common[:: max(1, len(self.common) // _SAMPLE)])
        alike = (sample @ sample.T)[np.triu_indices(len(sample), 1)]
        share = np.clip(2 * _CROWD / max(1, len(self.common)) ** 2, 0.002, 0.25)
        return float(np.quantile(alike, 1 - share)) if len(alike) else 1.0


def pairs_to_part(
    table: InMemory, secrets: Sequence[Itemset], prices: Mapping[Itemset, float], usual: float
) -> Iterator[tuple[Itemset, Ints, int]]:
    """What would fill the secrets' holes: each pair, its rows, and the count to bring it under.

    `prices` says how many times worse than usual it is to part some pairs.
    """
    company, number = Company(table), {name: k for k, name in enumerate(table.names)}
    for pair in dict.fromkeys(pair for secret in secrets for pair in combinations(secret, 2)):
        items = ints([number[name] for name in pair])
        (both, by_chance), vectors = company.met(items), company.of(items)
        shares = vectors[0] * vectors[1]
        if (excess := shares.sum() - usual) <= 0:
            continue
        # For each companion, the item that takes the fewest moves to part from it.
        moves = np.maximum(both - np.floor(2 * by_chance), 1)
        names = [
            [itemset_of([name, table.names[other]]) for other in company.common] for name in pair
        ]
        moves *= np.array([[prices.get(x, 1) for x in own] for own in names])
        side, cost = moves.argmin(axis=0), moves.min(axis=0)
        worthwhile = np.flatnonzero((shares > 0) & np.isfinite(cost))
        for at in worthwhile[np.argsort(-(shares / np.sqrt(cost))[worthwhile])][:_MOST_COMPANIONS]:
            rows = company.rows_with(items[side[at]], company.common[at])
            # Under what counts as company, since the moves also lower what chance explains.
            yield names[side[at]][at], rows, int(1.7 * by_chance[side[at], at]) + 1
            if (excess := excess - shares[at]) <= 0:
                break
