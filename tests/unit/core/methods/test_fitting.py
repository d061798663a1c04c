"""Where the planner lets a line go, against naive counts."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from pppum_spark.core.data.arrays import ints, row_of_each
from pppum_spark.core.data.traits import PRICE, RETURNS, filter_bits
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.move import kernel
from pppum_spark.core.methods.move.combinations import Combinations, have_partners
from pppum_spark.core.methods.move.edit_plan import EditPlan
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.constraint import Constraint
from testbed.in_memory import Table

PAIR = ("a", "b")
ROWS = 600
STORE = np.arange(ROWS) % 3


def shop(sold_in=(0, 1, 2), pair_share=0.3, alone_share=0.1):
    draw = np.random.RandomState(0)
    rows = []
    for store in STORE:
        basket = {f"o{number}" for number in draw.randint(12, size=3)}
        if store in sold_in:
            basket |= set(PAIR) if draw.rand() < pair_share else set()
            basket |= {item for item in PAIR if draw.rand() < alone_share}
        rows.append([(item, 1, 2) for item in sorted(basket)])
    return replace(Table.of(rows), pool=np.arange(ROWS) // 60, traits={"basket store": STORE})


def parted(table, kept=0.5, deletes=True):
    thresholds = Thresholds(Fraction(10**6))
    plan = EditPlan(table, PlanInputs(table.mine(thresholds), thresholds), METHODS["move"], [PAIR])
    (rows,) = table.rows_holding([PAIR])
    plan.meet([Constraint.on_count(PAIR, rows, under=int(kept * len(rows)))], True, deletes)
    assert plan.edits.size
    return plan.edits


def test_combinations_are_counted_as_a_naive_count_has_them():
    basket, left, right = np.random.RandomState(1).randint([[40], [6], [25]], size=(3, 200))
    lines = set(zip(basket, left, right))
    combinations = Combinations(basket, left, right)
    baskets = [sum(line[1:] == pair for line in lines) for pair in zip(left, right)]
    assert combinations.baskets_with(left, right).tolist() == baskets
    for value in range(7):
        rights = [line[2] for line in lines if line[1] == value]
        single = sum(rights.count(other) == 1 for other in rights)
        assert combinations.usual_rate(ints([value])) == (single + 1) / (len(rights) + 1)
    partners = [
        any(b == line[0] and i != line[1] and r == line[2] for b, i, r in lines)
        for line in zip(basket, left, right)
    ]
    assert have_partners(basket, left, right).tolist() == partners


def test_the_kernel_reads_the_rules_as_a_naive_twin_does():
    draw = np.random.RandomState(2)
    address = np.sort(draw.randint(20, size=30))
    rule, left, at_home = draw.randint(3, size=(3, 30)) * ints([[1], [10], [1]])
    feature = ints([2, 0, 1])
    credit = np.array([0, 0.9, 1])
    features = draw.randint(3, size=(3, 8))
    usual = ints([0, 11, 12, 20])
    by_rule = feature, np.ones(3), credit
    rules = kernel.Rules(address, rule, left, at_home, *by_rule, features, usual, *[ints([])] * 3)
    for cell, row in np.ndindex(21, 8):
        rights = {e: features[feature[rule[e]], row] for e in range(30) if address[e] == cell}
        broken = {
            rule[e] for e, x in rights.items() if x != at_home[e] and left[e] + x not in usual
        }
        assert (kernel._misfit(rules, cell, row, False) == 0) == (not broken)
        assert (kernel._misfit(rules, cell, row, True) < np.inf) == (broken <= {2})


def test_draws_stay_the_same_if_there_is_nothing_to_avoid():
    table = shop()
    assert parted(table).to.tolist() == parted(replace(table, traits={})).to.tolist()


def test_no_line_goes_to_a_store_that_never_sells_its_item():
    edits = parted(shop(sold_in=[1]))
    assert edits.moves.all() and set(STORE[edits.to]) == {1}


@pytest.mark.parametrize("is_known", [True, False], ids=["by store", "by the other prices"])
def test_a_line_goes_where_its_price_is_paid(is_known):
    table = shop()
    is_cheap = STORE == 0
    traits = {PRICE: 100 - 10 * is_cheap[row_of_each(table.lines.start)]}
    edits = parted(replace(table, traits=traits | (table.traits if is_known else {})))
    assert edits.moves.all() and (is_cheap[edits.key] == is_cheap[edits.to]).all()


def test_no_line_goes_to_a_basket_that_returns_its_item():
    returns = np.where(STORE > 0, np.bitwise_or.reduce(filter_bits(PAIR)), 0)
    edits = parted(replace(shop(), traits={RETURNS: returns}))
    assert edits.moves.all() and set(STORE[edits.to]) == {0}


def test_where_fitting_baskets_run_out_a_few_lines_misfit_before_any_is_deleted():
    table = shop(sold_in=[1], pair_share=0.7, alone_share=0)
    only_aimed = parted(table, kept=0.1, deletes=False)
    assert set(STORE[only_aimed.to]) == {1}
    edits = parted(table, kept=0.1)
    moves = edits.take(edits.moves)
    assert 0 < (STORE[moves.to] != 1).mean() < 0.1
    assert only_aimed.size < moves.size < edits.size
