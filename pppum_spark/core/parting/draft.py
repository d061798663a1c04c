"""Edits a table step by step, until no quota is broken.

`move` first aims at the depths and lifts that were drawn, by moves alone. It deletes only where
the limits themselves cannot be met otherwise, so totals stay exact wherever they can.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import row_sums
from pppum_spark.core.data.chunk import NO_POOL
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.in_memory import REST, InMemory
from pppum_spark.core.evaluation.plan_size import plan_within_budget
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs, Quota
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.parting.company import Company, pairs_to_part
from pppum_spark.core.parting.harmless import harmless_of, strong_rules
from pppum_spark.core.parting.step import Demand, Harmless, Means, parted
from pppum_spark.errors import BudgetError

_MOST_AIMS, _MOST_COVERS, _MOST_CLEANINGS = 12, 5, 8
_PRICE_OF_A_RULE = 25  # Against that of parting a pair that nobody looks at.
_MOVES_BEFORE_DELETING = 30  # Steps. Moves for one view can undo those for another.

# The quotas that a table breaks. The flag asks for the limits, and not for the drawn aims.
Due = Callable[[InMemory, bool], list[Demand]]


class Span(NamedTuple):
    """The rows whose harmless itemsets a method tries to keep."""

    first: int
    end: int
    inputs: PlanInputs


class Draft:
    """A table with the edits so far. An emptied row stays, so that rows keep their numbers."""

    def __init__(
        self, source: InMemory, inputs: PlanInputs, method: Method, secrets: list[Itemset]
    ) -> None:
        self.source = self.table = source
        self.inputs, self.method, self.secrets = inputs, method, secrets
        self.edits, self._barred = Edits.united([], source.names), set(secrets)
        self.editable = np.ones(source.transactions, np.bool_)

    def add(self, edits: Edits) -> bool:
        """Says whether there were any."""
        if edits.size:
            # Edits are sorted by position, and those of `table` shift as rows are emptied.
            in_source = edits._replace(position=self.source.lines.position[edits.key])
            self._hold(self.edits.then(in_source))
        return edits.size > 0

    def _hold(self, edits: Edits) -> None:
        table = self.source.with_edits(edits)
        is_emptied = np.diff(table.lines.start)[edits.key] == 0
        self.edits = edits._replace(empties=is_emptied & (np.diff(edits.key, prepend=-1) > 0))
        self.table = self._as_read(table)

    def _as_read(self, table: InMemory) -> InMemory:
        """Where ranks close up, an emptied row takes its predecessor's position."""
        if not self.inputs.ranks_close_up:
            return table
        gone = np.bincount(self.edits.key[self.edits.empties], minlength=table.transactions)
        position = np.maximum(1, table.lines.position - np.cumsum(gone))
        return replace(table, lines=table.lines._replace(position=position))

    @cached_property
    def _company(self) -> Company:
        return Company(self.source)

    @cached_property
    def _rules(self) -> list[Itemset]:
        items = set(vocabulary(self.secrets))
        return strong_rules(self.source, self._company, items) if self.method.moves else []

    @cached_property
    def _harmless(self) -> Harmless:
        return harmless_of(self.source, self.inputs, self.secrets, self._rules)

    def part(self, demands: Sequence[Demand], moves: bool, deletes: bool) -> bool:
        return self._part(self.table, demands, moves, deletes)

    def _part(self, table: InMemory, demands: Sequence[Demand], moves: bool, deletes: bool) -> bool:
        means = Means(moves, deletes, at_random=self.method.draws_depths)
        key = self.inputs.key + b"%d" % self.edits.size
        return bool(demands) and self.add(
            parted(table, self.edits, demands, self._harmless, self._barred, means, key)
        )

    def by_method(
        self, demands: Sequence[Demand], targets: Targets, span: Span, hides_targets: bool = False
    ) -> bool:
        """Has the method meet the quotas on plain itemsets in one plan, so edits are shared."""
        first, end, inputs = span
        plain = [(itemset, demand) for demand in demands if (itemset := demand.itemset)]
        listed = targets | {x: inputs.thresholds for x, _ in plain if x not in targets}
        number = {itemset: k for k, itemset in enumerate(listed)}
        quotas = [Quota(number[x], demand.rows - first, demand.ceiling) for x, demand in plain]
        whole, is_all = len(targets) * hides_targets, end - first == self.table.transactions
        rows = self.table if is_all and hides_targets else self.table.between(first, end)
        if not quotas and not whole:
            return False
        edits = plan_within_budget(rows, inputs, listed, self.method, quotas, whole)
        return self.add(edits.with_keys(np.arange(first, end)))

    def settle(self, due: Due) -> None:
        """Goes as far towards the aims as it can, and then meets the limits."""
        moves = self.method.moves
        for _ in range(_MOST_AIMS):
            if not self.part(due(self.table, False), moves, deletes=not moves):
                break
        self.meet_limits(due)

    def meet_limits(self, due: Due) -> None:
        for step in count():
            moves = self.method.moves and step < _MOVES_BEFORE_DELETING
            if not self.part(due(self.table, True), moves, deletes=True):
                return

    def cover(self, parted_secrets: list[Itemset]) -> None:
        """Fills the holes that parting these secrets has left."""
        if not parted_secrets:
            return
        usual, (harmless, state, _) = self._company.usual_likeness(), self._harmless
        prices = dict.fromkeys(self.secrets, np.inf)
        prices |= dict(zip(harmless, np.where(state["weight"] > 0, np.inf, _PRICE_OF_A_RULE)))
        for _ in range(_MOST_COVERS):
            found = pairs_to_part(self.table, parted_secrets, prices, usual)
            pairs = [own for own in found if REST not in own[0]]
            prices |= {pair: _PRICE_OF_A_RULE for pair, _, _ in pairs}  # In case it is stuck.
            self._barred.update(pair for pair, _, _ in pairs)
            demands = [
                Demand.of(
                    pair, rows[self.editable[rows]], ceiling - (~self.editable[rows]).sum(), True
                )
                for pair, rows, ceiling in pairs
            ]
            table = self._for_moving(vocabulary(pair for pair, _, _ in pairs))
            if not self._part(table, demands, moves=True, deletes=False):
                return

    def _for_moving(self, items: list[str]) -> InMemory:
        """A condensed row shows only the secrets' items. It may hold any other, so it gets none."""
        table = self.table
        are_all_shown = set(items) <= set(vocabulary(self.secrets))
        if are_all_shown or not table.is_condensed or table.pool is None:
            return table
        is_rest = table.lines.item == table.names.index(REST)
        is_condensed = row_sums(is_rest, table.lines.start) > 0
        return replace(table, pool=np.where(is_condensed, NO_POOL, table.pool))

    def undo_artificial(self, due: Due, first_row: int = 0) -> None:
        """Takes back the moves that made a PHUI of the rows from that one on, and makes others."""
        if self.table.is_condensed:  # No search of it can tell what is a PHUI.
            return
        inputs, end = self.inputs, self.table.transactions
        known = [*inputs.near_phuis.within(inputs.thresholds).itemsets, *self.secrets]
        thresholds = inputs.thresholds.absolute(inputs.near_phuis.extent)
        for _ in range(_MOST_CLEANINGS * bool(self.edits.moves.any())):
            try:
                found = self.table.between(first_row, end).mine(thresholds)
            except BudgetError:  # Verification will say so.
                return
            artificial, edits = found.without(known).itemsets, self.edits
            is_cause, gapped = np.zeros(edits.size, np.bool_), []
            for itemset, rows in zip(artificial, rows_holding(self.table, artificial)):
                is_own = np.isin(edits.item, list(map(self.source.names.index, itemset)))
                completes = is_own & edits.moves & np.isin(edits.to, rows)
                is_cause |= completes
                if not completes.any():  # A longer gap has brought it within the bounds.
                    own = rows[self.editable[rows] & (rows >= first_row)]
                    gapped.append(Demand.of(itemset, own, thresholds.least_utility(found.extent)))
            self._barred.update(artificial)
            if is_cause.any():
                self._hold(edits.take(~is_cause))
                self.settle(due)
            elif not self.part(gapped, moves=True, deletes=False):
                return


def rows_holding(table: InMemory, itemsets: list[Itemset]) -> list[Ints]:
    held = table.occurrences(itemsets)
    return [held.row[held.of(number)] for number in range(len(itemsets))]
