"""Where a moved line may stand in its new basket without showing that it is new."""

import hashlib
import math
import random
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pppum_spark.core.data.arrays import ints, scrambled
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.model.edits import Edits

Cells = Mapping[str, Sequence[Any]]  # Columns of lines, as text or numbers.
_NEARLY_ALL = 0.9
_FEWEST_PAIRS = 5
_FAR_APART = 20
_MOST_IN_A_SEQUENCE = 100
_FEWEST_TO_LEARN_FROM = 20
_SELDOM_APART = 0.03  # Against a random order.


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
    sign: int = 1  # -1 for descending. With 0, equal values stand together, in any order.
    sequence: tuple[Any, ...] = ()  # The values in the shop's own order, if it has one.

    def of(self, cell: Any) -> tuple[Any, ...]:
        if self.sequence:
            return (self.sequence.index(cell) if cell in self.sequence else len(self.sequence),)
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


def _codes(cells: Sequence[Any]) -> tuple[Ints, list[Any]]:
    """Each cell's number among the distinct values, of which a null is the last."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    return ints(codes % (len(distinct) + 1)), [*distinct, None]


def sort_keys(basket: Ints, cells: Cells) -> list[SortKey]:
    """What the baskets are sorted by, if anything. Their lines are given together and in order."""
    steps = {key: np.sign(np.diff(ranks)).astype(np.int8) for key, ranks in _ranked(cells)}
    tied = basket[1:] == basket[:-1]  # Of each line and the next: no key so far tells them apart.
    keys = []
    while key := _sorting(steps, tied) or _sequence(cells, tied) or _grouping(cells, tied):
        keys.append(key)
        tied &= ~_differ(key, cells)
    return keys


def _differ(key: SortKey, cells: Cells) -> Flags:
    return np.array([a != b for a, b in pairwise(map(key.of, cells[key.column]))], np.bool_)


def _sorting(steps: Mapping[SortKey, np.ndarray], tied: Flags) -> SortKey | None:
    fits = {}
    for key, step in steps.items():
        up = int((step[tied] > 0).sum())
        down = int((step[tied] < 0).sum())
        share = max(up, down) / max(1, up + down)
        if share >= _NEARLY_ALL and up + down >= _FEWEST_PAIRS:
            fits[key._replace(sign=1 if up > down else -1)] = share, up + down
    return max(fits, key=fits.__getitem__, default=None)


def _sequence(cells: Cells, tied: Flags) -> SortKey | None:
    """A column whose values keep an order of the shop's own, as departments on a walk do."""
    fits = {}
    for column, values in cells.items():
        codes, distinct = _codes(values)
        steps = np.column_stack([codes[:-1], codes[1:]])[tied & (codes[:-1] != codes[1:])]
        if len(distinct) > _MOST_IN_A_SEQUENCE or len(steps) < 2 * _FEWEST_TO_LEARN_FROM:
            continue
        learnt, held_out = np.array_split(steps, 2)
        place = np.argsort(_in_sequence(learnt, len(distinct)))
        share = (place[held_out[:, 0]] < place[held_out[:, 1]]).mean()
        if share >= _NEARLY_ALL:
            sequence = tuple(distinct[code] for code in _in_sequence(steps, len(distinct)))
            fits[SortKey(column, "text", False, sequence=sequence)] = share, len(steps)
    return max(fits, key=fits.__getitem__, default=None)


def _in_sequence(steps: Ints, values: int) -> list[int]:
    """Again and again, it takes the value that least often follows one of the rest."""
    follows = np.zeros((values, values))
    np.add.at(follows, (steps[:, 1], steps[:, 0]), 1)
    rest = list(range(values))
    sequence = []
    while rest:
        among = follows[np.ix_(rest, rest)]
        after = among.sum(axis=1)
        before = among.sum(axis=0)
        sequence.append(rest.pop(int(np.argmin(after / (after + before + 1)))))
    return sequence


