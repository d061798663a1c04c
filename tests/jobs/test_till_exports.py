"""Tables as tills, pandas and spreadsheets write them."""

import os
import random
import re
import shlex
import subprocess
import sys
from pathlib import Path

import cafes
import pandas as pd
import pytest
import store
import yaml
from helpers import read_phuis, write

MINE = "mine --min-utility 300 --output found.jsonl"
SALES = store.sales(90)


def mined(pppum, *options):
    Path("found.jsonl").unlink(missing_ok=True)
    pppum(MINE, *options)
    return read_phuis("found.jsonl")


def guessed(pppum, table, status=0):
    table.to_csv("in.csv", index=False)
    said = pppum("profile --input in.csv --save-config job.yaml", status=status)
    return said if status else yaml.safe_load(Path("job.yaml").read_text())


def on_first_rows(table):
    is_later = table.bill.duplicated()
    return table.astype({"bill": str, "at": str}).assign(
        bill=lambda t: t.bill.mask(is_later), at=lambda t: t["at"].mask(is_later)
    )


def test_other_layouts_are_read_as_the_clean_table(pppum):
    clean = mined(pppum, store.COLUMNS, store.save(SALES))
    assert any(len(itemset) > 1 for itemset in clean)
    time_first = SALES.assign(at=SALES["at"].dt.strftime("%I:%M %p, %B %d %Y"))
    for table in (on_first_rows(SALES), time_first):
        assert mined(pppum, store.COLUMNS, store.save(table)) == clean
    SALES.to_csv("in.csv")
    assert mined(pppum, store.COLUMNS, "--input in.csv") == clean


def test_a_key_on_first_rows_alone_is_guessed_and_fills_its_basket(pppum):
    table = on_first_rows(SALES).rename(columns={"bill": "order id", "good": "product"})
    table.to_csv("in.csv", index=False)
    assert re.search(r"\b90 transactions", pppum("profile --input in.csv"))


def two_tills():
    """Each counts its receipts from 1, and the first rows are all of one."""
    table = cafes.sales(days=70).drop(columns="card").sort_values("shop", kind="stable")
    table["bill"] = (table.bill + 1) // 2
    return table.rename(columns={"bill": "receipt", "good": "product"})


def test_a_guessed_key_is_completed_where_later_rows_repeat_it(pppum):
    assert guessed(pppum, two_tills())["transaction"] == "shop,receipt"


def test_a_key_that_nothing_completes_is_a_question_with_both_answers(pppum):
    said = guessed(pppum, two_tills().drop(columns="shop"), status=2)
    assert "--transaction receipt,at if" in said
    assert "--transaction receipt if" in said


@pytest.mark.spark
def test_counts_in_a_cell_are_quantities_and_are_lowered_there(pppum):
    pieces = SALES.n.astype(str) + " x " + SALES.good
    pieces.groupby(SALES.bill).agg(", ".join).rename("goods").to_csv("cells.csv")
    write("secret.txt", "ale brie")
    job = "--input cells.csv --transaction bill --item goods --item-separator ,"
    assert "Add --quantity goods" in pppum(MINE, job, status=2)
    hide = "--min-utility 150 --sensitive secret.txt --method mu-map --output out.csv"
    pppum("sanitize", job, "--quantity goods", hide)
    release = pd.read_csv("out.csv").assign(piece=lambda t: t.goods.str.split(", "))
    release = release.explode("piece", ignore_index=True)
    release[["n", "good"]] = release.piece.str.split(" x ", expand=True)
    release = release.astype({"n": int}).assign(each=1)
    assert 0 < store.worth(release) < 150 <= store.worth(SALES.assign(each=1))
    others = (t[~t.good.isin(store.SECRET)][["bill", "good", "n"]] for t in (SALES, release))
    assert next(others).to_numpy().tolist() == next(others).to_numpy().tolist()


def test_a_job_with_single_items_alone_names_the_threshold(pppum):
    said = pppum(MINE, store.COLUMNS, store.save(SALES), "--max-avg-period 2")
    assert "No pattern has several items. --max-avg-period removes the most" in said


def test_users_text_stays_text(pppum):
    table = SALES.rename(columns={"bill": "=bill", "each": "-each"})
    table["good"] = table.good.replace("ale", "pale\nale")
    columns = store.COLUMNS.replace("bill", "=bill").replace("each", "-each").split()
    job = [*columns, *store.save(table, "50%25.csv").split(), "--min-utility", "300"]
    pppum("mine", job, "--output all.csv")
    found = pd.read_csv("all.csv")
    found[found["items"].str.contains("brie") & found["items"].str.contains("pale")][:1].to_csv(
        "secrets.csv", index=False
    )
    hide = "--sensitive secrets.csv --method least-loss --output out.csv --edits edits.csv"
    assert "Verified" in pppum("sanitize", job, hide)
    assert pd.read_csv("edits.csv").columns[0] == "'=bill"


def test_a_category_in_another_spelling_is_named(pppum):
    kinds = {"ale": "Drinks", "cod": "drinks ", "brie": "Cheese"}
    table = SALES.assign(kind=SALES.good.map(kinds).fillna("Other"))
    write("view.yaml", "item: kind")
    said = pppum(store.JOB, store.save(table), "--view view.yaml --dry-run")
    assert "'Drinks' is also spelled 'drinks'" in said


FURTHER_COLUMNS = {
    "row": lambda t: range(len(t)),
    "line": lambda t: t.groupby("bill").cumcount() + 1,
    "paid": lambda t: (t.n * t.each).round(2),
    "total": lambda t: (t.n * t.each).groupby(t.bill).transform("sum").round(2),
    "units": lambda t: t.groupby("bill").n.transform("sum"),
    "note": lambda t: t.groupby("bill").good.transform(" ".join),
}


@pytest.mark.engines("spark", "sail")
@pytest.mark.parametrize("seed", range(3))
def test_any_remedy_that_a_refusal_names_works_within_two_tries(on_engine, seed):
    draw = random.Random(seed)
    chosen = {name: FURTHER_COLUMNS[name] for name in draw.sample(sorted(FURTHER_COLUMNS), 3)}
    method = ("least-loss", "blend", "move")[seed]
    job = [*store.JOB.replace("least-loss", method).split(), "--dry-run"]
    job += store.save(SALES.assign(**chosen)).split()
    said = on_engine(job, status=2)
    problems = [line for line in said.splitlines() if "; use --" in line]
    remedies = [re.findall(r"--\w+ \w+", line.partition("; use ")[2]) for line in problems]
    assert remedies
    for turn in range(max(map(len, remedies))):
        taken = " ".join(own[min(turn, len(own) - 1)] for own in remedies)
        assert "Verified" in on_engine(job, shlex.split(taken)), taken


def test_a_missing_value_is_said(pppum):
    profile = "profile --transaction bill"
    assert "worth 1" not in pppum(profile, store.save(SALES))
    assert "worth 1" in pppum(profile, store.save(SALES.drop(columns="each")))


def test_results_are_printed_whatever_the_locale(here):
    table = store.save(SALES.assign(good=SALES.good.replace("brie", "crème")))
    words = f"-m pppum_spark mine {table} {store.COLUMNS} --min-utility 300 --engine sail".split()
    in_ascii = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([sys.executable, *words], env=in_ascii, capture_output=True, check=True)
    assert "crème" in done.stdout.decode()
