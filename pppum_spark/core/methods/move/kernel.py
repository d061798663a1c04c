"""Ends occurrences of itemsets, each by the move or the deletion that does the least harm.

A cell is one item in one transaction. The harm of an edit is how much nearer it brings the
*watched* itemsets to being lost, and how far it takes their counts from those of the source. So an
edit that gives back what earlier ones took has a negative harm.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.jit import (
    UNBOUNDED,
    Flags,
    Floats,
    Ints,
    inline_kernel,
    int64,
    kernel,
    lean_kernel,
)
from pppum_spark.core.methods.move.histories import STRANGER, Histories, history_change

DELETED = -1
_GONE = -UNBOUNDED  # The worth of an occurrence that is not there. A real one may be negative.
_MOST_LOOKED_AT = 5000  # For a cell with rules, few of them may fit.
_MOST_STRANGERS = 1000
_STRIDE = 1_000_003  # A prime, so that the look visits every part of a large pool.
# Harms. Where moves are allowed, any move comes before a deletion.
_MISFIT = 1e2  # A move that breaks a rule.
_DELETION = 1e3
_PARTING_A_BUNDLE = 2e3
_EMPTYING = 1e6
_NOISE = 0.004  # Enough to settle ties between receivers.
_BONUS = 0.01  # For a cell that several constraints need gone, or that has moved before.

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
    address: Ints  # `row * items + item`, by its row in the source.
    constraints: Ints  # How many constraints need each cell gone.
    first_received: Ints
    next_received: Ints
    unmoved: Ints  # How many of its own cells each row has left.
    position: Ints
    vacated: Ints  # Sorted `row * items + item` of the cells that earlier edits took away.


class PoolRows(NamedTuple):
    of_row: Ints  # -1 for a row that neither gives nor receives.
    start: Ints
    rows: Ints
    receivers: int  # How many of a pool's rows are tried for one move.


class Watched(NamedTuple):
    """Itemset k has `item[start[k]:start[k + 1]]`. Item i is in `using[uses[i]:uses[i + 1]]`."""

    state: np.ndarray
    start: Ints
    item: Ints
    uses: Ints
    using: Ints
    # Bloom filters, which rule out most itemsets at a glance: by item, and by entry of `using`.
    item_bits: Ints
    other_items: Ints
    held_start: Ints  # The rows that held each itemset at first, and whether they still do.
    held_row: Ints
    is_held: Flags
    max_period: int
    span: int
    worth: Ints  # Scratch, by item: its value in the row that is marked in `seen`.
    seen: Ints  # The last entry is the current mark.


class Rules(NamedTuple):
    """Where cells fit. Entry e binds the cell at `address[e]` to `rule[e]`. Addresses are sorted.

    A row meets it if its feature is `at_home[e]`, or adds up with `left[e]` to one of `usual`.
    """

    address: Ints
    rule: Ints
    left: Ints
    at_home: Ints
    feature: Ints  # By rule.
    allowance: Floats  # By rule: the share of moves that may break it, to spare a deletion.
    credit: Floats  # By rule: how many may do so now.
    features: Ints  # By feature and row.
    usual: Ints  # Sorted.
    bundled: Ints  # The sorted addresses of the cells whose code needs a partner in their row.
    returns: Ints  # By row: a Bloom filter of the items that it gives back.
    item_bits: Ints


class Constraints(NamedTuple):
    """Constraint q has the occurrences `start[q]:start[q + 1]`.

    Each occurrence has choices, and each choice has cells. Without those cells, it is gone.
    """

    start: Ints
    ceiling: Ints
    is_on_count: Flags
    can_move: Flags
    row: Ints
    first_choice: Ints
    first_cell: Ints
    cell: Ints


@inline_kernel
def _look_at(cells: Cells, watched: Watched, row: int) -> int:
    """Notes the row's items, and returns their Bloom filter."""
    watched.seen[-1] += 1
    bits = 0
    for cell in range(cells.start[row], cells.start[row + 1]):
        if cells.row[cell] == row:
            watched.seen[cells.item[cell]] = watched.seen[-1]
            watched.worth[cells.item[cell]] = cells.value[cell]
            bits |= watched.item_bits[cells.item[cell]]
    cell = cells.first_received[row]
    while cell >= 0:
        watched.seen[cells.item[cell]] = watched.seen[-1]
        watched.worth[cells.item[cell]] = cells.value[cell]
        bits |= watched.item_bits[cells.item[cell]]
        cell = cells.next_received[cell]
    return bits


