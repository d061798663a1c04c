"""What appending loses, and whether a night's cost follows the history.

python -m benchmarks.appending [loss] [history] [--repeats 3]
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from deltalake import write_deltalake

from benchmarks.harness import Run, hardware, print_table, run, side_by_side
from benchmarks.hiding import online_retail
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.planning.delivery import Rules
from pppum_spark.core.views.check import check
from pppum_spark.core.views.new_rows import Past
from pppum_spark.core.views.occurrences import Tally
from pppum_spark.core.views.view import View
from pppum_spark.demo import SECRETS
from pppum_spark.demo.shop import Shop
from testbed.deliveries import delivered
from testbed.in_memory import DATA, Table, read_itemsets, thresholds_of

WINDOW = 120
LAST_DAYS = {
    "Long, then monthly": (90, 120, 121, 150, 210, 240, 300, 330, 360, 367, 374),
    "Mixed": (60, 61, 130, 200, 254, 284, 314, 344, 373, 374),
}


def _last_window(table: Table) -> InMemory:
    first = np.searchsorted(table.lines.position, table.extent.span - WINDOW, side="right")
    return table.between(int(first), table.transactions)


def loss(methods: tuple[str, ...] = ("least-loss", "mu-map")) -> Iterator[dict[str, object]]:
    """In memory, with the planner that the job uses."""
    table, thresholds = online_retail(by_day=True), thresholds_of("5000 0 14 0 2")
    secrets = Secrets(read_itemsets(DATA / "online_retail" / "sensitive.txt"), thresholds)
    targets, past = (
        dict.fromkeys(secrets.listed, thresholds),
        Past(Tally.empty(len(secrets.listed))),
    )
    phuis = _last_window(table).mine(thresholds)
    harmless = phuis.without(secrets.listed).itemsets
    for name, days in LAST_DAYS.items():
        night = np.searchsorted(days, table.lines.position)
        row: dict[str, object] = {"Deliveries": f"{name} ({len(days)})", "Harmless": len(harmless)}
        for method in methods:
            rules = Rules(WINDOW, targets, METHODS[method], past, PlanInputs(phuis, thresholds))
            nights = [night == k for k in range(len(days))]
            release = delivered(table, nights, rules, by_rank=False, keep_emptied=False)[-1]
            assert not check(release, View(secrets, WINDOW)).minable
            left = _last_window(release).mine(thresholds)
            row[f"Lost, `{method}`"] = sum(itemset not in left for itemset in harmless)
        yield row


def _night(folder: Path) -> Run:
    options = (
        "--transaction receipt --order sold_at --item product --quantity quantity --unit-price "
        "unit_price --period-unit day --window 30 --min-utility 30000 --max-period 3 --append "
        "--method least-loss"
    )
    places = {"input": "sales", "output": "out", "state": "state", "sensitive": "secrets.txt"}
    flags = [f"--{name}={folder / place}" for name, place in places.items()]
    done = run(sys.executable, "-m", "pppum_spark", "sanitize", *options.split(), *flags)
    assert "yes, at these thresholds" in done.output
    print(done.output, file=sys.stderr)
    return done


def _one_more(folder: Path) -> Run:
    """Starts from the same release and state each time."""
    for name in ("out", "state"):
        shutil.rmtree(folder / name)
        shutil.copytree(folder / f"{name}-before", folder / name)
    return _night(folder)


def history(repeats: int, scratch: Path) -> Iterator[dict[str, object]]:
    """1,000 baskets a day. Each history is sent in two deliveries, and has a file for each day."""
    shop = Shop(baskets=365_000)
    lines = shop.lines(0, shop.baskets)
    lines = lines.set_column(1, "sold_at", lines["sold_at"].cast(pa.timestamp("us", "UTC")))
    lines = lines.append_column("day", lines["sold_at"].cast(pa.date32()))
    last = pc.min(lines["day"]).as_py() + timedelta(300)

    def arrive(folder: Path, first: int, end: int) -> None:
        day = pc.field("day")
        rows = lines.filter((day >= last + timedelta(first)) & (day < last + timedelta(end)))
        write_deltalake(folder / "sales", rows, mode="append", partition_by=["day"])

    for days in (30, 300):
        folder = scratch / str(days)
        arrive(folder, -days, -1)
        (folder / "secrets.txt").write_text("\n".join(SECRETS))
        _night(folder)
        arrive(folder, -1, 0)
        _night(folder)
        arrive(folder, 0, 1)
        for name in ("out", "state"):
            shutil.copytree(folder / name, folder / f"{name}-before")
    runs = side_by_side(repeats, {n: partial(_one_more, scratch / n) for n in ("30", "300")})
    seconds = {f"After {days} days": f"{done.seconds:.1f} s" for days, done in runs.items()}
    yield {**seconds, "Ratio": f"{runs['300'].seconds / runs['30'].seconds:.2f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["loss", "history"])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{hardware()}\n")
    if "loss" in arguments.names:
        print_table(loss())
    if "history" in arguments.names:
        with tempfile.TemporaryDirectory() as folder:
            print_table(history(arguments.repeats, Path(folder)))


if __name__ == "__main__":
    main()
