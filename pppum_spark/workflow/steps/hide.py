"""Step 4: plan the edits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from pyspark.sql import DataFrame

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.findings import View
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.evaluation.memory_budget import cells_in_one_memory
from pppum_spark.core.evaluation.plan_size import cells_to_plan
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.hiding.in_parts.briefing import plan_in_parts
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import PlanInputs, plan_edits
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import vocabulary, with_single_items
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.planning.whole import needs_baskets, plan_table
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.report import text
from pppum_spark.spark.extract import Extract
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.mining.mine import mine
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.planning import waves
from pppum_spark.spark.planning.collect import Lists
from pppum_spark.spark.planning.earlier_edits import EarlierEdits
from pppum_spark.spark.planning.pools import plan_by_chunk
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.steps import wider_search
from pppum_spark.workflow.steps.choose_secrets import SourceFacts


def targets(facts: SourceFacts, method: Method, limits: Limits) -> Targets:
    """Each itemset to hide, with the thresholds that it must fail."""
    with wider_search.explained(facts, limits):
        found = facts.secrets.targets(partial(mine, facts.source.index, limits=limits))
    return facts.plan_inputs.aimed(method, found, facts.secrets)


def plan(
    progress: Progress,
    facts: SourceFacts,
    data: Dataset,
    targets: Targets,
    method: Method,
    limits: Limits,
    earlier: EarlierEdits | None = None,
) -> PlannedEdits:
    """`data` is the source, or what the `earlier` edits have left of it."""
    index, inputs, sensitive = data.index, facts.plan_inputs, list(targets)
    if earlier and earlier.is_last_round:
        # Each round's moves can make new artificial itemsets, which deletions hardly ever do.
        method = method._replace(moves=False)
    fits = cells_to_plan(index.lines, inputs, method) <= cells_in_one_memory(limits)
    # A table too large for one memory has its own secrets hidden first, and its views' next round.
    serves_views = bool(facts.views) and (fits or earlier is not None)
    if serves_views or needs_baskets(inputs, method):
        with progress("plan") as remarks:
            if earlier:
                inputs = with_slack_left(inputs, index)
            is_small = fits and index.lines <= limits.task_cells
            if serves_views or is_small:
                items = vocabulary(targets)
                condensing = None if fits else Condensing(items, facts.views)
                extract = Extract(index, limits, [*facts.items, *items], condensing, earlier)
                edits = extract.planned(partial(_plan_whole, inputs, targets, method, facts.views))
                if edits.is_stored:
                    remarks.append("on one executor")
            else:
                edits = plan_by_chunk(index, inputs, targets, method, limits, earlier)
                remarks.append("in parts")
            remarks.append(text.describe_edits(edits.counts))
        return edits
    others, unit = inputs.others(method, sensitive), 10**index.layout.quantity_scale
    names = vocabulary(sensitive + others.itemsets)
    solve = partial(plan_edits, inputs=inputs, targets=targets, method=method)
    with progress("collect") as remarks:
        counted = facts.counted
        if data is not facts.source or sensitive != facts.secrets.listed:
            counted = count_itemsets(index, with_single_items(sensitive))
        lists = Lists(sensitive, counted, names, method.sees_harmless, unit)
        tracked = int(others.measures[:, m.TRANSACTIONS].sum())
        cells = lists.cells(index, tracked, limits.driver_cells)
        collected = lists.collected(index) if cells <= limits.driver_cells else None
        size = len(collected.sil.quantity) if collected else cells
        remarks.append(f"{size:,} cells for {len(sensitive):,} itemsets")
    with progress("plan") as remarks:
        if collected:
            edits = PlannedEdits.of(solve(collected))
        elif cells <= limits.task_cells:
            edits = lists.planned_in_a_task(index, solve)
            remarks.append("on one executor")
        else:
            stored = list[DataFrame]()
            measure, prepare = partial(count_itemsets, index), partial(waves.prepare, index, stored)
            plan_in_parts(inputs, targets, method, unit, limits.task_cells, measure, prepare)
            edits = PlannedEdits.stored(stored)
            remarks.append("in parts")
        remarks.append(text.describe_edits(edits.counts))
    return edits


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


def _plan_whole(
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    views: Sequence[View],
    table: InMemory,
    key: Ints,
) -> Edits:
    return plan_table(table, inputs, targets, method, views, table.is_condensed).with_keys(key)
