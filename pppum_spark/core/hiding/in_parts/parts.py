"""Plans a table of any size in parts, each of which fits a budget.

Only transactions that hold a secret are edited, and utilities add up over transactions. So each
part can take its share of what a secret must lose, and of what a harmless itemset may lose. The
parts go in *waves*. Those of a wave are planned side by side, and the next corrects their misses.
No part sees a whole gap, so a plan in parts hides by utility alone.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, members, scrambled
from pppum_spark.core.data.baskets import Baskets, concatenate
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.ledger import Problem
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import edits_of, settle
from pppum_spark.core.hiding.sensitive_lists import Scope, build_piece, join_pieces
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemsets, Trie, count, occurrences
from pppum_spark.core.mining.thresholds import Extent, Thresholds

FEWEST_WAVES, MOST_WAVES = 3, 12


class Rows(NamedTuple):
    """Transactions, with their items numbered as in the plan. Other items are -1."""

    lines: Baskets
    quantity: Ints
    key: Ints

    def take(self, rows: Ints) -> "Rows":
        cells = members(self.lines.start, rows)
        return Rows(self.lines.take(rows), self.quantity[cells], self.key[rows])

    def holding(self, secrets: Trie) -> "Rows":
        return self.take(np.unique(occurrences(self.lines, secrets).row))

    def cells(self, trie: Trie) -> int:
        """What planning them must hold: their lines, and the occurrences of the itemsets."""
        return int(Account.of(self.lines, trie).times.sum()) + len(self.quantity)


class Account(NamedTuple):
    """For each itemset, secrets first: a utility and a number of occurrences."""

    utility: Ints
    times: Ints

    @classmethod
    def of(cls, lines: Baskets, trie: Trie) -> "Account":
        measures = count(lines, trie)
        return cls(measures[:, m.UTILITY], measures[:, m.TRANSACTIONS])

    def plus(self, other: "Account", sign: int = 1) -> "Account":
        return Account(self.utility + sign * other.utility, self.times + sign * other.times)


@dataclass(frozen=True)
class Brief:
    """What every part needs to know. `itemsets` lists the secrets, and then the harmless ones."""

    names: list[str]
    itemsets: Itemsets
    secrets: int
    weights: Ints
    max_period: Ints  # Of each item.
    unit: int
    extent: Extent
    min_utility: Fraction
    method: Method
    effort: float
    least_left: Fraction | None
    key: bytes
    cells: int  # The most that a part may hold.

    @property
    def trie(self) -> Trie:
        return Trie.of(self.itemsets, len(self.names))

    @property
    def scope(self) -> Scope:
        secrets = self.itemsets.take(np.arange(self.secrets))
        return Scope(secrets, len(self.names), self.method.sees_harmless)

    def editable(self, rows: Rows) -> Rows:
        return rows.holding(Trie.of(self.scope.sensitive, len(self.names)))


class Wave(NamedTuple):
    number: int
    waves: int
    room: Account  # What a harmless itemset may still lose, and what a secret must.
    ahead: Account  # What it has in the transactions of this wave and the later ones.

    def own(self, rows: Rows) -> Rows:
        """Every wave takes a fair sample of the transactions."""
        return rows.take(np.flatnonzero(scrambled(rows.key) % self.waves == self.number))


class Survey(NamedTuple):
    """What the transactions that hold a secret have in all."""

    account: Account
    cells: int


class Outcome(NamedTuple):
    edits: Edits
    had: Account  # In the transactions that were planned.
    lost: Account
    removed: int  # The value that the edits take from the table.


def in_waves(
    brief: Brief,
    survey: Survey,
    room: Callable[[Account, int], Account],
    run: Callable[[Wave], Iterable[Outcome]],
) -> Edits:
    """`room` is given what was lost and removed so far. `run` plans one wave, wherever it likes."""
    editable, parts = survey.account, math.ceil(survey.cells / brief.cells)
    waves = min(max(parts, FEWEST_WAVES), MOST_WAVES) if parts > 1 else 1
    lost, removed, edits = editable.plus(editable, -1), 0, list[Edits]()
    for number in range(waves):
        for outcome in list(run(Wave(number, waves, room(lost, removed), editable))):
            editable, lost = editable.plus(outcome.had, -1), lost.plus(outcome.lost)
            removed += outcome.removed
            edits.append(outcome.edits)
    return Edits.united(edits, brief.names)


def plan_wave(pieces: Iterable[Rows], brief: Brief, wave: Wave) -> Iterator[Outcome]:
    """Plans some of the wave's own transactions, which come in order, a part at a time."""
    trie, pending, cells = brief.trie, list[Rows](), 0
    for piece in pieces:
        for rows, size in _fitting(piece, trie, brief.cells):
            if pending and cells + size > brief.cells:
                yield _plan_part(pending, brief, wave)
                pending, cells = [], 0
            pending.append(rows)
            cells += size
    if pending:
        yield _plan_part(pending, brief, wave)


