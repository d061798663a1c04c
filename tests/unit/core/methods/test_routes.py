"""The greedy steps of least-loss: naive twins of the exact ones, and invariants of the others."""

from collections import Counter

import naive_plan
import pytest
from hypothesis import given
from tables import seeded
from trackers import Twins, assert_met, changed, searches, twins_of, value_prices

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.methods import tracker
from pppum_spark.core.methods.least_loss import routes


def test_harm_lies_between_what_an_edit_destroys_and_what_it_touches():
    met = Counter()

    @seeded(150)
    @given(searches(), value_prices)
    def check(search, price):
        twins = Twins(*search)
        for number, cell in enumerate(twins.cells):
            already_taken = twins.plan.taken[cell]
            whole = twins.plan.quantity(cell)
            if already_taken == whole:
                continue
            for taken in {already_taken + 1, whole}:
                harm = routes.harm(twins.tracker, number, taken, 0.0)
                check_harm(harm, twins.plan, twins.plan.taking({cell: taken}), met)
                assert routes.harm(twins.tracker, number, taken, price) > harm
        twins.assert_tracker_is(twins.plan)

    check()
    situations = "emptying", "slack used", "lost by utility", "lost by periods", "artificial"
    assert_met(met, *situations, "harmless", check=check)


def check_harm(harm, before, after, met):
    """`harm` is the estimate for one edit, without the price of the value that it removes."""
    if after.rows.count([]) > before.rows.count([]):
        met["emptying"] += 1
        assert harm > sum(x.weight for x in before.itemsets)
        return
    spared = [x for x in before.itemsets if x.weight and before.count(x).minable]
    lost = [x for x in spared if not after.count(x).minable]
    weakened = [x for x in spared if x not in lost and after.count(x) != before.count(x)]
    artificial = set(after.exposed()) - set(before.exposed())
    lost_weight = sum(x.weight for x in lost)
    for itemset in lost:
        met["lost by utility" if after.count(itemset).periodic else "lost by periods"] += 1
    if artificial:
        met["artificial"] += 1
        assert harm > lost_weight
    elif weakened:
        met["slack used"] += 1
        assert lost_weight < harm < lost_weight + sum(x.weight for x in weakened)
    else:
        met["harmless"] += not lost
        assert harm == lost_weight


def test_spending_slack_hides_a_secret_and_overshoots_by_one_occurrence_at_most():
    met = Counter()

    @seeded(200)
    @given(searches(), value_prices)
    def check(search, price):
        twins = Twins(*search)
        for secret in twins.plan.exposed():
            before = twins.recounted()
            routes.spend_slack(twins.tracker, before.itemsets.index(secret), price)
            after, rows = twins.recounted(), before.holding(secret)
            for (at, item), units in changed(before, after).items():
                assert units > 0 and at in rows and item in secret.items
                met[
                    "deleted" if after.taken[at, item] == after.quantity((at, item)) else "cut"
                ] += 1
            if not before.count(secret).minable:
                assert after.taken == before.taken
            elif secret.secret and secret.min_utility > 0:
                largest = max(before.worth(at, secret) for at in rows)
                assert not after.count(secret).minable
                assert after.count(secret).utility >= secret.min_utility - largest

    check()
    assert_met(met, "cut", "deleted", check=check)


@pytest.mark.parametrize(("spared", "edited"), ["ab", "ba"])
def test_slack_is_spent_where_no_harmless_itemset_is_lost(spared, edited):
    pair, beside = [("a", 5, 10), ("b", 5, 10)], [(spared, 1, 1), ("c", 1, 1)]
    twins = twins_of([pair, pair, *[beside] * 10], 30, ("a", "b"))
    routes.spend_slack(twins.tracker, 0, 0.001)
    plan = twins.recounted()
    assert plan.score() == (0, 0, 0)
    assert {item for _, item in changed(twins.plan, plan)} == {edited}


def deletion_harms(twins, secret, at, price):
    """The estimate for deleting each of the secret's items from that row."""
    plan = twins.plan
    return {
        item: routes.harm(
            twins.tracker, twins.cells.index((at, item)), plan.quantity((at, item)), price
        )
        for _, item in plan.cells(at, secret)
    }


