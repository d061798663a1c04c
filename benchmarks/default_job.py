"""What the job gives that is told only columns, thresholds and secrets.

python -m benchmarks.default_job grocer --tools FOLDER --journey FOLDER
python -m benchmarks.default_job liquor retail --tools FOLDER

The tools are an independent analyst, recipient.py, and an independent guesser, guess.py.
"""

import argparse
import importlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.harness import hardware, print_table
from benchmarks.journey import BUNDLES, JOB, saved
from testbed.in_memory import DATA

Row = dict[str, Any]
DRAWS = 5
SECRETS_PER_DRAW = 10
BOUNDS = ("--min-utility", "--min-period", "--max-period", "--min-avg-period", "--max-avg-period")
GROUPS = {
    "store and week": ["store_id", "week"],
    "day": ["day"],
    "week": ["week"],
    "household": ["household_id"],
}


def sanitized(flags: list[object], release: Path) -> tuple[Row, dict[str, Any]]:
    """What the table shows of any run, and the run's report."""
    report_file = release.with_suffix(".json")
    command = [sys.executable, "-m", "pppum_spark", "sanitize", *flags]
    started = time.perf_counter()
    done = subprocess.run(
        list(map(str, [*command, "--output", release, "--report", report_file])), stdout=sys.stderr
    )
    row = {"Status": done.returncode, "Seconds": round(time.perf_counter() - started)}
    if not report_file.exists():
        return row | dict.fromkeys(["Plans", "Lost", "Artificial", "Drift"], ""), {}
    report = json.loads(report_file.read_text())
    metrics = report["metrics"]
    row |= {"Plans": report["policy"]["plans"], "Lost": metrics["missing"]}
    return row | {"Artificial": metrics["artificial"], "Drift": f"{metrics['drift']:.2g}%"}, report


def as_seen(path: Path) -> pd.DataFrame:
    lines = pd.read_parquet(path).query("quantity > 0")
    moment = lines.transaction_timestamp.dt
    return lines.assign(
        basket=lines.basket_id,
        item=lines.product_id.astype(str),
        value=lines.sales_value,
        day=moment.floor("D"),
        week=moment.to_period("W"),
    )


def grocer(journey: Path, work: Path, flags: list[object]) -> Iterator[Row]:
    recipient = importlib.import_module("recipient")
    source_file = journey / "transactions.parquet"
    row, _ = sanitized([*saved(source_file, work), *JOB, *flags], work / "grocer.parquet")
    if row["Status"]:
        yield row
        return
    source = as_seen(source_file)
    release = as_seen(work / "grocer.parquet")
    bundles = list(map(frozenset, BUNDLES))

    def best_rank(ranked: pd.Series) -> object:
        ranks = (rank for rank, pair in enumerate(ranked.index, 1) if pair in bundles)
        return next(ranks, f"over {len(ranked):,}")

    row["Totals off"] = recipient.totals_off(source, release, [])
    row["Highest lift"] = round(max(recipient.lift(release, bundle) for bundle in bundles), 2)
    row["Top rules kept"] = f"{recipient.rules_kept(source, release, bundles, 50):.1f}%"
    row["Best rank: holes"] = best_rank(recipient.holes(release, 100))
    for name, columns in GROUPS.items():
        row[name] = best_rank(recipient.neighbours(release, 100, columns))
    yield row


class Liquor:
    bounds = (200_000, 1, 2000, 1, 1000)
    suffix = ".txt"
    folder = DATA / "liquor"

    def __init__(self, judge: Any) -> None:
        self._judge = judge
        self.flags = [
            "--input",
            self.folder / "baskets.txt",
            "--prices",
            self.folder / "prices.txt",
            "--output-format=baskets",
        ]
        self.prices = judge.read_prices(self.folder / "prices.txt")
        self.min_utility = self.bounds[0]
        lines = (self.folder / "phuis.txt").read_text().splitlines()
        self.phuis = [line.partition(":")[0].split() for line in lines]

    def baskets(self, release: Path) -> Any:
        return self._judge.read_baskets(release)


