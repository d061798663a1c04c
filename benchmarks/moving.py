"""What `move` costs and how well it hides, beside `blend`.

python -m benchmarks.moving grocer --journey FOLDER --recipient path/to/recipient.py
python -m benchmarks.moving draws [--audit]
python -m benchmarks.moving customers --journey FOLDER
python -m benchmarks.moving job --journey FOLDER --recipient path/to/recipient.py

FOLDER holds Complete Journey's transactions.parquet. The recipient is an independent analyst.
"""

import argparse
import importlib
import random
import statistics
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import hardware, print_table, run
from benchmarks.hiding import online_retail
from benchmarks.journey import BUNDLES, DISCOUNTS, JOB, THRESHOLDS, as_seen, journey, saved
from pppum_spark.core.audit.auditor import audit
from pppum_spark.core.audit.learning import Learner
from pppum_spark.core.data.arrays import row_of_each
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.lift import measured_lifts
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.co_occurrence import CoOccurrence
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets, key_of
from pppum_spark.core.planning.whole import plan_table
from testbed.in_memory import PUBLISHED, Table, thresholds_of

Row = dict[str, Any]
DRAWS, MOVE = 5, "--max-lift 3 --move-within store_id,day"


def planned(
    table: InMemory, phuis: Patterns, secrets: Secrets, name: str
) -> tuple[Edits, PlanInputs]:
    lifts = measured_lifts(table, phuis.itemsets) if secrets.max_lift else {}
    inputs = PlanInputs(phuis, secrets.thresholds, key=secrets.key).limited(secrets, lifts)
    targets = inputs.aimed(METHODS[name], secrets.targets(table.mine), secrets)
    return plan_table(table, inputs, targets, METHODS[name]), inputs


def other_guessers(release: InMemory, edits: Edits) -> Row:
    """Two tries at the cover: items without close companions, and lines that fit no basket."""
    co_occurrence = CoOccurrence(release)
    both, by_chance = co_occurrence.meetings(co_occurrence.common)
    surprise = np.log((both + 1) / (by_chance + 1)).astype(np.float32)
    number = np.full(len(release.names), -1)
    number[co_occurrence.common] = np.arange(len(co_occurrence.common))
    own = number[[release.names.index(item) for bundle in BUNDLES for item in bundle]]
    # The strongest tie that an item has, against those of items that are as common.
    order, closest = np.argsort(co_occurrence.counts[co_occurrence.common]), surprise.max(axis=1)
    usual = pd.Series(closest[order]).rolling(101, center=True, min_periods=1).median()
    loneliness = (usual.to_numpy() - closest[order])[np.argsort(order)]
    lines = pd.DataFrame(
        {"row": row_of_each(release.lines.start), "item": number[release.lines.item]}
    )
    lines = lines[lines.item >= 0].drop_duplicates()
    pairs = lines.merge(lines, on="row").query("item_x != item_y")
    fit = (
        pd.Series(surprise[pairs.item_x, pairs.item_y])
        .groupby([pairs.row.values, pairs.item_x.values])
        .mean()
    )
    moved = fit.index.isin(list(zip(edits.to, number[edits.item])))
    worst = fit.rank(method="first").to_numpy() <= moved.sum()
    return {
        "Secret items among the 100 loneliest": int(
            np.isin(own, np.argsort(-loneliness)[:100]).sum()
        ),
        "Moved lines among the least fitting": f"{(moved & worst).sum() / max(1, moved.sum()):.1%}",
        "By chance": f"{moved.mean():.1%}",
    }


def as_judged(recipient: Any, source: pd.DataFrame, release: pd.DataFrame) -> Row:
    bundles, holes = list(map(frozenset, BUNDLES)), recipient.holes(release, 100).index.tolist()
    ranks = [holes.index(bundle) + 1 for bundle in bundles if bundle in holes]
    return {
        "Totals off": recipient.totals_off(source, release, ["pool"]),
        "Highest lift": round(max(recipient.lift(release, bundle) for bundle in bundles), 2),
        "Top 500 rules kept": f"{recipient.rules_kept(source, release, bundles, 50):.1f}%",
        "First secret among the holes": min(ranks, default="none"),
    }


def grocer(folder: Path, recipient: Any) -> Iterator[Row]:
    table = journey(folder)
    phuis = table.mine(THRESHOLDS)
    for name, seed in [("blend", 0), *(("move", seed) for seed in range(3))]:
        secrets = Secrets(BUNDLES, THRESHOLDS, key=key_of(f"{seed}", phuis), max_lift=Fraction(3))
        edits, _ = planned(table, phuis, secrets, name)
        after = (release := table.with_edits(edits)).mine(THRESHOLDS)
        row: Row = {
            "Method": name,
            "Edits": edits.size,
            "Lost": len(phuis.without(BUNDLES + after.itemsets)),
        }
        row["Artificial"] = len(after.without(phuis.itemsets))
        yield (
            row
            | as_judged(recipient, as_seen(table), as_seen(release))
            | other_guessers(release, edits)
        )


