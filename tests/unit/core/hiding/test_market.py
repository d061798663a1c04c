"""The market of least-loss against its naive twin."""

from collections import Counter
from dataclasses import astuple
from fractions import Fraction

import naive_plan
import numpy as np
import pytest
from trackers import Twins, assert_met, searches, twins_of, value_prices
from hypothesis import given
from hypothesis import strategies as st
from tables import HidingCase, seeded

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.hiding.methods.least_loss import market
from pppum_spark.core.mining.thresholds import Thresholds

PLAIN = market.Terms(stiffness=0.01, patience=5.0, safety=1.0, value_price=0.001, ratchet=False)
any_terms = st.builds(
    market.Terms,
    stiffness=st.sampled_from([0.03, 0.003, 0.0003]),
    patience=st.sampled_from([7.0, 1.0, 40.0]),
    safety=st.sampled_from([3.0, 0.0, 10.0]),
    value_price=value_prices,
    ratchet=st.booleans(),
)


def close_to(numbers):
    return pytest.approx(numbers, rel=1e-14, abs=1e-12)


def markets(twins, met):
    """The real market and the naive one, with some secrets pinned to rows that lack them."""
    board, plan, pins = twins.tracker, twins.plan, {}
    for number, itemset in enumerate(plan.itemsets):
        if itemset.secret and twins.pick([False, False, True]):
            gone = {at: k for at, k in twins.slots(number).items() if not plan.holds(at, itemset)}
            board.itemsets["pinned"][number], pins[itemset] = True, set(gone)
            board.entries["pinned"][board.slots["entry"][list(gone.values())]] = True
    return market.market_for(board), naive_plan.Market(plan, pins, met)


def sweep_both(twins, real, twin, terms, number):
    rows = sorted(range(len(twins.row_of)), key=lambda _: next(twins.rolls))
    market.sweep(twins.tracker, real, ints(rows), terms, number)
    twin.sweep([twins.row_of[row] for row in rows], terms, number)
    expected = [astuple(quote) for quote in twin.quotes.values()]
    np.testing.assert_allclose(real.quotes.tolist(), expected, rtol=1e-14, atol=1e-12)
    twins.assert_tracker_is(twin.plan)
    assert real.quiet.tolist() == [twin.quiet[at] for at in twins.row_of]


def compare_bids(twins, real, twin, terms):
    """Edits alone would hide an error too small to change a decision."""
    for _ in range(2):
        market.sweep(twins.tracker, real, ints([]), terms, 0)
        twin.update_quotes(terms)
    for row, at in zip(twins.tracker.rows, twins.row_of):
        cells = twins.plan.cells(at)

        def mask(chosen, cells=cells):
            return sum(1 << cells.index(cell) for cell in chosen)

        for careful in (False, True):
            bids = twin.bids(at, terms, careful)
            count, pressed = market._collect_bids(twins.tracker, real, row, terms.stiffness, careful)
            found = real.bids[:count]
            assert found["cells"].tolist() == [mask(bid.cells) for bid in bids]
            assert found["price"].tolist() == close_to([bid.price for bid in bids])
            assert found["stake"].tolist() == close_to([bid.stake for bid in bids])
            assert pressed == any(bid.stake < 0 for bid in bids)
        deleted = {cell for cell in cells if twins.pick([False, False, True])}
        value, slopes, stakes = twin.appraise(at, bids, deleted, terms)
        found = market._appraise(twins.tracker, real, row, count, mask(deleted), terms.value_price)
        assert found == close_to(value)
        assert real.slope[: len(cells)].tolist() == close_to(list(slopes.values()))
        assert real.stake[: len(cells)].tolist() == close_to(list(stakes.values()))


def test_bids_and_appraisals_equal_the_naive_ones():
    met = Counter()

    @seeded(120)
    @given(searches(), any_terms)
    def check(search, terms):
        twins = Twins(*search)
        compare_bids(twins, *markets(twins, met), terms)

    check()
    assert_met(met, "bridges a gap", "missed", "paying", "capped", "under the cap", check=check)


def test_sweeps_equal_the_naive_ones():
    met = Counter()

    @seeded(120)
    @given(searches(), any_terms, any_terms)
    def check(search, early, late):
        twins = Twins(*search)
        real, twin = markets(twins, met)
        for number, terms in [(0, early), (1, early), (2, early), (3, late), (4, late), (0, late)]:
            sweep_both(twins, real, twin, terms, number)

    check()
    assert_met(met, "paying", "capped", "under the cap", "heavy", "aperiodic", check=check)
    assert_met(
        met, "reduced", "deleted", "restored", "undone", "resting", "second thoughts", check=check
    )
    assert_met(met, "last item spared", "emptied for a pin", "present beats greed", check=check)


def test_a_settled_transaction_still_trades_now_and_then():
    met, twins = Counter(), twins_of([[("a", 3, 6), ("b", 1, 1)]] * 6, 99, ("a",))
    real, twin = markets(twins, met)
    for number in range(30):
        sweep_both(twins, real, twin, PLAIN, number)
    # So wide a margin makes every row trade at its next turn.
    for number in range(30, 36):
        sweep_both(twins, real, twin, PLAIN._replace(safety=500.0), number)
    assert_met(met, "longest rest")
    assert all(twins.taken().values())


@pytest.mark.parametrize(("length", "plentiful"), [(100, False), (101, True)])
def test_an_itemset_with_plenty_of_support_bids_nothing_for_it(length, plentiful):
    met, twins = Counter(), twins_of([[("a", 1, 1), ("b", 1, 1)]] * length, 150, ("a",))
    compare_bids(twins, *markets(twins, met), PLAIN)
    assert bool(met["plentiful"]) == plentiful


@pytest.mark.parametrize(("width", "trades"), [(62, True), (63, False)])
def test_a_huge_transaction_is_left_alone(width, trades):
    row = [(str(k), 2, 2) for k in range(width)]
    secrets = [(item,) for item, _, _ in row]
    twins = Twins(HidingCase([row], Thresholds(Fraction(1), max_length=1), None, secrets))
    sweep_both(twins, *markets(twins, Counter()), PLAIN, 0)
    assert [taken > 0 for taken in twins.taken().values()] == [trades] * width
