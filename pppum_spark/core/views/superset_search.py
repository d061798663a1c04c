"""Mines ranges of positions, each as a table of its own, for the itemsets that hold a given one.

Only the rows that hold that itemset are searched. Neighbouring windows share one search with looser
bounds, whose candidates are then measured in each window. So the result is exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, row_of_each, run_starts, starts
from pppum_spark.core.data.baskets import Baskets, project
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import itemsets as counting
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Trie, itemset_of
from pppum_spark.core.mining.search import DONE, TOO_MANY_ITEMSETS, Budget, Found, search
from pppum_spark.core.mining.thresholds import Bounds, Extent, Thresholds
from pppum_spark.core.model.in_memory import REST, InMemory
from pppum_spark.core.model.secrets import without_lower_bounds
from pppum_spark.core.views.exposure import exposures
from pppum_spark.core.views.occurrences import SecretOccurrences
from pppum_spark.core.views.windows import Windows

_SEARCHES_PER_WINDOW = 8  # The windows of one search end within an eighth of their length.
# A shared search gives up early, and its windows are then searched in two halves.
_SPARE_CANDIDATES = 2000
_SHARED_WORK_DIVISOR = 32
_CANDIDATES_PER_COUNT = 256

Ranks = tuple[int, ...]  # An itemset, by its items' numbers in the search.


def minable_supersets(
    table: InMemory, subsets: Sequence[Itemset], thresholds: Thresholds, ranges: Windows
) -> list[Itemset]:
    """The PHUIs of any of the ranges that hold one of the `subsets`, or are one."""
    subsets = [subset for subset in subsets if len(subset) <= (thresholds.max_length or np.inf)]
    occurrences = SecretOccurrences.of(table, subsets)
    # No superset is worth more than the whole baskets, or has shorter periods than its subset.
    held = occurrences.held
    whole_baskets = occurrences._replace(held=held._replace(utility=occurrences.total[held.row]))
    upper_bounds = without_lower_bounds(thresholds)
    no_row = np.zeros(table.transactions, np.bool_)
    chances = exposures(whole_baskets, ranges, upper_bounds, upper_bounds, no_row)

    minable: set[Itemset] = set()
    for number, chance in enumerate(chances):
        if not chance.exposed.any():
            continue
        promising = ranges.take(chance.exposed)
        miner = _Miner(table, occurrences, number, subsets[number], thresholds, promising)
        minable.update(miner.mine())
        if len(minable) > table.limits.itemsets:
            raise table.limits.exceeded(TOO_MANY_ITEMSETS)
    return sorted(minable, key=lambda itemset: (len(itemset), itemset))


class _Miner:
    """Searches for the supersets of one itemset, whose items count as the single item 0."""

    def __init__(
        self,
        table: InMemory,
        occurrences: SecretOccurrences,
        number: int,
        subset: Itemset,
        thresholds: Thresholds,
        ranges: Windows,
    ) -> None:
        self.occurrences = occurrences
        self.ranges = ranges
        self.limits = table.limits
        max_length = thresholds.max_length and thresholds.max_length - len(subset) + 1
        self.thresholds = replace(thresholds, max_length=max_length)

        rows, _ = occurrences.of_secret(number)
        # These baskets have their row numbers as positions.
        self.baskets, self.items_of_rank = _projected(table, rows, subset, occurrences.total[rows])
        self.prefixes = np.arange(len(self.items_of_rank)) == 0

        self.first_row, self.end_row = ranges.rows(occurrences.position)
        self.total = ranges.sums(occurrences.position, occurrences.total)
        self.minable: set[Ranks] = set()

    def mine(self) -> Iterator[Itemset]:
        shortest = int((self.ranges.through - self.ranges.after).min())
        stride = max(1, shortest // _SEARCHES_PER_WINDOW)
        edges = run_starts(self.ranges.through // stride)
        for neighbours in np.split(np.arange(len(self.total)), edges[1:-1]):
            self._mine(neighbours)
        for ranks in self.minable:
            yield itemset_of(item for rank in ranks for item in self.items_of_rank[rank])

    def _mine(self, chosen: Ints) -> None:
        """`chosen` are the numbers of neighbouring ranges."""
        if len(chosen) == 1:
            result = self._search_exactly(int(chosen[0]))
            if result.status != DONE:
                raise self.limits.exceeded(result.status)
            self.minable.update(_as_ranks(result.itemsets))
        elif (result := self._search_loosely(chosen)).status == DONE:
            candidates = [x for x in _as_ranks(result.itemsets) if x not in self.minable]
            for first in range(0, len(candidates), _CANDIDATES_PER_COUNT):
                self._confirm(candidates[first : first + _CANDIDATES_PER_COUNT], chosen)
        else:
            for half in np.array_split(chosen, 2):
                self._mine(half)
        if len(self.minable) > self.limits.itemsets:
            raise self.limits.exceeded(TOO_MANY_ITEMSETS)

    def _search_exactly(self, number: int) -> Found:
        first_row = self.first_row[number]
        end_row = self.end_row[number]
        first, last = self.occurrences.position[[first_row, end_row - 1]].tolist()
        extent = Extent(last - first + 1, int(self.total[number]), self.occurrences.scale)
        baskets = self.baskets.between(first_row - 1, end_row - 1)
        bounds = self.thresholds.bounds(extent)
        return self._search(baskets, first, last, bounds, self.limits.budget)

    def _search_loosely(self, chosen: Ints) -> Found:
        """Finds all that is a PHUI of any of these ranges, and perhaps more."""
        firsts = self.occurrences.position[self.first_row[chosen]]
        lasts = self.occurrences.position[self.end_row[chosen] - 1]
        spans = lasts - firsts + 1
        if self.thresholds.max_period:  # Only a gap in what all ranges share rules anything out.
            last = int(lasts.min())
            first = min(int(firsts.max()), last)
        else:
            first = int(firsts.min())
            last = int(lasts.max())
        least = Extent(int(spans.min()), int(self.total[chosen].min()), self.occurrences.scale)
        bounds = without_lower_bounds(self.thresholds).bounds(least)
        positions_outside = max(0, int(spans.max()) - (last - first + 1))
        bounds = bounds._replace(min_support=max(1, bounds.min_support - positions_outside))

        baskets = self.baskets.between(self.first_row[chosen[0]] - 1, self.end_row[chosen[-1]] - 1)
        gains = baskets._replace(value=baskets.value.clip(0))  # A loss may lie outside a range.
        budget = self.limits.budget._replace(
            itemsets=_SPARE_CANDIDATES + 4 * len(self.minable),
            work=self.limits.work // _SHARED_WORK_DIVISOR,
        )
        return self._search(gains, first, last, bounds, budget)

    def _search(
        self, baskets: Baskets, first: int, last: int, bounds: Bounds, budget: Budget
    ) -> Found:
        """A row outside the positions `first` to `last` counts as being at the nearer one."""
        position = self.occurrences.position[baskets.position].clip(first, last)
        placed = baskets._replace(position=position)
        return search(placed, self.prefixes, bounds, (first - 1, last), budget)

    def _confirm(self, candidates: list[Ranks], chosen: Ints) -> None:
        first_row = self.first_row[chosen[0]]
        end_row = self.end_row[chosen[-1]]
        baskets = self.baskets.between(first_row - 1, end_row - 1)
        itemsets = Itemsets(starts(list(map(len, candidates))), joined(map(ints, candidates)))
        held = counting.occurrences(baskets, Trie.of(itemsets, len(self.prefixes)))
        held = held._replace(row=baskets.position[held.row] - first_row)

        rows = slice(first_row, end_row)
        occurrences = SecretOccurrences(
            self.occurrences.position[rows],
            self.occurrences.total[rows],
            held,
            self.occurrences.scale,
        )
        ranges = self.ranges.take(chosen)
        no_row = np.zeros(end_row - first_row, np.bool_)
        measured = exposures(occurrences, ranges, self.thresholds, self.thresholds, no_row)
        for candidate, exposure in zip(candidates, measured):
            if exposure.exposed.any():
                self.minable.add(candidate)


def _projected(
    table: InMemory, rows: Ints, subset: Itemset, gains: Ints
) -> tuple[Baskets, list[Itemset]]:
    """Those rows as the search reads them, and the items that each rank stands for."""
    baskets = table.lines.take(rows)._replace(position=rows)
    line_gains = gains[row_of_each(baskets.start)]
    weight = np.bincount(baskets.item, weights=line_gains, minlength=len(table.names))
    present = np.unique(baskets.item)
    lightest_first = present[np.argsort(weight[present], kind="stable")]

    rank = np.full(len(table.names), -1, dtype=np.int64)
    items_of_rank = [subset]
    for item in lightest_first.tolist():
        name = table.names[item]
        if name in subset:
            rank[item] = 0
        elif name != REST:
            rank[item] = len(items_of_rank)
            items_of_rank.append((name,))
    return project(baskets, rank), items_of_rank


def _as_ranks(itemsets: Itemsets) -> list[Ranks]:
    items = itemsets.sorted().item.tolist()
    edges = itemsets.start.tolist()
    return [tuple(items[first:end]) for first, end in zip(edges, edges[1:])]
