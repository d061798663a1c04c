"""What views cost in time and in lost itemsets, on Complete Journey.

python -m benchmarks.viewing together --journey FOLDER
python -m benchmarks.viewing slices --journey FOLDER
python -m benchmarks.viewing coarse --journey FOLDER

FOLDER holds transactions.parquet and products.parquet. The views of `together` hide by utility,
so that pandas alone can count what they leave exposed.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from benchmarks.harness import Run, hardware, print_table, run
from benchmarks.journey import BUNDLES, DISCOUNTS, JOB, THRESHOLDS, journey, saved

Row = dict[str, Any]
CATEGORIES = ("BEERS/ALES", "DIAPERS & DISPOSABLES")
STORES: Row = {"per": "store_id", "min-utility": 15}
QUARTERS: Row = {"window": 90, "min-utility": 125}
KINDS: Row = {"item": "product_category", "min-utility": 3000}
BRANDS: Row = {"name": "brands", "item": "brand"}
LARGEST_STORES = 20
SECRETS = 20


def sanitize(folder: Path, source: Path, name: str, views: Sequence[Row]) -> Run:
    """Writes NAME.parquet beside the source."""
    work = source.parent
    (work / "kinds.txt").write_text(",".join(CATEGORIES))
    own = [
        view
        | {"hide-by": "utility", "sensitive": str(work / "kinds.txt") if view is KINDS else None}
        for view in views
    ]
    job: Row = {"view": own} if views else {}
    job |= {"products": str(folder / "products.parquet")} if KINDS in views else {}
    (work / f"{name}.yaml").write_text(
        yaml.safe_dump(job | {"rescale": DISCOUNTS, "method": "least-loss"})
    )
    done = run(
        *(sys.executable, "-m", "pppum_spark", "sanitize", *JOB, "--config", work / f"{name}.yaml"),
        *("--input", source, "--sensitive", work / "bundles.txt"),
        *("--output", work / f"{name}.parquet"),
    )
    print(done.output, file=sys.stderr)
    return done


def holding(lines: pd.DataFrame, column: str, items: Sequence[str]) -> pd.DataFrame:
    """The items' lines in the baskets that hold them all."""
    own = lines[lines[column].isin(items)]
    return own[own.groupby("basket_id")[column].transform("nunique") == len(items)]


def exposed(folder: Path, release: Path) -> Row:
    lines = pd.read_parquet(release).query("quantity > 0")
    lines = lines.merge(pd.read_parquet(folder / "products.parquet"), how="left")
    lines = lines.assign(
        item=lines.product_id.astype(str),
        cents=(100 * lines.sales_value).round(),
        day=lines.transaction_timestamp.dt.floor("D"),
    )
    stores = windows = 0
    days = pd.date_range(lines.day.min(), lines.day.max())
    for own in (holding(lines, "item", bundle) for bundle in BUNDLES):
        stores += (own.groupby("store_id").cents.sum() >= 100 * STORES["min-utility"]).sum()
        daily = own.groupby("day").cents.sum().reindex(days, fill_value=0)
        windows += (daily.rolling(QUARTERS["window"]).sum() >= 100 * QUARTERS["min-utility"]).sum()
    kinds = holding(lines, "product_category", CATEGORIES).cents.sum() >= 100 * KINDS["min-utility"]
    return {"Exposed in stores": stores, "In windows": windows, "In categories": int(kinds)}


def together(folder: Path, source: Path) -> Iterator[Row]:
    phuis, work = journey(source).mine(THRESHOLDS), source.parent
    seconds = {
        "No views": sanitize(folder, source, "No views", []).seconds,
        "Together": sanitize(folder, source, "Together", [STORES, QUARTERS, KINDS]).seconds,
        "In turn": sanitize(folder, source, "first", [STORES]).seconds
        + sanitize(folder, work / "first.parquet", "second", [QUARTERS]).seconds
        + sanitize(folder, work / "second.parquet", "In turn", [KINDS]).seconds,
    }
    for name, taken in seconds.items():
        after = journey(work / f"{name}.parquet").mine(THRESHOLDS)
        row: Row = {
            "Job": name,
            "Seconds": round(taken),
            "Ratio": f"{taken / seconds['No views']:.2f}x",
        }
        row["Lost"] = len(phuis.without(BUNDLES + after.itemsets))
        yield row | exposed(folder, work / f"{name}.parquet")


def slices(folder: Path, source: Path) -> Iterator[Row]:
    lines = pd.read_parquet(source)
    lines.assign(region=lines.store_id % 5).to_parquet(source, coerce_timestamps="us", index=False)
    seconds = {
        count: sanitize(folder, source, per, [STORES | {"per": per}]).seconds
        for per, count in (("region", 5), ("store_id", lines.store_id.nunique()))
    }
    for count, taken in seconds.items():
        yield {"Slices": count, "Seconds": round(taken), "Ratio": f"{taken / seconds[5]:.2f}x"}


def coarse(folder: Path, source: Path) -> Iterator[Row]:
    """The recommended job for the largest stores, with a further view of only two groups."""
    lines = pd.read_parquet(source)
    largest = lines.store_id.value_counts().index[:LARGEST_STORES]
    lines = lines[lines.store_id.isin(largest)]
    lines.to_parquet(source, coerce_timestamps="us", index=False)

    pppum = [sys.executable, "-m", "pppum_spark"]
    job_file = source.with_name("job.yaml")
    tables = ["--input", source, "--products", folder / "products.parquet"]
    run(*pppum, "profile", *tables, "--recommend", "--save-config", job_file)
    patterns = source.with_name("patterns.jsonl")
    run(*pppum, "mine", "--config", job_file, "--min-lift", 1, "--output", patterns)
    secrets = source.with_name("secrets.jsonl")
    secrets.write_text("".join(patterns.read_text().splitlines(keepends=True)[:SECRETS]))

    job = yaml.safe_load(job_file.read_text())
    job |= {"view": [BRANDS], "max-guessed": "100%"}
    job_file.write_text(yaml.safe_dump(job))
    files = ["--sensitive", secrets, "--output", source.with_name("release")]
    done = run(*pppum, "sanitize", "--config", job_file, *files)
    print(done.output, file=sys.stderr)
    yield {"Lines": len(lines), "Seconds": round(done.seconds), "Peak MB": round(done.peak_mb)}


WORKLOADS = {"together": together, "slices": slices, "coarse": coarse}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=WORKLOADS)
    parser.add_argument("--journey", type=Path, required=True)
    arguments = parser.parse_args()
    print(hardware(), "\n")
    with tempfile.TemporaryDirectory() as temporary:
        folder, work = arguments.journey.resolve(), Path(temporary)
        saved(folder / "transactions.parquet", work)
        measure = WORKLOADS[arguments.what]
        print_table(measure(folder, work / "sales.parquet"))


if __name__ == "__main__":
    main()
