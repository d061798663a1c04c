"""Turns a part into a hiding problem of its own, with its share of every itemset's room."""

import math
from fractions import Fraction

import numpy as np

from pppum_spark.core.data.arrays import find, ints, row_of_each, row_sums
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.working_copy import Floors, Problem, WorkingCopy
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import occurrences
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.sensitive_lists import SIL, SISL, build_piece, join_pieces
from pppum_spark.core.planning.in_parts.brief import Brief, Wave
from pppum_spark.core.planning.in_parts.rows import Account, Rows


def problem_of(rows: Rows, had: Account, brief: Brief, wave: Wave) -> tuple[Problem, Ints]:
    """`had` is the rows' account. Also returns which of the brief's itemsets are the `others`."""
    room, ahead, scope = wave.room, wave.ahead, brief.scope
    secrets, gains = slice(brief.secrets), had.utility.clip(0)  # A part that loses gives nothing.
    piece, measures = (
        build_piece(rows.lines, rows.quantity, rows.key, scope),
        m.blank(brief.secrets),
    )
    sil, sisl = join_pieces([piece], scope, brief.unit, measures, brief.max_period)

    due = _share(room.utility[secrets], gains[secrets], ahead.utility[secrets], round_up=True)
    # A secret that must lose more than it has left has to vanish, even where it is worth nothing.
    must_vanish = room.utility[secrets] > ahead.utility[secrets]
    ceilings = np.where(must_vanish, 0, had.utility[secrets] - due + 1)
    ceilings[brief.routes.by_gap] = lowest_utility(sil)

    utility = had.utility - _share(room.utility, gains, ahead.utility, round_up=False)
    support = had.times - _share(room.times, had.times, ahead.times, round_up=False)
    is_kept = np.min(room, axis=0) >= 0
    is_bound = (utility > 0) | (support > 0) | (had.anchors > 0)
    tracked = np.flatnonzero(is_kept & (had.times > 0) & is_bound)
    tracked = tracked[tracked >= brief.secrets]
    anchored = find(tracked, rows.anchored)
    anchors = anchored[anchored >= 0], row_of_each(rows.anchor_start)[anchored >= 0]

    part = Fraction(int(had.times[secrets].sum()), max(1, int(ahead.times[secrets].sum())))
    part *= Fraction(wave.waves - wave.number, wave.waves)
    later = 1 - (wave.number + 1) / wave.waves
    problem = Problem(
        sil,
        SISL(sisl.itemsets, sisl.measures, brief.routes.to_edit(sisl.occurrences, sil.cells)),
        brief.extent._replace(total=math.ceil(brief.extent.total * part)),
        targets=[Thresholds(brief.extent.amount(ceiling)) for ceiling in ceilings],
        thresholds=Thresholds(brief.min_utility * part),
        others=brief.itemsets.take(tracked),
        weights=brief.weights[tracked - brief.secrets],
        ranks_close_up=False,
        effort=brief.effort * float(part),
        least_left=brief.least_left and brief.least_left * part,
        key=brief.key + rows.key[:1].tobytes(),
        floors=Floors(utility[tracked], support[tracked], *anchors, later),
    )
    return problem, tracked


def lowest_utility(sil: SIL) -> int:
    """No itemset can be worth less, so one that must fall under this has to vanish."""
    return int(sil.lines.value.clip(None, 0).sum())


def lost_by(ledger: WorkingCopy, rows: Rows, had: Account, brief: Brief) -> Account:
    cells, size = ledger.problem.sil.cells, len(rows.key)
    left = cells._replace(item=np.where(ledger.quantity > 0, cells.item, -1), value=ledger.value)
    found = occurrences(left, brief.trie)
    anchors = rows.anchored * size + row_of_each(rows.anchor_start)
    is_left = find(row_of_each(found.start) * size + found.row, anchors) >= 0
    kept = np.bincount(rows.anchored[is_left], minlength=len(had.anchors))
    return had.plus(Account(row_sums(found.utility, found.start), np.diff(found.start), kept), -1)


def _share(amount: Ints, own: Ints, whole: Ints, round_up: bool) -> Ints:
    """In Python's integers, as the products pass 64 bits."""
    product = amount.astype(object) * own.astype(object)
    divisor = np.maximum(whole, 1).astype(object)
    return ints(-(-product // divisor) if round_up else product // divisor)
