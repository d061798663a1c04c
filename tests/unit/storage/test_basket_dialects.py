"""Basket files without quantities: plain lines and CSV rows, read and written in their shape."""

import csv
import gzip
import io
import random
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from helpers import read_phuis, report, write

from pppum_spark import InputError, Settings
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.storage.files import File, FilePiece
from pppum_spark.storage.formats.basket_files import chunks_of, opening_of
from pppum_spark.storage.formats.baskets.render import heading, render
from pppum_spark.storage.formats.baskets.sniff import sniff, sniff_release
from pppum_spark.storage.formats.detect import detect_format
from pppum_spark.storage.lists.price_lists import parse_prices
from pppum_spark.storage.location import Location
from pppum_spark.workflow.start.basket_source import fitted_to_source

pytestmark = pytest.mark.usefixtures("here")
WORDS = ["tea", "jam", "oil", "rice", "salt", "crème", "figs"]
NAMES = [*WORDS, "whole milk", "size:10", "milk, skimmed", '12" pizza', "#2 pencil", "5\u00a0ml"]
NUMBERS = [str(k) for k in range(12)]
SMALL = [["tea", "jam"], ["whole milk"], ["jam", "tea", "oil"]]


def drawn(items, seed=1, count=60):
    rng = random.Random(seed)
    return [rng.sample(items, rng.randint(1, 5)) for _ in range(count)]


def plain(baskets, end="\n"):
    return "".join(" ".join(basket) + end for basket in baskets)


def as_csv(rows, width=0, **style):
    text = io.StringIO()
    padded = ([*row, *[""] * (width - len(row))] for row in rows)
    csv.writer(text, **{"lineterminator": "\n"} | style).writerows(padded)
    return text.getvalue()


def opened(content, name="in.csv", prices=None, byte_range=None, **options):
    file = File(Location.of(write(name, content)), len(content))
    opening = opening_of(None, file, name, options.get("encoding"))
    dialect = sniff(opening.text, file.location, ReadOptions(**options))
    piece, keep = FilePiece(0, 0, file, byte_range), options.get("keep_emptied", False)
    (chunk,) = chunks_of(piece, opening.encoding, dialect or "baskets", prices, keep)
    return chunk, dialect


def read(content, name="in.csv", **options):
    chunk, _ = opened(content, name, **options)
    items = chunk.names.take(chunk.item).to_pylist()
    return [items[a:b] for a, b in pairwise(chunk.start)]


def rewritten(content, name="in.csv", without=None, **options):
    chunk, dialect = opened(content, name, **options)
    kept = np.array([item != without for item in chunk.names.take(chunk.item).to_pylist()])
    chunk = chunk.keeping(kept, options.get("keep_emptied", False))
    return heading(dialect, {}) + render(chunk, dialect) + dialect.newline


@pytest.mark.parametrize("seed", range(150))
def test_random_csv_rows_are_read_and_an_edit_leaves_no_trace(seed):
    rng, baskets = random.Random(seed), drawn(NAMES, seed)
    has_count, prefix = rng.random() < 0.3, rng.choice([None, "Item ", "V", ""])
    header = [] if prefix is None else [["n"] * has_count + [f"{prefix}{k}" for k in range(1, 6)]]
    style = {
        "width": rng.choice([0, 5 + has_count]),
        "delimiter": rng.choice(",;\t|"),
        "lineterminator": rng.choice(["\n", "\r\n"]),
        "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]),
    }
    mark, name = rng.choice(["", "\ufeff"]), rng.choice(["in.csv", "in.txt"])

    def text(rows):
        return mark + as_csv(header + [[len(r)] * has_count + r for r in rows if r], **style)

    assert read(text(baskets), name) == baskets
    edited = [[item for item in basket if item != "tea"] for basket in baskets]
    assert rewritten(text(baskets), name, without="tea") == text(edited)