@inline_kernel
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


@inline_kernel
def _harm_at(state: np.ndarray, number: int, utility: int, count: int) -> float:
    """Of the itemset's having that utility and count."""
    itemset = state[number]
    drift = (count - itemset["full_count"]) / np.sqrt(itemset["full_count"] + 1.0)
    harm = itemset["drift_weight"] * drift * drift
    if itemset["weight"]:
        spare_utility = itemset["full_utility"] - itemset["least_utility"] + 1.0
        spare_count = itemset["full_count"] - itemset["least_count"] + 1.0
        spent = max(
            (itemset["full_utility"] - utility) / spare_utility,
            (itemset["full_count"] - count) / spare_count,
        )
        # A lost itemset still has a slope, so that moves can bring it back.
        loss = 1.5 - 0.3 / spent if spent >= 1 else 0.2 * max(spent, 0.0) ** 2
        harm += itemset["weight"] * loss
    return harm


@lean_kernel
def _opens_gap(cells: Cells, watched: Watched, number: int, row: int, apply: bool) -> bool:
    """Whether the itemset would be absent for too long without this row."""
    first = watched.held_start[number]
    end = watched.held_start[number + 1]
    at = first + np.searchsorted(watched.held_row[first:end], row)
    if at == end or watched.held_row[at] != row:
        return False
    before = at - 1
    after = at + 1
    while before >= first and not watched.is_held[before]:
        before -= 1
    while after < end and not watched.is_held[after]:
        after += 1
    if apply:
        watched.is_held[at] = False
    low = cells.position[watched.held_row[before]] if before >= first else 0
    high = cells.position[watched.held_row[after]] if after < end else watched.span
    return bool(high - low > watched.max_period)


@lean_kernel
def _change(cells: Cells, watched: Watched, cell: int, row: int, sign: int, apply: bool) -> float:
    """The harm if the row loses the cell (`sign` is -1) or gains it (1). Infinite if it cannot."""
    item = cells.item[cell]
    state = watched.state
    harm = 0.0
    lacking = ~_look_at(cells, watched, row)
    if sign > 0 and watched.seen[item] == watched.seen[-1]:
        return np.inf
    for at in range(watched.uses[item], watched.uses[item + 1]):
        if watched.other_items[at] & lacking:
            continue
        number = watched.using[at]
        rest = _rest_worth(watched, number, item)
        if rest == _GONE:
            continue
        itemset = state[number]
        if sign > 0 and itemset["is_barred"]:
            return np.inf
        utility = itemset["utility"] + sign * (rest + cells.value[cell])
        count = itemset["count"] + sign
        harm += _harm_at(state, number, utility, count)
        harm -= _harm_at(state, number, itemset["utility"], itemset["count"])
        if sign < 0 and itemset["weight"] and _opens_gap(cells, watched, number, row, apply):
            harm += itemset["weight"]
        if apply:
            itemset["utility"] = utility
            itemset["count"] = count
    return harm


@lean_kernel
def _is_among(ordered: Ints, value: int) -> bool:
    at = np.searchsorted(ordered, value)
    return bool(at < len(ordered) and ordered[at] == value)


@inline_kernel
def _gives_back(rules: Rules, row: int, item: int) -> bool:
    return bool(rules.returns[row] & rules.item_bits[item] == rules.item_bits[item])


@lean_kernel
def _meets(rules: Rules, entry: int, row: int) -> bool:
    right = rules.features[rules.feature[rules.rule[entry]], row]
    return bool(right == rules.at_home[entry]) or _is_among(rules.usual, rules.left[entry] + right)


@lean_kernel
def _misfit(rules: Rules, address: int, row: int, may_use_credit: bool) -> float:
    """The harm of the rules that the cell would break in that row. Infinite if it must not."""
    harm = 0.0
    entry = int64(np.searchsorted(rules.address, address))
    while entry < len(rules.address) and rules.address[entry] == address:
        if not _meets(rules, entry, row):
            if not may_use_credit or rules.credit[rules.rule[entry]] < 1:
                return np.inf
            harm = _MISFIT
        entry += 1
    return harm


