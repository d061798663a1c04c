"""Public and made-up tables in memory, to drive the core without Spark."""

import os
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import cast

from pppum_spark.core.data.arrays import ints, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.evaluation.metrics import difference_of
from pppum_spark.core.evaluation.verdict import judge
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.on_lists import edits_of, problem_of
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.methods.working_copy import Problem, WorkingCopy
from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets

DATA = Path(os.environ.get("PPPUM_DATA", Path(__file__).parents[2] / "shared" / "data"))
Line = tuple[str, int, int]  # Item, quantity and the line's value.


def thresholds_of(text: str) -> Thresholds:
    """From `min-utility min-period max-period min-avg-period max-avg-period`."""
    utility, low, high, low_average, high_average = map(Fraction, text.split())
    return Thresholds(utility, False, int(high), int(low), low_average, high_average)


PUBLISHED = {
    "example": "260 1 6 1 2",
    "foodmart": "2000 1 1000 1 500",
    "mushrooms": "5000000 1 2000 1 1000",
    "liquor": "200000 1 2000 1 1000",
    "retail": "100000 1 5000 1 2000",
}


def read_itemsets(path: Path) -> list[Itemset]:
    return [itemset_of(line.split(":")[0].split()) for line in path.read_text().splitlines()]


class Table(InMemory):
    @classmethod
    def of(
        cls, rows: Sequence[Sequence[Line]], positions: Sequence[int] | None = None, scale: int = 0
    ) -> "Table":
        flat = [line for row in rows for line in row]
        names = list(itemset_of(line[0] for line in flat))
        number = {name: k for k, name in enumerate(names)}
        lines = Baskets(
            ints(positions or range(1, len(rows) + 1)),
            starts([len(row) for row in rows]),
            ints([number[line[0]] for line in flat]),
            ints([line[2] for line in flat]),
        )
        return cls(names, lines, ints([line[1] for line in flat]), scale)

    @classmethod
    def read(cls, name: str) -> "Table":
        prices = dict(map(str.split, (DATA / name / "prices.txt").read_text().splitlines()))
        rows = (DATA / name / "baskets.txt").read_text().splitlines()
        entries = [[entry.split(":") for entry in row.split()] for row in rows]
        return cls.of([[(i, int(q), int(q) * int(prices[i])) for i, q in row] for row in entries])

    def rows(self) -> list[list[Line]]:
        items = [self.names[k] for k in self.lines.item]
        flat = list(zip(items, self.quantity.tolist(), self.lines.value.tolist()))
        return [flat[first:end] for first, end in zip(self.lines.start, self.lines.start[1:])]

    def problem(
        self,
        phuis: Patterns,
        sensitive: Sequence[Itemset],
        thresholds: Thresholds,
        wide: bool = True,
        ranks_close_up: bool = False,
    ) -> Problem:
        """`phuis` may include itemsets that fail only a lower period bound."""
        inputs = PlanInputs(phuis, thresholds, ranks_close_up=ranks_close_up)
        targets = dict.fromkeys(sensitive, thresholds)
        problem = problem_of(self, inputs, targets, METHODS["least-loss"])
        sil, sisl = self.lists(sensitive, wide)
        return replace(problem, sil=sil, sisl=sisl)

    def edited(self, copy: WorkingCopy) -> "Table":
        edited = self.with_edits(edits_of(copy, self.names))
        return cast(Table, edited.without_emptied() if copy.problem.ranks_close_up else edited)

    def score(
        self, phuis: Patterns, sensitive: Sequence[Itemset], copy: WorkingCopy
    ) -> dict[str, float]:
        secrets = Secrets(list(sensitive), copy.problem.thresholds)
        difference = difference_of(
            self, self.with_edits(edits_of(copy, self.names)), not copy.problem.ranks_close_up
        )
        return judge(phuis, secrets, self.edited(copy), difference).metrics
