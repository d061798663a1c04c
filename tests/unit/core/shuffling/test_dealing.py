"""The promise of a shuffle, and its weights, on arrays."""

import random
from collections import Counter
from itertools import permutations

import numpy as np
import pytest

from pppum_spark.core.columns.repairs.line_numbers import Numbering
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.shuffling import placing
from pppum_spark.core.shuffling.deal import Lines, dealt
from pppum_spark.core.shuffling.draws import Cells, Receivers, drawn_baskets

SHUFFLED_ITEMS = 4  # Those with the lowest numbers.


def source(content_seed, dealing_seed):
    """Lines of (pool, key, item, quantity). The first seed settles all but who held the cells."""
    content = random.Random(content_seed)
    dealing = random.Random(dealing_seed)
    table = []
    for pool in range(3):
        size = content.randint(2, 12)
        baskets = [
            [[(item, 1)] for item in content.sample(range(4, 20), content.randint(0, 4))]
            for _ in range(size)
        ]
        for item in range(SHUFFLED_ITEMS):
            # Every basket has item 0, so that none is empty.
            holders = dealing.sample(baskets, content.randint(0, size) if item else size)
            for basket in holders:
                cell = [(item, content.randint(1, 5)) for _ in range(content.randint(1, 2))]
                cell += [(item, -1)] if content.random() < 0.2 else []
                basket.insert(dealing.randint(0, len(basket)), dealing.sample(cell, len(cell)))
        for number, basket in enumerate(baskets):
            table += [(pool, 100 * pool + number, *line) for cell in basket for line in cell]
    return table


def released(table, key=b"key", by_item=False, arrival_seed=0):
    """Lines of (pool, key, item, quantity, line number)."""
    seen = Counter()
    numbers = []
    for _, basket, _, _ in table:
        seen[basket] += 1
        numbers.append(str(10 * seen[basket]))
    row = np.random.default_rng(arrival_seed).permutation(len(table))
    pool, basket, item, quantity = ints(table)[row].T
    lines = Lines(
        pool, basket, row, item, quantity, item < SHUFFLED_ITEMS, quantity > 0, quantity < 0
    )
    deal = dealt(lines, key)
    order = placing.new_order(lines, deal, [item] if by_item else [])
    donor = placing.places_in(order, lines, deal).donor
    numbers = placing.renumbered(order, deal, [numbers[k] for k in row], Numbering(step=10), "no")
    return [(pool[donor[k]], basket[donor[k]], item[k], quantity[k], numbers[k]) for k in order]


@pytest.mark.parametrize("by_item", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_the_release_does_not_depend_on_who_held_the_lines(seed, by_item):
    one = source(seed, 1)
    other = source(seed, 2)
    assert one != other
    assert released(one, by_item=by_item) == released(other, by_item=by_item, arrival_seed=1)
    assert released(one) != released(one, b"another key")


@pytest.mark.parametrize("seed", range(40))
def test_pools_keep_their_lines_and_baskets_their_other_lines(seed):
    table = source(seed, 1)
    release = [line[:4] for line in released(table)]

    def cells(lines):
        by_cell = {}
        for pool, basket, item, quantity in lines:
            by_cell.setdefault((pool, item, basket), []).append(quantity)
        return Counter((cell[:2], tuple(sorted(units))) for cell, units in by_cell.items())

    assert cells(release) == cells(table)
    others = [[x for x in lines if x[2] >= SHUFFLED_ITEMS] for lines in (table, release)]
    assert others[0] == others[1]
    assert {line[1] for line in release} == {line[1] for line in table}


def test_sorted_baskets_stay_sorted_and_are_numbered_without_holes():
    release = released(sorted(source(1, 1)), by_item=True)
    assert [line[:3] for line in release] == sorted(line[:3] for line in release)
    seen = Counter()
    for _, basket, _, _, number in release:
        seen[basket] += 1
        assert number == str(10 * seen[basket])


def test_a_credit_note_does_not_show_who_had_bought_the_item():
    sales = [(0, basket, 9, 1) for basket in range(6)] + [(0, 2, 0, 1)]
    release = released([*sales, (0, 77, 0, -1)])
    assert release == released([*sales, (0, 88, 0, -1)])
    assert {line[1] for line in release} == set(range(6))
    assert len({line[1] for line in release if line[2] == 0}) == 2


def shares_of_draws(other_items, cells, trials=4000):
    other_items = ints(other_items)
    everywhere = np.ones(len(other_items), bool)
    baskets = Receivers(other_items, other_items > 0, everywhere, ~everywhere)
    sales = Cells(ints([0] * cells), np.ones(cells, bool))
    generator = np.random.default_rng(5)
    draws = [drawn_baskets(sales, baskets, generator) for _ in range(trials)]
    assert all(len(set(drawn)) == cells for drawn in draws)
    return np.bincount(np.concatenate(draws), minlength=len(other_items)) / trials


@pytest.mark.parametrize("cells", [1, 2, 4])
def test_a_basket_weighs_one_more_than_its_other_items(cells):
    other_items = [1, 1, 2, 7, 29]
    weights = np.array(other_items) + 1
    expected = np.zeros(len(weights))
    for drawn in map(list, permutations(range(len(weights)), cells)):
        left = weights.sum() - np.cumsum([0, *weights[drawn][:-1]])
        expected[drawn] += np.prod(weights[drawn] / left)
    assert shares_of_draws(other_items, cells) == pytest.approx(expected, abs=0.025)


def test_a_basket_without_other_items_gets_a_line_first():
    assert shares_of_draws([0, 1, 5, 0], 3) == pytest.approx([1, 0.25, 0.75, 1], abs=0.025)