def _fitting(rows: Rows, trie: Trie, most: int) -> Iterator[tuple[Rows, int]]:
    """Halves the rows until they fit. One transaction always does."""
    size = rows.cells(trie)
    if size > most and len(rows.key) > 1:
        for half in np.array_split(np.arange(len(rows.key)), 2):
            yield from _fitting(rows.take(half), trie, most)
    elif len(rows.key):
        yield rows, size


def _share(amount: Ints, own: Ints, whole: Ints, round_up: bool) -> Ints:
    """In Python's integers, as the products pass 64 bits."""
    product = amount.astype(object) * own.astype(object)
    divisor = np.maximum(whole, 1).astype(object)
    return ints(-(-product // divisor) if round_up else product // divisor)


def _plan_part(pieces: Sequence[Rows], brief: Brief, wave: Wave) -> Outcome:
    lines = concatenate([piece.lines for piece in pieces])
    quantity, key = joined(x.quantity for x in pieces), joined(x.key for x in pieces)
    had, scope, room, ahead = Account.of(lines, brief.trie), brief.scope, wave.room, wave.ahead
    secrets, others = slice(brief.secrets), slice(brief.secrets, None)
    gains = had._replace(utility=had.utility.clip(0))  # A part that loses has nothing to give.
    due = _share(room.utility[secrets], gains.utility[secrets], ahead.utility[secrets], True)
    # A secret that must lose more than it has left has to vanish, even where it is worth nothing.
    must_vanish = room.utility[secrets] > ahead.utility[secrets]
    ceilings = np.where(must_vanish, 0, had.utility[secrets] - due + 1)
    floors = [
        own[others] - _share(spare[others], weight[others], rest[others], round_up=False)
        for own, weight, spare, rest in zip(had, gains, room, ahead)
    ]
    is_kept = (room.utility[others] >= 0) & (room.times[others] >= 0)
    tracked = np.flatnonzero(is_kept & (had.times[others] > 0) & (np.maximum(*floors) > 0))

    part = Fraction(int(had.times[secrets].sum()), max(1, int(ahead.times[secrets].sum())))
    part *= Fraction(wave.waves - wave.number, wave.waves)
    piece, measures = build_piece(lines, quantity, key, scope), m.blank(brief.secrets)
    sil, sisl = join_pieces([piece], scope, brief.unit, measures, brief.max_period)
    problem = Problem(
        sil,
        sisl,
        brief.extent._replace(total=math.ceil(brief.extent.total * part)),
        targets=[Thresholds(brief.extent.amount(ceiling)) for ceiling in ceilings],
        thresholds=Thresholds(brief.min_utility * part),
        others=brief.itemsets.take(tracked + brief.secrets),
        weights=brief.weights[tracked],
        ranks_close_up=False,
        effort=brief.effort * float(part),
        least_left=brief.least_left and brief.least_left * part,
        key=brief.key + key[:1].tobytes(),
        floors=(floors[0][tracked], floors[1][tracked]),
    )
    ledger = settle(problem, brief.method)
    cells, is_left = problem.sil.cells, ledger.quantity > 0
    left = cells._replace(item=np.where(is_left, cells.item, -1), value=ledger.value)
    lost = Account.of(cells, brief.trie).plus(Account.of(left, brief.trie), -1)
    return Outcome(edits_of(ledger, []), had, lost, ledger.gains_removed())
