"""--shuffle on a tenth of a made-up shop's lines, beside a plain copy of its Delta table.

python -m benchmarks.shuffling [--lines 1000000 10000000] [--repeats 3]
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from deltalake import DeltaTable, write_deltalake

from benchmarks.harness import Run, hardware, print_table, run, side_by_side
from benchmarks.workloads import shop_table

_SHARE = 0.1
_COLUMNS = [
    *("--transaction", "receipt", "--order", "sold_at", "--item", "product"),
    *("--quantity", "quantity", "--unit-price", "unit_price"),
]


def _source(lines: int, folder: Path) -> Path:
    whole = shop_table(max(1, round(lines / 10**6)))
    if lines >= 10**6:
        return whole
    write_deltalake(folder / "sales", DeltaTable(whole).to_pyarrow_dataset().head(lines))
    return folder / "sales"


def _save_products(source: Path, path: Path) -> float:
    """Gives random items to the own brand, and returns their share of the lines."""
    items = DeltaTable(source).to_pyarrow_dataset().to_table(["product"])["product"]
    counted = pc.value_counts(items).sort(by="values")
    lines = counted.field("counts").to_numpy()
    is_own = np.zeros(len(lines), bool)
    room = _SHARE * len(items)
    for item in np.random.default_rng(0).permutation(len(lines)):
        if lines[item] <= room:
            is_own[item] = True
            room -= lines[item]
    brands = np.where(is_own, "Own", "Other")
    pq.write_table(pa.table({"product": counted.field("values"), "brand": brands}), path)
    return float(lines[is_own].sum() / len(items))


def measure(lines: int, repeats: int) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = _source(lines, folder)
        products = folder / "products.parquet"
        share = _save_products(source, products)
        output = folder / "output"

        def afresh(*command: object) -> Run:
            shutil.rmtree(output, ignore_errors=True)
            return run(sys.executable, "-m", *command, output)

        job = ["sanitize", "--input", source, *_COLUMNS, "--products", products]
        sides = {
            "copy": lambda: afresh("benchmarks.floors", "copy", source),
            "shuffle": lambda: afresh(
                "pppum_spark", *job, "--shuffle", "brand = 'Own'", "--output"
            ),
        }
        runs = side_by_side(repeats, sides)
    copy = runs["copy"]
    shuffle = runs["shuffle"]
    print(shuffle.output, file=sys.stderr)
    return {
        "Lines": f"{lines:,}",
        "Shuffled": f"{share:.1%}",
        "Copy": f"{copy.seconds:.0f} s",
        "Shuffle": f"{shuffle.seconds:.0f} s",
        "Ratio": f"{shuffle.seconds / copy.seconds:.1f}",
        "Driver's Python": f"{shuffle.driver_mb:,.0f} MB",
        "Largest worker": f"{shuffle.worker_mb:,.0f} MB",
        "All processes": f"{shuffle.peak_mb:,.0f} MB",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, nargs="+", default=[10**6, 10**7])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(hardware())
    print_table(measure(lines, arguments.repeats) for lines in arguments.lines)


if __name__ == "__main__":
    main()