class OnlineRetail:
    """The guesser knows one price for each item, so it gets the mean, in pence."""

    bounds = (15_000, 1, 1000, 1, 100)
    suffix = ".csv"
    folder = DATA / "online_retail"

    def __init__(self) -> None:
        self.flags = [
            *("--input", self.folder / "by-day", "--transaction", "InvoiceNo"),
            *("--order", "InvoiceDate", "--item", "StockCode"),
            *("--quantity", "Quantity", "--unit-price", "UnitPrice"),
        ]
        lines = pd.concat(map(self._lines, sorted((self.folder / "by-day").glob("*.csv"))))
        totals = lines.assign(pence=100 * lines.Quantity * lines.UnitPrice).groupby("StockCode")
        self.prices = (totals.pence.sum() / totals.Quantity.sum()).round().astype(int).to_dict()
        self.min_utility = 100 * self.bounds[0]
        entries = (self.folder / "phuis_transactions.jsonl").read_text().splitlines()
        self.phuis = [json.loads(entry)["items"] for entry in entries]

    @staticmethod
    def _lines(path: Path) -> pd.DataFrame:
        lines = pd.read_csv(path, dtype={"InvoiceNo": str, "StockCode": str})
        return lines.query("Quantity > 0 and UnitPrice >= 0")

    def baskets(self, release: Path) -> Any:
        lines = self._lines(release).sort_values(["InvoiceDate", "InvoiceNo"], kind="stable")
        baskets: dict[str, dict[str, int]] = {}
        for invoice, item, units in zip(lines.InvoiceNo, lines.StockCode, lines.Quantity):
            basket = baskets.setdefault(invoice, {})
            basket[item] = basket.get(item, 0) + units
        return list(baskets.values())


def draws(name: str, work: Path, flags: list[object]) -> Iterator[Row]:
    """The guesser learns from the other published draws, and not from the audit that steered."""
    guess = importlib.import_module("guess")
    table = Liquor(guess.judge) if name == "liquor" else OnlineRetail()
    bounds = [word for pair in zip(BOUNDS, table.bounds) for word in pair]
    thresholds = guess.Thresholds.parse(",".join(map(str, [table.min_utility, *table.bounds[1:]])))
    longer = [items for items in table.phuis if len(items) > 1]

    rows = []
    cases = {}
    for draw in range(DRAWS):
        secrets = random.Random(f"{name} {draw}").sample(longer, SECRETS_PER_DRAW)
        listed = work / f"{name}-{draw}-secrets.txt"
        listed.write_text("".join(" ".join(secret) + "\n" for secret in secrets))
        release = work / f"{name}-{draw}{table.suffix}"
        row, _ = sanitized([*table.flags, *bounds, "--sensitive", listed, *flags], release)
        rows.append({"Data": name, "Draw": draw} | row)
        if not row["Status"]:
            baskets = table.baskets(release)
            cases[draw] = guess.case(baskets, table.prices, thresholds, map(frozenset, secrets))
    for draw, row in enumerate(rows):
        lessons = [case for other, case in cases.items() if other != draw]
        yield row | {"Guessed": guess.named(cases[draw], lessons) if draw in cases else ""}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=["grocer", "liquor", "retail"])
    parser.add_argument("--tools", type=Path, required=True)
    parser.add_argument("--journey", type=Path)
    parser.add_argument("--engine", default="spark")
    parser.add_argument("--keep", type=Path, help="a folder for the releases and their reports")
    arguments = parser.parse_args()
    sys.path.append(str(arguments.tools))
    print(hardware(), "\n")
    flags: list[object] = ["--engine", arguments.engine]
    with tempfile.TemporaryDirectory() as temporary:
        work = arguments.keep or Path(temporary)
        for name in arguments.names:
            is_grocer = name == "grocer"
            print_table(
                grocer(arguments.journey, work, flags) if is_grocer else draws(name, work, flags)
            )


if __name__ == "__main__":
    main()
