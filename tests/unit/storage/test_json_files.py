"""JSON is read exactly, or refused with the place of the fault."""

import gzip
import json
from decimal import Decimal

import pandas as pd
import pytest
from helpers import write

from pppum_spark import InputError
from pppum_spark.storage.files import list_files
from pppum_spark.storage.formats.detect import detect_format
from pppum_spark.storage.formats.json.json_records import Records
from pppum_spark.storage.formats.json.json_table import batches, merged_schema, survey
from pppum_spark.storage.location import Location

ROWS = [{"no": 1, "item": "007", "each": 1.5}, {"no": 2, "item": "Crème", "each": None}]
LINES = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in ROWS)
pytestmark = pytest.mark.usefixtures("here")


def read(content, wanted=("no", "item")):
    (file,) = list_files(None, Location.of(write("sales", content)))
    found = survey(file, wanted, None)
    record = merged_schema([file], [found])
    return [
        dict(zip(record.children, row))
        for columns in batches(Records(file, found.encoding, wanted), record)
        for row in zip(*(column.to_pylist() for column in columns))
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(LINES.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16")),
        gzip.compress(LINES.encode()),
        "\n" + LINES.replace("\n", "\r\n\r\n"),
        LINES.replace("null", "NaN"),
        LINES.replace(', "each": null', ""),
        json.dumps(ROWS),
        json.dumps(ROWS, indent=2),
        "".join(json.dumps(row, indent=2) for row in ROWS),
        json.dumps({"no": 2, "links": [{"to": "x"}], "data": {"sales": ROWS}}),
        *(pd.DataFrame(ROWS).to_json(orient=way) for way in ("columns", "index", "split")),
        pd.DataFrame(ROWS).to_json(orient="table", index=False),
    ],
    ids=range(15),
)
def test_the_layouts_of_json_read_alike(content):
    rows = read(content)
    assert rows == ROWS
    assert list(rows[0]) == list(ROWS[0])
    assert detect_format(None, Location.of("sales")) == "json"


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ("9007199254740993 1", [9007199254740993, 1]),
        ("9007199254740993 0.5", [Decimal(9007199254740993), Decimal("0.5")]),
        ("18446744073709551616", [Decimal(2**64)]),
        ("0.1234567890123456789", [Decimal("0.1234567890123456789")]),
        ("0.30000000000000004 0.10000000000000001 2", [0.1 + 0.2, 0.1, 2.0]),
        ("1e400", ["1e400"]),
        ('7 "007" 1.50 true', ["7", "007", "1.50", "true"]),
        ("[] [{}] null", [[], ["{}"], None]),
        ('[{"a":1},{"b":"x"}]', [[{"a": 1, "b": None}, {"a": None, "b": "x"}]]),
    ],
)
def test_no_value_is_rounded_or_lost(values, cells):
    found = [row["no"] for row in read("".join(f'{{"no": {v}}}\n' for v in values.split()))]
    assert (found, list(map(type, found))) == (cells, list(map(type, cells)))


def test_one_order_is_not_taken_for_a_wrapper_of_its_lines():
    order = {"no": 1, "lines": [{"sku": "tea"}]}
    assert read(json.dumps(order), ["lines.sku"]) == [order]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (LINES + '{"no": 3,\n' + LINES, "line 4, character 1 is not valid JSON"),
        (json.dumps(ROWS, indent=1)[:-9], "is not valid JSON"),
        (LINES + '{"no": 3, "no": 4}', "line 3 on: the key 'no' occurs twice"),
        (LINES + '{"No": 3}', "line 3: the keys 'no' and 'No'"),
        (LINES + '{"item": ["a"]}', "line 3: field 'item' is a list, but elsewhere text"),
        ('[{"no": 1}, 2]', "record 2 is no JSON object"),
        (json.dumps({"jan": ROWS, "feb": ROWS}), "several lists of records: 'jan', 'feb'"),
        ('{"no": "\\ud83d"}', "half of a character"),
        ("[" * 100_000, "line 1"),
    ],
    ids=range(9),
)
def test_doubtful_json_names_the_cause(content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


def test_json_beside_other_data_does_not_decide_the_format():
    write("in/about.json", "{}")
    write("in/README.md", "Sales")
    assert detect_format(None, Location.of("in")) == "json"
    write("in/sales.txt", "no,item\n1,tea\n")
    assert detect_format(None, Location.of("in")) == "csv"
