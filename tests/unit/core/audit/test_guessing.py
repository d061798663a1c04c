"""`blend`, and the audit that plays a recipient who guesses."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import naive
import numpy as np
import pytest
from helpers import report, write
from hypothesis import given
from tables import between, hiding_cases, seeded

from pppum_spark.core.audit.auditor import audit
from pppum_spark.core.audit.learning import Learner
from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.audit.signs import GAP, ONES, PEAKS, SUBSETS, THRESHOLD, signs
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.on_lists import plan_edits
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.depths import DEEPEST, depths
from pppum_spark.core.model.secrets import Secrets, drawn, without_lower_bounds
from pppum_spark.demo import prepare
from pppum_spark.demo.shop import Shop
from testbed.in_memory import Table, thresholds_of

THRESHOLDS = thresholds_of("150000 0 200 0 999")


@pytest.fixture(scope="module")
def shop():
    rows = {}
    for line in Shop(4000).lines(0, 4000).to_pylist():
        value = line["quantity"] * round(100 * line["unit_price"])
        rows.setdefault(line["receipt"], []).append((line["product"], line["quantity"], value))
    return Table.of(list(rows.values()))


def hidden(table, secrets, method="blend", protected=()):
    method, t = METHODS[method], secrets.thresholds
    near = table.mine(without_lower_bounds(t))
    inputs = PlanInputs(near, t, protected, effort=0.02, key=secrets.key)
    targets = inputs.aimed(method, secrets.targets(table.mine), secrets)
    return table.with_edits(plan_edits(table, inputs, targets, method)), inputs


@seeded(120)
@given(hiding_cases(), between(0, 9))
def test_blend_hides_all_by_deleting_and_leaves_nothing_artificial(case, seed):
    rows, t, positions, listed = case
    table, secrets = Table.of(rows, positions), Secrets(listed, t, key=bytes([seed]))
    left = hidden(table, secrets)[0].rows()
    before = naive.mine(rows, t, positions)
    assert not set(naive.mine(left, t, positions)) & set(listed)
    assert set(naive.mine(left, t.absolute(table.extent), positions)) <= set(before)
    sensitive_items = {item for secret in listed for item in secret}
    for old, new in zip(rows, left):
        assert [line for line in old if line[0] in {x[0] for x in new}] == new
        assert {x[0] for x in old} - {x[0] for x in new} <= sensitive_items
    assert hidden(table, secrets)[0].rows() == left


def test_depths_follow_the_tables_own_falling_utilities(shop):
    phuis = shop.mine(THRESHOLDS)
    shares = np.array(
        list(depths(phuis.itemsets, phuis, Secrets(phuis.itemsets[:3], THRESHOLDS)).values()), float
    )
    assert DEEPEST - 0.001 <= shares.min() < shares.max() < 1
    least = THRESHOLDS.min_utility
    near = shop.mine(
        replace(THRESHOLDS, min_utility=least * Fraction(shares.min()), max_period=600)
    )
    real = [float(p.utility / least) for p in near if p.utility < least]
    assert abs(np.median(shares) - np.median(real)) < 0.1


def test_another_seed_gives_another_release_and_a_protected_itemset_stays(shop):
    phuis = shop.mine(THRESHOLDS)
    secrets = Secrets([x for x in phuis.itemsets if len(x) > 1][:30:3], THRESHOLDS)
    one, other = (hidden(shop, replace(secrets, key=key))[0] for key in (b"", b"other"))
    assert one.rows() != other.rows()
    lost = phuis.without(one.mine(THRESHOLDS).itemsets).itemsets
    wanted = next(x for x in lost if not any(set(s) <= set(x) for s in secrets.listed))
    assert wanted in hidden(shop, secrets, protected=[wanted])[0].mine(THRESHOLDS)


@seeded(40)
@given(hiding_cases(calendar=False))
def test_signs_equal_their_plain_definitions(case):
    table = Table.of(case.rows)
    found = table.mine(replace(without_lower_bounds(case.thresholds), min_utility=Fraction(0)))
    if not len(found):
        return
    tells, matrix = signs(table, found, case.thresholds, (found, case.thresholds))

    def quantities(item, rows):
        return [sum(q for i, q, _ in row if i == item) for row in rows if naive.holds(row, [item])]

    for itemset, row in zip(found.itemsets, matrix):
        held = [own for own in case.rows if naive.holds(own, itemset)]
        pairs = [
            (np.array(quantities(i, held)), np.array(quantities(i, case.rows))) for i in itemset
        ]
        subsets = [[x for x in itemset if x != gone] or itemset for gone in itemset]
        rarest = min(sum(naive.holds(own, x) for own in case.rows) for x in subsets)
        longest, periods = naive.measure(case.rows, itemset)[3], len(held) + 1
        expected = {
            ONES: max(np.mean(here == 1) - np.mean(usual == 1) for here, usual in pairs),
            PEAKS: min(here.max() / usual.max() for here, usual in pairs),
            SUBSETS: math.log(rarest / len(held)),
            GAP: math.log(longest * periods / (len(case.rows) * math.log(periods)) + 1e-6),
        }
        for tell, value in expected.items():
            assert np.isclose(row[np.array(tells) == tell], value).any(), tell


def audited(table, thresholds, share, method, limits=None):
    # A common single item would take most other secrets with it.
    listed = drawn([x for x in table.mine(thresholds).itemsets if x[1:]], share, b"")
    secrets = Secrets(listed, thresholds)
    release, inputs = hidden(table, secrets, method)
    release = replace(release, limits=limits or release.limits)
    return audit(Learner(table, secrets, inputs, [METHODS[method]]), release, listed)


def test_the_audit_names_the_tell_and_narrows_its_search_to_its_budget(shop):
    found = audited(shop, THRESHOLDS, Fraction(1, 15), "mu-map")
    of_near_misses = found._replace(rankings=found.rankings[:1])
    assert of_near_misses.guessed > 20 * of_near_misses.by_chance > 0
    assert found.guessed >= of_near_misses.guessed
    assert THRESHOLD in {guess.tell for guess in found.guesses.values()}
    narrowed = audited(shop, THRESHOLDS, Fraction(1, 15), "mu-map", Limits(itemsets=400))
    assert found.reach == REACHES[0] != narrowed.reach


def test_blend_is_far_harder_to_guess_on_liquor(published):
    case = *published("liquor")[:2], Fraction(1, 50)
    assert audited(*case, "blend").guessed + 25 < audited(*case, "mu-map").guessed


def test_the_audit_reports_gates_and_compares(pppum, here):
    job = f"--config {prepare(here / 'shop')} --report report.json"
    job += " --period-unit transaction --min-utility 1500 --max-period 200"
    printed = pppum("sanitize", job, "--method mu-map --max-guessed 0% --report a.html", status=3)
    assert "past --max-guessed 0%" in printed
    assert not Path("shop/release").exists()
    ranks = [secret["rank"] for secret in report()["audit"]["secrets"]]
    assert report()["metrics"]["guessed"] == pytest.approx(
        100 * sum(bool(r and r <= 3) for r in ranks) / 3
    )
    assert "What a recipient could guess" in Path("a.html").read_text()
    assert "not checked, only minability" in pppum("sanitize", job, "--method blend")
    assert "guessed %" in pppum("compare", job, "--methods blend --audit")
    sampled = pppum("evaluate", job, "--sanitized shop/release --audit --max-driver-cells 20000")
    assert "on a sample of 1 in" in sampled


def test_supersets_by_utility_that_are_too_many_get_advice_that_works(pppum, here):
    write("in.txt", "a:9 b:9\n" * 5 + " ".join(f"{item}:50" for item in "abcdefghijklmnop"))
    write("secret.txt", "a b")
    job = "sanitize --input in.txt --sensitive secret.txt --min-utility 90 --max-period 1 --dry-run"
    job += (
        " --hide-by utility --hide-supersets --margin 10% --max-itemsets 1000 --method least-loss"
    )
    printed = pppum(job, status=2)
    assert "--max-length 3, which was tried and fits" in printed
    assert "--max-period" not in printed
    assert "Verified" in pppum(job, "--max-length 3")