@lean_kernel
def _settle_credit(rules: Rules, address: int, row: int) -> None:
    entry = int64(np.searchsorted(rules.address, address))
    while entry < len(rules.address) and rules.address[entry] == address:
        rule = rules.rule[entry]
        rules.credit[rule] += rules.allowance[rule]
        if not _meets(rules, entry, row):
            rules.credit[rule] -= 1
        entry += 1


@inline_kernel
def _once_held(cells: Cells, items: int, row: int, item: int) -> bool:
    for cell in range(cells.start[row], cells.start[row + 1]):
        if cells.item[cell] == item:
            return True
    return _is_among(cells.vacated, row * items + item)


@lean_kernel
def _best_edit(
    cells: Cells,
    pools: PoolRows,
    watched: Watched,
    rules: Rules,
    histories: Histories,
    cell: int,
    may_move: bool,
    deletion: float,
) -> tuple[float, int]:
    """The least harm at which the cell can leave its row, and where it then goes."""
    row = cells.row[cell]
    item = cells.item[cell]
    address = cells.address[cell]
    pool = pools.of_row[row]
    is_needed = deletion < np.inf  # Otherwise the plan only aims deeper than it must.
    harm_of_leaving = _change(cells, watched, cell, row, int64(-1), False)
    harm_of_leaving += history_change(histories, row, item, int64(-1), False)
    harm_of_leaving -= _BONUS * (cells.constraints[cell] + cells.was_moved[cell])
    if _is_among(rules.bundled, address):
        harm_of_leaving += _PARTING_A_BUNDLE if is_needed else np.inf
    # A row needs a line of its own to stay. Once those are gone, its received lines hold it.
    is_last = cells.unmoved[row] == (0 if cells.was_moved[cell] else 1)
    least_harm = deletion + _EMPTYING if is_last else deletion
    receiver = int64(DELETED)
    if not may_move or pool < 0 or is_last:
        return harm_of_leaving + least_harm, receiver

    first = pools.start[pool]
    size = pools.start[pool + 1] - first
    offset = np.random.randint(size)
    items = len(watched.worth)
    has_rules = _is_among(rules.address, address)
    stride = _STRIDE if has_rules else 1
    tried = 0
    strangers = 0
    for step in range(min(size, _MOST_LOOKED_AT) if has_rules else size):
        other = pools.rows[first + (offset + step * stride) % size]
        if not cells.unmoved[other] or _gives_back(rules, other, item):
            continue
        # A customer who never buys the item is a last choice, and does not count as a try.
        harm_to_history = history_change(histories, other, item, int64(1), False)
        is_stranger = harm_to_history == STRANGER
        strangers += is_stranger
        if is_stranger and receiver != DELETED and strangers > pools.receivers:
            if strangers > _MOST_STRANGERS:
                break
            continue
        is_last_resort = is_needed and receiver == DELETED
        misfit = _misfit(rules, address, other, is_last_resort) if has_rules else 0.0
        if misfit == np.inf or _once_held(cells, items, other, item):
            continue
        # Among equals, a larger basket is likelier to get the line, as with real lines.
        gumbel = -np.log(-np.log(np.random.random() + 1e-300))
        luck = np.log(cells.unmoved[other]) + gumbel
        harm = _change(cells, watched, cell, other, int64(1), False) - _NOISE * luck
        harm += misfit + harm_to_history
        if harm < least_harm:
            least_harm = harm
            receiver = other
        if harm < np.inf and not is_stranger:
            tried += 1
        if tried == pools.receivers:
            break
    return harm_of_leaving + least_harm, receiver


@lean_kernel
def _edit(
    cells: Cells, watched: Watched, rules: Rules, histories: Histories, cell: int, to: int
) -> None:
    row = cells.row[cell]
    _change(cells, watched, cell, row, int64(-1), True)
    history_change(histories, row, cells.item[cell], int64(-1), True)
    cells.row[cell] = DELETED
    if not cells.was_moved[cell]:
        cells.unmoved[row] -= 1
    if to != DELETED:
        _change(cells, watched, cell, to, int64(1), True)
        history_change(histories, to, cells.item[cell], int64(1), True)
        cells.row[cell] = to
        cells.next_received[cell] = cells.first_received[to]
        cells.first_received[to] = cell
        _settle_credit(rules, cells.address[cell], to)


