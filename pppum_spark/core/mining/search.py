"""The exact depth-first search for periodic high-utility itemsets. See docs/miner.md.

A node is an itemset (the prefix) with the rows that hold it. It scans those rows once, and
copies for its children only the later items that can still pass the period, support and utility
bounds. Each such item is a branch, unless it is in every row of the node. It then changes no
period, so it is carried along as a *free* item, and the itemsets with and without it are computed
from sums. That keeps dense data and huge baskets cheap.

Values may be negative. A row's bound is the prefix's value there, loss or gain, plus only the gains
of the items that may join it. It counts as 0 if it is less, since a superset may lack that row.

All rows live in the arena, one array of 64-bit words used as a stack. It has two kinds of record:

    row         position, utility of the prefix, that plus the free items' gains, end of the row,
                the value of each free item, then (item, value) pairs
    occurrence  the offset of a row, and that of the pair in it that holds the branch's item
"""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import UNBOUNDED, Flags, Ints, int64, kernel, lean_kernel
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemsets
from pppum_spark.core.mining.measures import record
from pppum_spark.core.mining.thresholds import Bounds

POSITION, PREFIX, CARRIED, END, HEADER = range(5)
# The columns of `table`, which has a row per item. ROLE says whether it is dropped, a branch or
# free.
ROWS, SUPPORT, LAST, GAP, VALUE, BOUND, ROLE, CURSOR = range(8)
DROPPED, BRANCH = 0, -1  # A free item's role is its offset in the row.
# The fields of a branch that waits on the stack to be visited.
ITEM, OCCURRENCES, COUNT, DEPTH, FREE, TOP = range(6)
DONE, TOO_MANY_ITEMSETS, TOO_MUCH_WORK, TOO_MUCH_MEMORY = range(4)


class Budget(NamedTuple):
    itemsets: int = UNBOUNDED
    work: int = UNBOUNDED  # Roughly the number of (item, value) pairs read.
    words: int = UNBOUNDED


class Found(NamedTuple):
    """A search's result. It is complete only if `status` is DONE; otherwise a budget ran out."""

    status: int
    itemsets: Itemsets
    measures: Ints


@kernel
def root_words(baskets: Baskets) -> int:
    """Returns how many words of the arena these baskets need before the search begins."""
    return HEADER * len(baskets.position) + 4 * len(baskets.item)


def search(
    baskets: Baskets, prefixes: Flags, bounds: Bounds, window: tuple[int, int], budget: Budget
) -> Found:
    """Finds the itemsets within bounds whose first item is flagged in `prefixes`.

    The baskets must come from `project`. `window` is the position just before the searched range
    and the last position in it; the first and last periods are measured to those.
    """
    status, records = _search(baskets, prefixes, bounds, window[0], window[1], budget)
    return Found(status, *_unpack(records))


