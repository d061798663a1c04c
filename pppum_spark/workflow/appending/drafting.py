"""Edits and stages the new rows, until no window that they touch exposes a secret."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import joined
from pppum_spark.core.data.chunk import LOSS, RETURNED
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.findings import AnyFindings, Findings
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.evaluation.memory_budget import cells_in_one_memory
from pppum_spark.core.hiding.depths import deepened, depths
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.planning.delivery import Rules, plan_delivery
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.windows.trace import Delivery, Trace
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.publishing.staging import Staged
from pppum_spark.report import text
from pppum_spark.spark.extract import Extract, fits_whole
from pppum_spark.spark.planned_edits import NO_EDITS, PlannedEdits
from pppum_spark.spark.planning.earlier_edits import EarlierEdits
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow import unmined
from pppum_spark.workflow.appending import late_windows
from pppum_spark.workflow.appending.intake import Intake
from pppum_spark.workflow.appending.new_rows import Context
from pppum_spark.workflow.appending.rulings import Barred
from pppum_spark.workflow.appending.standing import Standing
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import Round, hide_in_rounds
from pppum_spark.workflow.steps import hide, read, unlisted, views
from pppum_spark.workflow.steps.choose_secrets import SourceFacts
from pppum_spark.workflow.surveying import survey


class Draft(NamedTuple):
    facts: SourceFacts  # Of the source's latest window.
    unedited: TableData  # The new rows.
    staged: Staged | None  # None if no row is new.
    release: TableData  # The context and the staged rows.
    rounds: list[Round]
    findings: Findings  # Of the job's own windows.
    of_views: list[AnyFindings]
    depths: list[Fraction]
    not_counted: dict[str, int]  # The new lines that don't count, by the reason.

    @property
    def edited_keys(self) -> DataFrame:
        each = (done.edits.keys(self.unedited.scratch) for done in self.rounds)
        return reduce(lambda one, other: one.union(other), each)

    @property
    def edited(self) -> int:
        """How many transactions were edited."""
        if self.rounds[1:]:
            return self.edited_keys.distinct().count()
        return self.rounds[0].edits.counts.transactions


def _after(context: DataFrame | None, new: TableData) -> DataFrame:
    rows = new.stored.rows.select(new.stored.columns)
    return (rows if context is None else context.union(rows)).toDF(*new.stored.names)


def _hashes(contents: DataFrame) -> Ints:
    def packed(batches: Batches) -> Iterator[dict[str, Any]]:
        return ({"data": [own["hash"].to_numpy().tobytes()]} for own in tables_of(batches, 10**6))

    rows = map_batches(contents.select("hash"), packed, data=pa.binary()).collect()
    return joined(np.frombuffer(row[0], np.int64) for row in rows)


def _items_seen(head: Record) -> dict[str, str | None]:
    """The secrets' items that earlier nights had, with their names. Tonight may lack them."""
    if head.conventions:
        return head.conventions.items
    return dict.fromkeys(vocabulary(head.secrets) if head.knows_all_items else ())


