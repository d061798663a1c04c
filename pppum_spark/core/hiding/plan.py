"""Sets up a hiding problem, runs a method until the secrets are hidden, and lists the edits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, starts
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.hiding.depths import deepened, depths, lift_limits
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.ledger import Ledger, Problem
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.secrets import Secrets, Targets
from pppum_spark.core.hiding.sensitive_lists import SIL, SISL
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Occurrences
from pppum_spark.core.mining.lift import Lift
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Extent, Thresholds


class Plannable(Protocol):
    """What a plan needs of a table, whether it is in memory or was collected from executors."""

    @property
    def names(self) -> list[str]: ...

    @property
    def extent(self) -> Extent: ...

    def lists(self, sensitive: Sequence[Itemset], wide: bool) -> tuple[SIL, SISL]: ...


class Quota(NamedTuple):
    """The secret's utility in these rows must end under `ceiling`. At 0, it must not occur."""

    secret: int
    rows: Ints
    ceiling: int
    counts: bool = False  # Whether the ceiling is on its number of transactions instead.


class PlanInputs(NamedTuple):
    """The mined itemsets and the user's settings from which a `Problem` is built."""

    near_phuis: Patterns  # The source's PHUIs, and the itemsets that deletions could make ones.
    thresholds: Thresholds
    protected: Sequence[Itemset] = ()
    ranks_close_up: bool = False
    effort: float = 1.0
    min_dus: Fraction | None = None
    key: bytes = b""
    # The thresholds that a secret must fail, where its target goes deeper than that.
    limits: Mapping[Itemset, Thresholds] = {}
    # For each secret that has one, the lift to aim at and the most that it may keep.
    lift_limits: Mapping[Itemset, tuple[Fraction, Fraction]] = {}

    def aimed(self, method: Method, targets: Targets, secrets: Secrets) -> Targets:
        """The targets as the method wants them. One that never was a PHUI is not deepened."""
        if not method.draws_depths:
            return targets
        phuis = self.near_phuis.within(self.thresholds)
        return deepened(targets, depths([x for x in targets if x in phuis], phuis, secrets))

    def limited(self, secrets: Secrets, lifts: Mapping[Itemset, Lift]) -> "PlanInputs":
        """With the limits of these secrets. `lifts` has theirs, and those of ordinary itemsets."""
        limits = {secret: secrets.target(secret) for secret in secrets.listed if secret[1:]}
        return self._replace(limits=limits, lift_limits=lift_limits(secrets, lifts))

    def others(self, method: Method, sensitive: Sequence[Itemset]) -> Patterns:
        """Returns the itemsets that are not secrets, or none if the method ignores them."""
        near = self.near_phuis
        return near.without(sensitive) if method.sees_harmless else near.take([])

    def problem(self, table: Plannable, targets: Targets, method: Method) -> Problem:
        """Builds the problem. A protected itemset weighs more than all unprotected ones together.

        `table` is smaller than the source after an earlier round.
        """
        others, source = self.others(method, list(targets)), self.near_phuis.extent
        protected = set(self.protected)
        weights = ints([len(others) + 1 if x in protected else 1 for x in others.itemsets])
        return Problem(
            *table.lists(list(targets), method.sees_harmless),
            table.extent,
            targets=list(targets.values()),
            thresholds=self.thresholds.absolute(source),
            others=Itemsets.numbered(others.itemsets, table.names),
            weights=np.where(others.meeting(self.thresholds), weights, 0),
            ranks_close_up=self.ranks_close_up,
            effort=self.effort,
            least_left=self.min_dus * source.amount(source.total) if self.min_dus else None,
            key=self.key,
        )


def plan_edits(
    table: Plannable,
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    quotas: Sequence[Quota] = (),
    whole: int = 0,
) -> Edits:
    """Hides the targets. Given quotas, it meets those, and hides only the first `whole` targets.

    A quota's rows are transaction keys.
    """
    problem = inputs.problem(table, targets, method)
    problem = _by_quota(problem, quotas, whole) if quotas else problem
    return edits_of(settle(problem, method), table.names)


def _by_quota(problem: Problem, quotas: Sequence[Quota], whole: int) -> Problem:
    """To a method, each quota is a secret of its own that occurs in the quota's rows alone."""
    sisl, found, key = problem.sisl, problem.sisl.occurrences, problem.sil.key
    chosen = [np.arange(*found.start[k : k + 2]) for k in range(whole)] + [
        found.start[quota.secret]
        + np.searchsorted(key[found.row[found.of(quota.secret)]], quota.rows)
        for quota in quotas
    ]
    each, owners = joined(chosen), ints([*range(whole), *(quota.secret for quota in quotas)])
    own = Occurrences(starts(list(map(len, chosen))), found.row[each], found.utility[each])
    return replace(
        problem,
        sisl=SISL(sisl.itemsets.take(owners), sisl.measures[owners], own),
        targets=problem.targets[:whole]
        + [Thresholds(problem.extent.amount(quota.ceiling)) for quota in quotas],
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
        empties=ledger.emptied()[rows] & (cells == sil.cells.start[rows]),
        quantity=sil.quantity[cells],
        position=sil.cells.position[rows],
        to=sil.key[rows],
    )
