"""`--method move` in every shape: each pool keeps its lines, and nothing marks a moved one."""

import random
from collections import Counter
from fractions import Fraction
from itertools import groupby
from pathlib import Path

import naive
import numpy as np
import pandas as pd
import pytest
from helpers import write

from pppum_spark import Settings, sanitize
from pppum_spark.core.columns.repairs import places
from pppum_spark.core.columns.repairs.line_numbers import numbering_of
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.engine import scratch

ITEMS, SECRET, BASKETS = list("abcdefghij"), ("c", "g"), 180
JOB = "sanitize --sensitive secret.txt --method move --max-drift 0% --max-length 2"
KEYED = "--transaction receipt --move-within store"
FLAT = f"{KEYED} --item sku --quantity qty"


def sales(seed, most=3):
    draw, rows = random.Random(seed), []
    for receipt in range(BASKETS):
        items = {*draw.sample(ITEMS, draw.randint(1, 3)), *SECRET * (draw.random() < 0.3)}
        head = receipt, f"s{receipt % 2}", f"till {draw.choice('xyz')}"
        shuffled = draw.sample(sorted(items), len(items))
        rows += [(*head, item, draw.randint(1, most)) for item in shuffled]
    return pd.DataFrame(rows, columns=["receipt", "store", "till", "sku", "qty"])


def baskets(table):
    return [list(zip(own.sku, own.qty, own.qty)) for _, own in table.groupby("receipt")]


def least(table):
    write("secret.txt", " ".join(SECRET))
    return int(naive.measure(baskets(table), SECRET)[0] * 0.7)


def job(table):
    return f"{JOB} --min-utility {least(table)}"


def moved(table, release):
    return release.merge(table, "left", ["receipt", "sku"], indicator=True)._merge == "left_only"


def check(table, release, keeps_order=True):
    """What holds in every shape. A release without stores is one pool."""
    line = [c for c in ("store", "sku", "qty") if c in release]
    assert Counter(map(tuple, release[line].values)) == Counter(map(tuple, table[line].values))
    thresholds = Thresholds(Fraction(least(table)), max_length=2)
    assert SECRET in naive.mine(baskets(table), thresholds)
    assert SECRET not in naive.mine(baskets(release), thresholds)
    heads = [c for c in ("receipt", "store", "till") if c in release]
    runs = [[head for head, _ in groupby(own[heads].values.tolist())] for own in (table, release)]
    assert runs[0] == runs[1]
    assert not release.duplicated(["receipt", "sku"]).any()
    if keeps_order:
        old, new = (list(zip(own.receipt, own.sku)) for own in (table, release))
        assert [cell for cell in old if cell in new] == [cell for cell in new if cell in old]


def by_receipt(table):
    return table.groupby(["receipt", "store", "till"], as_index=False).agg(list)


def text_at(name):
    return "".join(map(Path.read_text, sorted(Path(name).glob("part*")) or [Path(name)]))


def is_sorted(release, by):
    return release.equals(release.sort_values(by).reset_index(drop=True))


@pytest.mark.engines
def test_a_flat_table(on_engine):
    table = sales(1)
    table["tip"] = (table.receipt * 37 % 11 + 1).mask(table.receipt.duplicated(), 0)
    table.to_csv("in.csv", index=False)
    on_engine(job(table), FLAT, "--input in.csv --output out.csv")
    release = pd.read_csv("out.csv")
    check(table, release)
    tip = (release.receipt * 37 % 11 + 1).mask(release.receipt.duplicated(), 0)
    assert list(release.tip) == list(tip)
    for end in ("first", "last"):
        assert 0.2 < release.receipt.duplicated(end)[moved(table, release)].mean() < 1


@pytest.mark.platform
@pytest.mark.parametrize("form", ["csv", "baskets"])
@pytest.mark.spark
def test_spark_and_sail_give_one_release(pppum, sail, form):
    table = sales(2)
    write("in", table.to_csv(index=False) if form == "csv" else as_text(table))
    flags = job(table), FLAT * (form == "csv"), f"--input in --input-format {form}"
    pppum(*flags, f"--output spark --output-format {form}")
    sail(*flags, f"--output sail --output-format {form}")
    assert text_at("spark") == text_at("sail")


