"""Chooses where one round's edits are planned: on the driver, on one executor, or in parts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from pyspark.sql import DataFrame

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.on_lists import plan_edits
from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import vocabulary, with_single_items
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.memory_budget import cells_in_one_memory, is_for_one_task
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.planning.delivery import Rules, plan_delivery
from pppum_spark.core.planning.in_parts.plan import plan_in_parts
from pppum_spark.core.planning.whole import plan_table
from pppum_spark.core.planning.with_lists import cells_to_plan
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.views.new_rows import Delivery
from pppum_spark.core.views.occurrences import SecretOccurrences
from pppum_spark.core.views.sums import can_be_summed
from pppum_spark.core.views.view import View
from pppum_spark.report import text
from pppum_spark.spark.earlier_edits import EarlierEdits
from pppum_spark.spark.extract import Extract, fits_whole
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.planning import waves
from pppum_spark.spark.planning.pools import plan_by_pools
from pppum_spark.spark.planning.sensitive_lists import Lists
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset
from pppum_spark.workflow import unlisted
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import MinedSource


def edits(
    job: Job,
    source: MinedSource,
    data: Dataset,
    delivery: Delivery,
    targets: Targets,
    earlier: EarlierEdits | None,
) -> PlannedEdits:
    """`data` has the source's rows, or what the `earlier` edits have left of them."""
    index = data.index
    window = job.settings.window
    source = unlisted.to_plan(job, source, index, delivery if window else None)
    inputs = source.plan_inputs
    fits = cells_to_plan(index.lines, inputs, job.method) <= cells_in_one_memory(job.limits)
    by_pools = inputs.needs_baskets(job.method) and not (
        fits and is_for_one_task(index.lines, job.limits)
    )
    summed_views = list(filter(can_be_summed, source.named_views))
    if by_pools and len(summed_views) == len(source.named_views):
        # Only one memory can make sure of every window, so the last round is left to it.
        views_need_one_memory = bool(earlier and earlier.is_last_round)
        fits = False
    else:
        # A table too large for that has its own secrets hidden first, and its views' next round.
        views_need_one_memory = fits or earlier is not None
    serves_views = bool(source.named_views) and views_need_one_memory
    if not (window or serves_views or inputs.needs_baskets(job.method)):
        return _on_lists(job, source, data, targets)

    with job.progress("plan") as remarks:
        if earlier:
            inputs = with_slack_left(inputs, index.last(window) if window else index)
            source = source._replace(plan_inputs=inputs)
        location = "on one executor"
        if window:
            planned = _of_a_delivery(job, source, index, delivery, targets, earlier)
        elif serves_views or not by_pools:
            planned = _in_one_memory(job, source, index, targets, earlier, condenses=not fits)
        else:
            method = _method_of_round(job, earlier)
            planned = plan_by_pools(
                index, inputs, targets, summed_views, method, job.limits, earlier
            )
            location = "in parts"
        if planned.is_stored:
            remarks.append(location)
        remarks.append(text.describe_edits(planned.counts))
    return planned


def _method_of_round(job: Job, earlier: EarlierEdits | None) -> Method:
    """Each round's moves can make new artificial itemsets, which deletions hardly ever do."""
    return METHODS["blend"] if earlier and earlier.is_last_round else job.method


def _on_lists(job: Job, source: MinedSource, data: Dataset, targets: Targets) -> PlannedEdits:
    """Executors build the SISL and the SIL, and the method reads nothing else."""
    index = data.index
    inputs = source.plan_inputs
    sensitive = list(targets)
    others = inputs.others(job.method, sensitive)
    unit = 10**index.layout.quantity_scale
    with job.progress("collect") as remarks:
        counted = source.counted
        if data is not source.data or sensitive != source.secrets.listed:
            counted = count_itemsets(index, with_single_items(sensitive))
        items = vocabulary(sensitive + others.itemsets)
        lists = Lists(sensitive, counted, items, job.method.sees_harmless, unit)
        tracked = int(others.measures[:, m.TRANSACTIONS].sum())
        cells = lists.cells(index, tracked, job.limits.driver_cells)
        collected = lists.collected(index) if cells <= job.limits.driver_cells else None
        size = len(collected.sil.quantity) if collected else cells
        remarks.append(f"{size:,} cells for {len(sensitive):,} itemsets")

    solve = partial(plan_edits, inputs=inputs, targets=targets, method=job.method)
    with job.progress("plan") as remarks:
        if collected:
            planned = PlannedEdits.of(solve(collected))
        elif cells <= job.limits.task_cells:
            planned = lists.planned_in_a_task(index, solve)
            remarks.append("on one executor")
        else:
            stored: list[DataFrame] = []
            measure = partial(count_itemsets, index)
            prepare = partial(waves.prepare, index, stored)
            budget = job.limits.task_cells
            plan_in_parts(inputs, targets, job.method, unit, budget, measure, prepare)
            planned = PlannedEdits.stored(stored)
            remarks.append("in parts")
        remarks.append(text.describe_edits(planned.counts))
    return planned


