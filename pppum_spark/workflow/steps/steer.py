"""The default job audits its plans, and publishes the best.

A single release is rehearsed in memory, and only the best plan is applied. Another follows only if
the staged rows turn out worse than foreseen. Each plan of a delivery is applied.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

from pppum_spark.workflow.advice.default_policy import without_moves
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import standing_out
from pppum_spark.workflow.measures.audit import Auditor
from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.stages import Attempt, MinedSource, Prepared
from pppum_spark.workflow.steps import read, secrets
from pppum_spark.workflow.steps.audited_plan import AuditedPlan, Faults
from pppum_spark.workflow.steps.next_policy import next_policy
from pppum_spark.workflow.steps.rehearse import rehearse

log = logging.getLogger("pppum")


class Steering:
    def __init__(self, prepare: Callable[[Job], Prepared | None]) -> None:
        self._prepare = prepare
        self._auditor: Auditor | None = None
        self._plans = 0  # With the present method.
        self._runners_up: list[Prepared] = []  # Rehearsed plans that would pass, the best first.
        self._audited: list[AuditedPlan] = []
        self._attempts: list[tuple[Faults, Attempt]] = []

    @property
    def best(self) -> Attempt:
        """Of equally good ones, the earliest has had the mildest remedies."""
        _, attempt = min(self._attempts, key=lambda pair: pair[0])
        return attempt._replace(candidate=attempt.candidate._replace(plans=self._plans))

    def rehearsed(self, prepared: Prepared) -> Prepared:
        """The plan to apply, of those that start from this one."""
        self._plans = 1
        job = prepared.job
        if not _is_rehearsed(job) or not prepared.source.secrets.of_several_items:
            return prepared
        auditor = self._auditor_of(job, prepared.source)
        rehearsals = [rehearse(prepared, auditor)]
        while policy := self._next_policy([plan for _, plan in rehearsals]):
            prepared = self._under(prepared, policy)
            rehearsals.append(rehearse(prepared, auditor))
        (best, _), *others = sorted(rehearsals, key=lambda pair: pair[1].faults)
        self._runners_up = [other for other, plan in others if not plan.faults.refuse_it]
        return best

    def after(self, attempt: Attempt) -> Prepared | None:
        """The next plan to apply. None if no other is needed, or none would help."""
        job, _, candidate = attempt
        if job.policy is None or candidate.verdict.exposed or not candidate.staged:
            self._attempts.append((Faults(is_exposed=bool(candidate.verdict.exposed)), attempt))
            return None
        if standing_out.refusal(job, candidate):
            self._attempts.append((Faults(stands_out=True), attempt))
            return self._that_stands_out_less(job)

        audit = self._auditor_of(job, candidate.source).audit(candidate)
        counts = [done.edits.counts for done in candidate.rounds]
        plan = AuditedPlan(job, job.policy, candidate.source, counts, audit)
        self._audited.append(plan)
        audited = candidate._replace(audit=audit, looks_ordinary=True)
        self._attempts.append((plan.faults, attempt._replace(candidate=audited)))
        if _is_rehearsed(job) and not plan.faults.refuse_it:
            return None
        policy = self._next_policy(self._audited)
        return self._prepare(job.under(policy)) if policy else None

    def _auditor_of(self, job: Job, source: MinedSource) -> Auditor:
        self._auditor = self._auditor or Auditor(job, source, job.method)
        return self._auditor

    def _next_policy(self, plans: list[AuditedPlan]) -> Policy | None:
        policy = next_policy(plans, self._plans)
        if policy:
            self._plans += 1
            last = plans[-1]
            log.info("Planning again with %s, as %s.", last.remedies_in(policy), last.cause)
        return policy

    def _under(self, prepared: Prepared, policy: Policy) -> Prepared:
        """Only other pools or a shuffle need a new reading and mining."""
        job = prepared.job.under(policy)
        before = prepared.job.policy
        assert before
        if (policy.pools, policy.shuffled_items) == (before.pools, before.shuffled_items):
            source = secrets.choose(job, prepared.rows, prepared.lists, prepared.patterns)
            return prepared._replace(job=job, source=source)
        anew = self._prepare(job)
        assert anew
        return anew

    def _that_stands_out_less(self, job: Job) -> Prepared | None:
        assert job.policy
        while self._runners_up:
            other = self._runners_up.pop(0)
            if other.job.reading.move_within != job.reading.move_within:
                return other
        has_a_release = not all(faults.refuse_it for faults, _ in self._attempts)
        if has_a_release or job.as_requested.settings.move_within or not job.method.moves:
            return None
        log.info("Planning again with deletions, as moved lines would stand out.")
        source = read.as_it_is(job.as_requested).as_table()
        policy = without_moves(job.policy, source, "moved lines would stand out")
        self._auditor = None
        self._audited = []
        prepared = self._prepare(job.under(replace(policy, shuffled_items=(), draw=0)))
        return prepared and self.rehearsed(prepared)


def _is_rehearsed(job: Job) -> bool:
    return job.policy is not None and not job.is_delivery
