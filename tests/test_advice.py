"""Top-K mining, threshold advice, and guessed columns."""

import random
import re
import shlex
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from helpers import BASKETS, read_phuis, write

from benchmarks.in_memory import Table, thresholds_of
from pppum_spark import InputError, Settings, cli
from pppum_spark.core.mining import top_k
from pppum_spark.core.mining.advice import advise, rounded_up
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.settings.split import read_options, with_columns
from pppum_spark.storage.readers.guess_columns import with_guessed_columns
from pppum_spark.system.console import showing_log
from pppum_spark.workflow.profiling import command_for, quantiles

ANY = Thresholds(Fraction(0))


def at_least(count, table, thresholds):
    def mine(thresholds, limits):
        return replace(table, limits=limits).mine(thresholds)

    return top_k.at_least(count, mine, thresholds, table.extent, Limits(itemsets=1_000_000))


@pytest.mark.parametrize("seed", range(40))
def test_the_top_itemsets_are_the_head_of_the_whole_ranking(seed, monkeypatch):
    monkeypatch.setattr(top_k, "_SPARE_ITEMSETS", 3)
    draw = random.Random(seed)
    baskets = [draw.sample("abcdefgh", draw.randint(1, 7)) for _ in range(12)]
    table = Table.of([[(item, 1, draw.randint(0, 9)) for item in basket] for basket in baskets])
    thresholds = thresholds_of(f"{draw.choice([0, 30])} {draw.randint(0, 2)} {seed % 9 + 3} 0 9")
    count, whole = draw.choice([1, 5, 20, 400]), table.mine(thresholds).itemsets
    found = at_least(count, table, thresholds).itemsets
    assert found == whole[: len(found)]
    assert len(found) >= min(count, len(whole))


def test_the_top_of_dense_data_is_found_without_listing_it_all(published):
    table, thresholds, phuis = published("mushrooms")
    found = at_least(200, table, replace(thresholds, min_utility=Fraction(0)))
    assert found.itemsets[:200] == phuis.itemsets[:200]


@pytest.mark.parametrize("name", ["example", "foodmart", "mushrooms", "liquor", "retail"])
def test_advised_thresholds_give_a_workable_number(published, name):
    table = published(name)[0]
    items, count = table.mine(replace(ANY, max_length=1)), 10 if name == "example" else 300
    thresholds, phuis = advise(items, ANY, count, lambda t: at_least(count, table, t))
    assert table.mine(thresholds).itemsets == phuis.itemsets
    assert count / 2 <= len(phuis) <= 2 * count


def test_numbers_round_up_and_quantiles_are_counted_values():
    assert [rounded_up(Fraction(x), 2) for x in ("14001", "0.1234", "100", "0")] == [
        Fraction(x) for x in ("15000", "0.13", "100", "0")
    ]
    assert list(quantiles(Counter({1: 30, 2: 30, 5: 39, 900: 1})).values()) == [1, 1, 2, 5, 5, 900]


def test_columns_are_guessed_until_both_key_and_item_are_named():
    names = ["Order ID", "Order Date", "Time", "Product Name", "Product_ID", "Sales", "Qty"]

    def guess(settings, names=names):
        return with_columns(settings, with_guessed_columns(read_options(settings), names))

    guessed = guess(Settings())
    assert (guessed.transaction, guessed.order) == (("Order ID",), ("Order Date", "Time"))
    assert (guessed.item, guessed.item_name) == ("Product_ID", "Product Name")
    assert (guessed.quantity, guessed.amount, guessed.unit_price) == ("Qty", "Sales", None)
    corrected = guess(Settings(item="product name"))
    assert (corrected.transaction, corrected.item_name) == (("Order ID",), None)
    named = Settings(transaction="Time", item="Sales")
    assert guess(named) == named
    with pytest.raises(InputError, match="Cannot guess"):
        guess(Settings(), ["a", "Qty"])


def test_the_ready_command_keeps_awkward_text_as_text():
    settings = Settings(
        input="it's $(here).csv", transaction=["a,b", "c"], item="-x", delimiter="\t",
        no_header=True, filter="`n` > 1; ls", min_utility="1.5",
    )  # fmt: skip
    with showing_log() as shown:
        command, read = cli._settings(shlex.split(command_for(settings))[1:], shown, "text")
    assert (command, read) == ("mine", settings)


def test_online_retail_is_profiled_from_its_bare_files(pppum, data):
    printed = pppum("profile --input", data / "online_retail/by-day")
    for fact in ("20,726 transactions of 3,941 items", "2010-12-01 to 2011-12-09", "10,624 with"):
        assert fact in printed
    assert "--quantity Quantity --unit-price UnitPrice --min-utility" in printed
    assert 200 <= int(re.search(r"give (\d+) itemsets", printed)[1]) <= 300


def test_the_ready_command_gives_what_the_profile_says(pppum):
    write("in.txt", BASKETS)
    printed = pppum("profile --input in.txt --top 3 --save-config job.yaml")
    (command,) = (line for line in printed.splitlines() if line.startswith("pppum mine"))
    pppum(shlex.split(command)[1:], "--output phuis.jsonl")
    assert f"give {len(read_phuis('phuis.jsonl'))} itemsets" in printed
    assert command_for(Settings.from_file("job.yaml")) == command
    assert "already exists" in pppum("profile --input in.txt --save-config job.yaml", status=2)
