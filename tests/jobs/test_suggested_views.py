"""`--audit` checks the obvious views that a job lacks, and prints lines that hide what shows."""

import json
from pathlib import Path

import pandas as pd
from helpers import write

from pppum_spark.workflow.advice import columns

SHOP = 'shop: "a", #1'
JOB = """
input: sales.csv
transaction: receipt
order: day
item: sku
amount: paid
sensitive: secret.txt
products: products.csv
min-utility: 1000
max-length: 2
method: least-loss
report: report.json
"""
AISLES = {"tea": "drinks", "soda": "drinks", "jam": "food", "bun": "food"}


def sales():
    """Tea and jam are worth 600, all in one shop's last quarter."""
    rows = []
    for receipt, day in enumerate(pd.date_range("2026-01-01", "2026-12-31").date):
        items = ["tea", "jam"] if receipt >= 305 and receipt % 2 else ["soda", "bun"]
        head = receipt, day, f"s{receipt % 2}"
        rows += [(*head, sku, AISLES[sku], 10, f"n{receipt}{sku}") for sku in items]
    return pd.DataFrame(rows, columns=["receipt", "day", SHOP, "sku", "aisle", "paid", "note"])


def suggested():
    return json.loads(Path("report.json").read_text())["audit"]["views"]


def prepare():
    sales().to_csv("sales.csv", index=False)
    write("secret.txt", "tea jam\n")
    write("products.csv", "sku,maker,title\ntea,A,t\njam,B,j\nsoda,B,s\nbun,B,b\n")
    write("job.yaml", JOB)


def test_the_printed_lines_hide_what_the_audit_found(pppum):
    prepare()
    said = pppum("sanitize --config job.yaml --audit --output first.csv --min-secrets 0")
    assert {own["view"]: len(own["secrets"]) for own in suggested()["checked"]} == {
        "{window: 92, period-unit: day, min-utility: 250}": 1,
        '{per: ["shop: \\"a\\", #1"], min-utility: 13.6%}': 1,
        '{item: "aisle"}': 1,
        '{item: "maker"}': 0,
    }
    assert pd.read_csv("first.csv").equals(pd.read_csv("sales.csv"))

    write("job.yaml", JOB + said[said.index("\nview:") : said.index("\nRelease:")])
    said = pppum("sanitize --config job.yaml --audit --output second.csv")
    assert "no secret shows in 1 obvious view" in said and "\nview:" not in said
    release = pd.read_csv("second.csv")

    def worth(rows, column, *pair):
        paid = rows.pivot_table("paid", "receipt", column, "sum").reindex(columns=pair)
        return paid.dropna().to_numpy().sum()

    shop = release[release[SHOP] == "s1"]
    assert worth(release[release.day >= "2026-10-01"], "sku", "tea", "jam") < 250
    assert worth(shop, "sku", "tea", "jam") < 0.136 * shop.paid.sum()
    assert worth(release, "aisle", "drinks", "food") < 1000


def test_a_fault_in_the_check_does_not_fail_the_job(pppum, monkeypatch):
    prepare()
    monkeypatch.setattr(columns, "constant_within", lambda *_: 1 / 0)
    said = pppum("evaluate --config job.yaml --audit --sanitized sales.csv")
    assert "not checked: ZeroDivisionError" in said and not suggested()["checked"]
