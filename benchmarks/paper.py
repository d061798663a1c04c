"""The paper's tables for foodmart, mushrooms and liquor, beside its published figures.

python -m benchmarks.paper [DATA_SET ...]
"""

import argparse
import csv
from pathlib import Path
from typing import Any

from benchmarks.harness import hardware, print_table
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.workflow.comparing import Case, analyses, trials_of
from testbed.in_memory import DATA, PUBLISHED, Table, read_itemsets, thresholds_of

OWN, PROPOSED, BASELINES = ["least-loss"], ["mu-map", "mu-mip"], ["smau", "smiu", "smse"]
KEYS = {"ac": "ac", "ius": "ius_nonsensitive", "dus": "dus", "dss": "dss", "mc": "mc"}
# The paper's F values for the share, the method, and both.
PUBLISHED_F = {
    "foodmart": (7.80, 521.69, 3.44),
    "mushrooms": (666.77, 133.69, 17.78),
    "liquor": (222.60, 94.09, 4.94),
}
Trial = dict[str, Any]


def published() -> dict[tuple[str, ...], list[float]]:
    lines = Path(__file__).with_name("paper_figures.csv").read_text().splitlines()
    rows = csv.reader(line for line in lines if not line.startswith("#"))
    return {tuple(row[:3]): list(map(float, row[3:])) for row in rows}


def trials_on(name: str, repeats: int) -> list[Trial]:
    table, thresholds = Table.read(name), thresholds_of(PUBLISHED[name])
    brief, trials = PlanInputs(table.mine(thresholds), thresholds), list[Trial]()
    for number, file in enumerate(sorted((DATA / name / "sensitive").glob("*.txt"))):
        kept = Case(
            table, ReadOptions(keep_emptied=True), Secrets(read_itemsets(file), thresholds), brief
        )
        # The authors plan with emptied transactions in place, but drop them to score a baseline.
        dropped = kept._replace(reading=ReadOptions())
        found = trials_of(kept, OWN, 1, warm_up=False)
        found += trials_of(kept, PROPOSED, repeats, warm_up=number == 0)
        found += trials_of(dropped, BASELINES, repeats, warm_up=number == 0)
        trials += [{"sweep": "share", "level": f"{int(file.stem)}%", **trial} for trial in found]
    return trials


def show(name: str, trials: list[Trial]) -> None:
    figures = published()
    for measure, key in KEYS.items():
        rows = []
        for method in OWN + PROPOSED + BASELINES:
            own = [trial for trial in trials if trial["method"] == method]
            cells = {trial["level"]: f"{trial['metrics'][key]:.2f}" for trial in own}
            if theirs := figures.get((name, measure, method)):
                cells = {at: f"{cells[at]} ({x:.2f})" for at, x in zip(cells, theirs)}
                widest = max(abs(trial["metrics"][key] - x) for trial, x in zip(own, theirs))
            rows.append(
                {"method": method, **cells, "widest gap": f"{widest:.2f}" if theirs else ""}
            )
        print(f"\n### {name}: {measure.upper()} in percent, with the paper's in brackets\n")
        print_table(rows)
    print(f"\n### {name}: two-way ANOVA on the five published methods' times\n")
    effects = analyses([trial for trial in trials if trial["method"] not in OWN])
    print_table(
        {"effect": e["effect"], "F": f"{e['f']:.2f} ({theirs:.2f})", "p": f"{e['p']:.2g}"}
        for e, theirs in zip(effects, PUBLISHED_F[name])
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="DATA_SET", help=", ".join(PUBLISHED_F))
    names = parser.parse_args().names or list(PUBLISHED_F)
    if absent := [n for n in names if n not in PUBLISHED_F or not (DATA / n).is_dir()]:
        parser.error(f"{', '.join(absent)}: not in PPPUM_DATA; see docs/hiding.md")
    print(hardware())
    for name in names:
        show(name, trials_on(name, repeats=3))


if __name__ == "__main__":
    main()
