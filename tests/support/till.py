"""A small Delta table of till lines, and an independent check of its releases."""

import json
from pathlib import Path

import naive
import pyarrow as pa
from deltalake import DeltaTable, write_deltalake
from helpers import BASKETS, write

from testbed.in_memory import thresholds_of

NAMES = {"a": "apple", "b": "brandy", "c": "cress"}
JOB = "--min-utility 12 --max-period 3 --sensitive secret.txt --method mu-map"
SECRET = ("apple", "brandy")


def lines(first=0, store="north"):
    rows = [
        {"transaction": first + k, "item": NAMES[x[0]], "quantity": int(x[2:]), "store": store}
        for k, basket in enumerate(BASKETS.splitlines())
        for x in basket.split()
    ]
    return pa.Table.from_pylist(rows)


def create():
    write("secret.txt", " ".join(SECRET))
    write_deltalake("sales", lines())


def append(first=100, store="north"):
    write_deltalake("sales", lines(first, store), mode="append")


def rows_of(path, version=None):
    table = DeltaTable(str(path), version=version).to_pyarrow_dataset().to_table()
    return sorted(tuple(row.values()) for row in table.to_pylist())


def phuis_of(path, min_utility=12):
    baskets = {}
    for key, item, quantity, *_ in rows_of(path):
        baskets.setdefault(key, []).append((item, quantity, quantity))
    return set(naive.mine(list(baskets.values()), thresholds_of(f"{min_utility} 0 3 0 99")))


def check_release(path):
    assert SECRET in phuis_of("sales")
    assert SECRET not in phuis_of(path)
    assert len({row[0] for row in rows_of(path)}) % 6 == 0 < len(rows_of(path))


def snapshot(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files}


def events(text):
    return [json.loads(line) for line in text.splitlines() if line.startswith('{"time"')]
