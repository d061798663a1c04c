"""With --audit: try to guess the secrets from the release, as a recipient would."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from pppum_spark.core.audit import guesser
from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.evaluation.audit_result import Audit
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.hiding.methods import METHODS, Method
from pppum_spark.core.mining.limits import Limits
from pppum_spark.report.audit import describe_reach
from pppum_spark.spark.extract import check_fits_driver, in_memory
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.steps.choose_secrets import SourceFacts

log = logging.getLogger("pppum")

# One of each kind, for a release whose method is not known.
ANY_METHOD = [METHODS[name] for name in ("least-loss", "mu-map", "blend")]


def check_fits(index: OrderedTransactions, limits: Limits) -> None:
    check_fits_driver(index, limits, "The audit", "leave out --audit and --max-guessed")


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
        check_fits(index, limits)
        tables = (in_memory(side, limits)[0] for side in (facts.source.index, index))
        hidden = [secret for secret in verdict.sensitive.itemsets if secret in facts.phuis]
        methods = [m for m in methods if m.takes_losses or not facts.source.index.losses]
        found = guesser.audit(
            next(tables), next(tables), hidden, facts.secrets, facts.plan_inputs, methods
        )
        remarks.append(f"{found.guessed:.0f}% of the secrets guessed")
    warn_if_narrowed(found)
    return replace(verdict, metrics=verdict.metrics | {"guessed": found.guessed}, audit=found)


def warn_if_narrowed(found: Audit) -> None:
    if found.reach != REACHES[0]:
        log.warning(
            "To stay within its budget, the audit narrowed its search to %s.",
            describe_reach(found.reach),
        )
