"""Tries to guess the secrets from the release, as a curious analyst would."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from pppum_spark.core.audit.auditor import audit, secrets_to_try
from pppum_spark.core.audit.learning import Learner, Whole
from pppum_spark.core.audit.near_misses import REACHES, share_of_budget
from pppum_spark.core.audit.result import Audit
from pppum_spark.core.columns.roles.stores_and_customers import StoreAndCustomer
from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.memory_budget import cells_in_one_memory, sample_one_in
from pppum_spark.core.planning.with_lists import cells_to_plan
from pppum_spark.report import suggested_views
from pppum_spark.report.audit import describe, describe_reach
from pppum_spark.spark.extract import in_memory, sampled
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.spark.pair_sums import SummedOnExecutors
from pppum_spark.workflow.advice.groupings import obvious_groupings, with_factors
from pppum_spark.workflow.advice.remedies import advice
from pppum_spark.workflow.advice.stores_and_customers import factors_of
from pppum_spark.workflow.advice.suggest import suggest
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures.measured import Measured
from pppum_spark.workflow.stages import Candidate, MinedSource

log = logging.getLogger("pppum")
# One of each kind, for a release whose method is not known.
ANY_METHOD = [METHODS[name] for name in ("least-loss", "mu-map", "blend")]
_ROOM_FOR_NEAR_MISSES = 2  # They come on top of the PHUIs, and a sample may hold more of either.


def measure(job: Job, candidate: Candidate) -> Measured:
    if not job.audits:
        return Measured()
    result = candidate.audit or Auditor(job, candidate.source, candidate.method).audit(candidate)
    warn_if_narrowed(result)

    source = candidate.source
    not_tried = [x for x in candidate.verdict.sensitive.itemsets if len(x) == 1]
    section = describe(result, not_tried, source.data.item_names)
    if job.is_delivery:
        why = "a delivery is only a part of the release; use evaluate --audit"
        section["views"] = suggested_views.skipped(why)
    else:
        section["views"] = suggest(job, source, candidate.release)
    objections = job.gates.guessed_too_many(result.guessed_unexcused)
    if objections:
        objections += advice(job, source, result)
    return Measured({"audit": section}, {"guessed": result.guessed}, objections)


class Auditor:
    """It learns from the source once, and can then audit several releases of it."""

    def __init__(self, job: Job, source: MinedSource, method: Method | None) -> None:
        self._job = job
        self._source = source
        methods = [method] if method else ANY_METHOD
        self.one_in = _sampling(source, methods, job.limits)
        self._methods = [x for x in methods if x.takes_losses or not source.data.index.losses]

    @cached_property
    def sample(self) -> InMemory:
        """Of the source, which is all of it if `one_in` is 1."""
        index = self._source.data.index
        if self.one_in == 1:
            return in_memory(index, self._job.limits)[0]
        return sampled(index, self._job.limits, self.one_in, self._source.items)

    def foresee(self, source: MinedSource, edited: InMemory) -> Audit:
        """Audits a release that is only planned. Of a sample, no group's totals are judged."""
        secrets = source.secrets
        tried = secrets_to_try(secrets.widened(source.phuis.itemsets), secrets, source.phuis)
        groupings = obvious_groupings(source.data, self._columns) if self.one_in == 1 else []
        return audit(self._learner, edited, tried, groupings)._replace(one_in=self.one_in)

    def audit(self, candidate: Candidate) -> Audit:
        source = candidate.source
        tried = secrets_to_try(candidate.verdict.sensitive.itemsets, source.secrets, source.phuis)
        if not tried:
            return Audit([], [], [], REACHES[0])
        with self._job.progress("audit") as remarks:
            result = self._of_release(candidate, tried)
            if result.guessed and self._job.settings.accept_delivered:
                result = result._replace(excused=self._guessed_from_delivered(candidate, tried))
            if result.one_in > 1:
                remarks.append(f"on a sample of 1 in {result.one_in:,} transactions")
            remarks.append(f"{result.guessed:.0f}% of the secrets guessed")
        return result

    def _guessed_from_delivered(self, candidate: Candidate, tried: list[Itemset]) -> list[Itemset]:
        context = candidate.rows.context
        if context is None:
            return []
        release = candidate.release.as_table()
        delivered = release.holding(context.toDF(*release.stored.names))
        result = self._of_release(candidate._replace(release=delivered), tried)
        return [secret for secret, guess in result.guesses.items() if guess.is_guessed]

    def _of_release(self, candidate: Candidate, tried: list[Itemset]) -> Audit:
        limits = self._job.limits
        release = with_factors(candidate.release, self._columns)
        groupings = obvious_groupings(release, self._columns)
        index = candidate._replace(release=release).latest.index
        if self.one_in == 1:
            return audit(self._learner, in_memory(index, limits)[0], tried, groupings)
        thresholds = self._source.secrets.thresholds
        whole = Whole(OnExecutors(index, limits), SummedOnExecutors(index, limits), thresholds)
        sample = sampled(index, limits, self.one_in)
        return audit(self._learner, sample, tried, groupings, whole)._replace(one_in=self.one_in)

    @cached_property
    def _columns(self) -> StoreAndCustomer:
        return factors_of(self._job, self._source.data)

    @cached_property
    def _learner(self) -> Learner:
        secrets = self._source.secrets
        inputs = self._source.plan_inputs
        index = self._source.data.index
        if self._job.is_delivery:  # The trials hide by utility, as deliveries do.
            secrets = replace(secrets, by_utility=True)
        sample = self.sample
        if self.one_in == 1:
            return Learner(sample, secrets, inputs, self._methods)

        thresholds = secrets.thresholds
        if not thresholds.relative:
            share = Fraction(sample.extent.total, max(1, index.extent.total))
            thresholds = replace(thresholds, min_utility=thresholds.min_utility * share)
        inputs = inputs._replace(near_phuis=sample.mine(thresholds), thresholds=thresholds)
        return Learner(sample, replace(secrets, thresholds=thresholds), inputs, self._methods)


def _sampling(source: MinedSource, methods: Sequence[Method], limits: Limits) -> int:
    """The trials and the near misses fit the budgets with one transaction in so many."""
    lines = source.data.index.lines
    cells = max(cells_to_plan(lines, source.plan_inputs, method) for method in methods)
    for_lines = sample_one_in(lines, limits)
    for_plans = cells / cells_in_one_memory(limits)
    for_phuis = share_of_budget(source.phuis, limits)
    if max(for_lines, for_plans, for_phuis) <= 1:
        return 1
    return math.ceil(max(for_lines, for_plans, _ROOM_FOR_NEAR_MISSES * for_phuis))


def warn_if_narrowed(result: Audit) -> None:
    if result.reach != REACHES[0]:
        log.warning(
            "To stay within its budget, the audit narrowed its search to %s.",
            describe_reach(result.reach),
        )
