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
from pppum_spark.core.planning.in_parts.brief import Brief
from pppum_spark.core.planning.in_parts.rows import Rows


def editable(rows: Rows, brief: Brief) -> Rows:
    """Of some consecutive transactions, those that a secret's route may edit."""
    secrets = brief.routes.to_edit(find_sensitive(rows.lines, brief.scope), rows.lines)
    if len(secrets.row) and len(brief.weights) and brief.longest_gap < brief.extent.span:
        start, anchored = _anchors(rows.lines, rows.quantity, secrets, brief)
        rows = rows._replace(anchor_start=start, anchored=anchored)
    return rows.take(np.unique(secrets.row))


def _anchors(lines: Baskets, quantity: Ints, own: Occurrences, brief: Brief) -> tuple[Ints, Ints]:
    row, items, rows = row_of_each(lines.start), len(brief.names), len(lines.position)
    in_secrets = joined(
        (own.row[own.of(k), None] * items + brief.itemsets.items_of(k)).ravel()
        for k in range(brief.secrets)
    )
    cells = np.flatnonzero((lines.item >= 0) & np.isin(row * items + lines.item, in_secrets))
    in_row = Itemsets(starts(np.bincount(row[cells], minlength=rows)), lines.item[cells])
    found = occurrences(lines, brief.trie)
    at_risk = _sharing_an_item(found, brief.itemsets, in_row, items)
    at_risk[: found.start[brief.secrets]] = False
    # An anchor leaves one unit of each item to the secrets. A row that many itemsets use shares
    # that cost among them, so they tend to choose the same rows.
    least = np.bincount(row[cells], abs(lines.value[cells]) / quantity[cells].clip(1), rows)
    cost = (least + 1e-9) / np.bincount(found.row[at_risk], minlength=rows).clip(1)
    position, costs = lines.position[found.row], cost[found.row] * at_risk
    chosen = _cheapest_chains(found.start, position, costs, brief.longest_gap, brief.extent.span)
    anchors = np.flatnonzero(chosen & at_risk)
    start, order = grouped(found.row[anchors], rows)
    return start, ints(np.searchsorted(found.start, anchors[order], side="right") - 1)


@kernel
def _sharing_an_item(found: Occurrences, itemsets: Itemsets, in_row: Itemsets, items: int) -> Flags:
    """Flags the occurrences that use one of the items listed for their row."""
    shares, owner = np.zeros(len(found.row), np.bool_), np.full(items, -1)
    for number in range(len(found.start) - 1):
        for at in range(itemsets.start[number], itemsets.start[number + 1]):
            owner[itemsets.item[at]] = number
        for at in range(found.start[number], found.start[number + 1]):
            for cell in range(in_row.start[found.row[at]], in_row.start[found.row[at] + 1]):
                shares[at] |= owner[in_row.item[cell]] == number
    return shares


@kernel
def _cheapest_chains(start: Ints, position: Ints, cost: Floats, longest: int, span: int) -> Flags:
    """For each itemset, flags the cheapest chain of its occurrences with no gap over `longest`.

    The neighbouring transactions are not known, so a chain runs from the first occurrence to the
    last, unless the table's own start or end is within reach.
    """
    chosen, total = np.zeros(len(cost), np.bool_), cost.copy()
    previous, queue = np.full(len(cost), -1), np.empty(len(cost), np.int64)
    for number in range(len(start) - 1):
        head, tail = 0, 0
        for at in range(start[number], start[number + 1]):
            # The queue holds the ends of the chains within reach, cheapest first.
            while head + 1 < tail and position[at] - position[queue[head]] > longest:
                head += 1
            if head < tail and position[at] > longest:
                previous[at] = queue[head]
                total[at] += total[queue[head]]
            while head < tail and total[queue[tail - 1]] >= total[at]:
                tail -= 1
            queue[tail], tail = at, tail + 1
        while head + 1 < tail and span - position[queue[head]] > longest:
            head += 1
        last = queue[head] if head < tail else -1
        while last >= 0:
            chosen[last], last = True, previous[last]
    return chosen
