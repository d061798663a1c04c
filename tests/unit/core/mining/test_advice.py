"""Top-K mining, threshold advice, and the profile."""

import random
import re
import shlex
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from helpers import BASKETS, read_phuis, write

from pppum_spark import Settings, cli
from pppum_spark.core.mining import top_k
from pppum_spark.core.mining.advice import advise, rounded_up
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.report.tables import first_itemsets
from pppum_spark.system.console import showing_log
from pppum_spark.workflow.advice.job_file import command_for
from pppum_spark.workflow.advice.profiling import quantiles
from testbed.in_memory import Table, thresholds_of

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


def test_a_huge_basket_does_not_decide_the_advice():
    draw = random.Random(1)
    baskets = [[(item, 1, 2) for item in draw.sample("abcdefghijkl", 2)] for _ in range(60)]
    baskets[30] = [(f"bulk{k}", 1, 50) for k in range(100)]
    table = Table.of(baskets)
    items, given = table.mine(replace(ANY, max_length=1)), replace(ANY, max_period=40)

    def top(bounds):
        def mine(thresholds, limits):
            return replace(table, limits=limits).mine(thresholds)

        return top_k.at_least(10, mine, bounds, table.extent, Limits(itemsets=2000, work=10**6))

    thresholds, phuis = advise(items, given, 10, top)
    assert phuis and not any(item.startswith("bulk") for x in phuis.itemsets for item in x)
    assert table.mine(thresholds).itemsets == phuis.itemsets


def test_a_profile_shortens_long_itemsets():
    entry = {
        "items": list("abcdefgh"),
        "utility": 1,
        "support": 1,
        "max_period": 1,
        "avg_period": 1,
    }
    assert str(first_itemsets({"leading_phuis": [entry]})).endswith("a + b + c + d + 4 more")


def test_the_ready_command_keeps_awkward_text_as_text():
    settings = Settings(
        input="it's $(here).csv", transaction=["a,b", "c"], item="-x", delimiter="\t",
        no_header=True, filter="`n` > 1; ls", min_utility="1.5",
    )  # fmt: skip
    with showing_log() as shown:
        command, read = cli.read_invocation(shlex.split(command_for(settings))[1:], shown, "text")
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
