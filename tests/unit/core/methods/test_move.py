"""Moves and lifts against naive counts, on whole tables, in parts and night after night."""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import naive
import numpy as np
import pytest
from deliveries import windows_of
from hypothesis import given
from hypothesis import strategies as st
from tables import any_hiding_cases, between, hiding_cases, seeded

from pppum_spark.core.audit.auditor import audit
from pppum_spark.core.audit.learning import Learner
from pppum_spark.core.audit.result import TellKind
from pppum_spark.core.data.traits import CUSTOMER
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.move import kernel
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.lift import measured_lifts, with_sides
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.planning.delivery import Rules, plan_delivery
from pppum_spark.core.planning.shares import Shares
from pppum_spark.core.planning.whole import plan_table
from pppum_spark.core.views.check import check
from pppum_spark.core.views.new_rows import Past
from pppum_spark.core.views.occurrences import Tally
from pppum_spark.core.views.view import View
from testbed.in_memory import Table

PAIR, TRIPLE = ("a", "b"), ("c", "d", "e")
LIFTS = st.sampled_from([None, Fraction(1), Fraction(5, 4)])


def shop(seed, size=600, others=12, company=0):
    """Two bundles among chance purchases. The pair also sells with so many companions."""
    draw, rows, names = random.Random(seed), [], [*"abcde", *(f"o{k}" for k in range(others))]
    for _ in range(size):
        basket = set(draw.sample(names, draw.randint(1, 3)))
        if draw.random() < 0.12:
            companions = (f"k{k}" for k in range(company) if draw.random() < 0.3)
            basket |= {*draw.choice([PAIR, PAIR, "a", "b"]), *companions}
        basket |= set(TRIPLE) if draw.random() < 0.06 else set()
        rows.append([(item, n, 2 * n) for item in sorted(basket) for n in [draw.randint(1, 3)]])
    return replace(Table.of(rows), pool=np.arange(size) // 20)


def aimed(table, secrets, method):
    phuis, method = table.mine(secrets.thresholds), METHODS[method]
    lifts = measured_lifts(table, phuis.itemsets + secrets.listed)
    inputs = PlanInputs(phuis, secrets.thresholds, key=secrets.key).limited(secrets, lifts)
    return inputs, inputs.aimed(method, secrets.targets(table.mine), secrets), method


def lines_by_pool(table):
    return Counter((pool, line) for pool, row in zip(table.pool, table.rows()) for line in row)


def is_hidden(rows, secrets, positions=None):
    items = {item for secret in secrets.listed for item in secret}
    lumped = [[(item if item in items else "rest", *line) for item, *line in row] for row in rows]
    minable = naive.mine(lumped, secrets.thresholds, positions)
    limit = secrets.max_lift or len(rows)
    return not any(x in minable or naive.lift(rows, x) > limit for x in secrets.listed)


@pytest.mark.parametrize("method", ["move", "blend"])
@seeded(80)
@given(any_hiding_cases(), between(1, 12), LIFTS)
def test_no_secret_survives_and_moves_keep_their_rules(method, case, pool_size, max_lift):
    pool = np.arange(len(case.rows)) // pool_size
    table = replace(Table.of(case.rows, case.positions), pool=pool)
    secrets = Secrets(case.sensitive, case.thresholds, max_lift=max_lift)
    edits = plan_table(table, *aimed(table, secrets, method))
    release, moves = table.with_edits(edits), edits.take(edits.moves)
    assert is_hidden(release.rows(), secrets, case.positions)
    assert lines_by_pool(release) == lines_by_pool(table.with_edits(edits.take(~edits.moves)))
    assert not any(
        naive.holds(case.rows[to], [edits.names[item]]) for to, item in zip(moves.to, moves.item)
    )
    assert len(set(zip(moves.to, moves.item))) == moves.size
    emptied = [number for number, row in enumerate(release.rows()) if not row]
    assert emptied == edits.key[edits.empties].tolist()
    assert set(emptied) <= set(edits.key[~edits.moves])


@seeded(40)
@given(any_hiding_cases())
def test_the_kernel_keeps_count_of_the_itemsets_that_it_watches(case):
    table = replace(Table.of(case.rows, case.positions), pool=np.zeros(len(case.rows), np.int64))
    real = kernel.meet_constraints

    def checked(cells, pools, watched, *rest):
        real(cells, pools, watched, *rest)
        rows = [[] for _ in case.rows]
        for item, value, row in zip(cells.item, cells.value, cells.row):
            rows[row] += [(item, 1, value)] * int(row >= 0)
        for state, itemset in zip(watched.state, np.split(watched.item, watched.start[1:-1])):
            holding = [row for row in rows if naive.holds(row, itemset)]
            assert state["count"] == len(holding)
            assert state["utility"] == sum(naive.worth(row, itemset) for row in holding)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel, "meet_constraints", checked)
        plan_table(table, *aimed(table, Secrets(case.sensitive, case.thresholds), "move"))


