"""With --audit: try to guess the secrets from the release, as a recipient would."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from pppum_spark.core.audit import guesser
from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.evaluation.audit_result import Audit
from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.memory_budget import cells_in_one_memory
from pppum_spark.core.planning.with_lists import cells_to_plan
from pppum_spark.report import suggested_views
from pppum_spark.report.audit import describe, describe_reach
from pppum_spark.spark.extract import in_memory, sampled
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.workflow.advice.suggest import suggest
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures.measured import Measured
from pppum_spark.workflow.stages import Candidate, MinedSource

log = logging.getLogger("pppum")

# One of each kind, for a release whose method is not known.
ANY_METHOD = [METHODS[name] for name in ("least-loss", "mu-map", "blend")]


_MOST_LINES = 2_000_000  # The audit plans and mines the table anew in each of up to 16 trials.


def measure(job: Job, candidate: Candidate) -> Measured:
    if not job.audits:
        return Measured()
    with job.progress("audit") as remarks:
        result = _audit(job, candidate)
        if result.one_in > 1:
            remarks.append(f"on a sample of 1 in {result.one_in:,} transactions")
        remarks.append(f"{result.guessed:.0f}% of the secrets guessed")
    warn_if_narrowed(result)

    section = describe(result, candidate.source.data.item_names)
    if job.is_delivery:
        why = "a delivery is only a part of the release; use evaluate --audit"
        section["views"] = suggested_views.skipped(why)
    else:
        section["views"] = suggest(job, candidate.source, candidate.release)
    objections = job.gates.guessed_too_many(result.guessed)
    return Measured({"audit": section}, {"guessed": result.guessed}, objections)


def _audit(job: Job, candidate: Candidate) -> Audit:
    facts = candidate.source
    if job.is_delivery:  # The trials hide by utility, as deliveries do.
        by_utility = facts.views[0]._replace(secrets=replace(facts.secrets, by_utility=True))
        facts = facts._replace(views=[by_utility])
    methods = [candidate.method] if candidate.method else ANY_METHOD
    one_in = _sampling(facts, methods, job.limits)
    methods = [x for x in methods if x.takes_losses or not facts.data.index.losses]
    hidden = [secret for secret in candidate.verdict.sensitive.itemsets if secret in facts.phuis]
    index = candidate.latest.index
    if one_in > 1:
        return _of_a_sample(facts, index, hidden, methods, job.limits, one_in)
    source, _ = in_memory(facts.data.index, job.limits)
    release, _ = in_memory(index, job.limits)
    return guesser.audit(source, release, hidden, facts.secrets, facts.plan_inputs, methods)


def _sampling(facts: MinedSource, methods: Sequence[Method], limits: Limits) -> int:
    """The trials fit the budgets with one transaction in so many."""
    lines = facts.data.index.lines
    cells = max(cells_to_plan(lines, facts.plan_inputs, method) for method in methods)
    for_lines = lines / min(limits.driver_cells, _MOST_LINES)
    for_plans = cells / cells_in_one_memory(limits)
    return math.ceil(max(for_lines, for_plans))


def _of_a_sample(
    facts: MinedSource,
    index: OrderedTransactions,
    hidden: Sequence[Itemset],
    methods: Sequence[Method],
    limits: Limits,
    one_in: int,
) -> Audit:
    source, own = (sampled(side, limits, one_in) for side in (facts.data.index, index))
    whole = scaled = facts.secrets.thresholds
    if not whole.relative:
        share = Fraction(source.extent.total, max(1, facts.data.index.extent.total))
        scaled = replace(whole, min_utility=whole.min_utility * share)
    secrets = replace(facts.secrets, thresholds=scaled)
    inputs = facts.plan_inputs._replace(near_phuis=source.mine(scaled), thresholds=scaled)
    release = guesser.Whole(OnExecutors(index, limits), whole)
    found = guesser.audit(source, own, hidden, secrets, inputs, methods, release)
    return found._replace(one_in=one_in)


def warn_if_narrowed(found: Audit) -> None:
    if found.reach != REACHES[0]:
        log.warning(
            "To stay within its budget, the audit narrowed its search to %s.",
            describe_reach(found.reach),
        )
