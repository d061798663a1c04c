"""`--shuffle` in every shape: two sources that differ in who held the lines give one release."""

import random
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from deltalake import DeltaTable
from helpers import report, write

OWN = ["tea", "jam"]
OTHERS = [f"other{number}" for number in range(12)]
HEAD = ["receipt", "sold_at", "till"]
SHUFFLE = ["--shuffle", "sku IN ('tea', 'jam')"]
KEYED = "sanitize --transaction receipt --order sold_at"
FLAT = f"{KEYED} --item sku --quantity qty --unit-price price"


def sales(dealing_seed, days=3):
    """The seed settles only which baskets of a day hold the own brand, and where in them."""
    content = random.Random(0)
    dealing = random.Random(dealing_seed)
    rows = []
    for day in range(days):
        baskets = [
            [[(sku, content.randint(1, 3), 2.5, 0.0)] for sku in content.sample(OTHERS, size)]
            for size in [0, *(content.randint(1, 4) for _ in range(39))]
        ]
        for sku in OWN:
            holders = dealing.sample(baskets[1:], 12)
            holders[0] = baskets[0] if sku == OWN[dealing_seed % 2] else holders[0]
            for basket in dealing.sample(holders, len(holders)):
                cell = [(sku, content.randint(1, 3), 1.25, content.choice([0.0, 0.0, 0.1, 0.3]))]
                basket.insert(dealing.randint(0, len(basket)), cell)
        for number, basket in enumerate(baskets):
            head = 100 * day + number, f"2026-03-{day + 1:02} 10:{number:02}", content.choice("xyz")
            rows += [(*head, *line) for cell in basket for line in cell]
    return pd.DataFrame(rows, columns=[*HEAD, "sku", "qty", "price", "coupon"])


def check(table, release):
    def lines(rows):
        return Counter(zip(rows.sold_at.str[:10], rows.sku, rows.qty))

    def cells(rows, is_own):
        return rows[rows.sku.isin(OWN) == is_own][["receipt", "sku"]].values.tolist()

    assert lines(release) == lines(table)
    assert cells(release, False) == cells(table, False)
    assert cells(release, True) != cells(table, True)
    heads = [rows[HEAD].drop_duplicates().values.tolist() for rows in (table, release)]
    assert heads[0] == heads[1]


def releases_of_both(pppum, save, suffix, *flags):
    for seed in (1, 2):
        save(sales(seed), f"in{seed}.{suffix}")
        pppum(*flags, f"--seed s --input in{seed}.{suffix} --output out{seed}.{suffix}")
    return Path(f"out1.{suffix}"), Path(f"out2.{suffix}")


def as_csv(table, name):
    table.to_csv(name, index=False)


def test_a_flat_table_and_what_its_readers_are_told(pppum):
    one, other = releases_of_both(pppum, as_csv, "csv", FLAT, SHUFFLE)
    assert one.read_bytes() == other.read_bytes()
    check(sales(1), pd.read_csv(one))

    files = "--report report.json --report report.html --notice notice.md"
    said = pppum(FLAT, SHUFFLE, files, "--input in1.csv --output unseeded.csv")
    assert "Verified: 72 lines of 2 items were shuffled" in said
    assert report()["shuffle"] == {"items": 2, "lines": 72}
    assert report()["exact_within"] == ["day"]
    for text in (said, Path("report.html").read_text(), Path("notice.md").read_text()):
        assert "buyer count and repeat rate" in text
    pppum(FLAT, SHUFFLE, "--input in1.csv --output again.csv")
    assert Path("again.csv").read_bytes() == Path("unseeded.csv").read_bytes() != one.read_bytes()


def test_a_method_plans_on_the_shuffled_table(pppum):
    write("secret.txt", "other1 other2")
    hiding = "--sensitive secret.txt --min-utility 30 --max-length 2 --method least-loss"
    one, other = releases_of_both(pppum, as_csv, "csv", FLAT, SHUFFLE, hiding, "--report r.json")
    assert one.read_bytes() == other.read_bytes()
    assert report("r.json")["sensitive_itemsets"][0]["was_phui"]
    assert report("r.json")["metrics"]["artificial"] > 0


def test_scattered_rows_are_gathered(pppum):
    def by_item(table, name):
        as_csv(table.sort_values(["sku", "receipt"]), name)

    one, other = releases_of_both(pppum, by_item, "csv", FLAT, SHUFFLE)
    assert one.read_bytes() == other.read_bytes()


@pytest.mark.parametrize("pools", ["", "--move-within all"])
def test_a_basket_file(pppum, pools):
    def as_baskets(table, name):
        entries = table.sku + ":" + table.qty.astype(str)
        write(name, "".join(entries.groupby(table.receipt).agg(" ".join) + "\n"))

    condition = ["--shuffle", "item IN ('tea', 'jam')"]
    flags = f"sanitize --input-format baskets --output-format baskets {pools}"
    one, other = releases_of_both(pppum, as_baskets, "txt", flags, condition)
    assert one.read_bytes() == other.read_bytes() != Path("in1.txt").read_bytes()
    assert Counter(one.read_text().split()) == Counter(Path("in1.txt").read_text().split())


def test_the_receipt_covers_the_condition_and_the_products(pppum):
    as_csv(sales(1), "in.csv")
    job = FLAT, "--input in.csv --products products.csv --output out --shuffle"

    def products(*own):
        rows = [f"{sku},{'Own' if sku in own else 'Other'}\n" for sku in OWN + OTHERS]
        write("products.csv", "sku,brand\n" + "".join(rows))

    products("tea")
    pppum(*job, ["brand = 'Own'"])
    assert "Up to date" in pppum(*job, ["brand = 'Own'"])
    assert "Up to date" not in pppum(*job, ["brand = 'Other'"], status=2)
    products("tea", "jam")
    assert "Up to date" not in pppum(*job, ["brand = 'Own'"], status=2)


