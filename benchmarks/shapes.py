"""The same baskets in several shapes, each against a row for each line.

python -m benchmarks.shapes [--baskets 500000] [--repeats 1]

The jobs use `mu-map`, whose planning takes too little time to hide a shape's own cost.
"""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from deltalake import write_deltalake

from benchmarks.harness import hardware, print_table, side_by_side
from benchmarks.speed import PPPUM, Row, fresh, row, sanitize
from pppum_spark.core.data.arrays import run_starts
from pppum_spark.demo import SECRETS
from pppum_spark.demo.shop import PRODUCTS, Shop

Shapes = dict[str, tuple[pa.Table, str]]  # Each table, with the flags that read it.
JOB = "--transaction receipt --min-utility 0.5% --max-period 5000 --method mu-map"
LINES = "A row for each line"


def shapes_of(lines: pa.Table) -> tuple[Shapes, Shapes]:
    """The shapes that hold quantities, and those that only list items."""
    start = run_starts(lines["receipt"].to_numpy())
    product, quantity = (lines[name].combine_chunks() for name in ("product", "quantity"))

    def baskets(**columns: pa.Array) -> pa.Table:
        return pa.table({"receipt": lines["receipt"].take(start[:-1]), **columns})

    def listed(values: pa.Array) -> pa.Array:
        return pa.ListArray.from_arrays(pa.array(start, pa.int32()), values)

    structs = listed(pa.StructArray.from_arrays([product, quantity], ["product", "quantity"]))
    wide = {
        name: np.add.reduceat(pc.if_else(pc.equal(product, name), quantity, 0), start[:-1])
        for name in PRODUCTS
    }
    with_quantities = {
        LINES: (lines, "--item product --quantity quantity"),
        "An array of structs": (baskets(l=structs), "--item l.product --quantity l.quantity"),
        "A column for each item": (baskets(**wide), "--input-format wide"),
    }
    cells = pc.binary_join(listed(product), ",")
    return with_quantities, {
        LINES: (lines.drop_columns("quantity"), "--item product"),
        "An array of items": (baskets(items=listed(product)), "--item items"),
        "A cell that lists items": (baskets(items=cells), "--item items --item-separator ,"),
    }


def compared(shapes: Shapes, repeats: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        secrets, sides = Path(folder, "secrets.txt"), {}
        secrets.write_text("\n".join(SECRETS))
        for number, (name, (table, flags)) in enumerate(shapes.items()):
            source = Path(folder, str(number))
            for piece in table.to_batches(len(table) // 4 + 1):
                write_deltalake(source, piece, mode="append")
            options = f"{JOB} {flags}".split()
            sides[name] = partial(sanitize, "--input", source, "--sensitive", secrets, *options)
        runs = side_by_side(repeats, sides)
    lines = runs.pop(LINES)
    return (row(name, own, LINES, lines) for name, own in runs.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baskets", type=int, default=500_000)
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    fresh(*PPPUM, "demo", "--output")  # Fills the caches.
    lines = Shop(arguments.baskets).lines(0, arguments.baskets)
    print(f"{len(lines):,} lines of Delta. {hardware()}\n")
    groups = shapes_of(lines.select(["receipt", "product", "quantity"]))
    print_table(found for shapes in groups for found in compared(shapes, arguments.repeats))


if __name__ == "__main__":
    main()
