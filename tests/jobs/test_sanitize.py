"""The whole job."""

import os
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from helpers import (
    BASKETS,
    basket_flags,
    expected_scores,
    frame_of,
    report,
    rounded,
    write,
)

from pppum_spark import Settings, evaluate, sanitize
from pppum_spark.workflow.steps import hide, plan

SMALL = "--min-utility 12 --max-period 3 --sensitive secret.txt --method mu-map"


@pytest.mark.parametrize(
    ("name", "case", "method", "form"),
    [
        ("foodmart", "07", "mu-map", "delta"),
        ("mushrooms", "03", "mu-mip", "spmf"),
        ("liquor", "02", "mu-map", "baskets"),
    ],
)
def test_a_published_case_has_its_known_side_effects(pppum, data, name, case, method, form):
    job = [*basket_flags(data, name), "--sensitive", data / name / "sensitive" / f"{case}.txt"]
    job.append("--emptied keep --report report.json")
    pppum("sanitize", *job, f"--method {method} --output out --output-format {form}")
    expected, metrics = expected_scores(data, name, case, method), report()["metrics"]
    assert rounded(metrics, expected) == expected
    pppum("evaluate", *job, "--sanitized out")
    assert report()["metrics"] == metrics


def test_the_papers_protocol_fails_its_recipient_and_the_default_does_not(pppum, data):
    job = [*basket_flags(data, "foodmart"), "--sensitive", data / "foodmart/sensitive/07.txt"]
    pppum("sanitize", *job, "--method mu-map --emptied keep --output kept --output-format baskets")
    assert "1 of 40" in pppum("evaluate", *job, "--sanitized kept", status=3)
    pppum("sanitize", *job, "--method mu-map --output dropped --output-format baskets")
    assert "\n\n" in Path("kept").read_text()
    assert "\n\n" not in Path("dropped").read_text()
    pppum("evaluate", *job, "--sanitized dropped")


SCHEMA = [
    "id long",
    "day date",
    "sku string",
    "n decimal(5,1)",
    "total decimal(8,2)",
    "tags array<int>",
]
LINES = [
    (1, date(2024, 1, 1), "a", Decimal(2), Decimal(10), [1]),
    (1, date(2024, 1, 1), "a", Decimal(-1), Decimal(-5), [2]),
    (1, date(2024, 1, 1), "a", Decimal(3), Decimal(10), [3]),
    (1, date(2024, 1, 1), "a", Decimal(3), Decimal(10), [3]),
    (2, date(2024, 1, 2), "a", Decimal("1.5"), Decimal(6), None),
    (2, date(2024, 1, 2), "b", Decimal(1), Decimal(50), []),
    (None, None, None, None, None, [9]),
]
COLUMNS = {"transaction": "id", "order": "day", "item": "sku", "quantity": "n", "amount": "total"}


@pytest.mark.main
def test_a_reduction_takes_the_dearest_units_and_leaves_all_else(spark):
    source = frame_of(spark, SCHEMA, LINES)
    settings = Settings(**COLUMNS, min_utility=25, method="mu-map")
    result = sanitize(settings, source, [["a"]])
    assert result.release.dtypes == source.dtypes
    lowered = (1, date(2024, 1, 1), "a", Decimal(2), Decimal("6.66"), [3])
    assert [tuple(row) for row in result.release.collect()] == [LINES[1], lowered, *LINES[3:]]
    assert result.metrics["changed_transactions"] == 1
    assert evaluate(settings, source, [["a"]], result.release).metrics == result.metrics


def test_an_emptied_transaction_keeps_a_bare_row_on_request(spark):
    settings = Settings(
        **COLUMNS,
        min_utility=7,
        method="mu-map",
        emptied="keep",
        output="kept_lines",
        output_format="table",
    )
    sanitize(settings, frame_of(spark, SCHEMA, LINES), [["a"]])
    bare = (1, date(2024, 1, 1), None, None, None, None)
    assert [tuple(row) for row in spark.table("kept_lines").collect()] == [
        bare,
        LINES[1],
        *LINES[4:],
    ]


def test_a_release_that_reorders_transactions_is_hidden_further(spark):
    # Deleting s moves transaction 3 to the end, which closes the gap that the deletion opened.
    lines = [
        (1, 1, "s", 1),
        (2, 2, "x", 1),
        (3, 3, "s", 9),
        (3, 9, "x", 1),
        (4, 4, "s", 1),
        (5, 5, "s", 1),
    ]
    source = frame_of(spark, ["transaction int", "order int", "item string", "amount int"], lines)
    result = sanitize(Settings(min_utility=1, max_period=2, method="mu-map"), source, [["s"]])
    # In the new order, even the last s would lie in the middle, within reach of both ends.
    assert sorted(map(tuple, result.release.collect())) == [lines[1], lines[3]]


@pytest.mark.main
def test_a_corrupted_plan_is_refused_and_nothing_is_published(pppum, monkeypatch):
    real = plan.plan_edits

    def corrupted(table, **how):
        edits = real(table, **how)
        return edits._replace(taken=edits.taken * 0)

    monkeypatch.setattr(plan, "plan_edits", corrupted)
    monkeypatch.setattr(hide, "ROUNDS", 2)
    write("in.txt", BASKETS)
    write("secret.txt", "a b\n")
    printed = pppum(
        "sanitize --input in.txt", SMALL, "--output out.spmf --report report.json", status=3
    )
    assert "nothing was published" in printed
    assert not report()["verified"]
    assert sorted(os.listdir()) == ["in.txt", "report.json", "secret.txt"]


def test_an_existing_catalog_table_is_refused(pppum, spark):
    spark.range(1).write.saveAsTable("taken")
    write("in.txt", BASKETS)
    write("secret.txt", "a b\n")
    printed = pppum(
        "sanitize --input in.txt", SMALL, "--output taken --output-format table", status=2
    )
    assert "already exists" in printed
