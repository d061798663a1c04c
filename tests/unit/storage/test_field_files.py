"""SPMF's and PAMI's kinds of file, without Spark: detected, read, and written back alike."""

import random
from itertools import accumulate, pairwise

import numpy as np
import pytest
from helpers import write

from pppum_spark import InputError, Settings
from pppum_spark.core.parsing import quantity_lines, stamps
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.storage.files import File, FilePiece
from pppum_spark.storage.formats.basket_files import chunks_of
from pppum_spark.storage.formats.baskets import spellings
from pppum_spark.storage.formats.baskets.render import render
from pppum_spark.storage.formats.baskets.sniff import sniff
from pppum_spark.storage.formats.detect import detect_format
from pppum_spark.storage.lists.price_lists import parse_prices
from pppum_spark.storage.location import Location
from pppum_spark.workflow.start.basket_source import fitted_to_source


def utilities(basket, gap):
    total = sum(max(0, value) for value in basket.values())
    return f"{gap.join(basket)}:{total}:{gap.join(map(str, basket.values()))}"


KINDS = {
    "losses": lambda basket, _: utilities(basket, " "),
    "tabs": lambda basket, _: utilities(basket, "\t"),
    "pairs": lambda basket, _: " ".join(f"{item},{n}" for item, n in basket.items()),
    "fourth field": lambda basket, time: f"{utilities(basket, ' ')}:{time}",
    "bar": lambda basket, time: f"{' '.join(basket)}|{time}",
    "first cell": lambda basket, time: f"{time}\t" + utilities(basket, "\t"),
    "first field": lambda basket, time: f"{time}:" + utilities(basket, "\t"),
}
TIMED = list(KINDS)[3:]


def fitted(text, command="mine", **options):
    return fitted_to_source(command, Settings(input=write("in.txt", text), **options), None)


def opened(text, prices=None, keep=False, losses=False, **options):
    """The chunk that a job would read, and a function that writes one in the same way."""
    by_time = fitted(text, **options).period_unit == "timestamp"
    place = Location.of("in.txt")
    form = detect_format(None, place)
    dialect = sniff(text, place, ReadOptions()) if form == "baskets" else None
    spelling = spellings.spmf_spelling(text) if form == "spmf" else spellings.PAIRS
    piece = FilePiece(0, 0, File(place, len(text)), None)
    (chunk,) = chunks_of(piece, "utf-8", dialect or form, prices, keep, spelling, losses, by_time)
    if dialect:
        return chunk, lambda own: render(own, dialect)
    return chunk, lambda own: quantity_lines.render(own, form, spelling, by_time)


def baskets_of(chunk):
    lines = list(zip(chunk.names.take(chunk.item).to_pylist(), chunk.value.units.tolist()))
    return [dict(lines[a:b]) for a, b in pairwise(chunk.start)]


def drawn(kind, seed):
    rng = random.Random(seed)
    items = [str(n) for n in range(1, 9)]
    if kind in ("tabs", "first cell", "first field"):
        items = rng.choice([items, list("abcdefgh"), [f"Point({n} 2)" for n in items]])
    values = {"bar": [1], "pairs": range(1, 9)}.get(kind, [-7, -1, 1, 2, 30])
    sizes = [3, *(rng.randint(1, 4) for _ in range(rng.randint(3, 20)))]
    baskets = [{item: rng.choice(values) for item in rng.sample(items, n)} for n in sizes]
    times = list(accumulate([rng.randint(0, 50), 2, *(rng.randint(0, 3) for _ in sizes[2:])]))
    return baskets, times, "\n".join(map(KINDS[kind], baskets, times))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_read_and_written_back_as_it_was(here, kind):
    for seed in range(20):
        baskets, times, text = drawn(kind, seed)
        heading, newline = random.Random(seed).choice([("", "\n"), ('@FILETYPE="x"\n', "\r\n")])
        chunk, written = opened((heading + text + "\n\n").replace("\n", newline))
        assert baskets_of(chunk) == baskets
        assert chunk.time.tolist() == (times if kind in TIMED else [])
        assert written(chunk).splitlines() == text.splitlines()


@pytest.mark.parametrize("kind", TIMED)
def test_an_emptied_transaction_keeps_its_timestamp_only_if_it_is_to_stay(here, kind):
    baskets, times, text = drawn(kind, 1)
    chunk, written = opened(text)
    left = np.arange(len(chunk.item)) >= chunk.start[1]
    assert written(chunk.keeping(left, False)) == text.split("\n", 1)[1]
    back, _ = opened(written(chunk.keeping(left, True)) + "\n\n", keep=True)
    assert (baskets_of(back), back.time.tolist()) == ([{}, *baskets[1:]], times)