@pytest.mark.parametrize(
    ("condition", "flags", "words"),
    [
        ("sku = 'Tea'", "", "nearest values of 'sku' are 'tea'"),
        ("skew = 'tea'", "", "'sku'"),
        ("sku = 'tea'", "--move-within sold_at", "--move-within wider pools"),
        ("sku = 'tea'", "--move-within all --max-task-mb 1", "--move-within smaller pools"),
        ("sku = 'tea'", "--edits edits.csv", "--edits cannot"),
    ],
)
def test_what_it_cannot_serve_is_refused(pppum, condition, flags, words):
    copies = 25 if "--max-task-mb" in flags else 1
    table = sales(1)
    as_csv(
        pd.concat(table.assign(receipt=table.receipt + 999 * k) for k in range(copies)), "in.csv"
    )
    said = pppum(FLAT, ["--shuffle", condition], flags, "--input in.csv --output o.csv", status=2)
    assert words in said
    assert not Path("o.csv").exists()


def test_an_offer_for_members_alone_stops_it(pppum):
    table = sales(1, days=25)
    table["member"] = (table.receipt % 2).map({0: "member", 1: "guest"})
    has_offer = (table.member == "member") & table.sku.isin([*OWN, *OTHERS[:6]])
    as_csv(table.assign(offer=has_offer.map({True: "club", False: "none"})), "in.csv")
    job = FLAT, SHUFFLE, "--input in.csv --output out.csv"
    assert "'offer'" in pppum(*job, status=2)
    pppum(*job, "--move-within member,day")


@pytest.mark.spark
def test_line_numbers_totals_and_discounts_do_not_show_the_old_baskets(pppum):
    def finished(table):
        baskets = table.groupby("receipt")
        total = (table.qty * table.price).groupby(table.receipt).transform("sum")
        return table.assign(line=baskets.cumcount() + 1, total=total.round(2))

    def with_discounts(table, name):
        discounts = table[table.coupon == 0.3].assign(qty=1, price=-0.3, coupon=0.0)
        as_csv(
            finished(
                pd.concat([table, discounts]).sort_index(kind="stable").reset_index(drop=True)
            ),
            name,
        )

    repairs = "--renumber line --recompute total"
    one, other = releases_of_both(pppum, with_discounts, "csv", FLAT, SHUFFLE, repairs)
    assert one.read_bytes() == other.read_bytes()
    release = pd.read_csv(one)
    pd.testing.assert_frame_equal(release, finished(release))
    is_discount = release.price < 0
    assert is_discount.any()
    assert (release.coupon.shift()[is_discount] == 0.3).all()


def as_arrays(table):
    return table.groupby(HEAD, as_index=False)[["sku", "qty"]].agg(list)


def as_structs(table):
    return table[HEAD].assign(line=table[["sku", "qty"]].to_dict("records"))


def as_listed(table):
    return table.groupby(HEAD, as_index=False).sku.agg(", ".join).drop(columns="receipt")


def as_wide(table):
    wide = table.pivot_table("qty", HEAD, "sku", fill_value=0).astype(int)
    return wide.reset_index().rename_axis(columns=None)


@pytest.mark.spark
@pytest.mark.parametrize(
    ("shaped", "roles", "item"),
    [
        (as_arrays, f"{KEYED} --item sku --quantity qty", "sku"),
        (as_structs, f"{KEYED} --item line.sku --quantity line.qty", "`line.sku`"),
        (as_listed, "sanitize --order sold_at --item sku --item-separator ,", "sku"),
        (as_wide, f"{KEYED} --input-format wide --keep till", "`(item)`"),
    ],
)
def test_other_shapes(pppum, shaped, roles, item):
    def save(table, name):
        shaped(table).to_parquet(name, index=False)

    condition = ["--shuffle", f"{item} IN ('tea', 'jam')"]
    one, other = map(pd.read_parquet, releases_of_both(pppum, save, "parquet", roles, condition))
    assert one.to_json() == other.to_json() != pd.read_parquet("in1.parquet").to_json()


@pytest.mark.spark
def test_a_late_line_of_a_shuffled_item_is_not_delivered(pppum):
    table = sales(1)
    job = FLAT, SHUFFLE, "--append --window 50 --state state --input in.csv --output out"
    as_csv(table[table.receipt < 200], "in.csv")
    pppum(*job)
    lacks_tea = ~table.receipt.isin(table.receipt[table.sku == "tea"])
    late = table[lacks_tea & (table.receipt > 100)][:1].assign(sku="tea")
    as_csv(pd.concat([table, late]), "in.csv")
    assert "of shuffled items" in pppum(*job, status=3)
    pppum(*job, "--accept-delivered")
    release = DeltaTable("out").to_pyarrow_dataset().to_table().to_pandas()
    release = release.astype({"receipt": int, "qty": int})
    check(table, release.sort_values("receipt", kind="stable"))


def test_the_default_job_takes_it_too(pppum):
    as_csv(sales(1), "in.csv")
    write("secret.txt", "other1 other2")
    hiding = "--sensitive secret.txt --min-utility 30 --max-length 2 --max-guessed 100%"
    pppum(FLAT, SHUFFLE, hiding, "--input in.csv --output out.csv --report report.json")
    assert report()["shuffle"]["lines"] >= 72
    assert report()["metrics"]["not_hidden"] == 0
