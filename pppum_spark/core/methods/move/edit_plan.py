"""A table with the edits so far, which grows step by step until no constraint is broken."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from pppum_spark.core.data.jit import Flags
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.move.fitting import Fitting
from pppum_spark.core.methods.move.harmless import harmless_of, strong_rules
from pppum_spark.core.methods.move.step import Harmless, Means, edits_meeting
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.model.co_occurrence import CoOccurrence
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory

_MOST_TRIES_AT_THE_AIMS = 12
_MOST_TRIES_BY_MOVING = 30  # Moves for one view can undo those for another.

# The constraints that a table breaks. The flag asks for the limits, and not for the drawn aims.
Broken = Callable[[InMemory, bool], list[Constraint]]


class EditPlan:
    """An emptied row stays in `table`, so that rows keep their numbers."""

    def __init__(
        self,
        source: InMemory,
        inputs: PlanInputs,
        method: Method,
        secrets: list[Itemset],
        editable: Flags | None = None,
    ) -> None:
        self.source = source
        self.table = source
        self.inputs = inputs
        self.method = method
        self.secrets = secrets
        self.editable = np.ones(source.transactions, np.bool_) if editable is None else editable
        self.edits = Edits.united([], source.names)
        self.barred = {*secrets, *inputs.near_misses}  # No move may add an occurrence of these.
        self.fitting = Fitting(source)

    @cached_property
    def co_occurrence(self) -> CoOccurrence:
        return CoOccurrence(self.source)

    @cached_property
    def harmless(self) -> Harmless:
        rules = []
        if self.method.moves:
            rules = strong_rules(self.source, self.co_occurrence, set(vocabulary(self.secrets)))
        return harmless_of(self.source, self.inputs, self.secrets, rules)

    def settle(self, broken: Broken) -> None:
        """Goes as far towards the aims as it can, and then meets the limits."""
        moves = self.method.moves
        for _ in range(_MOST_TRIES_AT_THE_AIMS):
            if not self.meet(broken(self.table, False), moves, deletes=not moves):
                break
        self.meet_limits(broken)

    def meet_limits(self, broken: Broken) -> None:
        for attempt in count():
            moves = self.method.moves and attempt < _MOST_TRIES_BY_MOVING
            if not self.meet(broken(self.table, True), moves, deletes=True):
                return

    def meet(
        self,
        constraints: Sequence[Constraint],
        moves: bool,
        deletes: bool,
        table: InMemory | None = None,
    ) -> bool:
        """Says whether it made any edit. `table` may give the rows other pools for this step."""
        if not constraints:
            return False
        at_random = self.method.draws_depths
        means = Means(moves, deletes, self.inputs.receivers, at_random, self.inputs.keeps_histories)
        key = self.inputs.key + b"%d" % self.edits.size
        edits = edits_meeting(
            table or self.table,
            self.edits,
            constraints,
            self.harmless,
            self.barred,
            self.fitting,
            means,
            key,
        )
        return self.add(edits)

    def add(self, edits: Edits) -> bool:
        """Says whether there were any."""
        if not edits.size:
            return False
        # Edits are sorted by position, and those of `table` shift as rows are emptied.
        in_source = edits._replace(position=self.source.lines.position[edits.key])
        self._apply(self.edits.then(in_source))
        return True

    def take_back(self, is_unwanted: Flags) -> None:
        self._apply(self.edits.take(~is_unwanted))

    def _apply(self, edits: Edits) -> None:
        table = self.source.with_edits(edits)
        is_in_emptied_row = np.diff(table.lines.start)[edits.key] == 0
        is_first_of_row = np.diff(edits.key, prepend=-1) > 0
        self.edits = edits._replace(empties=is_in_emptied_row & is_first_of_row)
        self.table = self._closed_up(table) if self.inputs.ranks_close_up else table

    def _closed_up(self, table: InMemory) -> InMemory:
        """An emptied row takes its predecessor's position, and later rows move forward."""
        emptied = np.bincount(self.edits.key[self.edits.empties], minlength=table.transactions)
        position = np.maximum(1, table.lines.position - np.cumsum(emptied))
        return replace(table, lines=table.lines._replace(position=position))