@lean_kernel
def _worth(cells: Cells, constraints: Constraints, constraint: int, occurrence: int) -> int:
    """What the occurrence adds towards its constraint's ceiling, or _GONE."""
    worth = 0
    first_choice = constraints.first_choice
    for choice in range(first_choice[occurrence], first_choice[occurrence + 1]):
        cells_left = 0
        for at in range(constraints.first_cell[choice], constraints.first_cell[choice + 1]):
            cell = constraints.cell[at]
            if cells.row[cell] == constraints.row[occurrence]:
                cells_left += 1
                worth += cells.value[cell]
        if not cells_left:
            return _GONE
    return 1 if constraints.is_on_count[constraint] else worth


@kernel
def _best_choice(
    cells: Cells,
    pools: PoolRows,
    watched: Watched,
    rules: Rules,
    histories: Histories,
    constraints: Constraints,
    occurrence: int,
    may_move: bool,
    deletion: float,
) -> tuple[float, list[tuple[int, int]]]:
    """The least harm at which the occurrence can end, and each cell's receiver for that."""
    least_harm = np.inf
    best_edits = [(int64(0), int64(0)) for _ in range(0)]  # Numba must be shown a list's type.
    first_choice = constraints.first_choice
    for choice in range(first_choice[occurrence], first_choice[occurrence + 1]):
        harm = 0.0
        edits = [(int64(0), int64(0)) for _ in range(0)]
        for at in range(constraints.first_cell[choice], constraints.first_cell[choice + 1]):
            cell = constraints.cell[at]
            if cells.row[cell] == constraints.row[occurrence]:
                harm_of_cell, receiver = _best_edit(
                    cells, pools, watched, rules, histories, cell, may_move, deletion
                )
                harm += harm_of_cell
                edits.append((cell, receiver))
        if harm < least_harm:
            least_harm = harm
            best_edits = edits
    return least_harm, best_edits


@kernel
def meet_constraints(
    cells: Cells,
    pools: PoolRows,
    watched: Watched,
    rules: Rules,
    histories: Histories,
    constraints: Constraints,
    luck: Floats,
    may_move: bool,
    may_delete: bool,
    seed: int,
) -> None:
    """Ends each constraint's occurrences, until it is met. `cells.row` then holds the edits.

    Occurrences take their turns by `luck`, which has a random number for each row. One whose end
    would lose an itemset goes to the back of the queue. Harm counts for no more than that, or the
    large baskets would always be spared, which a recipient can see. With an empty `luck`, the
    least harm for the most worth goes first.
    """
    np.random.seed(seed)
    deletion = np.inf
    if may_delete:
        deletion = _DELETION if may_move else 0.0
    for constraint in range(len(constraints.ceiling)):
        moves = may_move and constraints.can_move[constraint]
        ceiling = constraints.ceiling[constraint]
        total = 0
        queue = [(-np.inf, int64(0)) for _ in range(0)]
        for occurrence in range(constraints.start[constraint], constraints.start[constraint + 1]):
            worth = _worth(cells, constraints, constraint, occurrence)
            if worth != _GONE:
                total += worth
                turn = luck[constraints.row[occurrence]] if len(luck) else -np.inf
                heapq.heappush(queue, (turn, occurrence))

        while queue and total >= ceiling:
            queued_turn, occurrence = heapq.heappop(queue)
            worth = _worth(cells, constraints, constraint, occurrence)
            if worth < 0 or (worth == 0 and ceiling != 0):
                continue
            harm, edits = _best_choice(
                cells, pools, watched, rules, histories, constraints, occurrence, moves, deletion
            )
            if harm == np.inf:
                continue
            if len(luck):
                turn = luck[constraints.row[occurrence]] + np.floor(max(harm, 0.0) + 0.25)
            else:
                turn = (max(harm, 0.0) + _BONUS) / (worth + 1)
            if queue and turn > max(queued_turn, queue[0][0]):
                heapq.heappush(queue, (turn, occurrence))
                continue

            for number, (cell, receiver) in enumerate(edits):
                # The earlier edits may have taken this cell's receiver, or left it last in its row.
                if number:
                    harm, receiver = _best_edit(
                        cells, pools, watched, rules, histories, cell, moves, deletion
                    )
                if harm < np.inf:
                    _edit(cells, watched, rules, histories, cell, receiver)
            worth_left = _worth(cells, constraints, constraint, occurrence)
            total -= worth if worth_left == _GONE else worth - worth_left
