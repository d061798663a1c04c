"""Speed and memory against SPMF's PHM and against bare Spark, side by side.

python -m benchmarks.speed [kernel] [liquor] [liquor100] [table] [scale] [demo] [--repeats 3]
"""

import argparse
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Run, hardware, print_table, run, side_by_side
from benchmarks.in_memory import DATA, Table, thresholds_of
from benchmarks.workloads import shop_table, spmf_file, spmf_jar
from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.demo import SECRETS

Row = dict[str, object]
PPPUM = (sys.executable, "-m", "pppum_spark")
FLOORS = (sys.executable, "-m", "benchmarks.floors")
BOUNDS = ("min-utility", "min-period", "max-period", "min-avg-period", "max-avg-period")
LOW_THRESHOLDS = {
    "mushrooms": "1000000 1 4000 1 1000",
    "liquor": "20000 1 10000 1 5000",
    "retail": "10000 1 20000 1 10000",
}


def row(work: str, ours: Run, peer_name: str, peer: Run, note: str = "") -> Row:
    def cell(side: Run) -> str:
        return f"{side.seconds:.{2 if side.seconds < 5 else 1}f} s, {side.peak_mb / 1024:.1f} GB"

    ratio = ours.seconds / peer.seconds
    verdict = f"{1 / ratio:.1f}x faster" if ratio < 1 else f"{ratio:.2f}x the time"
    return {
        "Work": work,
        "pppum": cell(ours),
        "Against": peer_name,
        "Its cost": cell(peer),
        "Ratio": verdict + note,
    }


def spmf(source: Path, thresholds: str, output: Path) -> Run:
    return run(
        "java", "-Xmx16g", "-jar", spmf_jar(), "run", "PHM", source, output, *thresholds.split()
    )


def spmf_answer(path: Path) -> dict[Itemset, int]:
    fields = [line.split("#UTIL:") for line in path.read_text().splitlines()]
    return {itemset_of(items.split()): int(rest.split()[0]) for items, rest in fields}


def flags(thresholds: str) -> list[str]:
    return [f"--{name}={value}" for name, value in zip(BOUNDS, thresholds.split())]


def fresh(*command: object) -> Run:
    """Runs a command whose last word is a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        return run(*command, Path(folder, "output"))


def sanitize(*options: object) -> Run:
    done = fresh(*PPPUM, "sanitize", *options, "--output")
    assert "Verified" in done.output
    print(done.output, file=sys.stderr)
    return done


def search_once(table: Table, thresholds: str) -> Run:
    started = time.perf_counter()
    table.search(thresholds_of(thresholds))
    seconds = time.perf_counter() - started
    return Run(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, 0, "")


def kernel(repeats: int, scratch: Path) -> Iterator[Row]:
    for name, thresholds in LOW_THRESHOLDS.items():
        table, unreachable = Table.read(name), f"2000000000 {thresholds.split(' ', 1)[1]}"
        found = {p.items: p.utility for p in table.mine(thresholds_of(thresholds))}
        runs = side_by_side(
            repeats,
            {
                "ours": partial(search_once, table, thresholds),
                "reading": partial(spmf, spmf_file(name), unreachable, scratch / "spmf"),
                "spmf": partial(spmf, spmf_file(name), thresholds, scratch / "spmf"),
            },
        )
        assert found == spmf_answer(scratch / "spmf")
        searching = runs["spmf"]._replace(seconds=runs["spmf"].seconds - runs["reading"].seconds)
        yield row(
            f"Kernel, {name}, {len(found):,} PHUIs",
            runs["ours"],
            "SPMF less its reading",
            searching,
        )


def repeated_liquor(times: int, repeats: int, scratch: Path) -> Iterator[Row]:
    source, thresholds = spmf_file("liquor", times), f"{200_000 * times} 1 2000 1 1000"
    job = ["--input", source, *flags(thresholds)]
    sides: dict[str, Callable[[], Run]] = {
        "spmf": partial(spmf, source, thresholds, scratch / "spmf"),
        "mine": partial(run, *PPPUM, "mine", *job, "--output", scratch / "ours.jsonl"),
    }
    secrets = DATA / "liquor" / "sensitive" / "03.txt"
    for method in ("mu-map", "least-loss") if times == 20 else ():
        sides[method] = partial(sanitize, *job, "--sensitive", secrets, "--method", method)
    runs = side_by_side(repeats, sides)
    found = map(json.loads, (scratch / "ours.jsonl").read_text().splitlines())
    assert {tuple(p["items"]): p["utility"] for p in found} == spmf_answer(scratch / "spmf")
    yield row(f"`mine`, liquor x{times}", runs["mine"], "SPMF", runs["spmf"])
    if times == 20:
        yield row(
            "`sanitize`, `mu-map`, liquor x20", runs["mu-map"], "SPMF, mining only", runs["spmf"]
        )
        yield row("The same, `least-loss`", runs["least-loss"], "`mu-map`", runs["mu-map"])


def shop_job(million_lines: int, scratch: Path) -> Run:
    (scratch / "secrets.txt").write_text("\n".join(SECRETS))
    columns = "--transaction receipt --order sold_at --item product --quantity quantity"
    rest = "--unit-price unit_price --min-utility 0.2% --max-period 5000 --method mu-map"
    source, secrets = shop_table(million_lines), scratch / "secrets.txt"
    return sanitize("--input", source, "--sensitive", secrets, *columns.split(), *rest.split())


def shop(sizes: tuple[int, ...], repeats: int, scratch: Path) -> Iterator[Row]:
    sides = {"copy": partial(fresh, *FLOORS, "copy", shop_table(10))}
    runs = side_by_side(repeats, sides | {str(n): partial(shop_job, n, scratch) for n in sizes})
    yield row("`mu-map` job, 10 million lines", runs["10"], "Copying the table", runs["copy"])
    if 100 not in sizes:
        return
    workers = f"; largest worker {runs['100'].worker_mb:.0f} and {runs['10'].worker_mb:.0f} MB"
    yield row("`mu-map` job, 100 million lines", runs["100"], "10 million", runs["10"], workers)


def demo(repeats: int, scratch: Path) -> Iterator[Row]:
    sides = {
        "demo": partial(fresh, *PPPUM, "demo", "--output"),
        "bare": partial(fresh, *FLOORS, "one-row"),
    }
    runs = side_by_side(repeats, sides)
    yield row("A second `demo`", runs["demo"], "One Delta row, written and read", runs["bare"])


BENCHMARKS: dict[str, Callable[[int, Path], Iterator[Row]]] = {
    "kernel": kernel,
    "liquor": partial(repeated_liquor, 20),
    "liquor100": partial(repeated_liquor, 100),
    "table": partial(shop, (10,)),
    "scale": partial(shop, (10, 100)),
    "demo": demo,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=[name for name in BENCHMARKS if name != "table"]
    )
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    fresh(*PPPUM, "demo", "--output")  # Fills the caches.
    print(f"Medians of {arguments.repeats}, and peak memory. {hardware()}\n")
    with tempfile.TemporaryDirectory() as folder:
        chosen = [BENCHMARKS[name] for name in arguments.names]
        print_table(row for run in chosen for row in run(arguments.repeats, Path(folder)))


if __name__ == "__main__":
    main()
