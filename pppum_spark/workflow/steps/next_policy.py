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
    best = min(plans, key=lambda each: each.faults)
    if made >= _MOST_PLANS or plan.is_hopeless:
        return None
    stronger = plan.stronger_policy()
    may_work = _may_work(stronger, plans, made)
    if not plan.can_shuffle:
        return stronger if may_work else None
    if made < _MOST_PLANS - 1:  # The last plan shuffles for every secret that was ever guessed.
        with_needed_shuffle = _with_shuffled(stronger, plan.items_that_need_a_shuffle())
        if with_needed_shuffle != stronger:
            return with_needed_shuffle

    # Once a large table is shuffled, each further draw would take whole passes over it.
    draws_are_cheap = plan.audit.one_in == 1 or not plan.policy.shuffled_items
    if may_work and draws_are_cheap and made < _MOST_PLANS_BEFORE_A_SHUFFLE:
        return stronger

    if made == _MOST_PLANS - 1:
        telling = plans
    else:
        telling = [best, plan] if plan.policy.shuffled_items else [best]
    items = {*plan.policy.shuffled_items, *plan.items_to_shuffle(telling)}
    if len(items) == len(plan.policy.shuffled_items):
        return stronger if may_work else None
    # A shuffle keeps each pool's totals too, so it cannot mend what they tell.
    base = best.stronger_policy() if best.has_telling_totals else best.policy
    base = replace(
        base,
        cover=best.policy.cover,
        shallow_secrets=stronger.shallow_secrets,
        keeps_histories=stronger.keeps_histories,
    )
    return _with_shuffled(base, items)


def _may_work(stronger: Policy, plans: Sequence[AuditedPlan], made: int) -> bool:
    """Whether the remedies short of a shuffle are worth another plan."""
    plan = plans[-1]
    if are_of_totals(plan.audit.tells_that_guess.values()):  # Draws hardly change totals.
        frees_customers = stronger.keeps_histories != plan.policy.keeps_histories
        return stronger.pools != plan.policy.pools or frees_customers or made == 1
    faults = [each.faults for each in plans]
    fruitless_draws = len(plans) - 1 - faults.index(min(faults))
    return stronger != plan.policy or fruitless_draws < _MOST_FRUITLESS_DRAWS


def _with_shuffled(policy: Policy, items: set[str]) -> Policy:
    if items.issubset(policy.shuffled_items):
        return policy
    return replace(policy, shuffled_items=sorted(items.union(policy.shuffled_items)))
