"""Ends occurrences of itemsets, each by the move or the deletion that does the least harm.

A cell is one item in one transaction. The harm of an edit is how much nearer it brings the
*watched* itemsets to being lost, and how far it takes their counts from those of the source. So an
edit that gives back what earlier ones took has a negative harm.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.jit import UNBOUNDED, Flags, Floats, Ints, int64, kernel, lean_kernel

DELETED = -1
_GONE = -UNBOUNDED  # The worth of an occurrence that is not there. A real one may be negative.
_RECEIVERS = 64  # How many of a pool's transactions are tried for one move.
_DELETION, _EMPTYING = 1e3, 1e6  # Where moves are allowed, any move comes before a deletion.
_NOISE, _BONUS = 0.004, 0.01

WATCHED = np.dtype(
    [
        ("utility", np.int64),
        ("count", np.int64),
        ("full_utility", np.int64),  # In the source.
        ("full_count", np.int64),
        ("least_utility", np.int64),  # What it needs to stay a PHUI.
        ("least_count", np.int64),
        ("weight", np.float64),  # The harm of losing it.
        ("drift_weight", np.float64),  # The harm of one occurrence more or less.
        ("is_barred", np.bool_),  # It must gain no occurrence.
    ],
    align=True,
)


class Cells(NamedTuple):
    """Row r began with the cells `start[r]:start[r + 1]`. Those that it received form a list."""

    start: Ints
    item: Ints
    value: Ints
    row: Ints  # Where each cell is now.
    was_moved: Flags  # By an earlier plan.
    demand: Ints  # How many quotas need each cell gone.
    first_received: Ints
    next_received: Ints
    own: Ints  # How many of its own cells each row has left.
    position: Ints
    gone: Ints  # Sorted `row * items + item` of the cells that earlier plans and rounds took away.


class Pools(NamedTuple):
    of_row: Ints  # -1 for a row that neither gives nor receives.
    start: Ints
    rows: Ints


class Watched(NamedTuple):
    """Itemset k has `item[start[k]:start[k + 1]]`. Item i is in `using[uses[i]:uses[i + 1]]`."""

    state: np.ndarray
    start: Ints
    item: Ints
    uses: Ints
    using: Ints
    held_start: Ints  # The rows that held each itemset at first, and whether they still do.
    held_row: Ints
    is_held: Flags
    max_period: int
    span: int
    worth: Ints  # Scratch, by item: its value in the row that is marked in `seen`.
    seen: Ints  # The last entry is the current mark.


class Demands(NamedTuple):
    """Quota q has the occurrences `start[q]:start[q + 1]`.

    Each occurrence has choices, and each choice has cells. Without those cells, it is gone.
    """

    start: Ints
    ceiling: Ints
    counts: Flags
    can_move: Flags
    row: Ints
    first_choice: Ints
    first_cell: Ints
    cell: Ints


@lean_kernel
def _look_at(cells: Cells, watched: Watched, row: int) -> None:
    watched.seen[-1] += 1
    for cell in range(cells.start[row], cells.start[row + 1]):
        if cells.row[cell] == row:
            watched.seen[cells.item[cell]] = watched.seen[-1]
            watched.worth[cells.item[cell]] = cells.value[cell]
    cell = cells.first_received[row]
    while cell >= 0:
        watched.seen[cells.item[cell]] = watched.seen[-1]
        watched.worth[cells.item[cell]] = cells.value[cell]
        cell = cells.next_received[cell]


@lean_kernel
def _rest_worth(watched: Watched, number: int, item: int) -> int:
    """The value of the itemset's other items in the row last looked at, or else _GONE."""
    worth = 0
    for at in range(watched.start[number], watched.start[number + 1]):
        other = watched.item[at]
        if other != item:
            if watched.seen[other] != watched.seen[-1]:
                return _GONE
            worth += watched.worth[other]
    return worth