@pytest.mark.spark
def test_both_baskets_are_repaired_and_stay_sorted(pppum):
    def finished(table):
        table = table.sort_values(["receipt", "aisle", "sku"], ascending=[True, False, True])
        own = table.groupby("receipt")
        line = (own.cumcount() * 10 + 10).map("L{:03}".format)
        total = own.qty.transform("sum").where(~table.receipt.duplicated(keep="last"), 0)
        return table.assign(line=line, so_far=own.qty.cumsum(), total=total).reset_index(drop=True)

    table = sales(3)
    table = finished(table.assign(aisle=table.sku.map(lambda sku: "pqr"[ord(sku) % 3])))
    table.to_csv("in.csv", index=False)
    repairs = "--renumber line --recompute so_far,total"
    pppum(job(table), FLAT, repairs, "--input in.csv --output out.csv")
    release = pd.read_csv("out.csv")
    check(table, release)
    pd.testing.assert_frame_equal(release, finished(release))


def test_moves_with_deletions_and_returns_in_baskets_sorted_by_size(pppum):
    table = sales(9, most=9).sort_values(["receipt", "qty"]).rename(columns={"till": "customer"})
    table["customer"] = "customer " + table.receipt.astype(str)
    sold = table[table.sku.isin(SECRET)]
    returned = sold.assign(receipt=sold.receipt + BASKETS, qty=-sold.qty)
    pd.concat([table, returned]).to_csv("in.csv", index=False)
    bound = least(table)
    write("secret.txt", "c g\ng\n")
    pppum(
        f"sanitize --sensitive secret.txt --method move --min-utility {bound} --max-length 2",
        FLAT,
        "--returns follow --customer customer --input in.csv --output out.csv",
    )
    release = pd.read_csv("out.csv")
    left = release[release.qty > 0]
    assert moved(table, left).any()
    assert left.qty[left.sku == "g"].sum() < bound
    assert release.groupby(["customer", "sku"]).qty.sum().min() == 0
    assert left.groupby("receipt").sku.is_monotonic_increasing.all()


def test_scattered_rows_are_gathered_even_without_a_broadcast(pppum, monkeypatch):
    monkeypatch.setattr(scratch, "MOST_BROADCAST_ROWS", 0)
    table = sales(4)
    lines = table.sample(frac=1, random_state=0)
    lines["line"] = lines[["sku", "qty"]].to_dict("records")
    lines.drop(columns=["sku", "qty"]).to_parquet("in.parquet", index=False)
    roles = "--item line.sku --quantity line.qty"
    pppum(job(table), KEYED, roles, "--input in.parquet --output out.parquet")
    release = pd.read_parquet("out.parquet")
    check(table, release.join(pd.DataFrame(list(release.line))), keeps_order=False)


@pytest.mark.spark
def test_arrays_of_structs_beside_a_parallel_array(pppum):
    table = sales(5)
    lines = [{"product": {"sku": sku}, "name": sku * 2} for sku in table.sku]
    by_receipt(table.assign(lines=lines).drop(columns="sku")).to_parquet("in.parquet")
    roles = "--item lines.product.sku --quantity qty"
    pppum(job(table), KEYED, roles, "--input in.parquet --output out.parquet")
    release = pd.read_parquet("out.parquet").explode(["lines", "qty"], ignore_index=True)
    release["sku"] = [line["product"]["sku"] for line in release.lines]
    check(table, release)
    assert [line["name"] for line in release.lines] == list(release.sku * 2)


