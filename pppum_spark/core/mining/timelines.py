"""Data for charts of when itemsets occur: their utility over time, and their longest gap.

The bins are equal ranges of positions.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, row_of_each
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining.itemsets import Trie, occurrences

BINS = 120


def bin_count(span: int) -> int:
    return max(1, min(BINS, span))


def bin_of(position: Ints, span: int) -> Ints:
    return (position - 1) * bin_count(span) // max(1, span)


class Stretch(NamedTuple):
    """The part of the timelines that one chunk of transactions contributes.

    Every field but `value` has one element per itemset: its first and last position in the chunk (0
    if it is absent), and the ends of its longest gap there.
    """

    value: Ints  # Utility per itemset and bin, flattened with the bins of an itemset together.
    first: Ints
    last: Ints
    gap_start: Ints
    gap_end: Ints


class Timeline(NamedTuple):
    value: list[int]
    longest_gap: tuple[int, int]  # The positions at its two ends. The earliest gap wins a tie.


def stretch_of(lines: Baskets, trie: Trie, span: int) -> Stretch:
    found, bins = occurrences(lines, trie), bin_count(span)
    position, value = lines.position[found.row], np.zeros(trie.size * bins, dtype=np.int64)
    np.add.at(value, row_of_each(found.start) * bins + bin_of(position, span), found.utility)
    marks = np.zeros((4, trie.size), dtype=np.int64)
    for itemset in np.flatnonzero(np.diff(found.start)).tolist():
        own = position[found.of(itemset)]
        widest = int(np.diff(own, prepend=own[0]).argmax())
        marks[:, itemset] = own[0], own[-1], own[max(0, widest - 1)], own[widest]
    return Stretch(value, *marks)


def timelines(stretches: Iterable[Stretch], itemsets: int, span: int) -> list[Timeline]:
    """Joins the chunks' stretches, given in order, into one timeline per itemset."""
    value = np.zeros(itemsets * bin_count(span), dtype=np.int64)
    last, longest = np.zeros(itemsets, dtype=np.int64), np.zeros((2, itemsets), dtype=np.int64)

    def consider(start: Ints, end: Ints) -> None:
        longer = end - start > longest[1] - longest[0]
        longest[:, longer] = start[longer], end[longer]

    for stretch in stretches:
        value += stretch.value
        consider(last, stretch.first)
        consider(stretch.gap_start, stretch.gap_end)
        last = np.maximum(last, stretch.last)
    consider(last, ints([span] * itemsets))
    rows = value.reshape(itemsets, bin_count(span)).tolist()
    return [Timeline(row, (start, end)) for row, start, end in zip(rows, *longest.tolist())]
