"""The pricing of least-loss is a heuristic, so these are its invariants and bounds on damage."""

import random
from collections import Counter
from fractions import Fraction
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st
from plans import problem_for
from tables import HidingCase, seeded
from trackers import Twins, assert_met, changed, searches, twins_of, value_prices

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.methods.least_loss import local_search, pricing
from pppum_spark.core.methods.least_loss.planner import Planner
from pppum_spark.core.methods.tracker import LOST
from pppum_spark.core.methods.working_copy import WorkingCopy
from pppum_spark.core.mining.thresholds import Thresholds
from testbed.in_memory import Table

PLAIN = pricing.SweepSettings(
    stiffness=0.01, patience=5.0, margin=1.0, value_price=0.001, never_worse=False
)
any_settings = st.builds(
    pricing.SweepSettings,
    stiffness=st.sampled_from([0.03, 0.003, 0.0003]),
    patience=st.sampled_from([7.0, 1.0, 40.0]),
    margin=st.sampled_from([3.0, 0.0, 10.0]),
    value_price=value_prices,
    never_worse=st.booleans(),
)


def pin_some(twins):
    """Marks some secrets as hidden by periods. Returns the rows that must go on lacking each."""
    tracker, plan, pins = twins.tracker, twins.plan, {}
    for number, itemset in enumerate(plan.itemsets):
        if itemset.secret and twins.pick([False, False, True]):
            gone = {at: k for at, k in twins.slots(number).items() if not plan.holds(at, itemset)}
            tracker.itemsets["pinned"][number], pins[itemset] = True, set(gone)
            tracker.entries["pinned"][tracker.slots["entry"][list(gone.values())]] = True
    return pins


def sweep_all(twins, prices, settings, numbers):
    for number in numbers:
        pricing.sweep(twins.tracker, prices, ints(range(len(twins.row_of))), settings, number)
    return twins.recounted()


def test_what_every_sweep_keeps_to():
    met = Counter()

    @seeded(120)
    @given(searches(), any_settings, any_settings)
    def check(search, early, late):
        twins = Twins(*search)
        pins, prices, before = pin_some(twins), pricing.prices_for(twins.tracker), twins.plan
        for number, settings in [
            (0, early),
            (1, early),
            (2, early),
            (3, late),
            (4, late),
            (0, late),
        ]:
            rows = [k for k in range(len(twins.row_of)) if twins.pick([True, True, True, False])]
            pricing.sweep(twins.tracker, prices, ints(rows), settings, number)
            after = twins.recounted()
            for itemset, price in zip(after.itemsets, prices.multipliers["price"]):
                if itemset.weight:
                    assert 0 <= price <= itemset.weight / min(early.patience, late.patience)
                else:
                    assert price <= 0 if itemset.secret and itemset not in pins else price == 0
                met["paying" if price < 0 else "charging"] += price != 0
            for cell, units in changed(before, after).items():
                at, whole = cell[0], after.quantity(cell)
                assert twins.row_of.index(at) in rows
                assert after.taken[cell] in (0, whole - 1, whole)
                assert after.rows[at] or any(at in pinned_rows for pinned_rows in pins.values())
                met["restored" if units < 0 else "deleted"] += after.taken[cell] in (0, whole)
                met["reduced"] += 0 < after.taken[cell] < whole
            for secret, pinned_rows in pins.items():
                assert not pinned_rows & set(after.holding(secret))
                met["pinned"] += bool(pinned_rows)
            if settings.never_worse:
                assert after.score() <= before.score()
            met["worse when allowed"] += after.score() > before.score()
            before = after

    check()
    assert_met(met, "paying", "charging", "reduced", "deleted", "restored", "pinned", check=check)
    assert_met(met, "worse when allowed", check=check)


def test_a_settled_transaction_is_still_visited_now_and_then():
    twins = twins_of([[("a", 3, 6), ("b", 1, 1)]] * 6, 99, ("a",))
    prices = pricing.prices_for(twins.tracker)
    assert not any(sweep_all(twins, prices, PLAIN, range(30)).taken.values())
    # So wide a margin gets every row edited at its next turn.
    assert all(sweep_all(twins, prices, PLAIN._replace(margin=500.0), range(30, 36)).taken.values())


def test_the_deletion_that_would_open_a_gap_in_a_harmless_itemset_is_avoided():
    pair, alone = [("a", 1, 10), ("b", 1, 10)], [("c", 1, 1)]
    for spared, edited in ("ab", "ba"):
        rows = [[(spared, 1, 500)], alone, pair, alone, [(spared, 1, 500)]]
        twins = Twins(HidingCase(rows, Thresholds(Fraction(15), max_period=3), None, [("a", "b")]))
        plan = sweep_all(twins, pricing.prices_for(twins.tracker), PLAIN, range(5))
        assert changed(twins.plan, plan) == {(2, edited): 1}
        assert plan.score() == (0, 0, 0)


def test_it_loses_far_fewer_itemsets_than_the_greedy_steps_alone():
    lost = Counter()
    for rng in map(random.Random, range(10)):
        prices = dict(zip("abcdefgh", rng.choices(range(1, 10), k=8)))
        rows = [
            [
                (i, q, q * prices[i])
                for i in rng.sample(list(prices), 5)
                for q in [rng.randint(1, 5)]
            ]
            for _ in range(150)
        ]
        table = Table.of(rows)
        thresholds = Thresholds(Fraction(table.extent.total, 10))
        pairs = [x for x in table.mine(thresholds).itemsets if len(x) == 2]
        problem = problem_for(table, thresholds, rng.sample(pairs, 3), "least-loss")
        for name, start in (("pricing", local_search.all_by_utility), ("greedy", Planner.clear)):
            planner = Planner(WorkingCopy(problem), work=1e7)
            planner.attempt(partial(start, planner))
            exposed, emptied, _, damage = planner.score
            assert (exposed, emptied) == (0, 0)
            lost[name] += planner.tracker.totals[LOST]
            lost[f"value by {name}"] += damage / table.extent.total / 10
    assert lost["pricing"] <= 0.8 * lost["greedy"]
    assert lost["value by pricing"] <= 0.1


@pytest.mark.parametrize(("width", "is_edited"), [(62, True), (63, False)])
def test_a_huge_transaction_is_left_alone(width, is_edited):
    row = [(str(k), 2, 2) for k in range(width)]
    secrets = [(item,) for item, _, _ in row]
    twins = Twins(HidingCase([row], Thresholds(Fraction(1), max_length=1), None, secrets))
    sweep_all(twins, pricing.prices_for(twins.tracker), PLAIN, [0])
    assert [taken > 0 for taken in twins.taken().values()] == [is_edited] * width