@kernel
def _grown(array: Ints, used: int, needed: int) -> Ints:
    larger = np.empty(needed + needed // 2, dtype=np.int64)
    for k in range(used):
        larger[k] = array[k]
    return larger


@lean_kernel
def _load(baskets: Baskets, arena: Ints, table: Ints) -> int:
    """Copies the baskets into the arena as the root's rows, and returns where they end."""
    top = 0
    for source in range(len(baskets.position)):
        row, first, end = top, baskets.start[source], baskets.start[source + 1]
        top += HEADER
        for cell in range(first, end):
            arena[top], arena[top + 1] = baskets.item[cell], baskets.value[cell]
            table[baskets.item[cell], ROWS] += 1
            top += 2
        arena[row + POSITION], arena[row + END] = baskets.position[source], top
        arena[row + PREFIX] = arena[row + CARRIED] = 0
    return top


@lean_kernel
def _scan(
    arena: Ints, first: int, count: int, origin: int, table: Ints, touched: Ints
) -> tuple[int, int]:
    """Measures a node's later items into `table`. Returns the counts of items and of pairs read."""
    seen = cells = 0
    for occurrence in range(first, first + 2 * count, 2):
        row, pair = arena[occurrence], arena[occurrence + 1]
        position, end = arena[row + POSITION] - origin, arena[row + END]
        bound = arena[row + CARRIED] + arena[pair + 1]
        for at in range(pair + 3, end, 2):
            bound += max(arena[np.uint64(at)], 0)
        bound = max(bound, 0)
        cells += (end - pair) >> 1
        for at in range(pair + 2, end, 2):
            item = np.uint64(arena[np.uint64(at)])
            touched[np.uint64(seen)] = item
            seen += table[item, ROWS] == 0
            gap = position - table[item, LAST]
            table[item, ROWS] += 1
            table[item, SUPPORT] += gap > 0
            table[item, LAST] = position
            table[item, GAP] = max(table[item, GAP], gap)
            table[item, VALUE] += arena[np.uint64(at + 1)]
            table[item, BOUND] += bound
    return seen, cells


@lean_kernel
def _copy_rows(
    arena: Ints, first: int, count: int, inherited: int, free: int, table: Ints, top: int
) -> int:
    """Writes the children's rows at `top`, and returns their end."""
    for occurrence in range(first, first + 2 * count, 2):
        row, pair = arena[occurrence], arena[occurrence + 1]
        carried = arena[row + CARRIED] + arena[pair + 1]
        end = top + HEADER + free
        for at in range(pair + 2, arena[row + END], 2):
            item, value = arena[np.uint64(at)], arena[np.uint64(at + 1)]
            role = table[np.uint64(item), ROLE]
            arena[np.uint64(end)], arena[np.uint64(end + 1)] = item, value
            end += 2 * (role == BRANCH)
            if role > 0:
                arena[top + role] = value
                carried += max(value, 0)
        if end > top + HEADER + free:
            arena[top + POSITION] = arena[row + POSITION]
            arena[top + PREFIX] = arena[row + PREFIX] + arena[pair + 1]
            arena[top + CARRIED], arena[top + END] = carried, end
            for k in range(HEADER, HEADER + inherited):
                arena[np.uint64(top + k)] = arena[np.uint64(row + k)]
            top = end
    return top


@lean_kernel
def _deliver(arena: Ints, row: int, rows_end: int, free: int, table: Ints) -> None:
    """Writes each branch's occurrences at its CURSOR, and bounds the utility in its subtree."""
    while row < rows_end:
        bound = arena[row + CARRIED]
        for pair in range(arena[row + END] - 2, row + HEADER + free - 1, -2):
            item, value = np.uint64(arena[np.uint64(pair)]), arena[np.uint64(pair + 1)]
            if table[item, ROLE] == BRANCH:
                table[item, BOUND] += max(bound + value, 0)
                at = table[item, CURSOR]
                arena[np.uint64(at)], arena[np.uint64(at + 1)] = row, pair
                table[item, CURSOR] = at + 2
            bound += max(value, 0)
        row = arena[row + END]


@lean_kernel
def _measure(arena: Ints, first: int, count: int, inherited: int, own: Ints, sums: Ints) -> None:
    """Puts the prefix's summary in `own`, and each inherited free item's utility in `sums`."""
    for k in range(m.WIDTH):
        own[0, k] = 0
    own[0, m.MIN_GAP] = UNBOUNDED
    for k in range(inherited):
        sums[k] = 0
    for occurrence in range(first, first + 2 * count, 2):
        row, pair = arena[occurrence], arena[occurrence + 1]
        record(own, 0, arena[row + POSITION], arena[row + PREFIX] + arena[pair + 1])
        for k in range(inherited):
            sums[np.uint64(k)] += arena[np.uint64(row + HEADER + k)]


@kernel
def _emit(
    out: Ints,
    used: int,
    own: Ints,
    prefix: Ints,
    free_items: Ints,
    sums: Ints,
    bounds: Bounds,
    allowed: int,
    spare: Ints,
) -> tuple[Ints, int, int]:
    """Appends the prefix with each set of free items that reaches min-utility.

    A record is a summary, a length and the items. Stops once more than `allowed` are written.
    """
    order, running, chosen = spare[0], spare[1], spare[2]
    free, room = len(free_items), min(bounds.max_length - len(prefix), len(free_items))
    for k in range(free):
        at = k
        while at and sums[order[at - 1]] < sums[k]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = k
    running[0] = 0
    for k in range(free):
        running[k + 1] = running[k] + max(sums[order[k]], 0)
    utility, size, following, written = own[0, m.UTILITY], 0, 0, 0
    while written <= allowed:
        if utility >= bounds.min_utility:
            end = used + m.WIDTH + 1 + len(prefix) + size
            if end > len(out):
                out = _grown(out, used, end)
            for k in range(m.WIDTH):
                out[used + k] = own[0, k]
            out[used + m.UTILITY], out[used + m.WIDTH] = utility, len(prefix) + size
            for k in range(len(prefix)):
                out[used + m.WIDTH + 1 + k] = prefix[k]
            for k in range(size):
                out[end - size + k] = free_items[order[chosen[k]]]
            used, written = end, written + 1
        # Back up until the best of the remaining items can still reach min-utility. The next one
        # must be taken, so its loss counts, which `running` leaves out.
        while (
            following == free
            or size == room
            or utility
            + running[min(free, following + room - size)]
            - running[following]
            + min(sums[order[following]], 0)
            < bounds.min_utility
        ):
            if size == 0:
                return out, used, written
            size -= 1
            utility -= sums[order[chosen[size]]]
            following = chosen[size] + 1
        chosen[size] = following
        utility += sums[order[following]]
        size, following = size + 1, following + 1
    return out, used, written


@lean_kernel
def _branch(
    arena: Ints,
    rows: int,
    rows_end: int,
    free: int,
    depth: int,
    table: Ints,
    touched: Ints,
    stack: Ints,
    pending: int,
    min_utility: int,
) -> int:
    """Pushes the branches whose subtrees can reach min-utility; returns the stack's new end."""
    top = rows_end
    for item in touched:
        if table[item, ROLE] == BRANCH:
            table[item, CURSOR], table[item, BOUND] = top, 0
            top += 2 * table[item, ROWS]
    _deliver(arena, rows, rows_end, free, table)
    for item in touched:
        if table[item, ROLE] == BRANCH and table[item, BOUND] >= min_utility:
            stack[pending + ITEM], stack[pending + COUNT] = item, table[item, ROWS]
            stack[pending + OCCURRENCES] = table[item, CURSOR] - 2 * table[item, ROWS]
            stack[pending + DEPTH], stack[pending + FREE], stack[pending + TOP] = depth, free, top
            pending += TOP + 1
    return pending


@kernel
def _search(
    baskets: Baskets, prefixes: Flags, bounds: Bounds, origin: int, last: int, budget: Budget
) -> tuple[int, Ints]:
    """Visits nodes until none is left or a budget runs out. Returns the status and the records."""
    items, zero = len(prefixes), int64(0)
    table = np.zeros((items, CURSOR + 1), dtype=np.int64)
    lists = np.zeros((7, items + 1), dtype=np.int64)
    touched, prefix, free_items, sums, spare = lists[0], lists[1], lists[2], lists[3], lists[4:]
    own = np.zeros((1, m.WIDTH), dtype=np.int64)
    out, stack = np.empty(1024, np.int64), np.empty((TOP + 1) * items, np.int64)
    words = root_words(baskets)
    if words > budget.words:
        return TOO_MUCH_MEMORY, out[:0]
    arena = np.empty(2 * words, dtype=np.int64)  # Pages cost memory only once they are written.
    top, seen = _load(baskets, arena, table), items
    for item in range(items):
        touched[item] = item
        table[item, ROLE] = BRANCH if prefixes[item] and table[item, ROWS] else DROPPED
    pending = _branch(
        arena, zero, top, zero, zero, table, touched[:seen], stack, zero, bounds.min_utility
    )
    used = found = work = zero
    while pending:
        for item in touched[:seen]:
            for column in range(CURSOR + 1):
                table[item, column] = 0
        pending -= TOP + 1
        first, count = stack[pending + OCCURRENCES], stack[pending + COUNT]
        depth, inherited = stack[pending + DEPTH] + 1, stack[pending + FREE]
        prefix[depth - 1], top = stack[pending + ITEM], stack[pending + TOP]
        _measure(arena, first, count, inherited, own, sums)
        longest = max(own[0, m.FIRST] - origin, own[0, m.MAX_GAP], last - own[0, m.LAST])
        seen, cells, free, branch_cells = zero, zero, inherited, 0
        if longest > bounds.max_period or own[0, m.SUPPORT] < bounds.min_support:
            continue
        if depth < bounds.max_length:
            seen, cells = _scan(arena, first, count, origin, table, touched)
        for item in touched[:seen]:
            if (
                table[item, SUPPORT] < bounds.min_support
                or table[item, BOUND] < bounds.min_utility
                or max(table[item, GAP], last - origin - table[item, LAST]) > bounds.max_period
            ):
                continue
            if table[item, ROWS] == count:
                table[item, ROLE] = HEADER + free
                free_items[free], sums[free] = item, table[item, VALUE]
                free += 1
            else:
                table[item, ROLE] = BRANCH
                branch_cells += table[item, ROWS]
        most = own[0, m.UTILITY]
        for k in range(free):
            most += max(sums[k], 0)
        if (
            most >= bounds.min_utility
            and own[0, m.MIN_GAP] >= bounds.min_period
            and own[0, m.SUPPORT] <= bounds.max_support
        ):
            # Results get a quarter of the memory, which a huge basket's long itemsets would fill.
            room = (budget.words // 4 - used) // (
                m.WIDTH + 1 + min(depth + free, bounds.max_length)
            )
            allowed = max(zero, min(budget.itemsets - found, room))
            out, used, written = _emit(
                out, used, own, prefix[:depth], free_items[:free], sums, bounds, allowed, spare
            )
            found += written
            if written > room:
                return TOO_MUCH_MEMORY, out[:0]
        work += cells + (count + free) * (free + 1) + seen
        if found > budget.itemsets:
            return TOO_MANY_ITEMSETS, out[:0]
        if work > budget.work:
            return TOO_MUCH_WORK, out[:0]
        if branch_cells == 0:
            continue
        needed = top + (count + 1) * (HEADER + free) + 4 * branch_cells + 2
        if needed > budget.words:
            return TOO_MUCH_MEMORY, out[:0]
        if needed > len(arena):
            arena = _grown(arena, top, needed)
        if pending + (TOP + 1) * seen > len(stack):
            stack = _grown(stack, pending, pending + (TOP + 1) * seen)
        end = _copy_rows(arena, first, count, inherited, free, table, top)
        pending = _branch(
            arena, top, end, free, depth, table, touched[:seen], stack, pending, bounds.min_utility
        )
    return DONE, out[:used]


@kernel
def _unpack(records: Ints) -> tuple[Itemsets, Ints]:
    """Splits the records that `_emit` wrote into itemsets and their summaries."""
    found = at = 0
    while at < len(records):
        found, at = found + 1, at + m.WIDTH + 1 + records[at + m.WIDTH]
    measures, start = np.zeros((found, m.WIDTH), dtype=np.int64), np.empty(found + 1, np.int64)
    item = np.empty(len(records) - found * (m.WIDTH + 1), dtype=np.int64)
    start[0] = at = 0
    for number in range(found):
        for k in range(m.WIDTH):
            measures[number, k] = records[at + k]
        length = records[at + m.WIDTH]
        for k in range(length):
            item[start[number] + k] = records[at + m.WIDTH + 1 + k]
        start[number + 1], at = start[number] + length, at + m.WIDTH + 1 + length
    return Itemsets(start, item), measures