@lean_kernel
def _harm_at(state: np.ndarray, number: int, utility: int, count: int) -> float:
    own = state[number]
    drift = (count - own["full_count"]) / np.sqrt(own["full_count"] + 1.0)
    harm = own["drift_weight"] * drift * drift
    if own["weight"]:
        spent = max(
            (own["full_utility"] - utility) / (own["full_utility"] - own["least_utility"] + 1.0),
            (own["full_count"] - count) / (own["full_count"] - own["least_count"] + 1.0),
        )
        # A lost itemset still has a slope, so that moves can bring it back.
        harm += own["weight"] * (1.5 - 0.3 / spent if spent >= 1 else 0.2 * max(spent, 0.0) ** 2)
    return harm


@lean_kernel
def _opens_gap(cells: Cells, watched: Watched, number: int, row: int, apply: bool) -> bool:
    """Whether the itemset would be absent for too long without this row."""
    first, end = watched.held_start[number], watched.held_start[number + 1]
    at = first + np.searchsorted(watched.held_row[first:end], row)
    if at == end or watched.held_row[at] != row:
        return False
    before, after = at - 1, at + 1
    while before >= first and not watched.is_held[before]:
        before -= 1
    while after < end and not watched.is_held[after]:
        after += 1
    watched.is_held[at] &= not apply
    low = cells.position[watched.held_row[before]] if before >= first else 0
    high = cells.position[watched.held_row[after]] if after < end else watched.span
    return bool(high - low > watched.max_period)


@lean_kernel
def _change(cells: Cells, watched: Watched, cell: int, row: int, sign: int, apply: bool) -> float:
    """The harm if the row loses the cell (`sign` is -1) or gains it (1). Infinite if it cannot."""
    item, state, harm = cells.item[cell], watched.state, 0.0
    _look_at(cells, watched, row)
    if sign > 0 and watched.seen[item] == watched.seen[-1]:
        return np.inf
    for at in range(watched.uses[item], watched.uses[item + 1]):
        number = watched.using[at]
        rest = _rest_worth(watched, number, item)
        if rest == _GONE:
            continue
        own = state[number]
        if sign > 0 and own["is_barred"]:
            return np.inf
        utility, count = own["utility"] + sign * (rest + cells.value[cell]), own["count"] + sign
        harm += _harm_at(state, number, utility, count)
        harm -= _harm_at(state, number, own["utility"], own["count"])
        if sign < 0 and own["weight"] and _opens_gap(cells, watched, number, row, apply):
            harm += own["weight"]
        if apply:
            own["utility"], own["count"] = utility, count
    return harm


@lean_kernel
def _once_held(cells: Cells, items: int, row: int, item: int) -> bool:
    for cell in range(cells.start[row], cells.start[row + 1]):
        if cells.item[cell] == item:
            return True
    at = np.searchsorted(cells.gone, row * items + item)
    return bool(at < len(cells.gone) and cells.gone[at] == row * items + item)


@kernel
def _best_edit(
    cells: Cells, pools: Pools, watched: Watched, cell: int, may_move: bool, deletion: float
) -> tuple[float, int]:
    """The least harm at which the cell can leave its row, and where it then goes."""
    row, pool = cells.row[cell], pools.of_row[cells.row[cell]]
    leaving = _change(cells, watched, cell, row, int64(-1), False)
    leaving -= _BONUS * (cells.demand[cell] + cells.was_moved[cell])
    # A row needs a line of its own to stay. Once those are gone, its received lines hold it.
    is_last = cells.own[row] == (0 if cells.was_moved[cell] else 1)
    best, to = deletion + _EMPTYING * is_last, int64(DELETED)
    if may_move and pool >= 0 and not is_last:
        first, size = pools.start[pool], pools.start[pool + 1] - pools.start[pool]
        offset, tried = np.random.randint(size), 0
        for step in range(size):
            other = pools.rows[first + (offset + step) % size]
            if not cells.own[other] or _once_held(
                cells, len(watched.worth), other, cells.item[cell]
            ):
                continue
            # Among equals, a larger basket is likelier to get the line, as with real lines.
            luck = np.log(cells.own[other]) - np.log(-np.log(np.random.random() + 1e-300))
            harm = _change(cells, watched, cell, other, int64(1), False) - _NOISE * luck
            if harm < best:
                best, to = harm, other
            tried += harm < np.inf
            if tried == _RECEIVERS:
                break
    return leaving + best, to


