"""The parsers, without Spark: ordinary files just work, and all else is a clear error."""

import gzip
import io
import random
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest
from helpers import workbook, write

from pppum_spark import InputError, Settings
from pppum_spark.core.data.decimals import scaled
from pppum_spark.core.parsing import numerals, ordering, quantity_lines
from pppum_spark.engine.scratch import Scratch
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.storage.files import File
from pppum_spark.storage.formats.csv import csv_text
from pppum_spark.storage.formats.csv.workbook import sheets_of
from pppum_spark.storage.formats.detect import detect_format
from pppum_spark.storage.lists.itemset_lists import parse_itemsets
from pppum_spark.storage.lists.lists import read_itemsets
from pppum_spark.storage.lists.price_lists import parse_prices
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import decoded
from pppum_spark.workflow.start.arguments import on_spark

CSV = 'No,Item,Note\n1,007,"a ""b"", c"\n2,NA,"two\nlines"\n3,Crème,\n'
ROWS = [("1", "007", 'a "b", c'), ("2", "NA", "two\nlines"), ("3", "Crème", None)]


def table(content, **hints):
    file = File(Location.of(write("table", content)), len(content))
    dialect = csv_text.sniff(file, csv_text.CsvHints(["no", "item"], **hints))
    batches = csv_text.read_rows(file, dialect) if dialect.names else ()
    return [row for _, columns in batches for row in zip(*(c.to_pylist() for c in columns))]


def numbers(*texts, chosen=None, semicolons=False):
    column = numerals.trimmed(pa.array(texts))
    numeral = numerals.settle({"c": numerals.survey(column)}, chosen, semicolons)["c"]
    return numerals.canonicals(column, numeral.mark).to_pylist()


def moments(*texts, date_order=None):
    column = numerals.trimmed(pa.array(texts))
    settled = ordering.settle("c", ordering.survey(column), date_order, calendar=False)
    return ordering.sortable(column, settled, "UTC").to_pylist()


def baskets(text, form, keep=False):
    chunk = quantity_lines.parse(text.encode(), form, keep, None, lambda at: f"byte {at}")
    return quantity_lines.render(chunk, "baskets")


def prices(text):
    found = parse_prices(text, "prices", None, None)
    return dict(zip(found.items.to_pylist(), found.prices.text().to_pylist()))


@pytest.mark.parametrize(
    "content",
    [
        *(CSV.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        gzip.compress(CSV.encode()),
        "Sales, March\n\n" + CSV + "\n,,\n",
        "sep=;\n" + CSV.replace(",", ";").replace("; c", ", c"),
        CSV.replace(",", "\t").replace("\t c", ", c"),
        CSV.replace("3,", "No,Item,Note\n3,").removesuffix(",\n"),
        workbook(about=[["Exported today"]], sales=[["Title"], [], ["No", "Item", "Note"], *ROWS]),
    ],
    ids=range(10),
)
def test_ordinary_tables_read_alike(here, content):
    assert table(content) == ROWS


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ('No,Item\n1,"open\n2,b\n', "row 2 has a stray or unclosed quote"),
        ("No,Item\n1,a\n2,b,c\n", "row 3 has 3 cells"),
        ("No,Item\n1,Молоко\n".encode("cp1251"), "--encoding"),
        (gzip.compress(CSV.encode())[:-9], "must be whole"),
        (workbook(a=[["No", "Item"]], b=[["No", "Item"]]), "--sheet"),
        (workbook(a=[["No", "Item"]])[:900], "no readable .xlsx"),
        ('No,Item\n1,"Big" mug\n', "row 2 has a stray"),
        ("No,Item" + ",x" * 10_000, "over 10,000 columns"),
    ],
    ids=range(8),
)
def test_doubtful_tables_name_the_cause(here, content, complaint):
    with pytest.raises(InputError, match=complaint):
        table(content)


def test_a_sheets_empty_cells_are_not_spelt_out(here):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["No", "Item"], [1, "a"]):
        book.active.append(row)
    for row in (1, 2, 3, 500_000):
        book.active.cell(row, 16_000).number_format = "0.0"
    book.active.cell(4, 16_000, " ")
    book.active.cell(70_000, 1, 2)
    book.save(saved)
    with sheets_of(saved, "book") as sheets:
        assert sum(map(len, sheets["Sheet"])) == 5
    file = File(Location.of(write("table", saved.getvalue())), 1)
    ((numbers, columns),) = csv_text.read_rows(
        file, csv_text.sniff(file, csv_text.CsvHints(["no"]))
    )
    assert (numbers.tolist(), columns[0].to_pylist()) == ([2, 70_000], ["1", "2"])


@pytest.mark.parametrize(
    ("item", "encoding"), [("Crème", "cp1252"), ("Vepřové", "cp1250"), ("Yoğurt", "cp1254")]
)
def test_an_encoding_is_never_guessed(here, item, encoding):
    content = f"No,Item\n1,{item}\n".encode(encoding)
    with pytest.raises(InputError, match="--encoding"):
        table(content)
    assert table(content, encoding=encoding) == [("1", item)]
    assert table(content, known_encodings=[encoding]) == [("1", item)]
    assert decoded(item.encode(encoding), "list", encoding) == item


