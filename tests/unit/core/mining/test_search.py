"""The mining kernels against their naive twins."""

from dataclasses import replace
from fractions import Fraction
from functools import reduce

import naive
import numpy as np
import pyarrow as pa
import pytest
from helpers import authors_phuis
from hypothesis import given
from hypothesis import strategies as st
from tables import between, cases, dice, losing_cases, seeded

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.baskets import project, suffixes
from pppum_spark.core.mining import blocks, search, top_k
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemsets, Trie, count, occurrences
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Bounds, Thresholds
from testbed.in_memory import Table


def as_dict(patterns):
    return {pattern.items: tuple(pattern[1:]) for pattern in patterns}


@pytest.mark.parametrize(("drawn", "examples"), [(cases, 600), (losing_cases, 500)])
def test_mining_equals_the_naive_miner(drawn, examples):
    found = {}  # By case, so that one drawn twice counts once.

    @seeded(examples)
    @given(drawn())
    def check(case):
        rows, thresholds, positions = case
        expected = naive.mine(rows, thresholds, positions)
        assert as_dict(Table.of(rows, positions).mine(thresholds)) == expected
        found[repr(case)] = len(expected)

    check()
    assert sum(found.values()) > 5 * examples


@pytest.mark.parametrize("parts", [2, 3, 7])
@seeded(200)
@given(cases() | losing_cases())
def test_blocks_searched_by_prefix_miss_no_phui(parts, case):
    rows, thresholds, positions = case
    table, candidates = Table.of(rows, positions), set()
    extent, items = table.extent, np.arange(len(table.names))
    chunks = table.lines.position, np.diff(table.lines.start), [naive.gains([r]) for r in rows]
    group_of = blocks.balance(items + 1, 3)
    for after, through, bounds in blocks.cut(parts, *map(ints, chunks), thresholds.bounds(extent)):
        for prefixes in (group_of == group for group in range(3)):
            needed = suffixes(project(table.lines, items).between(after, through), prefixes)
            found = search.search(needed, prefixes, bounds, (after, through), search.Budget())
            candidates.update(found.itemsets.named(table.names))
    counted = Patterns(sorted(candidates), table.count(sorted(candidates)), extent)
    exact = table.mine(thresholds)
    assert as_dict(counted.within(thresholds)) == as_dict(exact)


def test_a_block_of_losses_is_not_searched_without_a_bound():
    parts = blocks.cut(2, ints([5, 10]), ints([9, 9]), ints([0, 50]), Bounds(20))
    assert [part.bounds.min_utility for part in parts] == [1, 20]


@seeded(100)
@given(losing_cases(), st.sampled_from([1, 3, 10]))
def test_the_top_itemsets_under_losses_are_the_naive_ones(case, wanted):
    rows, thresholds, positions = case
    table, expected = Table.of(rows, positions), naive.mine(*case)

    def mine(thresholds, limits):
        return replace(table, limits=limits).mine(thresholds)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(top_k, "_SPARE_ITEMSETS", 0)
        found = top_k.at_least(wanted, mine, thresholds, table.extent, Limits()).itemsets
    ranked = sorted(expected, key=lambda itemset: (-expected[itemset][0], itemset))
    assert found == ranked[: max(wanted, len(found))]


def test_the_losses_in_a_huge_basket_are_not_tried_in_every_combination():
    table = Table.of([[("gain", 1, 10), *((str(k), 1, -3) for k in range(100))]])
    assert len(replace(table, limits=Limits(work=10**6)).mine(Thresholds(Fraction(7)))) == 101


@seeded(150)
@given(cases() | losing_cases(), dice(3))
def test_counts_merge_across_any_cut_and_equal_the_naive_ones(case, rolls):
    rows, _, positions = case
    table = Table.of(rows, positions)
    expected = naive.mine(rows, Thresholds(Fraction(-(10**6))), positions)
    trie = Trie.of(Itemsets.numbered(list(expected), table.names), len(table.names))
    cuts = [0, *sorted(roll % (len(rows) + 1) for roll in rolls), len(rows)]
    lines = table.lines
    runs = [
        count(lines._replace(position=lines.position[a:b], start=lines.start[a : b + 1]), trie)
        for a, b in zip(cuts, cuts[1:])
    ]
    assert as_dict(Patterns(list(expected), reduce(m.merge, runs), table.extent)) == expected
    found = occurrences(lines, trie)
    for number, itemset in enumerate(expected):
        holding = [
            (k, naive.worth(r, itemset)) for k, r in enumerate(rows) if naive.holds(r, itemset)
        ]
        assert list(zip(found.row[found.of(number)], found.utility[found.of(number)])) == holding


