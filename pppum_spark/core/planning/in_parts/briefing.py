"""Sets up a plan in parts, from the measures of the whole table."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, vocabulary, with_single_items
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.planning.in_parts.brief import Brief, Routes, Wave
from pppum_spark.core.planning.in_parts.decision import SAMPLE_CELLS, Decision, decide
from pppum_spark.core.planning.in_parts.parts import Outcome, Survey, in_waves
from pppum_spark.core.planning.in_parts.rows import Account


def plan_in_parts(
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    unit: int,
    cells: int,
    measure: Callable[[list[Itemset]], Patterns],
    prepare: Callable[[Brief], tuple[Survey, Callable[[Wave], Iterable[Outcome]]]],
) -> Edits:
    """`measure` counts on the whole table. `prepare` finds the transactions that may be edited,
    and returns their survey and a function that plans a wave of them.
    """
    sensitive, source = set(vocabulary(targets)), inputs.near_phuis.extent
    thresholds = inputs.thresholds.absolute(source)
    phuis = inputs.others(method, list(targets)).within(thresholds).itemsets
    harmless = [itemset for itemset in phuis if not sensitive.isdisjoint(itemset)]
    counted = measure(with_single_items(list(targets)) + harmless)
    extent, names = counted.extent, vocabulary([*targets, *harmless])
    # A secret that its periods hide already stays as it is. Verification checks that.
    secrets = [x for x, t in targets.items() if counted.pick([x]).meeting(_without_utility(t))[0]]
    periods = {p.items[0]: p.max_period for p in counted if len(p.items) == 1}
    protected = set(inputs.protected)
    brief = Brief(
        names=names,
        itemsets=Itemsets.numbered(secrets + harmless, names),
        secrets=len(secrets),
        routes=Routes.by_utility(len(secrets)),
        weights=ints([len(harmless) + 1 if x in protected else 1 for x in harmless]),
        max_period=ints([periods.get(name, 0) for name in names]),
        unit=unit,
        extent=extent,
        min_utility=thresholds.min_utility,
        longest_gap=thresholds.bounds(extent).max_period,
        method=method,
        effort=inputs.effort,
        least_left=inputs.min_dus and inputs.min_dus * source.amount(source.total),
        key=inputs.key,
        cells=cells,
    )
    own, others, bounds = counted.pick(secrets), counted.pick(harmless), thresholds.bounds(extent)
    support, times = others.measures[:, m.SUPPORT], others.measures[:, m.TRANSACTIONS]
    # Where transactions share a position, it takes several deletions to lower a support.
    spare_times = (support - bounds.min_support) * (times // np.maximum(support, 1))
    slack = others.measures[:, m.UTILITY] - bounds.min_utility

    def room(decision: Decision, ahead: Account, lost: Account, removed: int) -> Account:
        # A min-utility in percent falls with the total, so allow for what is still to go.
        excess = own.measures[:, m.UTILITY] - ints(
            [targets[x].least_utility(extent) for x in secrets]
        )
        to_lose = excess - lost.utility[: len(secrets)]
        to_lose = np.where(decision.routes.by_gap, ahead.utility[: len(secrets)], to_lose)
        to_go = np.maximum(to_lose, 0).sum() * 1.1 + 0.01 * removed
        left = extent._replace(total=max(0, extent.total - removed - math.ceil(to_go)))
        due = (
            own.measures[:, m.UTILITY] - ints([targets[x].least_utility(left) for x in secrets]) + 1
        )
        # A lost anchor may or may not open a gap, so only a protected itemset is pursued after it.
        anchors = np.append(np.zeros_like(due), times * (brief.weights > 1))
        anchors[decision.given_up] = -1
        whole = Account(np.append(due, slack), np.append(np.zeros_like(due), spare_times), anchors)
        return whole.plus(lost, -1)

    survey, run = prepare(brief)
    decision = Decision(brief.routes, np.zeros(brief.itemsets.size, np.bool_))
    if method.plans_a_sample and survey.cells:
        sample, ahead = survey.sample(min(cells, SAMPLE_CELLS) / survey.cells), survey.account
        wave = Wave(0, 1, room(decision, ahead, ahead.plus(ahead, -1), 0), ahead)
        # A gap may have failed in an earlier round, as emptied transactions shorten it.
        gap = _hiding_gap([targets[x] for x in secrets]) if extent == source else None
        decision = decide(sample, brief, wave, gap) if len(sample.key) else decision
    if decision.routes.by_gap.any():
        brief = replace(brief, routes=decision.routes)
        survey, run = prepare(brief)
    return in_waves(brief, survey, partial(room, decision), run)


def _hiding_gap(targets: list[Thresholds]) -> int | None:
    """How many positions in a row hide any of the secrets, with a few more that may be emptied."""
    periods = [target.max_period or 0 for target in targets]
    return max(periods) + max(periods) // 100 if all(periods) else None


def _without_utility(target: Thresholds) -> Thresholds:
    return replace(target, min_utility=target.min_utility * 0)
