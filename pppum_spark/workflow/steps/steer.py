"""The default job audits each plan, and takes the mildest remedy for what gives a secret away."""

import logging
from dataclasses import replace

from pppum_spark.workflow.advice.default_policy import without_moves
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import standing_out
from pppum_spark.workflow.measures.audit import Auditor
from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.stages import Attempt
from pppum_spark.workflow.steps import read
from pppum_spark.workflow.steps.audited_plan import AuditedPlan, Faults, are_of_totals

log = logging.getLogger("pppum")
_MOST_PLANS = 7
_MOST_PLANS_BEFORE_A_SHUFFLE = 5  # That leaves room for a second one.
_MOST_PLANS_IF_ONE_PASSES = 3
_MOST_FRUITLESS_DRAWS = 2


class Steering:
    def __init__(self) -> None:
        self._auditor: Auditor | None = None
        self._attempts: list[tuple[Faults, Attempt]] = []
        self._fruitless_draws = 0

    @property
    def best(self) -> Attempt:
        """Of equally good ones, the earliest has had the mildest remedies."""
        _, attempt = min(self._attempts, key=lambda pair: pair[0])
        return attempt._replace(candidate=attempt.candidate._replace(plans=len(self._attempts)))

    @property
    def _has_a_release(self) -> bool:
        return not all(faults.refuse_it for faults, _ in self._attempts)

    def next_job(self, attempt: Attempt) -> Job | None:
        """None if no further plan is needed, or none would help."""
        job, _, candidate = attempt
        if job.policy is None or candidate.verdict.exposed or not candidate.staged:
            self._attempts.append((Faults(is_exposed=bool(candidate.verdict.exposed)), attempt))
            return None
        if standing_out.refusal(job, candidate):
            self._attempts.append((Faults(stands_out=True), attempt))
            must_move = job.as_requested.settings.move_within or not job.method.moves
            return None if must_move or self._has_a_release else _without_moves(job)

        self._auditor = self._auditor or Auditor(job, candidate)
        audit = self._auditor.audit(candidate)
        plan = AuditedPlan(job, job.policy, candidate, audit)
        faults = plan.faults
        is_the_best = all(faults < earlier for earlier, _ in self._attempts)
        self._fruitless_draws = 0 if is_the_best else self._fruitless_draws + 1
        audited = candidate._replace(audit=audit, looks_ordinary=True)
        self._attempts.append((faults, attempt._replace(candidate=audited)))

        policy = self._improving(plan) if self._has_a_release else self._rescuing(plan)
        if policy is None:
            return None
        log.info("Planning again with %s, as %s.", plan.remedies_in(policy), plan.cause)
        return job.under(policy)

    def _improving(self, plan: AuditedPlan) -> Policy | None:
        """Some plan would be published, so only the mild remedies are worth their time."""
        has_tried_enough = len(self._attempts) >= _MOST_PLANS_IF_ONE_PASSES
        if has_tried_enough or plan.policy.shuffled_items or not any(plan.faults):
            return None
        stronger = plan.stronger_policy()
        draw_may_help = plan.faults.hits or not are_of_totals(plan.tells)
        return _redrawn(stronger) if stronger != plan.policy or draw_may_help else None

    def _rescuing(self, plan: AuditedPlan) -> Policy | None:
        """Every plan so far would be refused."""
        plans = len(self._attempts)
        best = AuditedPlan.of(self.best) or plan
        if plans >= _MOST_PLANS or best.is_hopeless:
            return None
        stronger = plan.stronger_policy()
        if are_of_totals(plan.audit.tells_that_guess.values()):  # Draws hardly change totals.
            may_work = stronger.pools != plan.policy.pools or plans == 1
        else:
            may_work = stronger != plan.policy or self._fruitless_draws < _MOST_FRUITLESS_DRAWS
        # --edits cannot list a shuffle.
        can_shuffle = plan.policy.method == "move" and not plan.job.settings.edits
        if may_work and (plans < _MOST_PLANS_BEFORE_A_SHUFFLE or not can_shuffle):
            return _redrawn(stronger)
        if not can_shuffle:
            return None

        shuffled = {*plan.policy.shuffled_items, *best.items_to_shuffle()}
        if plan.policy.shuffled_items:
            shuffled.update(plan.items_to_shuffle())
        if len(shuffled) == len(plan.policy.shuffled_items):
            return _redrawn(stronger) if may_work else None
        # A shuffle keeps each pool's totals too, so it cannot mend what they tell.
        base = best.stronger_policy() if best.has_telling_totals else best.policy
        return replace(
            base,
            cover=best.policy.cover,
            draw=plan.policy.draw + 1,
            shuffled_items=sorted(shuffled),
        )


def _redrawn(policy: Policy) -> Policy:
    return replace(policy, draw=policy.draw + 1)


def _without_moves(job: Job) -> Job:
    assert job.policy
    log.info("Planning again with deletions, as moved lines would stand out.")
    source = read.as_it_is(job.as_requested).as_table()
    return job.under(without_moves(job.policy, source, "moved lines would stand out"))