def drafted(job: Job, standing: Standing, intake: Intake, around: Context) -> Draft | Barred | None:
    """None if the list has come to mean other secrets, so that all must be checked again.

    If late lines expose a secret, it says which to try without.
    """
    head, is_recent = standing.head, not standing.checks_all
    seen, tonight = _items_seen(head), intake.data.item_names
    names = {item: name for item, name in seen.items() if name and job.settings.item_name}
    # A list that has not changed still means the items that had those names.
    names = tonight | names if head.rules == standing.rules else names | tonight
    with job.progress("read") as remarks:
        new = replace(intake.data, item_names=names)
        work = new if around.rows is None else new.of_other_rows(_after(around.rows, new))
        source = work if around.unedited is None else work.holding(_after(around.unedited, new))
        source = read.indexed(source.inspected())
        work = source if around.unedited is None else read.indexed(work)
        new = replace(work, stored=new.stored, inspection=source.inspection, sources_cuts=work.cuts)
        keys = None if around.rows is None else _hashes(intake.contents)
        size_of_work, *others = text.describe_index(work.index)
        remarks += [f"{size_of_work} count in the windows to check", *others]
    not_counted = dict(work.index.skipped)
    if not_counted and around.rows is not None:
        not_counted = dict(new.index.skipped) if intake.has_rows else {}
    key = b"" if job.settings.seed else bytes.fromhex(head.key)
    is_partial = around.rows is not None
    facts = survey(job, source, to_edit=True, seen=seen.keys(), key=key, is_partial=is_partial)
    if is_recent and facts.secrets.listed != head.secrets:
        return None
    if not_counted:
        read.refuse_crammed_rows(new)
        unmined.check_other_cells(facts, new)
    listed, shares = facts.secrets.listed, {}
    if job.method.draws_depths:  # They stay the same from night to night.
        shares = dict(zip(listed, head.depths)) if is_recent else {}
        shares = shares or depths(listed, facts.phuis, facts.secrets)
    delivery = Delivery(keys, head.tally if is_recent else None, around.earlier)
    levels = head.levels
    if (late := intake.review.late) and late.counting and around.rows is not None:
        before = work.holding(around.rows.toDF(*work.stored.names))
        after = work.holding(_after(around.rows, late.data))
        joined = delivery._replace(keys=_hashes(sent_rows.contents(late.data)))
        of_late = late_windows.check(job, facts, before, after, joined)
        if of_late.barred:
            return of_late.barred
        if is_recent:
            delivery = delivery._replace(tally=of_late.tally)
            levels = levels.then(of_late.levels)
    checks: list[tuple[TableData, list[AnyFindings]]] = []

    def plan(data: Dataset, earlier: EarlierEdits | None) -> PlannedEdits:
        to_plan = unlisted.to_plan(facts, data.index, job.limits, job.method.moves, delivery)
        return _plan(job, to_plan, data.index, delivery, shares, earlier)

    def with_context(staged: Dataset) -> TableData:
        data = staged.as_table()
        return data if around.rows is None else data.holding(_after(around.rows, data))

    def holds(release: Dataset, _: PlannedEdits | None) -> bool:
        found = views.check(job.progress, release.index, facts, job.limits, delivery)
        checks.append((release.as_table(), found))
        return not any(own.fixable for own in found)

    staged, rounds = None, list[Round]()
    if intake.has_rows:
        publisher = standing.appender if job.output.publishes else None
        staged, rounds = hide_in_rounds(job, publisher, new, work, plan, holds, with_context)
    else:
        holds(work, None)
        rounds = [Round(work, PlannedEdits.of(NO_EDITS), work)]
    work, (findings, *of_views) = checks[-1]
    assert isinstance(findings, Findings)
    if not_counted.keys() - {RETURNED, LOSS}:
        unmined.check_filled_in(facts, work, job.settings.window)
    if is_recent:  # The report charts all deliveries.
        findings = findings._replace(levels=levels.then(findings.levels))
    return Draft(
        facts, new, staged, work, rounds, findings, of_views, list(shares.values()), not_counted
    )


def _plan(
    job: Job,
    facts: SourceFacts,
    index: OrderedTransactions,
    delivery: Delivery,
    shares: dict[Itemset, Fraction],
    earlier: EarlierEdits | None,
) -> PlannedEdits:
    secrets, inputs, method, views = facts.secrets, facts.plan_inputs, job.method, facts.named_views
    size, items = int(job.settings.window or 0), vocabulary(secrets.listed)
    targets = deepened({secret: secrets.target(secret) for secret in secrets.listed}, shares)
    if earlier:
        inputs = hide.with_slack_left(inputs, index.last(size))
    # The older baskets need room too, though they are condensed.
    whole_lines = min(job.limits.task_cells, cells_in_one_memory(job.limits) // 2)
    whole_after = 0 if fits_whole(index, job.limits) else _last_lines(index, whole_lines)
    if method.moves or views:
        condensing = Condensing(items, views, whole_after) if whole_after else None
    elif method.sees_harmless:
        condensing = Condensing(items, (), whole_after, only_with_items=True)
    else:
        condensing = Condensing(items)

    def plan(table: InMemory, key: Ints) -> Edits:
        is_new = delivery.is_new(key)
        past = delivery.past(Trace.of(table, secrets.listed), is_new)
        rules = Rules(size, targets, method, past, inputs, views, whole_after)
        return plan_delivery(table, key, is_new, rules)

    with job.progress("plan") as remarks:
        edits = Extract(index, job.limits, facts.items, condensing, earlier).planned(plan)
        remarks += ["on one executor"] * edits.is_stored + [text.describe_edits(edits.counts)]
    return edits


def _last_lines(index: OrderedTransactions, lines: int) -> int:
    """The position after which the table has about so many lines."""
    before, ends = np.append(0, index.sizes).cumsum(), np.append(0, index.ends)
    return max(1, round(np.interp(index.lines - lines, before, ends)))
