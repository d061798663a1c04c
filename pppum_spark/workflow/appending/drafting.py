"""Edits and stages the new rows, until no window that they touch exposes a secret."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import LOSS, RETURNED
from pppum_spark.core.evaluation.findings import AnyFindings, Findings
from pppum_spark.core.hiding.depths import deepened, depths
from pppum_spark.core.hiding.edits import Edits
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.planning.delivery import Rules, plan_delivery
from pppum_spark.core.windows.trace import Delivery, Trace
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.publishing.staging import Staged
from pppum_spark.report import text
from pppum_spark.spark.extract import check_fits_driver, extract, in_memory
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow import unmined
from pppum_spark.workflow.appending.new_rows import Context, Intake
from pppum_spark.workflow.appending.standing import Standing
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import Round, hide_in_rounds
from pppum_spark.workflow.steps import read, views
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


def _after(context: DataFrame | None, new: TableData) -> DataFrame:
    rows = new.stored.rows.select(new.stored.columns)
    return (rows if context is None else context.union(rows)).toDF(*new.stored.names)


def _items_seen(head: Record) -> dict[str, str | None]:
    """The secrets' items that earlier nights had, with their names. Tonight may lack them."""
    if head.conventions:
        return head.conventions.items
    return dict.fromkeys(vocabulary(head.secrets) if head.knows_all_items else ())


def drafted(job: Job, standing: Standing, intake: Intake, around: Context) -> Draft | None:
    """None if the list has come to mean other secrets, so that all must be checked again."""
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
        keys = ints([row[0] for row in intake.contents.select("hash").collect()])
        size_of_work, *others = text.describe_index(work.index)
        remarks += [f"{size_of_work} count in the windows to check", *others]
    not_counted = dict(work.index.skipped)
    if not_counted and around.rows is not None:
        not_counted = dict(new.index.skipped) if intake.new else {}
    key = b"" if job.settings.seed else bytes.fromhex(head.key)
    facts = survey(job, source, to_edit=True, seen=seen.keys(), key=key)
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
    checks: list[tuple[TableData, list[AnyFindings]]] = []

    def plan(data: Dataset) -> Edits:
        return _plan(job, facts, data.index, delivery, shares)

    def with_context(staged: Dataset) -> TableData:
        data = staged.as_table()
        return data if around.rows is None else data.holding(_after(around.rows, data))

    def holds(release: Dataset, _: Edits | None) -> bool:
        found = views.check(job.progress, release.index, facts, job.limits, delivery)
        checks.append((release.as_table(), found))
        return not any(own.fixable for own in found)

    staged, rounds = None, list[Round]()
    if intake.new:
        publisher = standing.appender if job.output.publishes else None
        staged, rounds = hide_in_rounds(job, publisher, new, work, plan, holds, with_context)
    else:
        holds(work, None)
        rounds = [Round(work, Edits.united([], []), work)]
    work, (findings, *of_views) = checks[-1]
    assert isinstance(findings, Findings)
    if not_counted.keys() - {RETURNED, LOSS}:
        unmined.check_filled_in(facts, work, job.settings.window)
    if is_recent:  # The report charts all deliveries.
        findings = findings._replace(levels=head.levels.then(findings.levels))
    return Draft(
        facts, new, staged, work, rounds, findings, of_views, list(shares.values()), not_counted
    )


def _plan(
    job: Job,
    facts: SourceFacts,
    index: OrderedTransactions,
    delivery: Delivery,
    shares: dict[Itemset, Fraction],
) -> Edits:
    secrets, inputs = facts.secrets, facts.plan_inputs
    with job.progress("collect"):
        if job.method.moves or facts.named_views:
            check_fits_driver(index, job.limits, "Moving lines in these windows", "use blend")
            table, key = in_memory(index, job.limits, facts.items)
        else:
            table, key = extract(index, secrets.listed, job.limits, job.method.sees_harmless)
    with job.progress("plan") as remarks:
        is_new = np.isin(key, delivery.keys)
        rules = Rules(
            int(job.settings.window or 0),
            deepened({secret: secrets.target(secret) for secret in secrets.listed}, shares),
            job.method,
            delivery.past(Trace.of(table, secrets.listed), is_new),
            inputs,
            facts.named_views,
        )
        edits = plan_delivery(table, key, is_new, rules)
        remarks.append(text.describe_edits(edits))
    return edits