@pytest.mark.parametrize("items", [WORDS, NUMBERS])
@pytest.mark.parametrize("end", ["\n", " \n", " \r\n"])
@pytest.mark.parametrize("seed", range(10))
def test_random_plain_lines_are_detected_and_written_back(items, end, seed):
    baskets = drawn(items, seed)
    text = plain(baskets, end)
    assert read("# Sales\n@ITEM=1=Tea\n" + text, "in.dat") == baskets
    assert detect_format(None, Location.of("in.dat")) == "baskets"
    assert rewritten(text, "in.dat") == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings(encoding):
    baskets = drawn(WORDS)
    assert read(as_csv(baskets).encode(encoding)) == baskets
    assert read(gzip.compress(plain(baskets).encode(encoding)), "in.txt.gz") == baskets
    assert detect_format(None, Location.of("in.txt.gz")) == "baskets"


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\ntea,jam,\nwhole milk,,\njam,tea,oil\n",
        "Sales, as a title;;\n\nItem 1;Item 2;Item 3\ntea;jam\nwhole milk\njam;tea;oil",
        "Item 1,Item 2\ntea,jam\nwhole milk\nItem 1,Item 2,Item 3\njam,tea,oil\n",
        "Item(s),Item 1,Item 2,Item 3\n2,tea,jam,\n1,whole milk,,\n3,jam,tea,oil\n",
        "items\ntea, jam\n\n whole milk \njam,,tea,oil,\n\x1a",
        "sep=;\r\ntea;jam\r\nwhole milk\r\njam;tea;oil\r\n",
        '"tea","jam",NA\r"whole milk",NA,NA\r"jam","tea","oil"\r',
    ],
)
def test_what_is_no_item_is_left_out(text):
    assert read(text) == SMALL


def test_a_first_basket_is_not_taken_for_a_header():
    assert read("0 1 2\n1 2\n0 5\n", "in.dat")[0] == ["0", "1", "2"]
    assert read("I1,I2,I3\nI2,I4,\nI1,I3,\n")[0] == ["I1", "I2", "I3"]
    numbers = "0,1,2\n7,1,\n0,1,2\n"
    assert read(numbers) == [["7", "1"], ["0", "1", "2"]]
    assert len(read(numbers, no_header=True)) == 3


def test_options_settle_the_separator():
    assert read("a;b,c\nb,c\n", delimiter=";") == [["a", "b,c"], ["b,c"]]
    assert read('a//b c\n"x//y"\n', item_separator="//") == [["a", "b c"], ["x//y"]]
    assert read('a b\n"c, d"\n', item_separator="none") == [["a b"], ["c, d"]]
    assert read("a:1,b:2\nb:2\n", delimiter=",") == [["a:1", "b:2"], ["b:2"]]
    assert read('tea "whole milk"\tjam\ntea jam\nx y\n', "in.txt")[0] == [
        "tea",
        "whole milk",
        "jam",
    ]


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("in.txt", "1 2 -1 3 -1 -2\n4 -1 -2\n", "sequence file"),
        ("in.txt", "1 2\n" * 2000 + "3 -1\n", "line 2001.*sequence file"),
        ("in.txt", "1 2\n" * 2000 + "3:4\n", "line 2001.*has a quantity"),
        ("in.txt", "a b # note\n", "remark"),
        ("in.txt", "a b\nb c\na,c\n", "--item-separator space"),
        ("in.csv", "whole milk\ngreen tea\n", "--item-separator none"),
        ("in.csv", "1,tea,jam\n2,tea\n3,oil,jam\n", "ids or dates"),
        ("in.csv", "T100,I1,I2\nT200,I2\n", "ids or dates"),
        ("in.csv", "2024-01-31,tea,jam\n2024-01-31,tea\n", "ids or dates"),
        ("in.csv", ",0,1\n0,tea,jam\n1,tea,\n", "ids or dates"),
        ("in.csv", "receipt,sku,qty\nx,tea,1\n", "ids or dates"),
        ("in.dat", plain([str(k), *b] for k, b in enumerate(drawn(NUMBERS))), "ids or dates"),
        ("in.csv", "Item 2,Item 1,Remarks\ntea,jam,late\n", "Column 'Remarks'"),
        ("in.csv", "Shop,Item 1,Item 2\nA,tea,jam\nA,tea,\n", "Column 'Shop'"),
        ("in.csv", "March report\n\ntea,jam\ntea\n", "start with a title"),
        ("in.csv", "7,3.0\n3,\n", "both 3 and 3.0"),
        ("in.csv", "tea,jam\n1,0\n1,1\n", "--input-format wide"),
        ("in.csv", '"tea,jam"\n"tea"\n', "whole basket in one cell"),
        ("in.csv", "['tea', 'jam']\n['tea']\n", "brackets"),
        ("in.csv", "a:1,b:2\nb:2,c:1\n", "put blanks between"),
        ("in.csv", 'tea,jam\r\noil,"two\r\nlines"\r\n', "line 2.*unclosed quote"),
        ("in.csv", "2,tea,jam\n1,oil\n" * 9 + "3,tea\n", "line 19.*number of items"),
        ("in.txt", "a:1 b\nc:2 d:1\n", "line 1.*is not in the form `item:quantity"),
        ("in.txt", "a b\nc:2 d:1\n", "line 1.*is not in the form `item:quantity"),
        ("in.txt", "a:x b:y\n", "where a number belongs"),
        ("in.csv", "a:1,5 b:2,5\n", "where a number belongs"),
    ],
)
def test_what_would_be_misread_is_refused(name, text, advice):
    with pytest.raises(InputError, match=advice):
        read(text, name)