@pytest.mark.parametrize("losses", [False, True])
def test_a_negative_utility_is_a_loss_and_no_return(here, losses):
    prices = parse_prices('@FILETYPE="Item profit table"\n1, 2\n2, -3\n', "prices", None, None)
    for own, quantities in ((None, [4, 6]), (prices, [2, 2])):
        chunk, _ = opened("1 2:4:4 -6\n", own, losses=losses)
        assert chunk.quantity.units.tolist() == quantities
        assert chunk.counts.tolist() == quantity_lines.merged(chunk).counts.tolist()
        assert chunk.counts.tolist() == [True, losses]
    assert opened("1 2:4:4 0\n", losses=losses)[0].counts.tolist() == [True, losses]
    for text in ("1,2 2,2\n", "1 2|5\n1 2|6\n"):
        assert opened(text, prices, losses=losses)[0].counts[:2].tolist() == [True, losses]
    with pytest.raises(InputError, match="not multiples"):
        opened("1 2:10:4 6\n", prices)


@pytest.mark.parametrize(
    ("heading", "fields"),
    [
        ("", [0, 0, 1, 1, 2]),
        ("", [3, 1, 2]),
        ("", [1700000000, 1700000060]),
        ('@FILETYPE="With shelf-time periods"\n', [1, 2, 4]),
    ],
)
def test_a_doubtful_fourth_field_is_asked_about(here, heading, fields):
    text = heading + "".join(f"1 2:3:1 2:{field}\n" for field in fields)
    with pytest.raises(InputError, match=r"--period-unit timestamp .* --period-unit line"):
        fitted(text)
    chunk, written = opened(text, period_unit="line")
    assert heading + written(chunk) + "\n" == text


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1 2|5\n1 3|7\n2 3|6\n", "line 3 .* earlier timestamp"),
        ("5\ta\tb:3:1\t2\n\n4\ta:1:1\n", "line 3 .* earlier timestamp"),
        ("1 2|5\n1 3|7\n2 3\n1 2|9\n", "line 3 .* bar and a whole number"),
        ("1 2:3:1 2:5\n1:1:1:8\n2:1:1\n", "line 3 .* no timestamp"),
        ("5\ta:1:1\n6\ta:1:1\nx\ta:1:1\n", "line 3 .* 'x' where a timestamp belongs"),
        ("1,2 2,1\n1,1\n2 3,1\n3,3\n", "line 3 .* `item,quantity"),
    ],
)
def test_a_faulty_line_is_named(here, text, complaint):
    with pytest.raises(InputError, match=complaint):
        opened(text)


def test_timestamps_must_rise_across_chunks_and_fit_the_planners():
    stamps.check_ranges([(1, 5), (5, 10**9)], "in.txt")
    with pytest.raises(InputError, match="timestamp 4 has an earlier"):
        stamps.check_ranges([(1, 5), (4, 9)], "in.txt")
    with pytest.raises(InputError, match="coarser unit"):
        stamps.check_ranges([(1, 5), (6, 2**31)], "in.txt")


def test_a_release_never_loses_the_timestamps_that_it_was_judged_by(here):
    text = drawn("bar", 0)[2]
    assert fitted(text, "sanitize", output="out.txt").output_format == "baskets"
    with pytest.raises(InputError, match="--output-format baskets, or --period-unit line"):
        fitted(text, "sanitize", output="out.parquet", period_unit="timestamp")
    assert fitted(text, "sanitize", output="out.parquet", period_unit="line").period_unit == "line"


@pytest.mark.parametrize("kind", TIMED)
def test_a_release_that_is_a_table_needs_periods_by_line(here, kind):
    text = drawn(kind, 0)[2]
    with pytest.raises(InputError, match="--period-unit line"):
        fitted(text, "sanitize", output="out")
    assert fitted(text, "sanitize", output="out", period_unit="line").period_unit == "line"
    assert fitted(text, "evaluate", sanitized=write("out.txt", text)).period_unit == "timestamp"


@pytest.mark.parametrize("text", ["1,2\n1,3\n2,2\n", "tea|1\njam|2\n", "a b,1\nc d,2\n"])
def test_a_table_of_two_columns_stays_a_table(here, text):
    assert detect_format(None, Location.of(write("in.txt", text))) == "csv"
