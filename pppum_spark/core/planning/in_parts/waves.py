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
from pppum_spark.core.planning.in_parts.one_part import problem_of_part, sums_left
from pppum_spark.core.planning.in_parts.rows import Rows, Sums
from pppum_spark.core.planning.in_parts.shared_inputs import SharedInputs, Wave

FEWEST_WAVES = 3
MOST_WAVES = 12


class EditableSummary(NamedTuple):
    """What the driver knows of the transactions that may be edited."""

    sums: Sums
    cells: int
    sample: Callable[[float], Rows]  # Fetches that share of them.


class PartResult(NamedTuple):
    edits: Edits
    before: Sums  # Of the part's transactions, without the edits.
    lost: Sums
    removed: int  # The value that the edits take from the table.


RunWave = Callable[[Wave], Iterable[PartResult]]


def in_waves(
    shared: SharedInputs,
    editable: EditableSummary,
    still_to_lose: Callable[[Sums, Sums, int], Sums],
    run_wave: RunWave,
) -> Edits:
    """Plans one wave after another. `run_wave` decides where each is planned.

    `still_to_lose` is given the sums that are unplanned, those lost, and the value removed.
    """
    parts = math.ceil(editable.cells / shared.cells_per_part)
    waves = min(max(parts, FEWEST_WAVES), MOST_WAVES) if parts > 1 else 1
    unplanned = editable.sums
    lost = Sums.zero(shared.itemsets.size)
    removed = 0
    edits = []
    for number in range(waves):
        wave = Wave(number, waves, still_to_lose(unplanned, lost, removed), unplanned)
        for part in run_wave(wave):
            unplanned = unplanned.minus(part.before)
            lost = lost.plus(part.lost)
            removed += part.removed
            edits.append(part.edits)
    return Edits.united(edits, shared.names)


def plan_wave(batches: Iterable[Rows], shared: SharedInputs, wave: Wave) -> Iterator[PartResult]:
    """Plans some of the wave's transactions, which come in order, a part at a time."""
    trie = shared.trie
    pending: list[Rows] = []
    pending_cells = 0
    for batch in batches:
        for rows, cells in _split_to_fit(batch, trie, shared.cells_per_part):
            if pending and pending_cells + cells > shared.cells_per_part:
                yield _plan_part(Rows.united(pending), shared, wave)
                pending = []
                pending_cells = 0
            pending.append(rows)
            pending_cells += cells
    if pending:
        yield _plan_part(Rows.united(pending), shared, wave)


def _split_to_fit(rows: Rows, trie: Trie, most_cells: int) -> Iterator[tuple[Rows, int]]:
    """Halves the rows until they fit, and yields them with their size. One row always fits."""
    cells = rows.cells(trie)
    if cells > most_cells and len(rows.key) > 1:
        for half in np.array_split(np.arange(len(rows.key)), 2):
            yield from _split_to_fit(rows.take(half), trie, most_cells)
    elif len(rows.key):
        yield rows, cells


def _plan_part(rows: Rows, shared: SharedInputs, wave: Wave) -> PartResult:
    before = Sums.of(rows, shared.trie)
    problem, _ = problem_of_part(rows, before, shared, wave)
    copy = settle(problem, shared.method)
    lost = before.minus(sums_left(copy, rows, shared))
    return PartResult(edits_of(copy, shared.names), before, lost, copy.gains_removed())