def _in_one_memory(
    job: Job,
    source: MinedSource,
    index: OrderedTransactions,
    targets: Targets,
    earlier: EarlierEdits | None,
    condenses: bool,
) -> PlannedEdits:
    inputs = source.plan_inputs
    views = source.named_views
    method = _method_of_round(job, earlier)

    def plan(table: InMemory, key: Ints) -> Edits:
        return plan_table(table, inputs, targets, method, views, table.is_condensed).with_keys(key)

    items = vocabulary(targets)
    condensing = Condensing(items, views) if condenses else None
    return Extract(index, job.limits, [*source.items, *items], condensing, earlier).planned(plan)


def _of_a_delivery(
    job: Job,
    source: MinedSource,
    index: OrderedTransactions,
    delivery: Delivery,
    targets: Targets,
    earlier: EarlierEdits | None,
) -> PlannedEdits:
    inputs = source.plan_inputs
    views = source.named_views
    method = job.method
    window = source.views[0].window
    positions_before = source.views[0].positions_before
    min_utility = source.secrets.bar.min_utility
    whole_after = _whole_after(index, job.limits)

    def plan(table: InMemory, key: Ints) -> Edits:
        new_rows = delivery.rows(key)
        past = new_rows.past(SecretOccurrences.of(table, list(targets)))
        if positions_before is not None:
            past = past._replace(min_utility=min_utility, positions=positions_before)
        rules = Rules(window, targets, method, past, inputs, views, whole_after)
        return plan_delivery(table, key, new_rows.is_new, rules)

    condensing = _condensing(method, vocabulary(targets), views, whole_after)
    return Extract(index, job.limits, source.items, condensing, earlier).planned(plan)


def _whole_after(index: OrderedTransactions, limits: Limits) -> int:
    """The position after which one memory can hold the baskets whole."""
    if fits_whole(index, limits):
        return 0
    # The older baskets need room too, though they are condensed.
    whole_lines = min(limits.task_cells, cells_in_one_memory(limits) // 2)
    lines_before = np.append(0, index.sizes).cumsum()
    positions = np.append(0, index.ends)
    return max(1, round(np.interp(index.lines - whole_lines, lines_before, positions)))


def _condensing(
    method: Method, items: list[str], views: Sequence[View], whole_after: int
) -> Condensing | None:
    if method.moves or views:
        return Condensing(items, views, whole_after) if whole_after else None
    if method.sees_harmless:
        return Condensing(items, (), whole_after, only_with_items=True)
    return Condensing(items)


def with_slack_left(inputs: PlanInputs, edited: OrderedTransactions) -> PlanInputs:
    """With the surviving PHUIs measured anew, so that no round spends their slack a second time."""
    source = inputs.near_phuis
    measures = count_itemsets(edited, source.itemsets).pick(source.itemsets).measures
    # A release may be written with other decimals than its source.
    to_source_scale = 10.0 ** (source.extent.scale - edited.extent.scale)
    measures[:, m.UTILITY] = measures[:, m.UTILITY] * to_source_scale
    now = replace(source, measures=measures)
    survives = source.meeting(inputs.thresholds) & now.meeting(inputs.thresholds)
    left = np.where(survives[:, None], measures, source.measures)
    return inputs._replace(near_phuis=replace(source, measures=left))
