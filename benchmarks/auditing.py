"""What the audit sees on Complete Journey, in memory.

python -m benchmarks.auditing --journey FOLDER

`moved` hides the six bundles by moves within a store's week. `unedited` audits the source itself,
with twenty draws of six pairs that are neither patterns nor rules.
"""

import argparse
import random
import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import hardware, print_table
from benchmarks.journey import BUNDLES, THRESHOLDS, journey
from benchmarks.moving import planned
from pppum_spark.core.audit.auditor import audit
from pppum_spark.core.audit.learning import Learner
from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.audit.result import Audit, Tell, TellKind
from pppum_spark.core.audit.sums import Holdings, SummedInMemory
from pppum_spark.core.audit.tells import Grouping, rankings_of_pairs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.mining.lift import measured_lifts
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets, key_of

DRAWS = 20
MAX_LIFT = Fraction(3)
GROUPINGS = [
    Grouping(Tell(TellKind.GROUPS, " and ".join(factors)), factors)
    for factors in [("day",), ("week",), ("store", "day"), ("store", "week"), ("household",)]
]


def moved(table: InMemory) -> Iterator[dict[str, Any]]:
    holdings = Holdings.of(table, [], ["store", "week"])
    table = replace(table, pool=holdings.groups(("store", "week")))
    phuis = table.mine(THRESHOLDS)
    secrets = Secrets(BUNDLES, THRESHOLDS, key=key_of("0", phuis), max_lift=MAX_LIFT)
    edits, inputs = planned(table, phuis, secrets, "move")

    started = time.perf_counter()
    learner = Learner(table, secrets, inputs, [METHODS["move"]])
    result = audit(learner, table.with_edits(edits), BUNDLES, GROUPINGS)
    print(f"The audit guessed {result.guessed:.0f}% in {time.perf_counter() - started:.0f} s.\n")
    for ranking in result.rankings:
        ranks = ", ".join(map(str, sorted(ranking.ranks.values())))
        yield {"Tell": ranking.tell.words, "Length": ranking.length, "Ranks": ranks}


def unedited(table: InMemory) -> Iterator[dict[str, Any]]:
    """The near misses are left out, as the drawn pairs are mostly far from any threshold."""
    counts = np.bincount(table.lines.item)
    common = [table.names[item] for item in np.flatnonzero(counts >= 100)]
    draw = random.Random(0)
    guessed = 0
    for _ in range(DRAWS):
        pairs = [itemset_of(draw.sample(common, 2)) for _ in range(30)]
        phuis = table.measured(pairs).within(THRESHOLDS)
        lifts = measured_lifts(table, pairs)
        ordinary = [x for x in pairs if x not in phuis and not lifts[x].exceeds(MAX_LIFT)]
        secrets = Secrets(ordinary[: len(BUNDLES)], THRESHOLDS, max_lift=MAX_LIFT)
        rankings = list(rankings_of_pairs(SummedInMemory(table), table, secrets, GROUPINGS))
        guessed += Audit(secrets.listed, [], rankings, REACHES[0]).guessed > 0
    yield {"Draws": DRAWS, "Counted as guessed": guessed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["moved", "unedited"])
    parser.add_argument("--journey", type=Path, required=True)
    arguments = parser.parse_args()
    print(hardware(), "\n")
    table = journey(arguments.journey / "transactions.parquet")
    for name in arguments.names:
        print_table({"moved": moved, "unedited": unedited}[name](table))


if __name__ == "__main__":
    main()
