"""Continues a basket's line numbers in their own style: 3, 030, C or 5001-3."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

_WORD = re.compile(r"\d+|[^\W\d]+")


class Numbering(NamedTuple):
    word: int = -1  # Which of a cell's numbers and words counts the lines, from the end.
    step: int = 1

    def after(self, cell: str) -> str | None:
        """None if the cell has no successor, as after Z."""
        words = list(_WORD.finditer(cell))
        if len(words) < -self.word or (value := _value(words[self.word][0])) is None:
            return None
        old, value = words[self.word], value + self.step
        new = str(value).zfill(len(old[0])) if old[0].isdecimal() else chr(value)
        start = cell[: old.start()]
        if len(new) > len(old[0]) and start.isspace():  # It is aligned to the right.
            start = start[1:]
        return start + new + cell[old.end() :] if new.isalnum() else None


def _value(word: str) -> int | None:
    return int(word) if word.isdecimal() else ord(word) if len(word) == 1 else None


def rank_of(cell: str) -> tuple[int, str]:
    return len(cell), cell


def numbering_of(baskets: Iterable[Sequence[str]]) -> Numbering:
    """The usual step from one of a basket's numbers to the next."""
    seen = Counter[Numbering]()
    for cells in baskets:
        for one, other in pairwise(map(_WORD.findall, sorted(cells, key=rank_of))):
            differing = [at for at, (a, b) in enumerate(zip(one, other)) if a != b]
            if len(one) == len(other) and len(differing) == 1:
                low, high = (_value(words[differing[0]]) for words in (one, other))
                if low is not None and high is not None and high > low:
                    seen[Numbering(differing[0] - len(one), high - low)] += 1
    return max(sorted(seen), key=seen.__getitem__, default=Numbering())