@pytest.mark.parametrize(
    "text", ["", "a:1\n", "a:1\tb:2\n", 'a,b:1 "c d":2\n', "x : 3 a:b:2\n", "a,b:1\nc,d:2\n"]
)
def test_a_file_with_quantities_has_no_dialect(text):
    assert sniff(text, Location.of("in.txt"), ReadOptions()) is None
    assert sniff(text, Location.of("in.txt"), ReadOptions(delimiter=";")) is None


@pytest.mark.parametrize(
    "text",
    [
        "product\ngreen tea\nblack tea\ngreen tea\n",
        "whole milk\ntea\nwhole milk\nrye bread\n",
        "transaction\titem\n1\ttea\n1\tjam\n",
        "transaction item\n1 tea\n1 jam\n2 tea\n",
        "1\t5\t2\n1\t6\t1\n",
        "7\n8\n7\n",
        "tea,jam\ntea\n",
    ],
)
def test_a_table_is_not_taken_for_plain_baskets(text):
    assert detect_format(None, Location.of(write("in.txt", text))) == "csv"


def test_prices_value_each_entry():
    prices = parse_prices("tea 1.5\njam 2\n", "prices", None, None)
    chunk, _ = opened("Item 1,Item 2\ntea,jam\ntea,tea\n", prices=prices)
    assert chunk.value.text().to_pylist() == ["1.5", "2", "1.5", "1.5"]


def test_an_emptied_basket_is_a_blank_row():
    job = {"without": "a", "keep_emptied": True}
    assert rewritten("a b \na \n\nb \n", "in.dat", **job) == "b \n\n\nb \n"
    assert rewritten("a,b,c\na,,\nb,,\n", **job) == "b,c,\n,,\nb,,\n"
    assert rewritten("2,a,b\n1,a,\n", **job) == "1,b,\n0,,\n"


def test_only_the_first_piece_of_a_file_has_its_header():
    text = "0,1,2\n7,1,\n0,1,2\n8,,\n"
    assert read(text, byte_range=(0, 8)) == [["7", "1"]]
    assert read(text, byte_range=(8, 99)) == [["0", "1", "2"], ["8"]]


def test_a_release_is_read_in_the_dialect_of_its_source():
    _, dialect = opened("whole milk,size:10\ntea\n")
    assert sniff_release("whole milk\nsize:10\ntea\n", dialect) == dialect
    assert sniff_release('"whole milk":1 tea:1\n', dialect) is None


