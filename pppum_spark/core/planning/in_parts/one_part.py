"""Turns a part into a separate hiding problem, with its share of what each itemset is to lose."""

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
from pppum_spark.core.planning.in_parts.rows import Rows, Sums
from pppum_spark.core.planning.in_parts.shared_inputs import SharedInputs, Wave


def problem_of_part(
    rows: Rows, in_part: Sums, shared: SharedInputs, wave: Wave
) -> tuple[Problem, Ints]:
    """`in_part` has the rows' sums. Also returns which of `shared.itemsets` are the `others`."""
    scope = shared.scope
    lists = build_piece(rows.lines, rows.quantity, rows.key, scope)
    no_measures = m.blank(shared.secret_count)
    sil, sisl = join_pieces([lists], scope, shared.unit, no_measures, shared.max_period)
    to_edit = shared.routes.to_edit(sisl.occurrences, sil.cells)

    ceilings = _ceilings(sil, in_part, shared, wave)
    floors, tracked = _floors(rows, in_part, shared, wave)
    share = _share_of_table(in_part, shared, wave)
    problem = Problem(
        sil,
        SISL(sisl.itemsets, sisl.measures, to_edit),
        shared.extent._replace(total=math.ceil(shared.extent.total * share)),
        targets=[Thresholds(shared.extent.amount(ceiling)) for ceiling in ceilings],
        thresholds=Thresholds(shared.min_utility * share),
        others=shared.itemsets.take(tracked),
        weights=shared.weights[tracked - shared.secret_count],
        ranks_close_up=False,
        effort=shared.effort * float(share),
        least_left=shared.least_left and shared.least_left * share,
        key=shared.key + rows.key[:1].tobytes(),
        floors=floors,
    )
    return problem, tracked


def _ceilings(sil: SIL, in_part: Sums, shared: SharedInputs, wave: Wave) -> Ints:
    """The utility that each secret must fall under in this part."""
    secrets = slice(shared.secret_count)
    utility = in_part.utility[secrets]
    to_lose = wave.to_lose.utility[secrets]
    unplanned = wave.unplanned.utility[secrets]
    due = _share_of(to_lose, utility, unplanned, round_up=True)
    # A secret that must lose more than it has left has to vanish, even where it is worth nothing.
    ceilings = np.where(to_lose > unplanned, 0, utility - due + 1)
    ceilings[shared.routes.by_gap] = lowest_utility(sil)
    return ceilings


def _floors(rows: Rows, in_part: Sums, shared: SharedInputs, wave: Wave) -> tuple[Floors, Ints]:
    """What the harmless itemsets must keep in this part, and the numbers of those that must."""
    spare_utility = _share_of(wave.to_lose.utility, in_part.utility, wave.unplanned.utility)
    spare_occurrences = _share_of(
        wave.to_lose.occurrences, in_part.occurrences, wave.unplanned.occurrences
    )
    utility = in_part.utility - spare_utility
    support = in_part.occurrences - spare_occurrences

    can_be_saved = np.min(wave.to_lose, axis=0) >= 0
    has_a_floor = (utility > 0) | (support > 0) | (in_part.anchors > 0)
    tracked = np.flatnonzero(can_be_saved & (in_part.occurrences > 0) & has_a_floor)
    tracked = tracked[tracked >= shared.secret_count]
    later = 1 - (wave.number + 1) / wave.waves
    of_every_itemset = Floors(utility, support, rows.anchored, rows.anchor_row, later)
    return of_every_itemset.take(tracked), tracked


def _share_of_table(in_part: Sums, shared: SharedInputs, wave: Wave) -> Fraction:
    """How much of the whole table the part stands for, going by the secrets' occurrences."""
    secrets = slice(shared.secret_count)
    here = int(in_part.occurrences[secrets].sum())
    unplanned = int(wave.unplanned.occurrences[secrets].sum())
    share_unplanned = Fraction(wave.waves - wave.number, wave.waves)
    return Fraction(here, max(1, unplanned)) * share_unplanned


def _share_of(amount: Ints, part: Ints, whole: Ints, round_up: bool = False) -> Ints:
    """Returns `amount * part / whole`. A part that makes a loss gets no share."""
    # Python's integers are needed, as the products pass 64 bits.
    product = amount.astype(object) * part.clip(0).astype(object)
    divisor = np.maximum(whole, 1).astype(object)
    return ints(-(-product // divisor) if round_up else product // divisor)


def lowest_utility(sil: SIL) -> int:
    """No itemset can be worth less, so one that must fall under this has to vanish."""
    return int(sil.lines.value.clip(None, 0).sum())


def sums_left(copy: WorkingCopy, rows: Rows, shared: SharedInputs) -> Sums:
    """The rows' sums after the edits in `copy`."""
    cells = copy.problem.sil.cells
    item_left = np.where(copy.quantity > 0, cells.item, -1)
    occurring = occurrences(cells._replace(item=item_left, value=copy.value), shared.trie)

    row_count = len(rows.key)
    occurrence_address = row_of_each(occurring.start) * row_count + occurring.row
    anchor_address = rows.anchored * row_count + rows.anchor_row
    anchor_is_left = find(occurrence_address, anchor_address) >= 0
    return Sums(
        utility=row_sums(occurring.utility, occurring.start),
        occurrences=np.diff(occurring.start),
        anchors=np.bincount(rows.anchored[anchor_is_left], minlength=shared.itemsets.size),
    )
