"""With --audit: try to guess the secrets from the release, as a recipient would."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from pppum_spark.core.audit import guesser
from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.evaluation.audit_result import Audit
from pppum_spark.core.evaluation.memory_budget import cells_in_one_memory
from pppum_spark.core.evaluation.plan_size import cells_to_plan
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.hiding.methods import METHODS, Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.report.audit import describe_reach
from pppum_spark.spark.extract import in_memory, sampled
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.steps.choose_secrets import SourceFacts

log = logging.getLogger("pppum")

# One of each kind, for a release whose method is not known.
ANY_METHOD = [METHODS[name] for name in ("least-loss", "mu-map", "blend")]


_MOST_LINES = 2_000_000  # The audit plans and mines the table anew in each of up to 16 trials.


def release(
    progress: Progress,
    facts: SourceFacts,
    index: OrderedTransactions,
    verdict: Verdict,
    methods: Sequence[Method],
    limits: Limits,
) -> Verdict:
    """The verdict, with what the audit found."""
    with progress("audit") as remarks:
        one_in = _sampling(facts, methods, limits)
        hidden = [secret for secret in verdict.sensitive.itemsets if secret in facts.phuis]
        methods = [m for m in methods if m.takes_losses or not facts.source.index.losses]
        if one_in > 1:
            found = _of_a_sample(facts, index, hidden, methods, limits, one_in)
            remarks.append(f"on a sample of 1 in {one_in:,} transactions")
        else:
            source, own = (in_memory(side, limits)[0] for side in (facts.source.index, index))
            found = guesser.audit(source, own, hidden, facts.secrets, facts.plan_inputs, methods)
        remarks.append(f"{found.guessed:.0f}% of the secrets guessed")
    warn_if_narrowed(found)
    return replace(verdict, metrics=verdict.metrics | {"guessed": found.guessed}, audit=found)


def _sampling(facts: SourceFacts, methods: Sequence[Method], limits: Limits) -> int:
    """The trials fit the budgets with one transaction in so many."""
    lines = facts.source.index.lines
    cells = max(cells_to_plan(lines, facts.plan_inputs, method) for method in methods)
    for_lines = lines / min(limits.driver_cells, _MOST_LINES)
    for_plans = cells / cells_in_one_memory(limits)
    return math.ceil(max(for_lines, for_plans))


def _of_a_sample(
    facts: SourceFacts,
    index: OrderedTransactions,
    hidden: Sequence[Itemset],
    methods: Sequence[Method],
    limits: Limits,
    one_in: int,
) -> Audit:
    source, own = (sampled(side, limits, one_in) for side in (facts.source.index, index))
    whole = scaled = facts.secrets.thresholds
    if not whole.relative:
        share = Fraction(source.extent.total, max(1, facts.source.index.extent.total))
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