def test_listed_cells_without_a_key(spark, here):
    table = sales(6, most=1)
    rows = by_receipt(table)
    rows.assign(sku=rows.sku.map(str)).drop(columns=["receipt", "qty"]).to_csv(
        "in.csv", index=False
    )
    settings = Settings(
        input="in.csv", output="out.csv", item="sku", item_separator=",", min_utility=least(table),
        max_length=2, method="move", move_within="store",
    )  # fmt: skip
    result = sanitize(settings, sensitive=[SECRET], spark=spark)
    rows = pd.read_csv("out.csv").reset_index(names="receipt")
    lists = rows.sku.str.findall(r"\w")
    assert list(lists.map(str)) == list(rows.sku)
    release = rows.assign(sku=lists, qty=1).explode("sku", ignore_index=True)
    check(table, release)
    old, new = (set(zip(own.receipt + 1, own.sku)) for own in (table, release))
    expected = [(*cell, 1, 0) for cell in old - new] + [(*cell, 0, 1) for cell in new - old]
    assert list(map(tuple, result.edits.collect())) == sorted(expected)


@pytest.mark.spark
def test_a_wide_table(pppum):
    table, heads = sales(7), ["receipt", "store"]
    wide = table.pivot_table("qty", heads, "sku", "sum", fill_value=0).reset_index()
    wide.to_csv("in.csv", index=False)
    pppum(job(table), KEYED, "--input in.csv --input-format wide --output out.csv")
    release = pd.read_csv("out.csv").melt(heads, var_name="sku", value_name="qty")
    check(table, release[release.qty > 0].sort_values("receipt"), keeps_order=False)


def as_text(table):
    return "".join(" ".join(f"{x[0]}:{x[1]}" for x in row) + "\n" for row in baskets(table))


@pytest.mark.engines("spark", "sail")
def test_a_sorted_basket_file_in_several_chunks(on_engine):
    table = sales(8).sort_values(["receipt", "sku"])
    for part, own in table.groupby(table.receipt // 60):
        write(f"in/{part}.txt", as_text(own))
    on_engine(job(table), "--input in --input-format baskets --output out --output-format baskets")
    rows = enumerate(text_at("out").splitlines())
    lines = [(receipt, x[0], int(x[2:])) for receipt, row in rows for x in row.split()]
    release = pd.DataFrame(lines, columns=["receipt", "sku", "qty"])
    check(table, release)
    assert is_sorted(release, ["receipt", "sku"])


@pytest.mark.parametrize(
    ("name", "content", "flags", "cause"),
    [
        (
            "in.csv",
            'sku,price\n"c,g",2\n',
            "--item sku --item-separator , --unit-price price",
            "--unit-price is stated once",
        ),
        (
            "in.arff",
            "@relation r\n@attribute c {t}\n@attribute size {s,l}\n@data\nt,s\n",
            "",
            "'size' holds one of several",
        ),
    ],
)
@pytest.mark.spark
def test_a_line_that_cannot_leave_its_row_is_refused(pppum, name, content, flags, cause):
    write("secret.txt", "c g")
    source = write(name, content)
    assert cause in pppum(JOB, flags, "--min-utility 1 --output out.csv --input", source, status=2)


@pytest.mark.parametrize(
    ("cells", "following"),
    [
        (["8", "9"], "10"),
        (["010", "020"], "030"),
        (["A", "B"], "C"),
        (["1/77", "2/77"], "3/77"),
        ([" 8", " 9"], "10"),
        (["1.0", "2.0"], "3.0"),
        (["Y", "Z"], None),
    ],
)
def test_line_numbers_go_on_in_their_style(cells, following):
    assert numbering_of([cells]).after(cells[-1]) == following


def test_an_arrival_takes_any_place_but_that_of_the_postage():
    counts = [True, True, False, True]
    cells = {"item": ["tea", "jam", "postage", "oil"]}
    found = {tuple(places.with_arrivals([0, 1, 2], [(d, 3)], cells, [], counts)) for d in range(50)}
    assert found == {(3, 0, 1, 2), (0, 3, 1, 2), (0, 1, 3, 2)}


def test_numbers_in_falling_order_are_not_taken_for_text():
    cells = {"item": ["100", "20", "3"] * 4 + ["9"]}
    keys = places.sort_keys(ints(np.arange(12) // 3), {"item": cells["item"][:12]})
    assert places.with_arrivals([0, 1, 2], [(0, 12)], cells, keys, [True] * 13) == [0, 1, 12, 2]