@lean_kernel
def _edit(cells: Cells, watched: Watched, cell: int, to: int) -> None:
    row = cells.row[cell]
    _change(cells, watched, cell, row, int64(-1), True)
    cells.row[cell] = DELETED
    cells.own[row] -= not cells.was_moved[cell]
    if to != DELETED:
        _change(cells, watched, cell, to, int64(1), True)
        cells.row[cell] = to
        cells.next_received[cell], cells.first_received[to] = cells.first_received[to], cell


@lean_kernel
def _worth(cells: Cells, demands: Demands, quota: int, occurrence: int) -> int:
    """What the occurrence adds towards its quota's ceiling, or _GONE."""
    worth = 0
    for choice in range(demands.first_choice[occurrence], demands.first_choice[occurrence + 1]):
        left = 0
        for at in range(demands.first_cell[choice], demands.first_cell[choice + 1]):
            if cells.row[demands.cell[at]] == demands.row[occurrence]:
                left, worth = left + 1, worth + cells.value[demands.cell[at]]
        if not left:
            return _GONE
    return 1 if demands.counts[quota] else worth


@kernel
def _best_choice(
    cells: Cells,
    pools: Pools,
    watched: Watched,
    demands: Demands,
    occurrence: int,
    may_move: bool,
    deletion: float,
) -> tuple[float, list[tuple[int, int]]]:
    """The least harm at which the occurrence can end, and the edits that it takes."""
    best, best_edits = np.inf, [(int64(0), int64(0)) for _ in range(0)]
    for choice in range(demands.first_choice[occurrence], demands.first_choice[occurrence + 1]):
        harm, edits = 0.0, [(int64(0), int64(0)) for _ in range(0)]
        for cell in demands.cell[demands.first_cell[choice] : demands.first_cell[choice + 1]]:
            if cells.row[cell] == demands.row[occurrence]:
                own, to = _best_edit(cells, pools, watched, cell, may_move, deletion)
                harm += own
                edits.append((cell, to))
        if harm < best:
            best, best_edits = harm, edits
    return best, best_edits


@kernel
def meet_quotas(
    cells: Cells,
    pools: Pools,
    watched: Watched,
    demands: Demands,
    luck: Floats,
    may_move: bool,
    may_delete: bool,
    seed: int,
) -> None:
    """Ends each quota's occurrences in the order of their rows' luck, until it is met.

    One that would lose an itemset waits until the others are gone. A finer choice would spare the
    large baskets, and that shows. Without any luck, the least harm for the most worth goes first.
    """
    np.random.seed(seed)
    deletion = _DELETION * may_move if may_delete else np.inf
    for quota in range(len(demands.ceiling)):
        moves, total = may_move and demands.can_move[quota], 0
        queue = [(-np.inf, int64(0)) for _ in range(0)]
        for occurrence in range(demands.start[quota], demands.start[quota + 1]):
            worth = _worth(cells, demands, quota, occurrence)
            if worth != _GONE:
                total += worth
                turn = luck[demands.row[occurrence]] if len(luck) else -np.inf
                heapq.heappush(queue, (turn, occurrence))
        while queue and total >= demands.ceiling[quota]:
            known, occurrence = heapq.heappop(queue)
            worth = _worth(cells, demands, quota, occurrence)
            if worth < 0 or (not worth and demands.ceiling[quota]):
                continue
            harm, edits = _best_choice(cells, pools, watched, demands, occurrence, moves, deletion)
            if harm == np.inf:
                continue
            if len(luck):
                turn = luck[demands.row[occurrence]] + np.floor(max(harm, 0.0) + 0.25)
            else:
                turn = (max(harm, 0.0) + _BONUS) / (worth + 1)
            if queue and turn > max(known, queue[0][0]):
                heapq.heappush(queue, (turn, occurrence))
                continue
            for number, (cell, to) in enumerate(edits):
                # The earlier edits may have taken this cell's receiver, or left it last in its row.
                if number:
                    harm, to = _best_edit(cells, pools, watched, cell, moves, deletion)
                if harm < np.inf:
                    _edit(cells, watched, cell, to)
            left = _worth(cells, demands, quota, occurrence)
            total -= worth - left * (left != _GONE)
