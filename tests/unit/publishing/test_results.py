"""Mined itemsets in each form, and secrets chosen by rule."""

import csv
import io
import os
import random
import sys
from fractions import Fraction
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable
from helpers import BASKETS, basket_flags, read_phuis, report, write

from pppum_spark.cli.invocation import options_from_file
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.model.secrets import drawn
from pppum_spark.storage import mined_itemsets
from pppum_spark.storage.lists.itemset_lists import parse_itemsets, spelled
from pppum_spark.storage.lists.match_items import UserLists
from pppum_spark.storage.location import Location
from pppum_spark.storage.mined_itemsets import Listing
from testbed.in_memory import Table, thresholds_of

AWKWARD = ["=1+1", "-5", "@a", "+x", "007", "a b", 'say "hi"', "a,b", "x;y", "#1", "n:3", "é", "{"]


def awkward_phuis():
    table = Table.of([[(item, 1, 5) for item in AWKWARD[at : at + 3]] for at in range(11)])
    return table.mine(thresholds_of("1 0 99 0 99"))


@pytest.mark.parametrize("form", ["jsonl", "csv", "spmf"])
def test_results_read_back_as_a_sensitive_list(form):
    phuis = awkward_phuis()
    text = "".join(mined_itemsets.as_text([Listing(phuis)], {"007": "=Bond"}, form))
    assert parse_itemsets(text, "results") == phuis.itemsets
    assert parse_itemsets("\n".join(text.splitlines()[-20:]), "rows") == phuis.itemsets[-20:]


@pytest.mark.parametrize("form", ["jsonl", "csv", "spmf"])
@pytest.mark.parametrize("lift", [3.0, 1 / 3, 1234.5])
def test_results_with_lifts_read_back_and_may_be_overwritten(here, form, lift):
    phuis = awkward_phuis()
    phuis = phuis.pick([itemset for itemset in phuis.itemsets if itemset[1:]])
    lifts, place = dict.fromkeys(phuis.itemsets, lift), Location.of("results")
    text = "".join(mined_itemsets.as_text([Listing(phuis, lifts)], {"007": "=Bond"}, form))
    assert str(lift)[:5] in text.split()[-1].split(",")[-1]
    assert parse_itemsets(text, "results") == phuis.itemsets
    assert parse_itemsets("\n".join(text.splitlines()[-9:]), "rows") == phuis.itemsets[-9:]
    for written in (form, "parquet"):
        mined_itemsets.write_results(
            None, [Listing(phuis, lifts)], {"007": "=Bond"}, written, place
        )
        assert mined_itemsets.is_free(written, place)


@pytest.mark.parametrize("form", ["jsonl", "csv", "spmf"])
@pytest.mark.parametrize("name", ["", "7", "North, East", '=a "b"'])
def test_results_of_slices_read_back_and_may_be_overwritten(here, form, name):
    phuis, place = awkward_phuis(), Location.of("results")
    listings = [Listing(phuis.take([]), slice="none"), Listing(phuis, slice=name)]
    text = "".join(mined_itemsets.as_text(listings, {}, form))
    assert parse_itemsets(text, "results") == phuis.itemsets
    assert parse_itemsets("\n".join(text.splitlines()[-9:]), "rows") == phuis.itemsets[-9:]
    for written in (form, "parquet"):
        mined_itemsets.write_results(None, listings, {}, written, place)
        assert mined_itemsets.is_free(written, place)


def test_lift_is_the_last_column_even_of_no_results():
    assert (
        mined_itemsets.as_arrow([Listing(awkward_phuis().take([]), {})], {"a": "A"}).column_names[
            -1
        ]
        == "lift"
    )
    assert mined_itemsets.csv_text([Listing(awkward_phuis().take([]), {})], {}).endswith(",lift\n")