def test_only_listed_items_claim_an_output_with_their_suffix():
    def form(source, output, **more):
        settings = Settings(input=str(source), output=output, **more)
        return fitted_to_source("sanitize", settings, None).output_format

    listed, rows = write("a.dat", "1 2\n1 3 4\n"), write("a.csv", "a,b\nb\n")
    assert form(listed, "o.dat") == form(rows, "o.csv", input_format="baskets") == "baskets"
    assert form(listed, "o.csv") is form(rows, "o.csv") is form(listed, "o") is None
    assert form(write("b.txt", "a:1 b:2\n"), "o.txt") is None


@pytest.mark.parametrize("name", ["in.csv", "in.txt"])
def test_whatever_is_read_from_a_damaged_file_survives_writing(name):
    rng, results = random.Random(name), 0
    for _ in range(500):
        text = list(rng.choice(['V1,V2\ntea,"a, b"\njam,\n', 'a b "c d"\nb a\n', "2;a;b\n1;a\n"]))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.randint(0, 2)] = rng.choice('",;:|\t\r\n -12#@\\é\u00a0²')
        with suppress(InputError):
            chunk, dialect = opened("".join(text), name)
            results += 1
        if results and dialect and len(chunk.key):
            written = heading(dialect, {}) + render(chunk, dialect) + dialect.newline
            file = File(Location.of(write("out", written)), len(written))
            (back,) = chunks_of(FilePiece(0, 0, file, None), "utf-8", dialect, None, False)
            assert back.names.take(back.item) == chunk.names.take(chunk.item), (text, written)
            assert back.start.tolist() == chunk.start.tolist()
    assert results > 100


def test_csv_rows_are_released_and_judged_in_their_own_shape(pppum):
    header, baskets = [[f"Item {k}" for k in range(1, 6)]], drawn(NAMES) + SMALL * 20
    write("in.csv", as_csv(header + baskets, 5, delimiter=";", lineterminator="\r\n"))
    write("secret.txt", "tea jam\n")
    job = "--input in.csv --input-format baskets --min-utility 60 --sensitive secret.txt"
    pppum("sanitize", job, "--method least-loss --emptied keep --output out.csv")
    text = Path("out.csv").read_bytes().decode()
    rows = [list(filter(None, row)) for row in csv.reader(io.StringIO(text), delimiter=";")]
    assert text == as_csv(header + rows[1:], 5, delimiter=";", lineterminator="\r\n")
    assert all(set(new) <= set(old) for new, old in zip(rows[1:], baskets, strict=True))
    assert sum({"tea", "jam"} <= set(row) for row in rows) < 30
    pppum("evaluate", job, "--emptied keep --sanitized out.csv --report report.json")
    assert report()["verified"]


@pytest.mark.slow
def test_plain_lines_give_what_their_quantities_would(sail, on_spark, lake):
    baskets = drawn(NUMBERS) + [["1", "2"]] * 30
    write("in.dat", "@ITEM=1=Green tea\n" + plain(baskets, " \n"))
    write("in.txt", plain([f"{item}:1" for item in basket] for basket in baskets))
    write("prices.txt", "".join(f"{item} 1.5\n" for item in NUMBERS))
    write("secret.txt", "1 2\n")
    job = "--prices prices.txt --min-utility 60"
    for suffix in ("dat", "txt"):
        sail("mine", job, f"--input in.{suffix} --output {suffix}.jsonl")
    assert read_phuis("dat.jsonl") == read_phuis("txt.jsonl") != {}
    job += " --sensitive secret.txt"
    on_spark("sanitize", job, f"--method least-loss --input {lake}/in.dat --output out.dat")
    _, named, *lines = Path("out.dat").read_text().splitlines()
    assert named == "@ITEM=1=Green tea"
    assert all(line.endswith(" ") and ":" not in line for line in lines)
    job += " --input in.dat"
    sail("sanitize", job, "--method least-loss --output o.dat")
    assert "Up to date" in sail("sanitize", job, "--method least-loss --output o.dat")
    sail("evaluate", job, "--sanitized out.dat")
    for output in ("out.csv", "out.spmf"):
        sail("sanitize", job, f"--method least-loss --output {output}")
        sail("evaluate", job, f"--sanitized {output}")
    assert Path("out.csv").read_text().startswith("transaction,item,quantity\n")
    sail("evaluate", job, "--sanitized in.dat", status=3)
