"""Sets up a hiding problem, runs a method until the secrets are hidden, and lists the edits."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.hiding.depths import deepened, depths
from pppum_spark.core.hiding.ledger import Ledger, Problem
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.secrets import Secrets, Targets
from pppum_spark.core.hiding.sensitive_lists import SIL, SISL
from pppum_spark.core.mining.itemsets import Itemset, Itemsets
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Extent, Thresholds


class Edits(NamedTuple):
    """One entry per edited cell, in transaction order."""

    names: list[str]
    key: Ints
    item: Ints  # Indices into `names`.
    taken: Ints  # The quantity to remove; all of it deletes the cell.
    deletes: Flags
    empties: Flags  # Set on one deletion of each transaction that is left with nothing.
    quantity: Ints  # Before the edit.
    position: Ints

    def arrays(self) -> dict[str, Ints]:
        """For the trip from an executor to the driver, which knows the names."""
        return {name: ints(getattr(self, name)) for name in self._fields[1:]}

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Any], names: list[str]) -> "Edits":
        edits = cls(names, *(arrays[name] for name in cls._fields[1:]))
        return edits._replace(deletes=edits.deletes > 0, empties=edits.empties > 0)


class PlanInputs(NamedTuple):
    """The mined itemsets and the user's settings from which a `Problem` is built."""

    near_phuis: Patterns  # The source's PHUIs, and itemsets that fail only a lower period bound.
    thresholds: Thresholds
    protected: Sequence[Itemset] = ()
    ranks_close_up: bool = False
    effort: float = 1.0
    min_dus: Fraction | None = None
    key: bytes = b""

    def aimed(self, method: Method, targets: Targets, secrets: Secrets) -> Targets:
        """The targets as the method wants them. One that never was a PHUI is not deepened."""
        if not method.draws_depths:
            return targets
        phuis = self.near_phuis.within(self.thresholds)
        return deepened(targets, depths([x for x in targets if x in phuis], phuis, secrets))

    def others(self, method: Method, sensitive: Sequence[Itemset]) -> Patterns:
        """Returns the itemsets that are not secrets, or none if the method ignores them."""
        near = self.near_phuis
        return near.without(sensitive) if method.sees_harmless else near.take([])

    def problem(
        self,
        method: Method,
        lists: tuple[SIL, SISL],
        extent: Extent,
        targets: Targets,
        names: Sequence[str],
    ) -> Problem:
        """Builds the problem. A protected itemset weighs more than all unprotected ones together.

        `extent` describes the table to edit, which is smaller than the source after an earlier
        round.
        """
        others, source = self.others(method, list(targets)), self.near_phuis.extent
        protected = set(self.protected)
        weights = ints([len(others) + 1 if x in protected else 1 for x in others.itemsets])
        return Problem(
            *lists,
            extent,
            targets=list(targets.values()),
            thresholds=self.thresholds.absolute(source),
            others=Itemsets.numbered(others.itemsets, names),
            weights=np.where(others.meeting(self.thresholds), weights, 0),
            ranks_close_up=self.ranks_close_up,
            effort=self.effort,
            least_left=self.min_dus * source.amount(source.total) if self.min_dus else None,
            key=self.key,
        )


def settle(problem: Problem, method: Method) -> Ledger:
    """Runs the method repeatedly, until no secret is exposed or a run changes nothing."""
    ledger = Ledger(problem)
    # One run may not be enough: dropping an emptied transaction shortens gaps, and a min-utility in
    # percent falls with the table's total.
    while True:
        before = ledger.quantity.copy()
        method.hide(ledger)
        if not ledger.exposed() or np.array_equal(before, ledger.quantity):
            return ledger


def edits_of(ledger: Ledger, names: list[str]) -> Edits:
    sil, taken = ledger.problem.sil, ledger.taken()
    cells = np.flatnonzero(taken)
    rows = sil.row[cells]
    return Edits(
        names=names,
        key=sil.key[rows],
        item=sil.cells.item[cells],
        taken=taken[cells],
        deletes=ledger.quantity[cells] == 0,
        empties=ledger.emptied()[rows] & (cells == sil.cells.start[rows]),
        quantity=sil.quantity[cells],
        position=sil.cells.position[rows],
    )