def test_a_row_with_a_lift_may_be_copied_from_a_spreadsheet():
    assert parse_itemsets("jam, tea\t405\t3\t1\t5\t2.5\t4", "row") == [("jam", "tea")]


@pytest.mark.parametrize("seed", range(5))
def test_any_spelled_itemset_reads_back(seed):
    draw = random.Random(seed)
    for _ in range(300):
        texts = ("".join(draw.choices("a1 ,;:\"#=.'“", k=draw.randint(1, 4))) for _ in range(3))
        items = itemset_of(text.strip() or "b" for text in texts)[: draw.randint(1, 3)]
        assert parse_itemsets(spelled(items, draw.choice([" ", ", "])), "list") == [items]


def test_no_cell_of_a_csv_file_is_a_formula():
    text = mined_itemsets.csv_text([Listing(awkward_phuis())], {"007": "=Bond"})
    cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
    assert '"=1+1"' in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


@pytest.mark.parametrize("name", ["r.jsonl", "r.csv", "r.tsv", "r.spmf", "r.parquet"])
def test_only_earlier_results_may_be_overwritten(here, name):
    form, place = name[2:].replace("tsv", "csv"), Location.of(name)
    mined_itemsets.write_results(None, [Listing(awkward_phuis())], {}, form, place)
    assert mined_itemsets.is_free(form, place)
    assert Path(name).stat().st_mode & 0o077 == 0
    write(name, "items,price\n")
    assert not mined_itemsets.is_free(form, place)


def test_the_top_itemsets_go_by_name_to_a_terminal_and_to_tables(pppum, monkeypatch):
    lines = ["1,a,Tea \x1b[2J,2", "1,b,Milk,3", "2,a,Tea \x1b[2J,5", "2,b,,1", "3,a,?,1", "3,c,,1"]
    write("in.csv", "\n".join(["transaction,item,label,quantity", *lines]))
    job = "mine --input in.csv --item-name label --top 2"
    pppum(job, "--output top --output-format delta")
    rows = DeltaTable("top").to_pyarrow_dataset().to_table().to_pylist()
    assert [(row["items"], row["utility"]) for row in rows] == [(["a", "b"], 11), (["a"], 8)]
    assert rows[0]["names"] == ["Tea \x1b[2J", "Milk"]
    assert "already exists" in pppum(job, "--output top --output-format delta", status=2)
    pppum(job, "--output top.parquet")
    assert pq.read_table("top.parquet").to_pylist() == rows
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "a Tea \\x1b[2J + b Milk" in pppum(job)


@pytest.mark.parametrize(
    ("text", "itemsets"),
    [
        ("250,401,272,414,428,5.9", ["250 401 272 414 428 5.9"]),
        ("a, b\t405.5\t3\t1\t5\t2", ["a b"]),
        ("12\t405\t1\t\t5\t2.5", ["12"]),
        ("items,utility,support,min_period,max_period,avg_period\n7,9,1,,5,2\na,b", ["7", "a b"]),
        ("items;utility;support;min_period;max_period;avg_period\na, b;9,5;1;;5;2,5", ["a b"]),
    ],
)
def test_rows_of_results_are_told_from_lists_of_items(text, itemsets):
    assert parse_itemsets(text, "list") == [itemset_of(x.split()) for x in itemsets]


def test_a_line_that_could_be_either_gets_a_warning(caplog):
    assert len(parse_itemsets("12\t405\t3\t1\t5\t2", "list")[0]) == 6
    assert "line 1 is read as items" in caplog.text


@pytest.mark.parametrize(
    "lines",
    [
        "output: s3a://shared/lines\noutput-format: delta",
        "output: main.shared.lines\noutput-format: table",
        "output-format: parquet",
    ],
)
def test_mining_takes_no_shared_place_from_a_job_file(here, lines):
    job = write("job.yaml", f"input: x\n{lines}")
    assert (
        options_from_file("mine", job, {})
        == options_from_file("mine", job, {"output": "p"})
        == {"input": "x"}
    )