@seeded(50)
@given(cases() | losing_cases())
def test_item_measures_bound_utility_by_the_gains_of_whole_baskets(case):
    rows, _, positions = case
    table = Table.of(rows, positions)
    measures, lines = m.item_measures(table.lines, len(table.names))
    for number, item in enumerate(table.names):
        holding = [row for row in rows if naive.holds(row, [item])]
        assert measures[number, m.UTILITY] == naive.gains(holding)
        assert lines[number] == sum(map(len, holding))
        assert (
            m.max_periods(measures, table.extent.span)[number]
            == naive.measure(rows, [item], positions)[3]
        )


@seeded(10)
@given(st.tuples(*(dice(2 * lines) for lines in (900, 1, 40))))
def test_projection_sorts_and_merges_long_rows(rolls):
    rows = [[(str((256 * b + a) % 500), 1, b % 9) for a, b in zip(r[::2], r[1::2])] for r in rolls]
    table = Table.of(rows)
    projected = project(table.lines, np.arange(len(table.names)))
    for row, first, end in zip(rows, projected.start, projected.start[1:]):
        items = sorted({item for item, _, _ in row}, key=naive.natural)
        assert [table.names[k] for k in projected.item[first:end]] == items
        assert projected.value[first:end].tolist() == [naive.worth(row, [item]) for item in items]


@pytest.mark.parametrize(
    ("budget", "status"),
    [
        (search.Budget(itemsets=1000), search.TOO_MANY_ITEMSETS),
        (search.Budget(itemsets=10**6, work=10), search.TOO_MUCH_WORK),
        (search.Budget(words=100), search.TOO_MUCH_MEMORY),
    ],
)
def test_a_huge_basket_stops_at_the_budget_with_no_partial_answer(budget, status):
    table = Table.of([[(str(k), 1, 1) for k in range(200)]])
    bounds = Bounds(min_utility=2, max_length=3)
    found = search.search(table.lines, np.ones(200, dtype=bool), bounds, (0, 1), budget)
    assert (found.status, found.itemsets.size) == (status, 0)


@pytest.mark.parametrize("name", ["foodmart", "mushrooms", "liquor"])
def test_the_core_finds_the_authors_phuis(data, published, name):
    found = {pattern.items: pattern[1:5] for pattern in published(name)[2]}
    assert found == authors_phuis(data / name / "phuis.txt")


@seeded(100)
@given(between(1, 40).flatmap(dice), dice(2))
def test_fragments_unite_and_split_like_a_plain_sort(rolls, cuts):
    lines = [(roll % 12, [None, 1, 2, 3][roll // 64], n) for n, roll in enumerate(rolls)]
    key, order, item = map(list, zip(*lines))
    table = pa.table(
        {"key": [k % 3 for k in key], "k0": key, "o0": pa.array(order, "int64"), "item": item}
    )
    pieces = fragments.from_lines(table, np.ones(len(lines), bool), ["key", "k0", "o0"], ["item"])
    to = fragments.part_by_key(pieces, 2)
    parts = [fragments.united(pieces.filter(to == k), ["k0"], ["o0"]) for k in range(2)]
    borders = table.select(["k0", "o0"]).take([cut % len(lines) for cut in cuts])
    ranks = [fragments.part_by_rank(p, borders, ["k0"], ["o0"]) for p in parts]
    ranges = ([p.filter(own == k) for p, own in zip(parts, ranks)] for k in range(3))
    found = []
    for received in (fragments.from_bytes(list(map(fragments.to_bytes, r))) for r in ranges):
        for row in received.take(fragments.rank_order(received, ["k0"], ["o0"])).to_pylist():
            found.append((row["o0"] or 9, row["k0"], sorted(x["item"] for x in row["lines"])))
    own = {k: [line for line in lines if line[0] == k] for k in key}
    expected = [(min(x[1] or 9 for x in own[k]), k, [x[2] for x in own[k]]) for k in own]
    assert found == sorted(expected)