def test_unicode_is_not_misread_in_another_encoding(here):
    assert table(CSV.encode("utf-8-sig"), encoding="cp1252") == ROWS
    assert table(CSV.encode(), known_encodings=["cp1252"]) == ROWS
    assert decoded(CSV.encode(), "list", "cp1252") == CSV


def test_a_list_or_a_job_file_in_another_encoding_says_what_to_do(here):
    path = write("some.txt", "item: Crème\n".encode("cp1252"))
    with pytest.raises(InputError, match="Save it as UTF-8; --encoding does not apply"):
        Settings.from_file(path)
    with pytest.raises(InputError, match=r"Save it as UTF-8\. Or, .* --encoding"):
        read_itemsets(None, path, ReadOptions())


def test_options_settle_a_table(here):
    assert table("1,Молоко\n".encode("cp1251"), encoding="cp1251", no_header=True) == [
        ("1", "Молоко")
    ]
    cells = [["No", "Item"], [0.1 + 0.2, datetime(2024, 1, 2, 3, 4)]]
    assert table(workbook(a=cells[:1], b=cells), sheet="B") == [("0.3", "2024-01-02 03:04:00")]


def test_numbers_as_people_write_them():
    assert numbers("£1,234.50", " 2 ", "(3.5)", "4-", "1e3", "1,000", "") == [
        "1234.50",
        "2",
        "-3.5",
        "-4",
        "1e3",
        "1000",
        None,
    ]
    assert numbers("1.234,5 €", "1\u00a0234", "EUR 0,5", "1.000") == [
        "1234.5",
        "1234",
        "0.5",
        "1000",
    ]
    assert numbers("1,234", chosen=",") == numbers("1.234") == ["1.234"]
    assert numbers("12 pcs", "1.2.3", "5%", "A1", "１２") == [None] * 5
    for doubtful, semicolons in (("1,234", False), ("1.234", True)):
        with pytest.raises(InputError, match="--decimal"):
            numbers(doubtful, "5", semicolons=semicolons)
    with pytest.raises(InputError, match="mixes"):
        numbers("1,5", "1.5")


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%d/%m/%Y %H:%M", "%-m/%-d/%y %-I:%M %p",
        "%d.%m.%Y, %H:%M", "%d-%b-%Y %H:%M", "%B %-d, %Y %I:%M%p", "%Y%m%dT%H%M%S",
        "%a, %d %b %Y %H:%M:%S GMT", "%Y/%m/%d %H:%M",
    ],
)  # fmt: skip
def test_dates_in_the_usual_spellings(spelling):
    times = [
        datetime(2023, 12, 31, 0, 5),
        datetime(2024, 2, 1, 12, 0),
        datetime(2024, 10, 9, 21, 30),
    ]
    expected = [(time - datetime(1970, 1, 1)) // timedelta(microseconds=1) for time in times]
    assert moments(*(time.strftime(spelling) for time in times)) == expected


def test_doubtful_dates_are_asked_about_and_never_sorted_as_text():
    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        moments("01/02/2024", "03/02/2024")
    with pytest.raises(InputError, match="mixes"):
        moments("13/02/2024", "02/13/2024")
    assert moments("01/02/2024", date_order="dmy") == moments("2024-02-01")
    assert moments("2024-02-01T01:30+01:30") == moments("2024-02-01 00:00")
    assert moments("1er janvier 2024", "2024-02-30", "March") == [None] * 3


def test_spmf_and_pami_files_as_they_occur():
    messy = "@ITEM=1=Tea\r# note\r\n% note\n3\t1 1 : 999 :\t1.5\t2 4 \r\n\n2:7:7:1700000000"
    assert baskets(messy, "spmf") == "3:1.5 1:2 1:4\n2:7"
    assert (
        baskets('"BANK CHARGES":1 a:b:2\n\nx : 3\n', "baskets", keep=True)
        == '"BANK CHARGES":1 "a:b":2\n\nx:3'
    )
    for text, complaint in (
        ("1 2:3:1 2:1 2", "one whole number"),
        ("1 2:3:3", "one utility"),
        ("1 2", "form"),
    ):
        with pytest.raises(InputError, match=complaint):
            baskets(text, "spmf")


def test_numbers_that_stand_for_moments():
    stamps = pa.array(["2024013109", "202401310900", "20240131090000"])
    for column in (
        stamps,
        stamps[:1],
        stamps[1:2],
        pa.array(["1706691600"]),
        pa.array(["45322.375"]),
    ):
        settled = ordering.settle("c", ordering.survey(column), None, calendar=True)
        assert set(ordering.sortable(column, settled, "UTC").to_pylist()) == {1706691600 * 10**6}


def test_a_no_break_space_survives_a_basket_file():
    assert baskets('"500\\u00a0ml":1', "baskets") == '"500\\u00a0ml":1'


def test_sensitive_lists():
    lines = [
        "b a",
        '"a", b',
        "a b:405:3:1:5:2.5",
        "a b #UTIL: 405 #SUP: 3",
        '{"items": ["a", "b"]}',
        "a;b;",
    ]
    assert [parse_itemsets(f"# note\r\n\r\n{line}", "list") for line in lines] == [[("a", "b")]] * 6
    assert parse_itemsets('BANK CHARGES, 007\n"a,b" "12:30"\n#12', "list") == [
        ("007", "BANK CHARGES"),
        ("a,b", "12:30"),
        ("#12",),
    ]


def test_price_lists():
    lists = [
        "a 1.5\nb c 2",
        "item,price\na,1.50\nb c,2",
        "Prices\nPrice;Item\n1,5 €;a\n2;b c",
        "a\t$1.5\nb c\t2\na\t1.50",
    ]
    assert [prices(text) for text in lists] == [{"a": "1.5", "b c": "2"}] * 4
    with pytest.raises(InputError, match="two prices for item 'a'"):
        prices("a 1\na 2")
    with pytest.raises(InputError, match="no price for item 'z'"):
        parse_prices("a 1", "prices", None, None).of(pa.array(["a", "z"]))


def test_an_edited_number_is_spelled_like_its_column():
    for original, numeral, expected in (
        ("2.469,00 €", numerals.Numeral(",", 2, 2), "1.234,50 €"),
        (" $2469.0", numerals.Numeral(".", 1, 2), " $1234.5"),
        ("(0012)", numerals.Numeral(), "(0006)"),
    ):
        assert (
            numerals.rescaled(original, Fraction(2), Fraction(1), Fraction(1), numeral) == expected
        )
    for units in range(1, 6):
        line = Fraction(6), Fraction(units), Fraction("2.55")
        assert (
            float(numerals.rescaled(repr(6 * 2.55), *line, numerals.Numeral(".", 1, 15)))
            == units * 2.55
        )


def read_numbers(content):
    found = numbers(*decoded(content, "f").split("|"))
    return scaled(pa.array([number for number in found if number], pa.string()))


FUZZED = {
    "table": (CSV, table),
    "format": ("1 2:3:1 2\n", lambda b: detect_format(None, Location.of(write("f", b)))),
    "numbers": ("£1,234.50|-2e3|(7.25)", read_numbers),
    "dates": (
        "13/02/2024 1:05 pm|2024-01-02T03:04:05.6+01:00|3 Mar 2024",
        lambda b: moments(*decoded(b, "f").split("|")),
    ),
    "order": ("1.5|2|1e3", lambda b: moments(*decoded(b, "f").split("|"))),
    "baskets": ('a:1 "b c":2.5\r\n\nd:1e2\n', lambda b: baskets(decoded(b, "f"), "baskets")),
    "spmf": ("@ITEM=1=a\n1 2:3:1 2.5:99\n", lambda b: baskets(decoded(b, "f"), "spmf", True)),
    "itemsets": (
        'a, "b c"\n{"items": ["a"]}\na b:1:2\n',
        lambda b: parse_itemsets(decoded(b, "f"), "f"),
    ),
    "prices": ('item;price\na;1,5\n"b";2\n', lambda b: prices(decoded(b, "f"))),
    "job": (
        "min-utility: 5%\norder: [a, b]\ntimezone: UTC\nspark-conf: {a: b}\n",
        lambda b: Settings.from_file(write("f", b)),
    ),
}
PIECES = [
    *(c.encode() for c in '",;:|\t\r\n -+.e0919#@%{}[]&*!\\\0é€²'),
    b"\xff",
    b"9" * 25,
    b"\\ud800",
]


@pytest.mark.parametrize("name", FUZZED)
def test_fuzzing_yields_only_results_or_clear_errors(here, name):
    (sample, read), rng, results = FUZZED[name], random.Random(name), 0
    for _ in range(1000):
        content = bytearray(sample.encode())
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.choice([0, 0, 1, 4, 30])] = rng.choice([b"", *PIECES])
        Path("last").write_bytes(content)
        with suppress(InputError):
            read(bytes(content))
            results += 1
    assert results > 30


def test_times_of_day_do_not_make_a_table_an_spmf_file(here):
    export = write("export.txt", "No\tItem\tAt\tN\n" + "1\tTea\t2024-01-31 09:05:33\t2\n" * 3)
    assert detect_format(None, Location.of(export)) == "csv"


def test_a_local_table_keeps_its_zones_and_categories(spark):
    at = pa.array([0, 1_000], pa.timestamp("ns", "Asia/Tokyo"))
    given = pa.table({"at": at, "an item": pa.array(["b", "a"]).dictionary_encode()})
    with Scratch(spark) as scratch:
        rows = on_spark(scratch, given).selectExpr("unix_micros(at)", "`an item`").collect()
    assert list(map(tuple, rows)) == [(0, "b"), (1, "a")]
