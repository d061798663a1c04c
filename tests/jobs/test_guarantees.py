"""Margins, supersets, gates and the audit."""

import os
from fractions import Fraction
from pathlib import Path

import naive
import pytest
from helpers import BASKETS, basket_flags, report, write

from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.secrets import Secrets, loosened
from testbed.in_memory import Table, thresholds_of

TENTH = Fraction(1, 10)


def released(data, path="out"):
    prices = dict(map(str.split, (data / "example" / "prices.txt").read_text().splitlines()))
    entries = [[x.split(":") for x in line.split()] for line in Path(path).read_text().splitlines()]
    return [[(i, int(q), int(q) * int(prices[i])) for i, q in row] for row in entries]


def test_a_margin_loosens_every_bound():
    assert loosened(thresholds_of("100 10 25 2 30"), TENTH) == thresholds_of("90 9 27 1.8 33")


def test_jitter_spreads_targets_under_the_margin_and_depends_on_a_secret():
    table, itemsets = Table.of([[("a", 1, 5)]]), [(str(k),) for k in range(50)]
    counted = Patterns([("a",)], table.count([("a",)]), table.extent)
    secrets = Secrets(itemsets, thresholds_of("1000 1 100 1 50"), TENTH)

    def targets(seed, counted=counted):
        return [secrets.keyed(seed, counted).target(x).min_utility for x in itemsets]

    assert len(set(targets("s"))) == 50
    assert 850 < min(targets("s")) < 865 < 890 < max(targets("s")) <= 900
    assert targets("s") == targets("s") != targets("t")
    other_source = Patterns([("a",)], counted.measures + 1, table.extent)
    assert targets(None) == targets(None) != targets(None, other_source)


@pytest.mark.parametrize("method", ["least-loss", "mu-mip"])
def test_secrets_and_supersets_are_gone_for_a_looser_plain_utility_miner(pppum, data, method):
    write("secret.txt", "a b\n")
    job = [*basket_flags(data, "example"), "--sensitive secret.txt --report report.json"]
    strict = "--margin 20% --hide-by utility --hide-supersets"
    pppum("sanitize", *job, strict, f"--method {method} --output out --output-format baskets")
    found = naive.mine(released(data), thresholds_of("208 0 99 0 99"))
    assert found
    assert not [itemset for itemset in found if {"a", "b"} <= set(itemset)]
    listed, *supersets = report()["sensitive_itemsets"]
    assert listed["listed"]
    assert supersets
    assert not any(entry["listed"] for entry in supersets)
    pppum("evaluate", *job, "--margin 90% --hide-by utility --sanitized out", status=3)


def test_the_audit_agrees_with_the_release(pppum, data, published):
    write("secret.txt", "a\n")
    write("keep.txt", "a b\nc\n")
    job = [*basket_flags(data, "example"), "--sensitive secret.txt --protect keep.txt"]
    pppum(
        "sanitize",
        *job,
        "--method mu-map --output out --output-format baskets --report report.json",
    )
    table, thresholds, _ = published("example")
    before, after = naive.mine(table.rows(), thresholds), naive.mine(released(data), thresholds)
    (secret,), utility = report()["sensitive_itemsets"], naive.measure(released(data), "a")[0]
    assert (secret["before"]["utility"], secret["after"]["utility"]) == ("312", str(utility))
    miss = {"bound": "min-utility", "limit": "260", "value": str(utility)}
    assert secret["hidden_by"] == [miss | {"by_percent": pytest.approx((260 - utility) / 2.6)}]
    assert set(map(tuple, secret["surviving_supersets"])) == {x for x in after if "a" in x} != set()
    lost = {tuple(entry["items"]) for entry in report()["lost_itemsets"]}
    assert lost == set(before) - set(after) - {("a",)}
    fates = [entry["status"] for entry in report()["protected_itemsets"]]
    assert fates == ["kept" if ("a", "b") in after else "lost", "no PHUI"]
    assert Path("report.json").stat().st_mode & 0o077 == 0


def test_gates_are_inclusive():
    gates = Gates(TENTH, Fraction(0), Fraction(999, 1000))
    assert gates.broken({"mc": 10.0, "ac": 0.0, "dus": 99.9}) == []
    assert len(gates.broken({"mc": 10.01, "ac": 0.1, "dus": 99.89})) == 3


def test_a_broken_gate_and_a_dry_run_publish_nothing(pppum):
    write("in.txt", BASKETS)
    write("secret.txt", "a b\n")
    job = "sanitize --input in.txt --min-utility 8 --sensitive secret.txt --report report.json"
    job += " --method least-loss"
    assert "--min-dus 99%" in pppum(job, "--min-dus 99% --output out.spmf", status=3)
    assert not report()["verified"]
    assert "Dry run" in pppum(job, "--dry-run --output out.spmf")
    assert (report()["verified"], report()["published"]) == (True, False)
    assert sorted(os.listdir()) == ["in.txt", "report.json", "secret.txt"]


def test_an_itemset_that_a_vanished_transaction_creates_is_hidden_too(pppum):
    # Only deleting s hides it. That empties its transaction, and brings b's gap down to 2.
    write("in.txt", "b:9\nc:1\ns:1\nb:9\n")
    write("prices.txt", "b 1\nc 1\ns 50\n")
    write("secret.txt", "s\n")
    job = "sanitize --input in.txt --prices prices.txt --min-utility 10 --max-period 2"
    job += " --sensitive secret.txt --hide-by utility --report report.json --output-format baskets"
    job += " --method least-loss"
    pppum(job, "--output allowed --max-ac 100%")
    assert [entry["items"] for entry in report()["artificial_itemsets"]] == [["b"]]
    pppum(job, "--output out")
    assert report()["metrics"]["artificial"] == 0
    # The second round must still take whole units, though an SPMF file shows only their value.
    write("prices.txt", "b 2\nc 1\ns 50\n")
    pppum(job, "--output out.spmf --output-format spmf")
    assert sum(int(line.split(":")[1]) for line in Path("out.spmf").read_text().splitlines()) == 9
