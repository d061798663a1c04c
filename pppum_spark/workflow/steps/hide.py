"""Step 4: plan the edits on the driver, and apply them to a private copy of the table."""

from functools import partial

from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import Edits, edits_of, settle
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import vocabulary, with_single_items
from pppum_spark.core.mining.limits import Limits
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged, stage_in_scratch
from pppum_spark.report import text
from pppum_spark.spark.collect import collect_lists
from pppum_spark.spark.count import count_itemsets
from pppum_spark.spark.mine import mine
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
) -> Edits:
    """`data` is the source, or what an earlier round has left of it."""
    sensitive = list(targets)
    others = facts.plan_inputs.others(method, sensitive)
    names = vocabulary(sensitive + others.itemsets)
    with progress("collect") as remarks:
        counted = facts.counted
        if data is not facts.source or sensitive != facts.secrets.listed:
            counted = count_itemsets(data.index, with_single_items(sensitive))
        tracked = int(others.measures[:, m.TRANSACTIONS].sum())
        lists = collect_lists(
            data.index, sensitive, counted, names, method.sees_harmless, tracked, limits
        )
        remarks.append(f"{len(lists[0].quantity):,} cells for {len(sensitive):,} itemsets")
    with progress("plan") as remarks:
        problem = facts.plan_inputs.problem(method, lists, data.index.extent, targets, names)
        edits = edits_of(settle(problem, method), names)
        remarks.append(text.describe_edits(edits))
    return edits


def apply(progress: Progress, data: Dataset, edits: Edits, publisher: Publisher | None) -> Staged:
    with progress("apply"):
        draft = data.edited(edits)
        return publisher.stage(draft) if publisher else stage_in_scratch(data.index.scratch, draft)
