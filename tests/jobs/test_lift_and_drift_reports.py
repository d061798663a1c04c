"""What the commands say of lift and drift."""

import json
from pathlib import Path

import pytest
from helpers import report, write

from pppum_spark import Result

JOB = "--input in.csv --transaction receipt --order day --item sku --unit-price price"


def sales(name, moved=(), removed=()):
    """Three receipts a day for 14 days. The first has jam and tea, at a lift of 3."""
    rows = []
    for day in range(1, 15):
        baskets = [["jam", "tea"], ["oil", "rice"], ["oil", "salt"]]
        if day in (*moved, *removed):
            baskets[0].remove("tea")
            baskets[2] += ["tea"] * (day in moved)
        for at, basket in enumerate(baskets):
            price = {"oil": 9}
            rows += [f"{3 * day + at},2026-01-{day:02},{x},{price.get(x, 1)}" for x in basket]
    write(name, "\n".join(["receipt,day,sku,price", *rows]))


def test_the_top_itemset_by_lift(pppum):
    sales("in.csv")
    pppum("mine", JOB, "--min-lift 3 --top 1 --output found.jsonl")
    found = json.loads(Path("found.jsonl").read_text())
    assert (found["items"], list(found.items())[-1]) == (["jam", "tea"], ("lift", 3))
    assert "--min-lift" in pppum("profile", JOB, "--min-lift 3", status=2)


def test_a_release_that_fails_by_lift_and_drift(pppum):
    sales("in.csv")
    sales("out.csv", removed=[2])
    write("secret.txt", "jam tea")
    job = "--sanitized out.csv --sensitive secret.txt --min-utility 100 --max-lift 2 --max-drift 7%"
    printed = pppum("evaluate", JOB, job, "--report report.json --report r.html", status=3)
    assert "keeps a lift above --max-lift" in printed
    assert "past --max-drift 7%" in printed
    assert "3.00 to 3.00: jam + tea" in printed
    assert "can be mined" not in str(Result(report())) + str(report()["objections"])
    assert "Lift too high" in Path("r.html").read_text()
    assert report()["metrics"]["drift"] == pytest.approx(100 / 14)
    (tea,) = report()["charts"]["edited_items"]
    assert (tea["totals_before"], tea["totals_after"]) == ([4, 7, 3], [3, 7, 3])


def test_moves_across_the_edge_of_a_window_are_no_drift(pppum):
    sales("in.csv")
    sales("out.csv", moved=[13, 14])
    write("secret.txt", "jam tea")
    # The window starts with the second receipt of day 13, after the one that gave its tea away.
    job = "--sensitive secret.txt --min-utility 100 --window 5 --max-drift 0% --report report.json"
    backwards = JOB.replace("in.csv", "out.csv")
    pppum("evaluate", backwards, "--sanitized in.csv --report r.html", job)
    assert (report()["metrics"]["drift"], report()["removed"]["value"]) == (0, "0")
    assert [item["items"] for item in report()["charts"]["edited_items"]] == [["tea"]]
