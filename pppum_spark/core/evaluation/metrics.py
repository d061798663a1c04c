"""Measures a release's side effects.

Two tables' transactions are compared by their *fingerprints*, which are hashes of their contents.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import row_sums, scrambled
from pppum_spark.core.data.baskets import Baskets, project
from pppum_spark.core.data.decimals import text_hashes
from pppum_spark.core.data.jit import Floats, Ints
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.in_memory import InMemory

_ITEMS_TO_NAME = 200


def _tallies(before: Ints, after: Ints) -> tuple[Ints, Ints, Ints]:
    """How often each distinct value occurs on either side, and which one each of `before` is."""
    distinct, which = np.unique(np.concatenate([before, after]), return_inverse=True)
    own, others = np.split(which, [len(before)])
    old, new = (np.bincount(side, minlength=len(distinct)) for side in (own, others))
    return old, new, own


class Overlap(NamedTuple):
    """Compares how often each fingerprint occurs before and after the edits.

    The first three fields are dot products of the two vectors of counts. `only_before` counts the
    transactions left without a match. All four can be summed over disjoint sets of fingerprints.
    """

    dot: int
    before_squared: int
    after_squared: int
    only_before: int

    @classmethod
    def of(cls, before: Ints, after: Ints) -> "Overlap":
        old, new, _ = _tallies(before, after)
        return cls(int(old @ new), int(old @ old), int(new @ new), int((old - new).clip(0).sum()))

    @property
    def cosine(self) -> float:
        if not self.before_squared or not self.after_squared:
            return float(self.before_squared == self.after_squared)
        return self.dot / math.sqrt(self.before_squared * self.after_squared)


class Shortfall(NamedTuple):
    """What a release lacks of the items' total values. One item's gain offsets no other's loss."""

    value: Fraction = Fraction(0)
    items: int = 0  # How many lack some.
    largest: Sequence[tuple[str, Fraction]] = ()  # Those that lack the largest share, with it.

    @classmethod
    def of(cls, names: pa.Array, before: Ints, after: Ints, scale: int) -> "Shortfall":
        """`before` and `after` are each item's total, in units of that scale."""
        short = np.flatnonzero(after < before)
        had, lacks = before[short].tolist(), (before - after)[short].tolist()
        shares = zip(names.take(short).to_pylist(), map(Fraction, lacks, had))
        return cls(Fraction(sum(lacks), 10**scale), len(short), _largest(shares))

    @classmethod
    def united(cls, parts: Sequence["Shortfall"]) -> "Shortfall":
        """Of parts that have no item in common."""
        value = sum((part.value for part in parts), Fraction(0))
        largest = _largest(share for part in parts for share in part.largest)
        return cls(value, sum(part.items for part in parts), largest)

    @property
    def drift(self) -> Fraction:
        return self.largest[0][1] if self.largest else Fraction(0)


def _largest(shares: Iterable[tuple[str, Fraction]]) -> list[tuple[str, Fraction]]:
    return heapq.nsmallest(_ITEMS_TO_NAME, shares, key=lambda pair: (-pair[1], pair[0]))


def totals(item: Ints, value: Ints, items: int) -> Ints:
    """Each item's sum, in which a loss counts by its size. `np.bincount` would round it."""
    sums = np.zeros(items, dtype=np.int64)
    np.add.at(sums, item, np.abs(value))
    return sums


class Difference(NamedTuple):
    """How a release's transactions differ from the source's."""

    cosine: float  # The cosine similarity of how often each distinct set of items occurs.
    changed: int
    changed_by_bin: Sequence[int] = ()
    shortfall: Shortfall = Shortfall()


def changed_by_bin(before: Ints, after: Ints, bin_of: Ints, bins: int) -> Floats:
    """Counts the changed transactions in each bin of time.

    If only some transactions with the same fingerprint are gone, there is no telling which, so each
    counts as an equal fraction.
    """
    old, new, own = _tallies(before, after)
    gone = (old - new).clip(0)[own] / old[own]
    return np.bincount(bin_of, gone, bins).astype(np.float64)


def fingerprints(lines: Baskets, names: pa.Array, identity: Ints) -> tuple[Ints, Ints]:
    """Returns two hashes per transaction: its *shape* and its *content*.

    The shape covers only the set of items. The content also covers their values and `identity`, a
    number that tells which transaction it is.
    """
    item_hash = text_hashes(names)
    rows = np.arange(len(lines.position))
    cells = project(lines._replace(position=rows), np.arange(len(names)))
    shape, content = np.zeros_like(rows), scrambled(identity)
    shape[cells.position] = row_sums(item_hash[cells.item], cells.start)
    content[cells.position] += row_sums(scrambled(item_hash[cells.item] + cells.value), cells.start)
    return shape, content


def difference_of(source: InMemory, edited: InMemory, keep_emptied: bool = True) -> Difference:
    """Compares two tables in memory, row by row, so `edited` must still have its emptied rows.

    `keep_emptied` says whether the cosine counts those.
    """
    names = pa.array(source.names, pa.string())
    rows = np.arange(source.transactions)
    old_shapes, old_contents = fingerprints(source.lines, names, rows)
    new_shapes, new_contents = fingerprints(edited.lines, names, rows)
    is_counted = (np.diff(edited.lines.start) > 0) | keep_emptied
    cosine = Overlap.of(old_shapes, new_shapes[is_counted]).cosine
    changed = Overlap.of(old_contents, new_contents).only_before
    old_totals = totals(source.lines.item, source.lines.value, len(names))
    new_totals = totals(edited.lines.item, edited.lines.value, len(names))
    shortfall = Shortfall.of(names, old_totals, new_totals, source.scale)
    return Difference(cosine, changed, shortfall=shortfall)


def percent(part: int | Fraction, whole: int | Fraction, of_nothing: float = 0.0) -> float:
    return float(100 * Fraction(part) / whole) if whole else of_nothing


def side_effects(
    before: Patterns,
    after: Patterns,
    sensitive: Sequence[Itemset],
    not_hidden: int,
    difference: Difference,
) -> dict[str, float]:
    """Returns the metrics that docs/reports.md defines, with ratios in percent."""
    harmless = before.without(sensitive)
    missing = sum(itemset not in after for itemset in harmless.itemsets)
    artificial = sum(itemset not in before for itemset in after.itemsets)
    old_total, new_total = (side.extent.amount(side.extent.total) for side in (before, after))
    return {
        "phuis": len(before),
        "sensitive": len(sensitive),
        "not_hidden": not_hidden,
        "hf": percent(not_hidden, len(sensitive)),
        "missing": missing,
        "mc": percent(missing, len(harmless)),
        "artificial": artificial,
        "ac": percent(artificial, len(after)),
        "ius": percent(after.utility, before.utility, of_nothing=100.0),
        "ius_nonsensitive": percent(after.utility, harmless.utility, of_nothing=100.0),
        "dus": percent(new_total, old_total, of_nothing=100.0),
        "dss": 100 * difference.cosine,
        "drift": percent(difference.shortfall.drift, 1),
        "changed_transactions": difference.changed,
    }
