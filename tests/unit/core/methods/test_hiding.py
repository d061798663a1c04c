"""The published methods in the core: naive twins, known answers, and where the paper misleads."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import product

import naive
import pytest
from helpers import expected_scores, rounded
from hypothesis import given
from plans import ON_LISTS, hide, problem_for
from tables import hiding_cases, seeded

from pppum_spark.core.methods.on_lists import settle
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.methods.working_copy import WorkingCopy
from testbed.in_memory import Table, read_itemsets, thresholds_of

CASES = [("foodmart", f"{n:02}") for n in range(5, 11)] + [
    (name, f"{n:02}") for name in ("mushrooms", "liquor") for n in range(1, 7)
]


def one_pass(table, thresholds, sensitive, method, drop=False):
    copy = WorkingCopy(problem_for(table, thresholds, sensitive, method, drop))
    METHODS[method].hide(copy)
    return table.edited(copy)


def changes(before, after):
    """Units lost, by transaction number and item."""
    lost = Counter()
    for sign, table in ((1, before), (-1, after)):
        for number, row in enumerate(table.rows(), 1):
            for item, quantity, _ in row:
                lost[number, item] += sign * quantity
    return dict(+lost)


@pytest.mark.parametrize(("method", "pick"), [("mu-map", max), ("mu-mip", min)])
@seeded(300)
@given(hiding_cases())
def test_the_sorted_form_equals_stepping(method, pick, case):
    rows, thresholds, positions, sensitive = case
    edited = one_pass(Table.of(rows, positions), thresholds, sensitive, method)
    expected = naive.max_utility_method(rows, sensitive, thresholds, pick, positions)
    assert naive.same_rows(edited.rows(), expected)


@pytest.mark.parametrize("method", ["smau", "smiu", "smse"])
@seeded(200)
@given(hiding_cases())
def test_the_baselines_equal_stepping(method, case):
    rows, thresholds, positions, sensitive = case
    table = Table.of(rows, positions)
    thresholds = thresholds.absolute(table.extent)
    phuis = naive.mine(rows, thresholds, positions)
    expected = naive.baseline(rows, sensitive, phuis, thresholds.min_utility, method)
    assert naive.same_rows(one_pass(table, thresholds, sensitive, method).rows(), expected)


@seeded(200)
@given(hiding_cases())
def test_no_sensitive_itemset_survives(case):
    rows, thresholds, positions, sensitive = case
    table = Table.of(rows, positions)
    # Calendar positions do not close up.
    for method, drop in product(ON_LISTS, [False] if positions else [False, True]):
        release = table.edited(hide(table, thresholds, sensitive, method, drop))
        minable = naive.mine(release.rows(), thresholds, positions)
        assert not set(sensitive) & set(minable), (method, drop)


@seeded(100)
@given(hiding_cases(calendar=False))
def test_side_effects_equal_their_definitions(case):
    rows, thresholds, _, sensitive = case
    table, before = Table.of(rows), naive.mine(rows, thresholds)
    copy = hide(table, thresholds, sensitive, "mu-map")
    edited = table.edited(copy).rows()
    after = naive.mine(edited, thresholds.absolute(table.extent))
    old, new = (Counter(frozenset(x[0] for x in row) for row in side) for side in (rows, edited))
    cosine = (
        sum(old[s] * new[s] for s in old) / math.hypot(*old.values()) / math.hypot(*new.values())
    )
    scores = table.score(table.mine(thresholds), sensitive, copy)
    assert scores["missing"] == len(set(before) - set(sensitive) - set(after))
    assert scores["artificial"] == len(set(after) - set(before))
    assert scores["dss"] == pytest.approx(100 * cosine)
    if total := sum(measures[0] for measures in before.values()):
        assert scores["ius"] == pytest.approx(100 * sum(x[0] for x in after.values()) / total)


@pytest.mark.parametrize("method", ["mu-map", "mu-mip", "smau", "smiu", "smse"])
@pytest.mark.parametrize(("name", "case"), CASES)
def test_the_published_cases_have_their_known_side_effects(data, published, name, case, method):
    table, thresholds, phuis = published(name)
    sensitive = read_itemsets(data / name / "sensitive" / f"{case}.txt")
    problem = table.problem(phuis, sensitive, thresholds, METHODS[method].sees_harmless)
    scores = table.score(phuis, sensitive, settle(problem, METHODS[method]))
    expected = expected_scores(data, name, case, method)
    assert rounded(scores, expected) == expected


@pytest.mark.parametrize(
    ("method", "edits"),
    [("mu-map", {(8, "i"): 2, (5, "i"): 9}), ("mu-mip", {(8, "b"): 9, (5, "a"): 8, (10, "a"): 1})],
)
def test_the_papers_example(data, published, method, edits):
    table, thresholds, _ = published("example")
    sensitive = read_itemsets(data / "example" / "sensitive" / "paper.txt")
    assert changes(table, one_pass(table, thresholds, sensitive, method)) == edits


def test_a_step_goes_under_the_threshold_and_not_onto_it(published):
    table = published("example")[0]
    edited = one_pass(table, thresholds_of("280 1 6 1 2"), [("a",)], "mu-map")
    assert changes(table, edited) == {(4, "a"): 5}


def test_a_deletion_costs_the_itemset_all_it_was_worth_there():
    table = Table.of([[("a", 1, 100), ("b", 1, 1)], [("a", 1, 90), ("b", 1, 1)]])
    edited = one_pass(table, thresholds_of("150 1 9 0 9"), [("a", "b")], "mu-map")
    assert changes(table, edited) == {(1, "b"): 1}


def test_a_vanished_transaction_closes_gaps_so_hiding_goes_further(data, published):
    table, thresholds, _ = published("foodmart")
    sensitive = read_itemsets(data / "foodmart" / "sensitive" / "07.txt")
    as_the_paper = one_pass(table, thresholds, sensitive, "mu-map", drop=True).mine(thresholds)
    assert sum(itemset in as_the_paper for itemset in sensitive) == 1
    further = table.edited(hide(table, thresholds, sensitive, "mu-map", drop=True)).mine(thresholds)
    assert not any(itemset in further for itemset in sensitive)


def test_a_vanished_transaction_can_create_a_phui(data, published):
    table, thresholds, phuis = published("foodmart")
    sensitive = read_itemsets(data / "foodmart" / "sensitive" / "05.txt")
    copy = hide(table, thresholds, sensitive, "mu-map", drop=True)
    assert table.score(phuis, sensitive, copy)["artificial"] == 1


def test_a_deletion_can_create_a_phui_under_a_lower_bound(published):
    table, thresholds = published("example")[0], thresholds_of("260 1 6 1.7 2")
    assert ("a", "i") not in table.mine(thresholds)
    assert ("a", "i") in one_pass(table, thresholds, [("a", "b", "i")], "mu-map").mine(thresholds)
    both = hide(table, thresholds, [("a", "b", "i"), ("a", "i")], "mu-map")
    assert ("a", "i") not in table.edited(both).mine(thresholds)


def test_a_percent_threshold_falls_with_the_release(published):
    table, thresholds, _ = published("example")
    thresholds = replace(thresholds, min_utility=Fraction(20, 100), relative=True)
    assert ("a",) in one_pass(table, thresholds, [("a",)], "mu-map").mine(thresholds)
    assert ("a",) not in table.edited(hide(table, thresholds, [("a",)], "mu-map")).mine(thresholds)