@seeded(60)
@given(hiding_cases(max_items=4), between(5, 22), LIFTS.filter(bool))
def test_the_check_names_the_windows_whose_lift_is_too_high(case, size, limit):
    table = Table.of(case.rows, case.positions)
    view = View(Secrets(case.sensitive, Thresholds(Fraction(10**9)), max_lift=limit), size)
    found = {x.secret: x.exposed_ends for x in check(table, view).exposures}
    each = list(windows_of(case.rows, table.lines.position.tolist(), size))
    for secret in case.sensitive:
        ends = [end for a, b in found.get(secret, ()) for end in range(a, b + 1)]
        assert ends == [end for end, rows, _ in each if naive.lift(rows, secret) > limit]


@pytest.mark.parametrize("seed", range(3))
def test_bundles_are_parted_with_exact_totals_and_nothing_artificial(seed):
    table = shop(seed)
    secrets = Secrets(
        [PAIR, TRIPLE], Thresholds(Fraction(130), max_period=150), max_lift=Fraction(3, 2)
    )
    assert not is_hidden(table.rows(), secrets)
    release = table.with_edits(plan_table(table, *aimed(table, secrets, "move")))
    assert is_hidden(release.rows(), secrets)
    assert lines_by_pool(release) == lines_by_pool(table)
    before, after = (set(side.mine(secrets.thresholds).itemsets) for side in (table, release))
    assert after <= before


@pytest.mark.parametrize("method", ["move", "blend"])
def test_parts_that_each_take_their_share_hide_the_whole(method):
    table = shop(0, 1800)
    secrets = Secrets([PAIR, TRIPLE], Thresholds(Fraction(500)), max_lift=Fraction(3, 2))
    inputs, targets, method = aimed(table, secrets, method)
    shares = Shares.of(table.measured(with_sides(targets)), table.transactions, inputs, targets)
    parts = [
        shares.plan(table.between(first, first + 600), method, b"").with_keys(
            np.arange(first, first + 600)
        )
        for first in (0, 600, 1200)
    ]
    release = table.with_edits(Edits.united(parts, table.names))
    assert is_hidden(release.rows(), secrets)
    assert (lines_by_pool(release) == lines_by_pool(table)) == method.moves


@pytest.mark.parametrize("method", ["move", "blend"])
def test_no_window_of_a_growing_release_shows_a_bundle(method):
    table, size = shop(1, 900), 300
    secrets = Secrets([PAIR, TRIPLE], Thresholds(Fraction(150)), max_lift=Fraction(2))
    inputs, targets, method = aimed(table.between(0, size), secrets, method)
    release, rules = table, Rules(size, targets, method, Past(Tally.empty(2)), inputs)
    for first, end in zip([0, 400, 440, 480, 700], [400, 440, 480, 700, 900]):
        rows = np.arange(end)
        edits = plan_delivery(release.between(0, end), rows, rows >= first, rules)
        assert edits.transactions.min(initial=first) >= first
        release = release.with_edits(edits)
    rows = release.rows()
    for end in range(size, 901, 10):
        window = rows[end - size : end]
        assert all(naive.lift(window, x) <= 2 for x in secrets.listed)
        assert all(
            sum(naive.worth(r, x) for r in window if naive.holds(r, x)) < 150
            for x in secrets.listed
        )
    assert (lines_by_pool(release) == lines_by_pool(table)) == method.moves


def test_the_audit_finds_a_hole_that_a_move_by_lift_covers():
    table = shop(0, 6000, others=120, company=2)
    table = replace(table, pool=np.arange(6000) // 50)
    secrets = Secrets([PAIR], Thresholds(Fraction(2500), max_length=2), max_lift=Fraction(2))
    inputs, targets, method = aimed(table, secrets, "move")
    learner = Learner(table, secrets, inputs, [METHODS["mu-map"]])
    ranks = []
    for cover in (0, 1):
        edits = plan_table(table, inputs._replace(cover=cover), targets, method)
        rankings = audit(learner, table.with_edits(edits), [PAIR]).rankings
        ranks += [x.ranks[PAIR] for x in rankings if x.tell.kind == TellKind.HOLE]
    assert ranks[0] == 1
    assert ranks[1] > 10


@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_keeps_count_of_who_buys_what(seed, monkeypatch):
    table = shop(seed)
    customer = np.random.default_rng(seed).integers(60, size=table.transactions)
    table = replace(table, traits={CUSTOMER: customer})
    real = kernel.meet_constraints
    counts_checked = []

    def checked(cells, pools, watched, rules, histories, *rest):
        real(cells, pools, watched, rules, histories, *rest)
        now = Counter(
            customer[row] * len(table.names) + item
            for row, item in zip(cells.row, cells.item)
            if row >= 0
        )
        assert histories.baskets.tolist() == [now[x] for x in histories.purchases]
        counts_checked.extend(histories.baskets)

    monkeypatch.setattr(kernel, "meet_constraints", checked)
    secrets = Secrets([PAIR], Thresholds(Fraction(300)), max_lift=Fraction(5, 4))
    plan_table(table, *aimed(table, secrets, "move"))
    assert counts_checked