@pytest.mark.parametrize(
    ("items", "complaint"),
    [
        ([""], "must be one item or more"),
        (["Nappies,Lager,"], "must be one item or more"),
        (["Nappies", "Lager"], "belong to no option"),
    ],
)
def test_a_bad_list_of_items_is_refused_and_not_logged(cli, items, complaint):
    job = "sanitize --input x --min-utility 1 --output o --log-format json --sensitive-items"
    printed = cli(job, items, status=2)
    assert "Lager" not in printed
    assert complaint in printed


def test_mining_with_a_releases_job_file_leaves_its_place_alone(pppum):
    write("in.txt", BASKETS)
    write("job.yaml", "input: in.txt\nmin-utility: 17\nsensitive: s.txt\noutput: shared")
    assert '{"items": ["a", "b"]' in pppum("mine --config job.yaml")
    assert sorted(os.listdir()) == ["in.txt", "job.yaml"]


def test_draws_are_nested_even_and_seeded():
    itemsets = [(str(k),) for k in range(574)]
    small, large = (drawn(itemsets, Fraction(p, 100), b"k") for p in (5, 7))
    assert (len(small), len(large), large[:28]) == (28, 40, small)
    assert small == drawn(itemsets[::-1], Fraction(5, 100), b"k")
    assert len(drawn(itemsets[:3], Fraction(1, 100), b"k")) == 1
    firsts = [drawn(itemsets[:4], Fraction(1, 4), bytes([k]))[0] for k in range(200)]
    assert all(30 < firsts.count(itemset) < 70 for itemset in itemsets[:4])


def test_rules_choose_the_secrets(pppum, data, published):
    job, phuis = basket_flags(data, "example"), published("example")[2].itemsets
    rule = "--sensitive-items i --sensitive-items g --report report.json"
    pppum("sanitize", *job, rule, "--method least-loss --output out --output-format baskets")
    chosen = {tuple(secret["items"]) for secret in report()["sensitive_itemsets"]}
    assert chosen == {itemset for itemset in phuis if {"i", "g"} & set(itemset)}
    pppum("mine", *job, "--input out --output left.jsonl")
    assert not [itemset for itemset in read_phuis("left.jsonl") if {"i", "g"} & set(itemset)]
    rule = "--sensitive-share 50% --seed 7 --report report.json"
    pppum("sanitize", *job, rule, "--output half --output-format baskets --method mu-map")
    pppum("evaluate", *job, rule, "--sanitized half")
    assert report()["metrics"]["sensitive"] == 4
    assert "nearest" in pppum("sanitize", *job, "--sensitive-items I --dry-run", status=2)


def test_lines_with_unknown_items_get_the_reading_that_the_data_knows():
    listed = parse_itemsets('items\n"a, b"\nRed wine\n"""Red wine"""\nb c\n"a, x"', "list")
    reread = UserLists(listed, [], []).reread({"a", "b", "c", "b c", "Red wine"})
    assert reread.sensitive == [("a", "b"), ("Red wine",), ("Red wine",), ("b", "c"), ("a, x",)]


@pytest.mark.spark
def test_a_release_without_edits_says_that_nothing_was_hidden(pppum):
    write("in.csv", "transaction,item,quantity\n1,Red wine,1.5\n2,Tea,9")
    write("secret.txt", "Red wine")
    job = "sanitize --input in.csv --min-utility 5 --sensitive secret.txt --dry-run"
    job += " --method least-loss"
    assert "nothing was hidden" in pppum(job, "--report r.html --min-secrets 0")
    assert "Never minable" in Path("r.html").read_text()
    assert "--filter meets" in pppum(job, "--filter quantity>1", status=2)


def test_a_misspelt_flag_is_met_with_the_right_one(pppum):
    assert "Did you mean --min-utility? See `pppum mine" in pppum("mine --min-utilty 5", status=2)
