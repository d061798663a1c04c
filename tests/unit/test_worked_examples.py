"""Checks the tables in docs/miner.md and docs/least-loss.md against the core."""

from dataclasses import replace
from fractions import Fraction
from itertools import takewhile
from pathlib import Path

import numpy as np

from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.least_loss import pricing
from pppum_spark.core.methods.least_loss.planner import Planner
from pppum_spark.core.methods.on_lists import settle
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining import search
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.planning.whole import plan_table
from testbed.in_memory import Table

DOCS = Path(__file__).parents[2] / "docs"
MINING = Thresholds(Fraction(30), max_period=2)
HIDING = Thresholds(Fraction(50), max_period=3)
PRICES = {"a": 5, "b": 3, "c": 4, "z": 1000}
SECRET = ("a", "b")


def printed(page, heading):
    """The header and the rows of the page's table whose header starts with `heading`."""
    text = (DOCS / page).read_text()
    lines = takewhile(bool, text[text.index(f"\n| {heading} |") + 1 :].splitlines())
    header, _, *rows = ([field.strip() for field in line.split("|")[1:-1]] for line in lines)
    return header, [[int(field) if field.isdigit() else field for field in row] for row in rows]


def example(page, line):
    (_, *items), rows = printed(page, "Position | a")
    return Table.of([[line(i, n) for i, n in zip(items, row[1:]) if n] for row in rows])


def mining_example():
    return example("miner.md", lambda item, value: (item, 1, value))


def hiding_example():
    return example("least-loss.md", lambda item, units: (item, units, units * PRICES[item]))


def hidden(table, name):
    method = METHODS[name]
    if method.moves:  # All transactions are one pool.
        table = replace(table, pool=np.zeros(table.transactions, np.int64))
        inputs = PlanInputs(table.mine(HIDING), HIDING)
        return table.with_edits(plan_table(table, inputs, {SECRET: HIDING}, method))
    problem = table.problem(table.mine(HIDING), [SECRET], HIDING, method.sees_harmless)
    return table.edited(settle(problem, method))


def test_the_miners_items_and_results():
    table = mining_example()
    measures, _ = m.item_measures(table.lines, len(table.names))
    items = zip(table.names, measures[:, m.UTILITY], m.max_periods(measures, table.extent.span))
    assert printed("miner.md", "Item")[1] == sorted(map(list, items), key=lambda row: row[1])
    assert table.search(MINING)[0] == list("adcb")
    found = [[" ".join(p.items), p.utility, p.max_period] for p in table.mine(MINING)]
    assert printed("miner.md", "Itemset")[1] == found
    assert [p.utility for p in table.measured([("a",), ("d",), ("a", "b", "c")])] == [25, 16, 32]


def test_the_miners_bounds_at_each_node(monkeypatch):
    table, scan, branch = mining_example(), search._scan, search._branch
    names, span = table.search(MINING)[0], table.extent.span
    first_items, scanned = [], []

    def watched_branch(arena, rows, end, free, depth, stats, *rest):
        pending = branch(arena, rows, end, free, depth, stats, *rest)
        if depth == 0:
            first_items.extend(map(list, zip(names, stats[:, search.BOUND])))
        return pending

    def watched_scan(arena, first, count, origin, stats, touched):
        seen, cells = scan(arena, first, count, origin, stats, touched)
        node = names[arena[arena[first + 1]]]
        for item in touched[:seen]:
            bound, gap, last, rows = stats[
                item, [search.BOUND, search.GAP, search.LAST, search.ROWS]
            ]
            period = max(gap, span - last)
            passes = bound >= MINING.min_utility and period <= MINING.max_period
            outcome = "dropped" if not passes else "free" if rows == count else "branch"
            scanned.append([node, names[item], bound, period, outcome])
        return seen, cells

    # The uncompiled loop looks its helpers up by name, so they can be watched.
    monkeypatch.setattr(search, "_search", search._search.py_func)
    monkeypatch.setattr(search, "_branch", watched_branch)
    monkeypatch.setattr(search, "_scan", watched_scan)
    table.search(MINING)
    assert printed("miner.md", "First item")[1] == first_items
    assert printed("miner.md", "Node")[1] == scanned


def test_the_pricing_sweeps_and_the_attempts_after_it(monkeypatch):
    table, sweep, attempt = hiding_example(), pricing.sweep, Planner.attempt
    header, rows = printed("least-loss.md", "Sweep")
    sweeps, scores = [], []

    def watched_sweep(tracker, *rest):
        sweep(tracker, *rest)
        if not scores:
            utility = {}
            for itemset in tracker.itemsets:
                items = tracker.items[itemset["first_item"] : itemset["end_item"]]
                utility[" ".join(table.names[k] for k in items)] = itemset["utility"]
            assert set(utility) == set(header[2:])
            sweeps.append((tracker.cells["taken"].tolist(), [utility[x] for x in header[2:]]))

    def watched_attempt(planner, change):
        attempt(planner, change)
        scores.append(planner.score)

    monkeypatch.setattr(pricing, "sweep", watched_sweep)
    monkeypatch.setattr(Planner, "attempt", watched_attempt)
    hidden(table, "least-loss")
    changes = [k for k in range(len(sweeps)) if k == 0 or sweeps[k] != sweeps[k - 1]]
    assert [[row[0], *row[2:]] for row in rows] == [[k + 1, *sweeps[k][1]] for k in changes]
    assert len(sweeps) == 20
    assert sweeps[1][0] == [0, 0, 0, 6, 0, 0]
    assert sweeps[-1][0] == [5, 3, 0, 6, 0, 0]
    assert np.dot(sweeps[-1][0], [PRICES["a"], PRICES["b"]] * 3) == 52
    assert set(scores) == {(0, 0, 0, 47)}


def test_each_methods_damage():
    table, scores = hiding_example(), []
    harmless = table.mine(HIDING).without([SECRET]).itemsets
    assert [" ".join(x) for x in harmless] == ["a c", "a b c", "a", "b c", "c"]
    for name in METHODS:
        release = hidden(table, name)
        left = release.mine(HIDING)
        assert SECRET not in left
        lost = sum(itemset not in left for itemset in harmless)
        scores.append([name, lost, table.extent.total - release.extent.total])
    assert printed("least-loss.md", "Method")[1] == scores


def test_the_final_plan():
    table = hiding_example()
    release, edits = hidden(table, "least-loss"), []
    for position, (before, after) in enumerate(zip(table.rows(), release.rows()), 1):
        left = {item: units for item, units, _ in after}
        edits += [[position, i, n, left.get(i, 0)] for i, n, _ in before if left.get(i) != n]
    assert printed("least-loss.md", "Position | Item")[1] == edits
    assert release.measured([SECRET]).utility == 47
