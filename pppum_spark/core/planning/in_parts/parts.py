"""Plans a table of any size in parts, each of which fits a budget.

Only transactions that hold a secret are edited, and utilities add up over transactions. So each
part can take its share of what a secret must lose, and of what a harmless itemset may lose. The
parts go in *waves*. Those of a wave are planned side by side, and the next corrects their misses.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pppum_spark.core.methods.on_lists import edits_of, settle
from pppum_spark.core.mining.itemsets import Trie
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.planning.in_parts.brief import Brief, Wave
from pppum_spark.core.planning.in_parts.one_part import lost_by, problem_of
from pppum_spark.core.planning.in_parts.rows import Account, Rows

FEWEST_WAVES, MOST_WAVES = 3, 12


class Survey(NamedTuple):
    """What the transactions that may be edited have in all."""

    account: Account
    cells: int
    sample: Callable[[float], Rows]  # Fetches that share of them.


class Outcome(NamedTuple):
    edits: Edits
    had: Account  # In the transactions that were planned.
    lost: Account
    removed: int  # The value that the edits take from the table.


def in_waves(
    brief: Brief,
    survey: Survey,
    room: Callable[[Account, Account, int], Account],
    run: Callable[[Wave], Iterable[Outcome]],
) -> Edits:
    """`room` is given what is ahead, lost and removed. `run` plans one wave, wherever it likes."""
    editable, parts = survey.account, math.ceil(survey.cells / brief.cells)
    waves = min(max(parts, FEWEST_WAVES), MOST_WAVES) if parts > 1 else 1
    lost, removed, edits = editable.plus(editable, -1), 0, list[Edits]()
    for number in range(waves):
        for outcome in list(run(Wave(number, waves, room(editable, lost, removed), editable))):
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
                yield _plan_part(Rows.united(pending), brief, wave)
                pending, cells = [], 0
            pending.append(rows)
            cells += size
    if pending:
        yield _plan_part(Rows.united(pending), brief, wave)


def _fitting(rows: Rows, trie: Trie, most: int) -> Iterator[tuple[Rows, int]]:
    """Halves the rows until they fit. One transaction always does."""
    size = rows.cells(trie)
    if size > most and len(rows.key) > 1:
        for half in np.array_split(np.arange(len(rows.key)), 2):
            yield from _fitting(rows.take(half), trie, most)
    elif len(rows.key):
        yield rows, size


def _plan_part(rows: Rows, brief: Brief, wave: Wave) -> Outcome:
    had = Account.of(rows, brief.trie)
    ledger = settle(problem_of(rows, had, brief, wave)[0], brief.method)
    lost = lost_by(ledger, rows, had, brief)
    return Outcome(edits_of(ledger, []), had, lost, ledger.gains_removed())
