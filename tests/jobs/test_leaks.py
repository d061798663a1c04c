"""Each way that a release could betray its edits: first the recovery, then the fix."""

import csv
import random
import re
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from helpers import write

from pppum_spark.core.columns import leaking_columns as g

JOB = (
    "sanitize --input in.csv --transaction no --item sku --quantity n --unit-price price "
    "--min-utility 400 --sensitive secret.txt --method mu-map"
)
LEAKS = {
    "total": g.LINE_TOTAL, "tax": g.LINE_TOTAL, "cost": g.LINE_TOTAL, "basket": g.BASKET_TOTAL,
    "lines": g.LINE_COUNT, "line": g.LINE_NUMBER, "id": g.ROW_ID,
}  # fmt: skip


def sales(seed=0):
    rng, rows = random.Random(seed), []
    for number in range(30):
        items = rng.sample("abcdef", rng.randint(2, 5))
        lines = [
            (sku, rng.randint(2, 9), Decimal(ord(sku) - 94) + Decimal("0.25")) for sku in items
        ]
        customer = rng.randrange(1000, 9999)
        for line, (sku, n, price) in enumerate(lines, 1):
            derived = {
                "total": n * price,
                "tax": round(n * price / 5, 2),
                "cost": n * (110 - ord(sku)),
            }
            basket = {"basket": sum(q * p for _, q, p in lines), "lines": len(lines)}
            serials = {"line": line * 10, "id": f"R-{len(rows) + 1:04}"}
            innocent = {
                "customer": customer,
                "ean": 4000 + ord(sku),
                "discount": rng.choice([0, 5, 10]),
                "store": 1,
                "promo": int(rng.random() < 0.05),
            }
            rows.append(
                {"no": number, "sku": sku, "n": n, "price": price}
                | derived
                | basket
                | serials
                | innocent
            )
    return rows


def save(rows, delimiter=","):
    with Path("in.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    write("secret.txt", "c\n")


def load(name, delimiter=","):
    return list(csv.DictReader(Path(name).read_text().splitlines(), delimiter=delimiter))


@pytest.mark.parametrize("seed", range(10))
def test_the_usual_give_aways_are_found_and_innocent_columns_are_not(seed):
    rows = pd.DataFrame(sales(seed))
    lines = pd.DataFrame(
        {
            "key": rows.no,
            "item": rows.sku,
            "quantity": rows.n,
            "value": rows.total.astype(float),
            "counts": True,
            "row": rows.index,
        }
    )
    others = {name: pa.array(rows[name].astype(str).tolist()) for name in rows.columns[3:]}
    found = g.give_aways(g.Sample(lines, others, len(rows)), can_be_lowered=True)
    assert {name: leak.kind for name, leak in found.items()} == LEAKS
    assert not g.is_sorted_by_size(lines)


def recovered(release):
    """What a recipient can work out, by the column that tells."""
    baskets, found = defaultdict(list), defaultdict(set)
    for row in release:
        baskets[row["no"]].append(row)
        if Decimal(row["total"]) != int(row["n"]) * Decimal(row["price"]):
            found["total"].add((row["no"], Decimal(row["total"]) / Decimal(row["price"])))
    for number, rows in baskets.items():
        checks = {
            "basket": sum(int(r["n"]) * Decimal(r["price"]) for r in rows),
            "lines": len(rows),
            "line": 10 * len(rows),
        }
        for column in (column for column in checks if column in rows[0]):
            if Decimal(rows[-1][column]) != checks[column]:
                found[column].add(number)
    ids = {int(row["id"][2:]) for row in release if "id" in row}
    if holes := set(range(1, max(ids, default=0))) - ids:
        found["id"] = holes
    return found


def test_other_columns_betray_edits_until_they_are_rescaled_or_dropped(pppum):
    save(rows := sales())
    pppum(JOB, "--output leaky.csv --accept-leak", ",".join(LEAKS))
    found = recovered(load("leaky.csv"))
    assert set(found) == {"total", "basket", "lines", "line", "id"}
    assert found["total"] <= {(str(row["no"]), row["n"]) for row in rows if row["sku"] == "c"}
    printed = pppum(JOB, "--output out.csv", status=2)
    assert re.findall(r"Column '(\w+)'", printed) == list(LEAKS)
    pppum(JOB, "--output out.csv --rescale total,tax,cost --drop basket,lines,line,id")
    assert not recovered(load("out.csv"))
    for row in load("out.csv"):
        assert int(row["cost"]) == int(row["n"]) * (110 - ord(row["sku"]))
        assert Decimal(row["tax"]) == round(Decimal(row["total"]) / 5, 2)


def test_spelling_and_order_do_not_mark_an_edited_row(pppum):
    plain = sorted(sales(), key=lambda row: (row["no"], -row["n"]))
    rows = [
        {
            "no": r["no"],
            "sku": r["sku"],
            "n": f"{r['n']},00",
            "price": f"{r['price']} €".replace(".", ","),
        }
        for r in plain
    ]
    save(rows, ";")

    def odd_spellings(release):
        return [row for row in release if not re.fullmatch(r"\d,00", row["n"])]

    def out_of_order(release):
        return [a for a, b in zip(release, release[1:]) if a["no"] == b["no"] and a["n"] < b["n"]]

    in_place = [rows[0] | {"n": "1"}, *rows[1:]]
    assert odd_spellings(in_place) == out_of_order(in_place) == in_place[:1]
    pppum(JOB, "--output out.csv")
    release = load("out.csv", ";")
    assert [row for row in release if row not in load("in.csv", ";")]
    assert not odd_spellings(release)
    assert release == sorted(release, key=lambda row: (row["no"], row["sku"]))


def test_edited_rows_stay_in_their_place_and_their_file(pppum, spark):
    save([{name: row[name] for name in ("no", "sku", "n", "price")} for row in sales()])
    pppum(JOB, "--output out.parquet")
    (file,) = Path("out.parquet").glob("*.parquet")
    release, source = pd.read_parquet(file).to_dict("records"), load("in.csv")
    assert [row for row in release if row not in source]
    cells = [(row["no"], row["sku"]) for row in release]
    assert cells == [cell for row in source if (cell := (row["no"], row["sku"])) in cells]


def test_a_basket_file_has_no_other_columns_to_check(pppum):
    save(sales())
    assert "Verified" in pppum(JOB, "--output out.spmf")
