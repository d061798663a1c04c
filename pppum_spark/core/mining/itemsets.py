"""Lists of itemsets, and counting them in baskets through a prefix tree."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, members, row_of_each, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import Ints, kernel
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.measures import record

Itemset = tuple[str, ...]  # Distinct items, in natural order.


def natural(text: str) -> tuple[int, str]:
    """The sort key of natural order: shorter text first, so that "9" precedes "10"."""
    return len(text), text


def itemset_of(items: Iterable[str]) -> Itemset:
    return tuple(sorted(sorted(set(items)), key=len))  # Natural order, without a key in Python.


def vocabulary(itemsets: Iterable[Itemset]) -> list[str]:
    return list(itemset_of(chain.from_iterable(itemsets)))


def with_single_items(itemsets: list[Itemset]) -> list[Itemset]:
    return itemsets + [(item,) for item in vocabulary(itemsets)]


class Itemsets(NamedTuple):
    """Itemsets over numbered items: number k is `item[start[k]:start[k + 1]]`."""

    start: Ints
    item: Ints

    @classmethod
    def numbered(cls, itemsets: Sequence[Itemset], names: Sequence[str]) -> "Itemsets":
        number = {name: k for k, name in enumerate(names)}
        items = [number[name] for itemset in itemsets for name in itemset]
        return cls(starts([len(itemset) for itemset in itemsets]), ints(items))

    @property
    def size(self) -> int:
        return len(self.start) - 1

    def items_of(self, number: int) -> Ints:
        return self.item[self.start[number] : self.start[number + 1]]

    def take(self, numbers: Ints) -> "Itemsets":
        return Itemsets(
            starts(np.diff(self.start)[numbers]), self.item[members(self.start, numbers)]
        )

    def sorted(self) -> "Itemsets":
        """Sorts the items within each itemset by their number."""
        return Itemsets(self.start, self.item[np.lexsort((self.item, row_of_each(self.start)))])

    def named(self, names: Sequence[str]) -> list[Itemset]:
        ordered = sorted(range(len(names)), key=lambda k: natural(names[k]))
        ranks = Itemsets(self.start, np.argsort(ordered)[self.item]).sorted().item
        flat, edges = [names[ordered[k]] for k in ranks.tolist()], self.start.tolist()
        return [tuple(flat[first:end]) for first, end in zip(edges, edges[1:])]


class Trie(NamedTuple):
    """A prefix tree of itemsets, for finding all of them in one pass over the baskets.

    Node n stands for `item[n]`, and its children are the nodes `children[n]:children[n + 1]`.
    `itemset[n]` is the itemset that ends there, or -1. `size` is the number of itemsets.
    """

    root: Ints  # For each item, the top-level node that stands for it, or -1.
    children: Ints
    item: Ints
    itemset: Ints
    size: int

    @classmethod
    def of(cls, itemsets: Itemsets, items: int) -> "Trie":
        """Builds the tree of distinct itemsets whose items are numbered in `range(items)`."""
        # Items that few itemsets use go first, so that common items have few children to try.
        uses = np.bincount(itemsets.item, minlength=items)
        order = np.lexsort((itemsets.item, uses[itemsets.item], row_of_each(itemsets.start)))
        path, lengths = itemsets.item[order], np.diff(itemsets.start)
        node = np.full(itemsets.size, -1, dtype=np.int64)
        levels, nodes = [], 0
        for depth in range(lengths.max(initial=0)):
            going = np.flatnonzero(lengths > depth)
            edges = node[going] * items + path[itemsets.start[going] + depth]
            level, child = np.unique(edges, return_inverse=True)
            node[going] = nodes + child
            levels.append(level)
            nodes += len(level)
        parent, item = np.divmod(joined(levels), max(items, 1))
        root, ends = np.full(items, -1, dtype=np.int64), np.full(nodes, -1, dtype=np.int64)
        root[item[parent < 0]] = np.flatnonzero(parent < 0)
        ends[node] = np.arange(itemsets.size)
        return cls(root, np.searchsorted(parent, np.arange(nodes + 1)), item, ends, itemsets.size)


class Occurrences(NamedTuple):
    """Itemset k occurs in `row[start[k]:start[k + 1]]`, in order, and is worth `utility` there."""

    start: Ints
    row: Ints
    utility: Ints

    def of(self, number: int) -> slice:
        return slice(self.start[number], self.start[number + 1])


def count(baskets: Baskets, trie: Trie) -> Ints:
    """The summary of each itemset. Lines of item -1 are passed over."""
    measures = m.blank(trie.size)
    _walk(baskets, trie, measures, Occurrences(ints([]), ints([]), ints([])))
    return measures


def occurrences(baskets: Baskets, trie: Trie) -> Occurrences:
    start = starts(count(baskets, trie)[:, m.TRANSACTIONS])
    found = Occurrences(start, np.empty(start[-1], np.int64), np.empty(start[-1], np.int64))
    _walk(baskets, trie, m.blank(trie.size), found)
    return found


@kernel
def _walk(baskets: Baskets, trie: Trie, measures: Ints, found: Occurrences) -> None:
    """Records every occurrence in `measures`, and also lists it in `found` unless that is empty."""
    held_in, value = np.zeros_like(trie.root), np.zeros_like(trie.root)
    nodes, utilities = np.zeros_like(trie.item), np.zeros_like(trie.item)
    for row in range(len(baskets.position)):
        top = 0
        for cell in range(baskets.start[row], baskets.start[row + 1]):
            item = baskets.item[cell]
            if item < 0:
                continue
            if held_in[item] != row + 1:
                held_in[item], value[item] = row + 1, 0
                if trie.root[item] >= 0:
                    nodes[top], utilities[top] = trie.root[item], 0
                    top += 1
            value[item] += baskets.value[cell]
        while top:
            top -= 1
            node = nodes[top]
            utility, itemset = utilities[top] + value[trie.item[node]], trie.itemset[node]
            if itemset >= 0:
                if len(found.row):
                    at = found.start[itemset] + measures[itemset, m.TRANSACTIONS]
                    found.row[at], found.utility[at] = row, utility
                record(measures, itemset, baskets.position[row], utility)
            for child in range(trie.children[node], trie.children[node + 1]):
                if held_in[trie.item[child]] == row + 1:
                    nodes[top], utilities[top] = child, utility
                    top += 1
