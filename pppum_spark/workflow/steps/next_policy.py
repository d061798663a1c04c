"""The mildest remedy for what the audit holds against the default job's plans so far."""

from collections.abc import Sequence
from dataclasses import replace

from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.steps.audited_plan import AuditedPlan, are_of_totals

_MOST_PLANS = 7
_MOST_PLANS_BEFORE_A_SHUFFLE = 5  # That leaves room for a second one.
_MOST_PLANS_IF_ONE_PASSES = 3
_MOST_FRUITLESS_DRAWS = 2


def next_policy(plans: Sequence[AuditedPlan], made: int) -> Policy | None:
    """None if no further plan is needed, or none would help. `made` counts the rehearsed too."""
    all_are_refused = all(plan.faults.refuse_it for plan in plans)
    policy = _rescuing(plans, made) if all_are_refused else _improving(plans[-1], made)
    return policy and replace(policy, draw=made)


def _improving(plan: AuditedPlan, made: int) -> Policy | None:
    """Some plan would be published, so only the mild remedies are worth their time."""
    if made >= _MOST_PLANS_IF_ONE_PASSES or plan.policy.shuffled_items or not any(plan.faults):
        return None
    stronger = plan.stronger_policy()
    draw_may_help = plan.faults.hits or not are_of_totals(plan.tells)
    return stronger if stronger != plan.policy or draw_may_help else None


def _rescuing(plans: Sequence[AuditedPlan], made: int) -> Policy | None:
    """Every plan so far would be refused."""
    plan = plans[-1]
    faults = [each.faults for each in plans]
    best_so_far = faults.index(min(faults))
    best = plans[best_so_far]
    if made >= _MOST_PLANS or best.is_hopeless:
        return None
    stronger = plan.stronger_policy()
    if are_of_totals(plan.audit.tells_that_guess.values()):  # Draws hardly change totals.
        frees_customers = stronger.keeps_histories != plan.policy.keeps_histories
        may_work = stronger.pools != plan.policy.pools or frees_customers or made == 1
    else:
        fruitless_draws = len(plans) - 1 - best_so_far
        may_work = stronger != plan.policy or fruitless_draws < _MOST_FRUITLESS_DRAWS
    # --edits cannot list a shuffle.
    can_shuffle = plan.policy.method == "move" and not plan.job.settings.edits
    # Once a large table is shuffled, each further draw would take whole passes over it.
    draws_are_cheap = plan.audit.one_in == 1 or not plan.policy.shuffled_items
    may_draw_again = made < _MOST_PLANS_BEFORE_A_SHUFFLE and draws_are_cheap
    if may_work and (may_draw_again or not can_shuffle):
        return stronger
    if not can_shuffle:
        return None

    shuffled = {*plan.policy.shuffled_items, *best.items_to_shuffle()}
    if plan.policy.shuffled_items:
        shuffled.update(plan.items_to_shuffle())
    if len(shuffled) == len(plan.policy.shuffled_items):
        return stronger if may_work else None
    # A shuffle keeps each pool's totals too, so it cannot mend what they tell.
    base = best.stronger_policy() if best.has_telling_totals else best.policy
    return replace(
        base,
        cover=best.policy.cover,
        keeps_histories=stronger.keeps_histories,
        shuffled_items=sorted(shuffled),
    )