def _grouping(cells: Cells, tied: Flags) -> SortKey | None:
    """A column whose equal values stand together, as the scans of one item may."""
    run = np.cumsum(np.append(False, ~tied))
    shuffled = np.lexsort((np.random.RandomState(0).rand(len(run)), run))

    def returns_to_a_value(codes: Ints) -> int:
        in_run = run * (codes.max() + 1) + codes
        return int((np.diff(in_run) != 0).sum()) + 1 - len(np.unique(in_run))

    fits = {}
    for column, values in cells.items() if tied.any() else ():
        codes, _ = _codes(values)
        by_chance = returns_to_a_value(codes[shuffled])
        is_grouped = returns_to_a_value(codes) <= _SELDOM_APART * by_chance
        if is_grouped and by_chance >= _FEWEST_TO_LEARN_FROM / 2:
            fits[SortKey(column, "text", False, sign=0)] = by_chance
    return max(fits, key=fits.__getitem__, default=None)


def has_other_order(basket: Ints, cells: Cells, keys: Sequence[SortKey]) -> bool:
    """Whether two items keep their order from basket to basket, though no key tells it."""
    item, _ = _codes(cells["item"])
    is_open = (basket[1:] == basket[:-1]) & (item[1:] != item[:-1])
    for key in keys:
        if key.sign:
            is_open &= ~_differ(key, cells)
    first = item[:-1][is_open]
    second = item[1:][is_open]
    steps = pd.DataFrame({"low": np.minimum(first, second), "high": np.maximum(first, second)})
    # A pair counts once, by its first two meetings, or a single bundle could decide.
    meetings = steps.assign(rises=first < second).groupby(["low", "high"]).head(2)
    rises = meetings.groupby(["low", "high"]).rises.agg(["size", "sum"]).query("size == 2")["sum"]
    return len(rises) >= _FEWEST_TO_LEARN_FROM and bool((rises != 1).mean() >= _NEARLY_ALL)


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

    def groups_broken(order: list[int], gap: int, new: int) -> int:
        """Those that the new line would part, and those of its own that it would stand off."""
        neighbours = order[max(0, gap - 1) : gap + 1]
        broken = 0
        for depth in (at + 1 for at, key in enumerate(keys) if not key.sign):
            sides = [group_of(line, depth) for line in neighbours]
            if group_of(new, depth) not in sides:
                broken += len(sides) == 2 and sides[0] == sides[1]
                broken += any(group_of(line, depth) == group_of(new, depth) for line in order)
        return broken

    def group_of(line: int, depth: int) -> list[tuple[Any, ...]]:
        return [key.of(cells[key.column][line]) for key in keys[:depth]]

    order = list(lines)
    for number, (draw, new) in enumerate(arrivals):
        gaps = _gaps(order, cells["item"], counts)
        # How many more lines are on the wrong side of each gap than of the first.
        wrong = [0, *accumulate(compared(line, new) * counts[line] for line in order)]
        faults = [wrong[gap] + groups_broken(order, gap, new) for gap in gaps]
        least = min(faults)
        best = [gap for gap, count in zip(gaps, faults) if count == least]
        order.insert(best[int(random.Random(f"{draw} {number}").random() * len(best))], new)
    return order


def _gaps(order: Sequence[int], item: Sequence[Any], counts: Sequence[bool]) -> list[int]:
    """Before the first sale, and after each sale with the discounts that follow it."""
    gaps: list[int] = []
    for at, line in enumerate(order):
        if counts[line]:
            gaps += [at + 1] if gaps else [at, at + 1]
        elif gaps and gaps[-1] == at and item[line] == item[order[at - 1]]:
            gaps[-1] += 1
    return gaps or [max(0, len(order) - 1), len(order)]


def with_offsets(order: Sequence[int], offsets: Sequence[int], cells: Cells, row: str) -> list[int]:
    """Adds the discounts and voids that came along with their sales.

    One that stood beside a line of its item does so again. Any other stands last.
    """
    lines = list(order)
    for new in offsets:
        distances = {
            cells[row][new] - cells[row][line]: at
            for at, line in enumerate(lines)
            if cells["item"][line] == cells["item"][new]
        }
        place = distances[1] + 1 if 1 in distances else distances.get(-1, len(lines))
        lines.insert(place, new)
    return lines
