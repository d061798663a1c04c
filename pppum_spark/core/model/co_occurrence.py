"""Which items sell together more often than chance explains, and which are alike in that."""

import numpy as np
from scipy import sparse

from pppum_spark.core.data.arrays import ints, row_of_each
from pppum_spark.core.data.jit import Floats, Ints
from pppum_spark.core.mining.lift import FEWEST_FOR_A_RULE
from pppum_spark.core.model.in_memory import InMemory

_MOST_ITEMS = 2500
_SAMPLED_ITEMS = 400
_PAIRS_MORE_ALIKE = 300  # At least so many ordinary pairs should be more alike than a parted one.


def profiles_of(together: Floats, by_chance: Floats) -> Floats:
    """A unit vector over each item's companions. The product of two is their *likeness*."""
    excess = np.maximum(together - 2 * by_chance, 0) / np.sqrt(together + by_chance + 1)
    lengths = np.linalg.norm(excess, axis=1, keepdims=True)
    return np.asarray(excess / (lengths + 1e-9))


class CoOccurrence:
    """Only the table's commonest items count as companions."""

    def __init__(self, table: InMemory) -> None:
        lines = table.lines
        ones = np.ones(len(lines.item), np.float32)
        shape = (table.transactions, len(table.names))
        self._holds = sparse.csc_array((ones, (row_of_each(lines.start), lines.item)), shape)
        self._holds.data[:] = 1  # Repeated lines were added up.
        self.counts = ints(np.diff(self._holds.indptr))

        commonest = np.argsort(-self.counts, kind="stable")[:_MOST_ITEMS]
        self.common = np.sort(commonest[self.counts[commonest] >= FEWEST_FOR_A_RULE])
        self._holds_common = self._holds[:, self.common].tocsr()
        others_in_row = np.asarray(self._holds_common.sum(axis=1)).ravel() - 1
        self._all_meetings = np.maximum(self._holds_common.T @ others_in_row, 0)

    def meetings(self, items: Ints) -> tuple[Floats, Floats]:
        """How often each item meets each common one, and how often chance would have it."""
        together = (self._holds[:, items].T @ self._holds_common).toarray().astype(np.float64)
        together[items[:, None] == self.common] = 0
        products = np.outer(together.sum(axis=1), self._all_meetings)
        return together, products / max(1, self._all_meetings.sum())

    def profiles(self, items: Ints) -> Floats:
        return profiles_of(*self.meetings(items))

    def rows_with(self, one: int, other: int) -> Ints:
        return ints(np.intersect1d(self._rows_of(one), self._rows_of(other)))

    def _rows_of(self, item: int) -> Ints:
        start = self._holds.indptr
        return ints(self._holds.indices[start[item] : start[item + 1]])

    def usual_likeness(self, cover: int = 1) -> float:
        """One that enough ordinary pairs exceed, or `cover` times as many."""
        stride = max(1, len(self.common) // _SAMPLED_ITEMS)
        profiles = self.profiles(self.common[::stride])
        likeness = (profiles @ profiles.T)[np.triu_indices(len(profiles), 1)]
        if not len(likeness):
            return 1.0
        pairs = max(1, len(self.common)) ** 2 / 2
        share = min(cover * np.clip(_PAIRS_MORE_ALIKE / pairs, 0.002, 0.25), 0.5)
        return float(np.quantile(likeness, 1 - share))
