"""Finds cells that name other items of their own basket."""

import re
from collections import defaultdict
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from pppum_spark.core.columns.leaks.evidence import ENOUGH, Array, surprise
from pppum_spark.core.columns.leaks.layout import SampleLines
from pppum_spark.core.columns.leaks.parts import LONGEST

_WORD = re.compile(r"[0-9]+\.[0-9]{1,2}(?![0-9])|[^\W_]+")
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})")
_MOST_ROWS, _MOST_TEXT = 1500, 400_000


def _words(text: str) -> tuple[str, ...]:
    """Splits a text into lower-case words, after undoing the escapes of URLs and JSON."""
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), unquote(text[:LONGEST]))
    return tuple(word.removesuffix(".0") for word in _WORD.findall(text.lower()))


class Vocabulary:
    """The items, by their codes and by the names that other columns give them."""

    def __init__(self, layout: SampleLines) -> None:
        self.layout = layout
        self.items: dict[tuple[str, ...], int] = {}
        self.lengths: dict[str, set[int]] = defaultdict(set)
        for item, name in enumerate(layout.names):
            self._add(str(name), item)
        self.baskets = [set(items.tolist()) for items in np.split(layout.item, layout.first[1:])]
        # Another basket with the same item shows how often a name fits by habit or by chance.
        self.control = (layout.basket + 1) % len(layout.size)
        a, b = layout.in_item
        apart = layout.basket[a] != layout.basket[b]
        self.control[b[apart]] = layout.basket[a[apart]]
        self.control[a[apart]] = layout.basket[b[apart]]

    def _add(self, name: str, item: int) -> None:
        if words := _words(name):
            self.items.setdefault(words, item)
            self.lengths[words[0]].add(len(words))

    def learn(self, labels: Array, distinct: pa.Array) -> None:
        """Takes up a column's texts if they stand for the items, as descriptions do."""
        a, b = self.layout.in_item
        if len(distinct) >= len(self.layout.names) / 2 and (labels[a] == labels[b]).mean() > 0.9:
            texts = distinct.to_pylist()
            for label, row in zip(*np.unique(labels, return_index=True)):
                if label >= 0:
                    self._add(texts[label], int(self.layout.item[row]))

    def _named(self, text: str) -> set[int]:
        """The items that a text names. Where names overlap, the longest wins."""
        words, named, at = _words(text), set(), 0
        while at < len(words):
            for length in sorted(self.lengths.get(words[at], ()), reverse=True):
                if (item := self.items.get(words[at : at + length])) is not None:
                    named.add(item)
                    at += length - 1
                    break
            at += 1
        return named

    def names_others(self, labels: Array, distinct: pa.Array) -> bool:
        """Whether cells name other items of their own basket far more often than by chance.

        Each cell is also held against a control basket. A description such as "bread with olives"
        fits both equally well, whereas a copy of the cart fits only its own.
        """
        layout = self.layout
        rows = layout.mixed[labels[layout.mixed] >= 0]
        rows = rows[layout.size[layout.basket[rows]] > 1][:_MOST_ROWS]
        known: dict[int, set[int]] = {}
        seen, read, tallies = set(), 0, []
        for row, label, item in zip(rows, labels[rows].tolist(), layout.item[rows].tolist()):
            if label not in known:
                if read > _MOST_TEXT:
                    break
                text = distinct[label].as_py()
                known[label], read = self._named(text), read + min(len(text), LONGEST)
            # A cell that repeats down a basket is one piece of evidence.
            named, cell = known[label] - {item}, (layout.basket[row], label)
            if named and cell not in seen:
                seen.add(cell)
                own, other = self.baskets[layout.basket[row]], self.baskets[self.control[row]]
                counts = len(named), len(named & own), len(named & other), len(own) - 1
                tallies.append((*counts, counts[1] > 0, counts[2] > 0))
        if len(tallies) < 4:
            return False
        said, hits, by_chance, present, rows_hit, rows_by_chance = np.sum(tallies, axis=0).tolist()
        # Stray numbers can pass for item codes, so any one of three signs will do: most names
        # are in the basket, most of the basket is named, or nearly every cell has a right name.
        return any(
            found - chance >= share * (tries - chance)
            and surprise(found, tries, (chance + 1) / (tries + 2)) >= ENOUGH
            for found, chance, tries, share in (
                (hits, by_chance, said, 0.8),
                (hits, by_chance, present, 0.8),
                (rows_hit, rows_by_chance, len(tallies), 0.9),
            )
        )
