"""`least-loss` and the published methods, on their cases, Online Retail and fresh random draws.

python -m benchmarks.hiding [--judge path/to/judge.py]
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.harness import hardware, print_table
from pppum_spark.core.methods.on_lists import settle
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.itemsets import Itemset, natural
from pppum_spark.core.model.secrets import without_lower_bounds
from testbed.in_memory import DATA, PUBLISHED, Table, read_itemsets, thresholds_of


class Case(NamedTuple):
    name: str
    table: Table
    thresholds: str
    sensitive: list[Itemset]
    secrets_file: Path | None = None


def online_retail(by_day: bool) -> Table:
    files = sorted((DATA / "online_retail" / "by-day").glob("*.csv"))
    lines = pd.concat(pd.read_csv(file, dtype=str) for file in files)
    lines["units"] = lines.Quantity.astype(int)
    lines["value"] = lines.units * lines.UnitPrice.map(lambda price: int(Decimal(price) * 1000))
    lines = lines[(lines.units > 0) & (lines.value >= 0)]
    rows: dict[str, list[tuple[str, int, int]]] = {}
    for invoice, item, units, value in zip(
        lines.InvoiceNo, lines.StockCode, lines.units, lines.value
    ):
        rows.setdefault(invoice, []).append((item.strip(), units, value))
    earliest = pd.to_datetime(lines.InvoiceDate).groupby(lines.InvoiceNo).min().to_dict()
    order = sorted(rows, key=lambda invoice: (earliest[invoice], natural(invoice)))
    days = [(earliest[k].date() - earliest[order[0]].date()).days + 1 for k in order]
    return Table.of([rows[invoice] for invoice in order], days if by_day else None, scale=3)


def published_cases() -> Iterator[Case]:
    for name in ("foodmart", "mushrooms", "liquor"):
        table = Table.read(name)
        for file in sorted((DATA / name / "sensitive").glob("*.txt")):
            yield Case(f"{name} {file.stem}", table, PUBLISHED[name], read_itemsets(file), file)


def other_cases() -> Iterator[Case]:
    sensitive = read_itemsets(DATA / "online_retail" / "sensitive.txt")
    yield Case("Online Retail", online_retail(False), "15000 1 1000 1 100", sensitive)
    yield Case("Online Retail by day", online_retail(True), "15000 1 14 1 2.5", sensitive)
    table = Table.read("retail")
    draws = {"150000 1 3000 1 1000": 3, "80000 1 8000 1 500": 2, "250000 1 6000 1 3000": 6}
    for thresholds, percent in draws.items():
        phuis = table.mine(thresholds_of(thresholds)).itemsets
        drawn = random.Random(thresholds).sample(phuis, len(phuis) * percent // 100)
        yield Case(f"retail {percent}% at {thresholds}", table, thresholds, drawn)


def judged(judge: Path, case: Case, release: Table) -> dict[str, float]:
    assert case.secrets_file
    folder = case.secrets_file.parents[1]
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(" ".join(f"{i}:{q}" for i, q, _ in row) + "\n" for row in release.rows())
        file.flush()
        inputs = [folder / "baskets.txt", folder / "prices.txt", case.thresholds.replace(" ", ",")]
        command = [sys.executable, judge, "score", *inputs, case.secrets_file, file.name]
        return dict(json.loads(subprocess.check_output(list(map(str, command)))))


def run(case: Case, judge: Path | None) -> dict[str, object]:
    thresholds = thresholds_of(case.thresholds)
    near = case.table.mine(without_lower_bounds(thresholds))
    row: dict[str, object] = {"case": case.name}
    for name, method in reversed(METHODS.items()):
        if method.draws_depths:  # benchmarks/guessing.py measures it.
            continue
        problem = case.table.problem(near, case.sensitive, thresholds, method.sees_harmless)
        started = time.perf_counter()
        copy = settle(problem, method)
        seconds = time.perf_counter() - started
        scores = case.table.score(near.within(thresholds), case.sensitive, copy)
        assert scores["not_hidden"] == 0
        row[name] = scores["missing"]
    assert scores["artificial"] == 0
    if judge and case.secrets_file:
        verdict = judged(judge, case, case.table.edited(copy))
        assert all(verdict[key] == scores[key] for key in ("not_hidden", "missing", "artificial"))
        assert verdict["dus"] == round(scores["dus"], 3)
    return row | {"its DUS": f"{scores['dus']:.1f}%", "its planning": f"{seconds:.1f} s"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--judge", type=Path, help="an independent scorer to check least-loss with")
    judge = parser.parse_args().judge
    run(next(published_cases()), None)  # Compiles the kernels.
    print(f"Harmless itemsets lost, with emptied transactions kept. {hardware()}\n")
    print_table(run(case, judge) for cases in (published_cases, other_cases) for case in cases())


if __name__ == "__main__":
    main()
