"""Sets up a plan in parts, from the measures of the whole table."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, vocabulary, with_single_items
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Bounds, Extent, Thresholds
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.planning.in_parts.decision import SAMPLE_CELLS, Decision, decide
from pppum_spark.core.planning.in_parts.rows import Sums
from pppum_spark.core.planning.in_parts.shared_inputs import Routes, SharedInputs, Wave
from pppum_spark.core.planning.in_parts.waves import EditableSummary, RunWave, in_waves


def plan_in_parts(
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    unit: int,
    cells_per_part: int,
    measure: Callable[[list[Itemset]], Patterns],
    prepare: Callable[[SharedInputs], tuple[EditableSummary, RunWave]],
) -> Edits:
    """Hides the targets without ever holding the whole table.

    `measure` counts itemsets on the whole table. `prepare` finds the transactions that may be
    edited, and returns their summary and a function that plans a wave of them.
    """
    source = inputs.near_phuis.extent
    thresholds = inputs.thresholds.absolute(source)
    sensitive_items = set(vocabulary(targets))
    phuis = inputs.others(method, list(targets)).within(thresholds).itemsets
    harmless = [itemset for itemset in phuis if not sensitive_items.isdisjoint(itemset)]
    counted = measure(with_single_items(list(targets)) + harmless)
    # A secret that its periods hide already stays as it is. Verification checks that.
    secrets = [secret for secret in targets if _is_periodic(secret, targets[secret], counted)]
    secret_targets = [targets[secret] for secret in secrets]

    names = vocabulary([*targets, *harmless])
    bounds = thresholds.bounds(counted.extent)
    protected = set(inputs.protected)
    more_than_all_others = len(harmless) + 1
    weights = ints([more_than_all_others if itemset in protected else 1 for itemset in harmless])
    shared = SharedInputs(
        names=names,
        itemsets=Itemsets.numbered(secrets + harmless, names),
        secret_count=len(secrets),
        routes=Routes.by_utility(len(secrets)),
        weights=weights,
        max_period=_max_periods(names, counted),
        unit=unit,
        extent=counted.extent,
        min_utility=thresholds.min_utility,
        longest_gap=bounds.max_period,
        method=method,
        effort=inputs.effort,
        least_left=inputs.min_dus and inputs.min_dus * source.amount(source.total),
        key=inputs.key,
        cells_per_part=cells_per_part,
    )
    goals = _Goals(
        extent=counted.extent,
        secret_targets=secret_targets,
        secret_utility=counted.pick(secrets).measures[:, m.UTILITY],
        slack=_slack(counted.pick(harmless).measures, bounds, weights),
    )

    editable, run_wave = prepare(shared)
    decision = Decision(shared.routes, given_up=np.zeros(shared.itemsets.size, np.bool_))
    if method.plans_a_sample and editable.cells:
        sample = editable.sample(min(cells_per_part, SAMPLE_CELLS) / editable.cells)
        nothing_lost = Sums.zero(shared.itemsets.size)
        to_lose = goals.still_to_lose(decision, editable.sums, nothing_lost, removed=0)
        whole_table = Wave(number=0, waves=1, to_lose=to_lose, unplanned=editable.sums)
        # A gap may have failed in an earlier round, as emptied transactions shorten it.
        is_first_round = counted.extent == source
        gap = _hiding_gap(secret_targets) if is_first_round else None
        if len(sample.key):
            decision = decide(sample, shared, whole_table, gap)
    if decision.routes.by_gap.any():  # Then fewer transactions may be edited.
        shared = replace(shared, routes=decision.routes)
        editable, run_wave = prepare(shared)
    return in_waves(shared, editable, partial(goals.still_to_lose, decision), run_wave)


@dataclass(frozen=True)
class _Goals:
    """What the secrets must lose in the whole table, and what the harmless itemsets may."""

    extent: Extent
    secret_targets: list[Thresholds]
    secret_utility: Ints
    slack: Sums  # Of the harmless itemsets alone.

    def still_to_lose(self, decision: Decision, unplanned: Sums, lost: Sums, removed: int) -> Sums:
        """What is left of these after the waves so far. It is negative for an itemset given up."""
        # A min-utility in percent falls with the total, so allow for what is still to go.
        secrets = slice(len(self.secret_targets))
        by_utility = self._excess(self.extent) - lost.utility[secrets]
        to_go = np.where(decision.routes.by_gap, unplanned.utility[secrets], by_utility)
        still_to_remove = np.maximum(to_go, 0).sum() * 1.1 + 0.01 * removed
        final_total = max(0, self.extent.total - removed - math.ceil(still_to_remove))
        due = self._excess(self.extent._replace(total=final_total)) + 1

        none_due = np.zeros_like(due)
        to_lose = Sums(
            utility=np.append(due, self.slack.utility),
            occurrences=np.append(none_due, self.slack.occurrences),
            anchors=np.append(none_due, self.slack.anchors),
        )
        to_lose.anchors[decision.given_up] = -1
        return to_lose.minus(lost)

    def _excess(self, extent: Extent) -> Ints:
        """How far each secret is over its min-utility, in a table with these totals."""
        min_utility = ints([target.least_utility(extent) for target in self.secret_targets])
        return self.secret_utility - min_utility


def _slack(measures: Ints, bounds: Bounds, weights: Ints) -> Sums:
    """What each harmless itemset can lose before it is given up."""
    support = measures[:, m.SUPPORT]
    occurrences = measures[:, m.TRANSACTIONS]
    # Where transactions share a position, it takes several deletions to lower a support.
    per_position = occurrences // np.maximum(support, 1)
    return Sums(
        utility=measures[:, m.UTILITY] - bounds.min_utility,
        occurrences=(support - bounds.min_support) * per_position,
        # A lost anchor may or may not open a gap, so only a protected itemset is pursued after it.
        anchors=np.where(weights > 1, occurrences, 0),
    )


def _is_periodic(secret: Itemset, target: Thresholds, counted: Patterns) -> bool:
    any_utility = replace(target, min_utility=Fraction(0))
    return bool(counted.pick([secret]).meeting(any_utility)[0])


def _max_periods(names: list[str], counted: Patterns) -> Ints:
    """Each item's max period, or 0 if it was not counted alone."""
    single_items = [pattern for pattern in counted if len(pattern.items) == 1]
    max_period = {pattern.items[0]: pattern.max_period for pattern in single_items}
    return ints([max_period.get(name, 0) for name in names])


def _hiding_gap(targets: list[Thresholds]) -> int | None:
    """How many positions in a row hide any of the secrets, with a few more that may be emptied."""
    periods = [target.max_period or 0 for target in targets]
    if not all(periods):
        return None
    return max(periods) + max(periods) // 100
