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


def test_harm_is_what_a_recount_finds():
    met = Counter()

    @seeded(150)
    @given(searches(), value_prices)
    def check(search, price):
        twins = Twins(*search)
        for number, cell in enumerate(twins.cells):
            now, whole = twins.plan.taken[cell], twins.plan.quantity(cell)
            for taken in {now + 1, whole} if now < whole else ():
                expected = naive_plan.harm(twins.plan, cell, taken, price, met)
                found = routes.harm(twins.tracker, number, taken, price)
                assert found == pytest.approx(expected, rel=1e-15, abs=1e-9)
        twins.assert_tracker_is(twins.plan)

    check()
    assert_met(
        met,
        "emptying",
        "slack used",
        "lost by utility",
        "lost by periods",
        "artificial",
        check=check,
    )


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
            costs = [naive_plan.deletion_costs(plan, secret, at, price, met) for at in rows]
            assert routes.deletion_costs(board, number, slots, price).tolist() == pytest.approx(
                [min(each.values()) for each in costs], rel=1e-15, abs=1e-9
            )
            for favourite in (None, twins.pick(secret.items)):
                item = twins.names.index(favourite) if favourite else -1
                undo = routes.break_occurrences(board, number, slots, item, price)
                after = naive_plan.break_occurrences(plan, secret, rows, favourite, price, met)
                twins.assert_tracker_is(after)
                tracker.set_all(board, *undo)
                twins.assert_tracker_is(plan)

    check()
    assert_met(met, "dearer favourite", "later item", check=check)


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
