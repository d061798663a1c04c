import csv
import io
import json
from decimal import Decimal
from pathlib import Path

import openpyxl
from pyspark.sql import functions as F

from pppum_spark.core.mining.itemsets import itemset_of
from testbed.in_memory import PUBLISHED

OPTIONS = ["min-utility", "min-period", "max-period", "min-avg-period", "max-avg-period"]
RETAIL_COLUMNS = (
    "--transaction InvoiceNo --order InvoiceDate --item StockCode --quantity Quantity "
    "--unit-price UnitPrice"
)
SAMPLES = Path(__file__).with_name("samples")
ODS_NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)
BASKETS = "a:2 b:3\na:1 c:1\na:4 b:2 c:1\nb:1\na:3 b:3\nc:5\n"


def words_of(*arguments):
    """A string is split at its blanks, but the words of a list and a path are not."""

    def split(argument):
        if isinstance(argument, str):
            return argument.split()
        return argument if isinstance(argument, list) else [str(argument)]

    return [word for argument in arguments for word in split(argument)]


def basket_flags(data, name, thresholds=None):
    bounds = [
        f"--{o} {value}" for o, value in zip(OPTIONS, (thresholds or PUBLISHED[name]).split())
    ]
    return ["--input", data / name / "baskets.txt", "--prices", data / name / "prices.txt", *bounds]


def read_phuis(path):
    lines = [json.loads(line, parse_float=Decimal) for line in Path(path).read_text().splitlines()]
    keys = ("support", "min_period", "max_period")
    found = {itemset_of(x["items"]): (Decimal(x["utility"]), *(x[k] for k in keys)) for x in lines}
    assert len(found) == len(lines)
    return found


def authors_phuis(path):
    fields = [line.split(":") for line in path.read_text().splitlines()]
    return {itemset_of(items.split()): tuple(map(int, numbers[:4])) for items, *numbers in fields}


def frame_phuis(frame):
    return {tuple(row["items"]): tuple(row[1:5]) for row in frame.collect()}


def expected_scores(data, name, case, method):
    with (data / "hiding.csv").open() as file:
        (row,) = (
            r for r in csv.DictReader(file) if list(r.values())[:4] == [name, case, method, "spec"]
        )
    return {key: float(value) for key, value in list(row.items())[4:]}


def rounded(metrics, keys):
    return {key: round(metrics[key], 3 if key == "dus" else 2) for key in keys}


def report(path="report.json"):
    return json.loads(Path(path).read_text())


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def frame_of(spark, schema, rows):
    """Built in the JVM, which is much quicker than starting Python workers for a few rows."""
    text = json.dumps([dict(zip([c.split()[0] for c in schema], row)) for row in rows], default=str)
    parsed = F.from_json(F.lit(text), f"array<struct<{','.join(schema)}>>")
    return spark.range(0, 1, 1, 1).select(F.inline(parsed))