def draws(audits: bool, only: str | None) -> Iterator[Row]:
    for data in [only] if only else ["liquor", "Online Retail"]:
        if data == "liquor":
            table, bounds = Table.read(data), thresholds_of(PUBLISHED[data])
            pool = np.arange(table.transactions) // 200
        else:
            table, bounds = online_retail(by_day=False), thresholds_of("15000 1 1000 1 100")
            pool = online_retail(by_day=True).lines.position
        table, phuis = replace(table, pool=pool), table.mine(bounds)
        longer = [itemset for itemset in phuis.itemsets if itemset[1:]]
        for name in ("blend", "move"):
            found: list[Row] = []
            for draw in range(DRAWS):
                listed = random.Random(f"{data} {draw}").sample(longer, max(8, len(phuis) // 50))
                secrets = Secrets(listed, bounds, key=key_of(f"draw {draw}", phuis))
                edits, inputs = planned(table, phuis, secrets, name)
                after = (release := table.with_edits(edits)).mine(bounds)
                assert not any(secret in after for secret in listed)
                row: Row = {"Deletions": (~edits.moves).sum(), "Moves": edits.moves.sum()}
                row["Lost"] = len(phuis.without(listed + after.itemsets))
                row["Artificial"] = len(after.without(phuis.itemsets))
                if audits:
                    methods = [METHODS[name]]
                    row["Guessed, %"] = audit(
                        Learner(table, secrets, inputs, methods), release, listed
                    ).guessed
                found.append(row)
            means = {
                key: round(statistics.mean(float(row[key]) for row in found), 1) for key in found[0]
            }
            yield {"Data": data, "Method": name} | means


def highest_rule(release: Path) -> float:
    """The highest lift that Spark's FPGrowth gives a rule over a bundle's items."""
    from pyspark.ml.fpm import FPGrowth
    from pyspark.sql import functions as F

    from pppum_spark.engine.session import Needs, start_local

    lines = start_local(Needs()).read.parquet(str(release)).where("quantity > 0")
    item, own = F.col("product_id").cast("string"), [item for x in BUNDLES for item in x]
    baskets = lines.groupBy("basket_id").agg(
        F.collect_set(F.when(item.isin(own), item)).alias("items")
    )
    rules = FPGrowth(minSupport=1e-6, minConfidence=0).fit(baskets).associationRules.collect()
    return max(x.lift for x in rules if {*x.antecedent, *x.consequent} in map(set, BUNDLES))


def job(folder: Path, recipient: Any) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        command = [sys.executable, "-m", "pppum_spark", "sanitize", *saved(folder, work), *JOB]
        flags = {
            "blend": f"--method blend --max-lift 3 --rescale {DISCOUNTS}",
            "move": f"--method move {MOVE}",
        }
        runs = {
            name: run(*command, *own.split(), "--output", work / f"{name}.parquet")
            for name, own in flags.items()
        }
        source = as_seen(journey(folder))
        for name, done in runs.items():
            print(done.output, file=sys.stderr)
            release = as_seen(journey(work / f"{name}.parquet"))
            row: Row = {"Method": name, "Seconds": round(done.seconds)}
            row["Against blend"] = f"{done.seconds / runs['blend'].seconds:.2f}x"
            row["Highest lift by FPGrowth"] = round(highest_rule(work / f"{name}.parquet"), 2)
            yield row | as_judged(recipient, source, release)


def customers(folder: Path) -> Iterator[Row]:
    """What moves do to the households' histories, counted in pandas."""

    def purchases(path: Path) -> pd.DataFrame:
        lines = pd.read_parquet(path).query("quantity > 0")
        return lines[["product_id", "household_id"]].drop_duplicates()

    source = purchases(folder)
    buyers = source.product_id.value_counts().loc[lambda counts: counts >= 100]
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        command = [sys.executable, "-m", "pppum_spark", "sanitize", *saved(folder, work), *JOB]
        for number, flags in enumerate(["", "--customer household_id"]):
            output = work / f"{number}.parquet"
            done = run(*command, *f"--method move --max-lift 3 {flags}".split(), "--output", output)
            print(done.output, file=sys.stderr)
            release = purchases(output)
            errors = (release.product_id.value_counts() / buyers - 1).abs()
            yield {
                "Options": flags or "none",
                "Seconds": round(done.seconds),
                "Worst count of buyers": f"{errors.max():.1%}",
                "Purchases that never were": len(release) - len(release.merge(source)),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["grocer", "draws", "job", "customers"])
    parser.add_argument("--journey", type=Path)
    parser.add_argument("--recipient", type=Path)
    parser.add_argument("--audit", action="store_true")
    parser.add_argument("--data", choices=["liquor", "Online Retail"])
    arguments = parser.parse_args()
    print(hardware(), "\n")
    if arguments.what == "draws":
        print_table(draws(arguments.audit, arguments.data))
        return
    if arguments.what == "customers":
        print_table(customers(arguments.journey / "transactions.parquet"))
        return
    sys.path.append(str(arguments.recipient.parent))
    recipient = importlib.import_module(arguments.recipient.stem)
    work = grocer if arguments.what == "grocer" else job
    print_table(work(arguments.journey / "transactions.parquet", recipient))


if __name__ == "__main__":
    main()
