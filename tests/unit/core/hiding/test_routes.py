"""The exact moves of least-loss against their naive twins."""

from collections import Counter

import naive_plan
import pytest
from trackers import Twins, assert_met, searches, twins_of, value_prices
from hypothesis import given
from tables import seeded

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.hiding.methods import tracker
from pppum_spark.core.hiding.methods.least_loss import routes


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


def test_slack_is_spent_cheapest_first():
    met = Counter()

    @seeded(200)
    @given(searches(), value_prices)
    def check(search, price):
        twins = Twins(*search)
        plan = twins.plan
        for itemset in plan.exposed():
            routes.spend_slack(twins.tracker, plan.itemsets.index(itemset), price)
            plan = naive_plan.spend_slack(plan, itemset, price, met)
            twins.assert_tracker_is(plan)

    check()
    assert_met(met, "reduced", "deleted", "finishing", "grew dearer", check=check)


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


def test_a_lost_itemset_is_revived_where_that_shows_least():
    met = Counter()

    @seeded(300)
    @given(searches())
    def check(search):
        twins = Twins(*search)
        plan, edits = twins.plan, twins.tracker.cells["taken"].copy()
        for number, itemset in enumerate(plan.itemsets):
            if itemset.weight and not plan.count(itemset).minable:
                routes.revive(twins.tracker, number)
                twins.assert_tracker_is(naive_plan.revive(plan, itemset, met))
                tracker.set_all(twins.tracker, ints(range(len(edits))), edits)

    check()
    assert_met(met, "for utility", "for support", "for a gap", "stopped early", check=check)


def test_reviving_passes_over_a_deletion_outside_the_long_gap():
    twins = twins_of([[("a", 1, 2), ("b", 1, 1)]] * 6, 1, ("a", "b"), max_period=2)
    for at in (0, 2, 3):
        tracker.set_taken(twins.tracker, twins.cells.index((at, "a")), 1)
    plan = twins.plan.taking(twins.taken())
    number = [x.items for x in plan.itemsets].index(("a",))
    routes.revive(twins.tracker, number)
    twins.assert_tracker_is(naive_plan.revive(plan, plan.itemsets[number], Counter()))
    assert [cell for cell, taken in twins.taken().items() if taken] == [(0, "a"), (3, "a")]
