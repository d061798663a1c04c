"""Finds the transactions that may be edited, and the *anchors* among their occurrences.

No part sees a whole gap, so parts could open one between them without any of them knowing. Anchors
are chosen beforehand, where consecutive transactions are at hand. While a harmless itemset keeps
its anchors, none of its gaps is too long, whatever else is deleted.
"""

import numpy as np

from pppum_spark.core.data.arrays import grouped, ints, joined, row_of_each, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import Flags, Floats, Ints, kernel
from pppum_spark.core.mining.itemsets import Itemsets, Occurrences, occurrences
from pppum_spark.core.model.sensitive_lists import find_sensitive
from pppum_spark.core.planning.in_parts.rows import Rows
from pppum_spark.core.planning.in_parts.shared_inputs import SharedInputs


def editable(rows: Rows, shared: SharedInputs) -> Rows:
    """Of some consecutive transactions, those that a secret's route may edit."""
    to_edit = shared.routes.to_edit(find_sensitive(rows.lines, shared.scope), rows.lines)
    has_harmless = len(shared.weights) > 0
    gaps_matter = shared.longest_gap < shared.extent.span
    if len(to_edit.row) and has_harmless and gaps_matter:
        rows = _with_anchors(rows, to_edit, shared)
    return rows.take(np.unique(to_edit.row))


def _with_anchors(rows: Rows, to_edit: Occurrences, shared: SharedInputs) -> Rows:
    lines = rows.lines
    row_count = len(rows.key)
    editable_lines = _editable_lines(lines, to_edit, shared)
    row_of_line = row_of_each(lines.start)[editable_lines]
    line_start = starts(np.bincount(row_of_line, minlength=row_count))
    editable_items = Itemsets(line_start, lines.item[editable_lines])

    occurring = occurrences(lines, shared.trie)
    at_risk = _sharing_an_item(occurring, shared.itemsets, editable_items, len(shared.names))
    at_risk[: occurring.start[shared.secret_count]] = False  # Secrets need no anchors.

    # An anchor leaves one unit of each item to the secrets. A row that many itemsets use shares
    # that cost among them, so they tend to choose the same rows.
    unit_price = abs(lines.value[editable_lines]) / rows.quantity[editable_lines].clip(1)
    value_kept = np.bincount(row_of_line, weights=unit_price, minlength=row_count)
    itemsets_at_risk = np.bincount(occurring.row[at_risk], minlength=row_count)
    cost_of_row = (value_kept + 1e-9) / itemsets_at_risk.clip(1)
    cost = np.where(at_risk, cost_of_row[occurring.row], 0.0)

    position = lines.position[occurring.row]
    span = shared.extent.span
    in_chain = _cheapest_chains(occurring.start, position, cost, shared.longest_gap, span)
    anchors = np.flatnonzero(in_chain & at_risk)
    anchor_start, order = grouped(occurring.row[anchors], row_count)
    anchored = np.searchsorted(occurring.start, anchors[order], side="right") - 1
    return rows._replace(anchor_start=anchor_start, anchored=ints(anchored))


def _editable_lines(lines: Baskets, to_edit: Occurrences, shared: SharedInputs) -> Ints:
    """The lines that are part of these occurrences of the secrets."""
    items = len(shared.names)
    editable_addresses = []
    for secret in range(shared.secret_count):
        rows = to_edit.row[to_edit.of(secret)]
        addresses = rows[:, None] * items + shared.itemsets.items_of(secret)
        editable_addresses.append(addresses.ravel())
    address = row_of_each(lines.start) * items + lines.item
    return np.flatnonzero((lines.item >= 0) & np.isin(address, joined(editable_addresses)))


@kernel
def _sharing_an_item(
    occurring: Occurrences, itemsets: Itemsets, items_of_row: Itemsets, items: int
) -> Flags:
    """Flags the occurrences that use one of the items listed for their row."""
    shares_one = np.zeros(len(occurring.row), np.bool_)
    last_seen_in = np.full(items, -1)
    for number in range(len(occurring.start) - 1):
        for at in range(itemsets.start[number], itemsets.start[number + 1]):
            last_seen_in[itemsets.item[at]] = number
        for at in range(occurring.start[number], occurring.start[number + 1]):
            row = occurring.row[at]
            for cell in range(items_of_row.start[row], items_of_row.start[row + 1]):
                shares_one[at] |= last_seen_in[items_of_row.item[cell]] == number
    return shares_one


@kernel
def _cheapest_chains(start: Ints, position: Ints, cost: Floats, longest: int, span: int) -> Flags:
    """For each itemset, flags the cheapest chain of its occurrences with no gap over `longest`.

    The neighbouring transactions are not known, so a chain runs from the first occurrence to the
    last, unless the table's own start or end is within reach.
    """
    chosen = np.zeros(len(cost), np.bool_)
    # Of the cheapest chain that ends at each occurrence: its cost, and the occurrence before.
    total = cost.copy()
    previous = np.full(len(cost), -1)
    queue = np.empty(len(cost), np.int64)
    for number in range(len(start) - 1):
        head = tail = 0
        for at in range(start[number], start[number + 1]):
            # `queue[head:tail]` holds the ends of the chains within reach, cheapest first.
            while head + 1 < tail and position[at] - position[queue[head]] > longest:
                head += 1
            if head < tail and position[at] > longest:
                previous[at] = queue[head]
                total[at] += total[queue[head]]
            while head < tail and total[queue[tail - 1]] >= total[at]:
                tail -= 1
            queue[tail] = at
            tail += 1
        while head + 1 < tail and span - position[queue[head]] > longest:
            head += 1
        last = queue[head] if head < tail else -1
        while last >= 0:
            chosen[last] = True
            last = previous[last]
    return chosen
