"""What planning in parts loses, against planning at once and against `mu-map`.

python -m benchmarks.parts
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import cast

import numpy as np
import pyarrow as pa

from benchmarks.harness import print_table
from benchmarks.hiding import Case, published_cases
from pppum_spark import Settings
from pppum_spark.core.data.arrays import ints, run_starts, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.on_lists import plan_edits
from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.measures import TRANSACTIONS
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.secrets import Targets
from pppum_spark.core.planning.in_parts.anchors import editable
from pppum_spark.core.planning.in_parts.plan import plan_in_parts
from pppum_spark.core.planning.in_parts.rows import Rows, Sums
from pppum_spark.core.planning.in_parts.shared_inputs import SharedInputs, Wave
from pppum_spark.core.planning.in_parts.waves import EditableSummary, PartResult, plan_wave
from pppum_spark.demo import SECRETS
from pppum_spark.demo.shop import Shop
from pppum_spark.spark.reading.group import LINES_PER_CHUNK
from testbed.in_memory import Table, thresholds_of


def in_parts(
    table: Table,
    inputs: PlanInputs,
    targets: Targets,
    method: Method,
    cells: int,
    chunk_lines: int = LINES_PER_CHUNK,
) -> Table:
    def prepare(
        shared: SharedInputs,
    ) -> tuple[EditableSummary, Callable[[Wave], Iterator[PartResult]]]:
        number = {name: k for k, name in enumerate(shared.names)}
        item = np.array([number.get(name, -1) for name in table.names])[table.lines.item]
        whole = Rows.unanchored(
            table.lines._replace(item=item), table.quantity, np.arange(table.transactions)
        )
        chunks = np.array_split(whole.key, 1 + len(item) // chunk_lines)
        rows = Rows.united([editable(whole.take(chunk), shared) for chunk in chunks])
        summary = EditableSummary(Sums.of(rows, shared.trie), rows.cells(shared.trie), rows.sample)
        return summary, lambda wave: plan_wave([wave.rows_among(rows)], shared, wave)

    edits = plan_in_parts(inputs, targets, method, table.unit, cells, table.measured, prepare)
    return cast(Table, table.with_edits(edits))


def losses(cases: Iterable[Case]) -> Iterator[dict[str, object]]:
    method, totals = METHODS["least-loss"], Counter[str]()
    for case in cases:
        table, thresholds = case.table, thresholds_of(case.thresholds)
        phuis, targets = table.mine(thresholds), dict.fromkeys(case.sensitive, thresholds)
        inputs, problem = (
            PlanInputs(phuis, thresholds),
            table.problem(phuis, case.sensitive, thresholds),
        )
        needed = len(problem.sil.quantity) + int(phuis.measures[:, TRANSACTIONS].sum())
        row: dict[str, object] = {"Case": case.name, "Cells": f"{needed:,}"}
        for name, cells in {"At once": None, "In a tenth of the cells": needed // 10}.items():
            lost, seconds = outcome(table, inputs, targets, method, cells)
            row[name], totals[name] = f"{lost} lost, {seconds:.1f} s", totals[name] + lost
        yield row
    yield {"Case": "All", "Cells": "", **{name: f"{lost} lost" for name, lost in totals.items()}}


def large_losses() -> Iterator[dict[str, object]]:
    """With the default budget of a task, against `mu-map` planned at once."""
    secrets = [itemset_of(secret.split(", ")) for secret in SECRETS]
    cells = Limits(task_mb=Settings().max_task_mb).task_cells

    def row(
        name: str, table: Table, thresholds: Thresholds, target: Thresholds
    ) -> dict[str, object]:
        inputs, targets = (
            PlanInputs(table.mine(thresholds), thresholds),
            dict.fromkeys(secrets, target),
        )
        own: dict[str, object] = {"Table": name}
        for method, budget in (("mu-map", None), ("least-loss", cells)):
            lost, seconds = outcome(table, inputs, targets, METHODS[method], budget)
            own[f"`{method}`"] = f"{lost} lost, {seconds:.1f} s"
        return own

    year, least = sales(Shop(4000).lines(0, 4000), times=450), Fraction(1500 * 450)
    yield row(
        "The demo's year 450 times, by utility",
        year,
        Thresholds(least, max_period=200),
        Thresholds(least),
    )
    shop = sales(pa.concat_tables(shop_lines(10)))
    thresholds = Thresholds(Fraction(2, 1000), relative=True, max_period=5000)
    yield row("10 million lines", shop, thresholds, thresholds)
    yield row("The same, by utility", shop, thresholds, replace(thresholds, max_period=None))


def outcome(
    table: Table, inputs: PlanInputs, targets: Targets, method: Method, cells: int | None
) -> tuple[int, float]:
    """The harmless patterns lost, and the CPU seconds. Without `cells`, it plans at once."""
    started = time.process_time()
    if cells:
        release = in_parts(table, inputs, targets, method, cells)
    else:
        release = cast(Table, table.with_edits(plan_edits(table, inputs, targets, method)))
    seconds = time.process_time() - started
    assert not any(release.measured([x]).meeting(target)[0] for x, target in targets.items())
    harmless = release.measured(inputs.near_phuis.without(list(targets)).itemsets)
    return int((~harmless.meeting(inputs.thresholds.absolute(table.extent))).sum()), seconds


def shop_lines(million_lines: int) -> Iterator[pa.Table]:
    """The lines of `workloads.shop_table`, without its files."""
    shop = Shop(million_lines * 120_000, long_tail=100_000)
    for first in range(0, shop.baskets, 150_000):
        yield shop.lines(first, min(first + 150_000, shop.baskets))


def sales(lines: pa.Table, times: int = 1) -> Table:
    products = lines["product"].combine_chunks().dictionary_encode()
    names = list(itemset_of(products.dictionary.to_pylist()))
    number = {name: k for k, name in enumerate(names)}
    item = ints([number[x] for x in products.dictionary.to_pylist()])[products.indices.to_numpy()]
    quantity, cents = (
        lines["quantity"].to_numpy(),
        ints(np.round(lines["unit_price"].to_numpy() * 100)),
    )
    sizes = np.diff(run_starts(lines["receipt"].to_numpy()))
    sizes, item, quantity, cents = (np.tile(x, times) for x in (sizes, item, quantity, cents))
    baskets = Baskets(np.arange(1, len(sizes) + 1), starts(sizes), item, quantity * cents)
    return Table(names, baskets, quantity, scale=2)


if __name__ == "__main__":
    print_table(losses(case for case in published_cases() if not case.name.startswith("foodmart")))
    print_table(large_losses())