def test_occurrences_break_at_the_favourite_or_cheapest_item_and_can_be_undone():
    met = Counter()

    @seeded(100)
    @given(searches(), value_prices)
    def check(search, price):
        twins = Twins(*search)
        board, plan = twins.tracker, twins.plan
        for number, secret in enumerate(x for x in plan.itemsets if x.secret):
            rows = [at for at in plan.holding(secret) if twins.pick([True, True, False])]
            slots = ints([twins.slots(number)[at] for at in rows])
            least = [min(deletion_harms(twins, secret, at, price).values()) for at in rows]
            assert routes.deletion_costs(board, number, slots, price).tolist() == least
            for favourite in (None, twins.pick(secret.items)):
                item = twins.names.index(favourite) if favourite else -1
                undo = routes.break_occurrences(board, number, slots, item, price)
                deletions = changed(plan, twins.recounted())
                tracker.set_all(board, *undo)
                twins.assert_tracker_is(plan)
                assert sorted(at for at, _ in deletions) == rows
                check_choices(twins, secret, sorted(deletions), favourite, price, met)
                assert all(
                    plan.taken[cell] + n == plan.quantity(cell) for cell, n in deletions.items()
                )
                tracker.set_all(board, *undo)

    check()
    assert_met(met, "dearer favourite", "later item", check=check)


def check_choices(twins, secret, deletions, favourite, price, met):
    """Makes the deletions again, since each one changes what the next would cost."""
    for at, item in deletions:
        harms = deletion_harms(twins, secret, at, price)
        cheapest = min(harms, key=harms.get)
        assert item == (favourite if favourite in harms else cheapest)
        met["dearer favourite"] += item != cheapest
        met["later item"] += favourite is None and item != next(iter(harms))
        cell = at, item
        tracker.set_taken(twins.tracker, twins.cells.index(cell), twins.plan.quantity(cell))


def test_cells_get_back_all_that_exposes_nothing():
    met = Counter()

    @seeded(200)
    @given(searches())
    def check(search):
        twins = Twins(*search)
        if twins.pick([True, True, False]):
            # As in the search, where the secrets are hidden first.
            for itemset in twins.plan.exposed():
                routes.spend_slack(twins.tracker, twins.plan.itemsets.index(itemset), 0.01)
        plan = twins.plan.taking(twins.taken())
        order = sorted(range(len(twins.cells)), key=lambda _: next(twins.rolls))
        routes.give_back(twins.tracker, ints(order))
        after = naive_plan.give_back(plan, [twins.cells[k] for k in order], met)
        twins.assert_tracker_is(after)
        assert len(after.exposed()) <= len(plan.exposed())

    check()
    assert_met(met, "stays deleted", "undeleted", "stays reduced", "wholly returned", check=check)


@pytest.mark.parametrize(("min_utility", "taken"), [(6, 3), (7, 2), (8, 2), (9, 1), (11, 0)])
def test_a_secret_gets_value_back_to_just_under_the_threshold(min_utility, taken):
    twins = twins_of([[("a", 5, 10)]], min_utility, ("a",))
    tracker.set_taken(twins.tracker, 0, 5)
    expected = naive_plan.give_back(twins.plan.taking(twins.taken()), twins.cells, Counter())
    routes.give_back(twins.tracker, ints([0]))
    assert twins.taken() == expected.taken == {(0, "a"): taken}


def test_reviving_an_itemset_makes_it_minable_by_restoring_its_own_cells():
    met = Counter()

    @seeded(300)
    @given(searches())
    def check(search):
        twins = Twins(*search)
        plan, edits = twins.plan, twins.tracker.cells["taken"].copy()
        for number, itemset in enumerate(plan.itemsets):
            if itemset.weight and not plan.count(itemset).minable:
                routes.revive(twins.tracker, number)
                after = twins.recounted()
                assert after.count(itemset).minable
                for at, item in changed(plan, after):
                    assert item in itemset.items and after.taken[at, item] == 0
                met["by utility" if plan.count(itemset).periodic else "by periods"] += 1
                met["stopped early"] += any(
                    after.taken[cell]
                    for at in after.holding(itemset)
                    for cell in after.cells(at, itemset)
                )
                tracker.set_all(twins.tracker, ints(range(len(edits))), edits)

    check()
    assert_met(met, "by utility", "by periods", "stopped early", check=check)


def test_reviving_passes_over_a_deletion_outside_the_long_gap():
    twins = twins_of([[("a", 1, 2), ("b", 1, 1)]] * 6, 1, ("a", "b"), max_period=2)
    for at in (0, 2, 3):
        tracker.set_taken(twins.tracker, twins.cells.index((at, "a")), 1)
    plan = twins.plan.taking(twins.taken())
    number = [x.items for x in plan.itemsets].index(("a",))
    routes.revive(twins.tracker, number)
    assert twins.recounted().count(plan.itemsets[number]).minable
    assert [cell for cell, taken in twins.taken().items() if taken] == [(0, "a"), (3, "a")]
