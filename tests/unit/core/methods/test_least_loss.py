import random
from dataclasses import replace
from fractions import Fraction
from itertools import product

import naive
import numpy as np
import pytest
from helpers import expected_scores
from hypothesis import given
from hypothesis import strategies as st
from plans import hide, problem_for
from tables import any_hiding_cases, dice, hiding_cases, seeded

from pppum_spark.core.methods import tracker
from pppum_spark.core.methods.build_tracker import tracker_for, write_back
from pppum_spark.core.methods.on_lists import settle
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.methods.working_copy import WorkingCopy
from pppum_spark.core.mining.thresholds import Thresholds
from testbed.in_memory import Table, read_itemsets

LEAST_LOSS = METHODS["least-loss"]


def laid_out(case):
    table = Table.of(case.rows, case.positions)
    return table, case.thresholds.absolute(table.extent), case.sensitive, case.positions


@seeded(150)
@given(any_hiding_cases(), dice(30), dice(30))
def test_the_tracker_tracks_what_a_recount_finds(case, cells, amounts):
    table, thresholds, sensitive, positions = laid_out(case)
    copy = WorkingCopy(problem_for(table, thresholds, sensitive, "least-loss"))
    state = tracker_for(copy)
    for roll, amount in zip(cells, amounts):
        cell = roll % len(state.cells)
        tracker.set_taken(state, cell, amount % (state.cells["quantity"][cell] + 1))
    write_back(state, copy)
    rows = table.edited(copy).rows()
    minable = naive.mine(rows, replace(thresholds, max_length=None), positions)
    for record in state.itemsets:
        items = tuple(
            table.names[k] for k in state.items[record["first_item"] : record["end_item"]]
        )
        assert (record["utility"], record["support"]) == naive.measure(rows, items, positions)[:2]
        assert record["minable"] == (items in minable)
    assert state.totals[tracker.EMPTIED] == rows.count([])
    assert state.totals[tracker.LOST] == state.itemsets["weight"][~state.itemsets["minable"]].sum()


def test_nothing_is_artificial_and_no_published_method_does_better():
    tempted = set()

    @seeded(250)
    @given(hiding_cases())
    def check(case):
        table, thresholds, sensitive, positions = laid_out(case)
        before, outcomes = set(naive.mine(table.rows(), thresholds, positions)), {}
        for method in (name for name, own in METHODS.items() if not own.draws_depths):
            rows = table.edited(hide(table, thresholds, sensitive, method)).rows()
            after = set(naive.mine(rows, thresholds, positions))
            outcomes[method] = len(after - before), rows.count([]), len(before - after)
        assert outcomes["least-loss"][0] == 0
        assert outcomes["least-loss"] == min(outcomes.values())
        if outcomes["mu-map"][0]:
            tempted.add(repr(case))

    check()
    assert len(tempted) > 5


@pytest.mark.parametrize("method", ["least-loss", "blend"])
@seeded(200)
@given(hiding_cases(losses=True), st.booleans())
def test_among_losses_every_secret_goes_and_nothing_is_artificial(method, case, drop):
    rows, thresholds, positions, sensitive = case
    table, drop = Table.of(rows, positions), drop and not positions
    left = table.edited(hide(table, thresholds, sensitive, method, drop)).rows()
    assert not set(sensitive) & set(naive.mine(left, thresholds, positions))
    if not drop and thresholds.min_utility:
        absolute = thresholds.absolute(table.extent)
        assert (
            naive.mine(left, absolute, positions).keys()
            <= naive.mine(rows, absolute, positions).keys()
        )


def test_a_cell_is_lowered_only_in_the_lines_that_gain():
    table = Table.of([[("a", 3, 30), ("a", 5, -10), ("b", 1, 1)]])
    copy = hide(table, Thresholds(Fraction(10)), [("a",)], "least-loss")
    assert table.edited(copy).rows() == [[("a", 1, 10), ("a", 5, -10), ("b", 1, 1)]]


def fewest_losses(rows, thresholds, secret, before):
    """Tries every quantity of the secret's items in every transaction that holds it."""
    ways = [
        [
            [line for line in way if line[1]]
            for way in product(
                *[
                    [(i, k, v // q * k) for k in range(q + 1)]
                    if i in secret and naive.holds(row, secret)
                    else [(i, q, v)]
                    for i, q, v in row
                ]
            )
        ]
        for row in rows
    ]
    best = len(before)
    for release in product(*[[row for row in options if row] for options in ways]):
        if not naive.meets_upper_bounds(
            naive.measure(release, secret), thresholds.min_utility, thresholds
        ):
            best = min(best, len(before - set(naive.mine(release, thresholds))) - 1)
    return best


def test_on_tiny_tables_it_is_within_one_itemset_of_an_exhaustive_search():
    """The gap, as docs/hiding.md states it. Fixed seeds keep that figure true."""
    gaps = []
    for rng in map(random.Random, range(120)):
        rows = [
            [
                (i, q, q * price)
                for i, price in sorted(rng.sample([*zip("abcd", (1, 2, 3, 5))], 3))
                for q in [rng.randint(1, 2)]
            ]
            for _ in range(4)
        ]
        thresholds = Thresholds(Fraction(rng.randint(6, 16)), max_period=rng.randint(2, 3))
        before = set(naive.mine(rows, thresholds))
        secret, table = rng.choice(sorted(x for x in before if len(x) < 3)), Table.of(rows)
        after = table.edited(hide(table, thresholds, [secret], "least-loss")).mine(thresholds)
        gaps.append(len(before) - 1 - len(after) - fewest_losses(rows, thresholds, secret, before))
    assert min(gaps) == 0
    assert max(gaps) <= 1
    assert sum(gaps) <= 3


@pytest.mark.parametrize(
    ("name", "case"), [("foodmart", "09"), ("mushrooms", "03"), ("liquor", "02")]
)
def test_it_halves_the_best_published_loss_even_at_low_effort(data, published, name, case):
    table, thresholds, phuis = published(name)
    sensitive = read_itemsets(data / name / "sensitive" / f"{case}.txt")
    problem = replace(table.problem(phuis, sensitive, thresholds), effort=0.2)
    copy = settle(problem, LEAST_LOSS)
    scores = table.score(phuis, sensitive, copy)
    peers = ("mu-map", "mu-mip", "smau", "smiu", "smse")
    best = min(expected_scores(data, name, case, method)["missing"] for method in peers)
    assert (scores["not_hidden"], scores["artificial"]) == (0, 0)
    assert scores["missing"] <= best / 2
    assert scores["dus"] >= 94
    assert not copy.emptied().any()
    assert np.array_equal(settle(problem, LEAST_LOSS).quantity, copy.quantity)


def test_protected_itemsets_are_saved_first(data, published):
    table, thresholds, phuis = published("mushrooms")
    sensitive = read_itemsets(data / "mushrooms" / "sensitive" / "04.txt")
    problem = replace(table.problem(phuis, sensitive, thresholds), effort=0.3)
    plain = table.edited(settle(problem, LEAST_LOSS)).mine(thresholds)
    harmless = phuis.without(sensitive).itemsets
    lost = [number for number, itemset in enumerate(harmless) if itemset not in plain][:2]
    problem.weights[lost] = len(harmless) + 1
    careful = table.edited(settle(problem, LEAST_LOSS)).mine(thresholds)
    assert [harmless[number] in careful for number in lost] == [True, True]
