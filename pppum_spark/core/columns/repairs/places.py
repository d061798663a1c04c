"""Where a moved line may stand in its new basket without showing that it is new."""

import hashlib
import math
import random
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pppum_spark.core.data.arrays import ints, scrambled
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.model.edits import Edits

Cells = Mapping[str, Sequence[Any]]  # Columns of lines, as text or numbers.
_NEARLY_ALL, _FEWEST_PAIRS, _FAR_APART = 0.9, 5, 20


def _number(cell: Any) -> float:
    try:
        number = float(str(cell).replace(",", "."))
    except ValueError:
        return math.inf
    return math.inf if math.isnan(number) else number


_COLLATIONS: dict[str, Callable[[Any], Any]] = {
    "number": _number,
    "text": str,
    "caseless": lambda cell: str(cell).casefold(),
    "letters and digits": lambda cell: "".join(filter(str.isalnum, str(cell).casefold())),
    "shortest first": lambda cell: (len(str(cell)), str(cell)),
}


class SortKey(NamedTuple):
    column: str
    collation: str
    empty_is_highest: bool
    sign: int = 1  # -1 for descending.

    def of(self, cell: Any) -> tuple[Any, ...]:
        if cell is None or cell == "":
            return (1 if self.empty_is_highest else -1,)
        return 0, _COLLATIONS[self.collation](cell)


def _ranked(cells: Cells) -> Iterator[tuple[SortKey, Ints]]:
    """Each way to sort by one column, and the lines' ranks in it."""
    for column, own in cells.items():
        codes, found = pd.factorize(np.array(own, dtype=object))
        distinct = [*found, None]  # A null has the code -1.
        ends = (False, True) if (codes < 0).any() or "" in distinct else (False,)
        for collation, end in product(_COLLATIONS, ends):
            key = SortKey(column, collation, end)
            values = [key.of(cell) for cell in distinct]
            rank = {value: at for at, value in enumerate(sorted(set(values)))}
            yield key, ints([rank[value] for value in values])[codes]


def sort_keys(basket: Ints, cells: Cells) -> list[SortKey]:
    """What the baskets are sorted by, if anything. Their lines are given together and in order."""
    steps = {key: np.sign(np.diff(ranks)).astype(np.int8) for key, ranks in _ranked(cells)}
    tied, keys = basket[1:] == basket[:-1], list[SortKey]()
    while True:
        fits = {}
        for key, step in steps.items():
            up, down = (int((step[tied] == sign).sum()) for sign in (1, -1))
            share, pairs = max(up, down) / max(1, up + down), up + down
            if share >= _NEARLY_ALL and pairs >= _FEWEST_PAIRS:
                fits[key] = share, pairs, 1 if up > down else -1
        if not fits:
            return keys
        best = max(fits, key=lambda key: fits[key][:2])
        keys.append(best._replace(sign=fits[best][2]))
        tied &= steps[best] == 0


def are_scattered(basket: Ints, row: Ints) -> bool:
    """Whether the lines of a basket mostly stand apart, given as for `sort_keys`."""
    together = basket[1:] == basket[:-1]
    if not together.any():
        return False
    rank = np.argsort(np.argsort(row))
    # A sample may lack the rows in between, and a filter leaves small holes among the numbers.
    is_apart = (np.diff(rank) > 1) | (np.diff(row) > _FAR_APART)
    return bool(is_apart[together].mean() > 0.25)


def draws_for(edits: Edits) -> Ints:
    """A random number for each edit. It depends on all of them, which no recipient knows."""
    items = ints([zlib.crc32(name.encode()) for name in edits.names])
    cells = scrambled(scrambled(ints(edits.position)) + items[edits.item])
    digest = hashlib.blake2b(np.sort(cells).tobytes(), digest_size=8).digest()
    return scrambled(cells ^ int.from_bytes(digest, "little", signed=True))


def with_arrivals(
    lines: Sequence[int],
    arrivals: Sequence[tuple[int, int]],
    cells: Cells,
    keys: Sequence[SortKey],
    counts: Sequence[bool],
) -> list[int]:
    """A basket's lines in their new order. Each arrival is a draw and a line, which index `cells`.

    An arrival stands beside a line that counts, so a heading stays first and the postage last.
    """

    def compared(one: int, other: int) -> int:
        for key in keys:
            a, b = (key.of(cells[key.column][line]) for line in (one, other))
            if a != b:
                return key.sign if a > b else -key.sign
        return 0

    order = list(lines)
    for number, (draw, new) in enumerate(arrivals):
        counting = [at for at, line in enumerate(order) if counts[line]] or [len(order) - 1]
        gaps = [max(0, counting[0]), *(at + 1 for at in counting)]
        # How many more lines are on the wrong side of each gap than of the first.
        wrong = [0, *accumulate(compared(line, new) * counts[line] for line in order)]
        least = min(wrong[gap] for gap in gaps)
        best = [gap for gap in gaps if wrong[gap] == least]
        order.insert(best[int(random.Random(f"{draw} {number}").random() * len(best))], new)
    return order
