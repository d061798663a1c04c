"""How many secrets a recipient guesses after each method, and what each method loses.

python -m benchmarks.guessing --guesser path/to/guess.py [--methods a,b] [--audit] [--plot x.png]

The guesser is an independent program. It learns from four releases, and guesses at the fifth.
"""

import argparse
import importlib
import random
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.harness import print_table
from pppum_spark.core.audit.auditor import audit
from pppum_spark.core.audit.learning import Learner
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.on_lists import problem_of, settle
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.model.secrets import Secrets, key_of, without_lower_bounds
from pppum_spark.report.charts import INK, METHOD_COLOURS
from testbed.in_memory import DATA, Table, thresholds_of

CASES = {"liquor": ("200000 1 2000 1 1000", 2), "retail": ("150000 1 4000 1 1500", 3)}
REACHES = {"Guessed": (0.6, 2), "With a wider reach": (0.4, 3)}
DRAWS = 5
Row = dict[str, Any]


def measured(name: str, methods: list[str], guess: Any, audits: bool) -> Iterator[Row]:
    (bounds, percent), table = CASES[name], Table.read(name)
    thresholds, prices = thresholds_of(bounds), guess.judge.read_prices(DATA / name / "prices.txt")
    near = table.mine(without_lower_bounds(thresholds))
    phuis, theirs = near.within(thresholds), guess.Thresholds.parse(bounds.replace(" ", ","))
    for method_name in methods:
        method, lost, audited = METHODS[method_name], [], []
        reaches = list(REACHES)[: 2 if (name, method_name) == ("liquor", "blend") else 1]
        cases: dict[str, list[Any]] = {reach: [] for reach in reaches}
        for draw in range(DRAWS):
            listed = random.Random(f"{name} {draw}").sample(
                phuis.itemsets, len(phuis) * percent // 100
            )
            secrets = Secrets(listed, thresholds, key=key_of(f"draw {draw}", phuis))
            inputs = PlanInputs(near, thresholds, key=secrets.key)
            targets = inputs.aimed(method, secrets.targets(table.mine), secrets)
            copy = settle(problem_of(table, inputs, targets, method), method)
            scores, release = table.score(phuis, listed, copy), table.edited(copy)
            assert scores["not_hidden"] == 0
            lost.append(scores["missing"])
            baskets = [{item: quantity for item, quantity, _ in row} for row in release.rows()]
            for reach, own in cases.items():
                own.append(
                    guess.case(baskets, prices, theirs, map(frozenset, listed), REACHES[reach])
                )
            if audits:
                audited.append(
                    audit(
                        Learner(table, secrets, inputs, [method]), release, secrets.of_several_items
                    ).guessed
                )
        row: Row = {"Data": name, "Method": method_name, "Lost": round(statistics.mean(lost), 1)}
        row |= dict.fromkeys(REACHES, "") | {
            r: guess.guessed(c)["guessed"] for r, c in cases.items()
        }
        yield row | {"By the audit": round(statistics.mean(audited), 1) if audits else ""}


def plot(rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for number, name in enumerate(CASES, 1):
        axes, own = figure.add_subplot(1, 2, number), [row for row in rows if row["Data"] == name]
        for row in own:
            colour = METHOD_COLOURS[row["Method"]]
            axes.scatter(row["Lost"], row["Guessed"], color=colour, label=row["Method"], zorder=2)
        axes.set(title=name, xlim=(0, 1.1 * max(row["Lost"] for row in own)), ylim=(0, 100))
        axes.set(xlabel="harmless itemsets lost", ylabel="secrets guessed (%)" * (number == 1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e2e8f0")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside right upper", frameon=False, labelcolor=INK
    )
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--guesser", type=Path, required=True)
    parser.add_argument("--methods", default=",".join(x for x in METHODS if not METHODS[x].moves))
    parser.add_argument("--audit", action="store_true", help="also run our own audit")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    sys.path.append(str(arguments.guesser.parent))
    guess, rows = importlib.import_module(arguments.guesser.stem), list[Row]()

    def each() -> Iterator[Row]:
        for name in CASES:
            for row in measured(name, arguments.methods.split(","), guess, arguments.audit):
                rows.append(row)
                yield row

    print_table(each())
    if arguments.plot:
        plot(rows, arguments.plot)


if __name__ == "__main__":
    main()
