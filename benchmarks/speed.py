"""Speed and memory against SPMF's PHM and FHN, and against bare Spark, side by side.

python -m benchmarks.speed [NAME ...] [--repeats 3]

The names are kernel, losses, small, liquor, liquor100, retail, default, steered, lakehouse,
default100, table, large, scale, night and demo.
"""

import argparse
import json
import re
import resource
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path

from benchmarks.harness import Run, hardware, print_table, run, side_by_side
from benchmarks.workloads import (
    BASKETS_PER_MILLION_LINES,
    shop_table,
    spmf_file,
    spmf_jar,
    spmf_text,
    with_losses,
)
from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.demo import SECRETS
from pppum_spark.demo.shop import FIRST_RECEIPT
from testbed.in_memory import DATA, Table, thresholds_of

Row = dict[str, object]
PPPUM = (sys.executable, "-m", "pppum_spark")
FLOORS = (sys.executable, "-m", "benchmarks.floors")
ENGINES = ("Spark", "Sail")
BOUNDS = ("min-utility", "min-period", "max-period", "min-avg-period", "max-avg-period")
LOW_THRESHOLDS = {
    "mushrooms": "1000000 1 4000 1 1000",
    "liquor": "20000 1 10000 1 5000",
    "retail": "10000 1 20000 1 10000",
}
# At 0.2%, chance alone makes two of the shop's secrets patterns, so the default job would stop.
_APPLIED_ONCE = "--max-guessed=100%"
_STEERED = "--hide-by=lift"
MIN_UTILITIES_WITH_LOSSES = {"mushrooms": (3_000_000, 2_000_000), "liquor": (100_000, 20_000, 5000)}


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


def spmf(source: Path, thresholds: str, output: Path, algorithm: str = "PHM") -> Run:
    java = "java", "-Xmx16g", "-jar", spmf_jar()
    return run(*java, "run", algorithm, source, output, *thresholds.split())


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
    assert "yes, at these thresholds" in done.output
    print(done.output, file=sys.stderr)
    return done


def search_once(table: Table, thresholds: Thresholds) -> Run:
    started = time.perf_counter()
    table.search(thresholds)
    seconds = time.perf_counter() - started
    return Run(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, 0, "")


def kernel(repeats: int, scratch: Path) -> Iterator[Row]:
    for name, thresholds in LOW_THRESHOLDS.items():
        table, unreachable = Table.read(name), f"2000000000 {thresholds.split(' ', 1)[1]}"
        found = {p.items: p.utility for p in table.mine(thresholds_of(thresholds))}
        runs = side_by_side(
            repeats,
            {
                "ours": partial(search_once, table, thresholds_of(thresholds)),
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


def plain_utilities(table: Table, itemsets: set[Itemset]) -> dict[Itemset, int]:
    """Counts without the product's kernels, to settle a difference with a peer."""
    values: dict[str, Counter[int]] = defaultdict(Counter)
    for number, lines in enumerate(table.rows()):
        for item, _, value in lines:
            values[item][number] += value
    rows = {x: set.intersection(*(set(values[item]) for item in x)) for x in itemsets}
    return {x: sum(values[item][at] for item in x for at in rows[x]) for x in itemsets}


def losses(repeats: int, scratch: Path) -> Iterator[Row]:
    source, output = scratch / "losses.spmf", scratch / "spmf"
    for name, min_utilities in MIN_UTILITIES_WITH_LOSSES.items():
        table = with_losses(Table.read(name))
        source.write_text(spmf_text(table))
        for least in min_utilities:
            thresholds = Thresholds(Fraction(least))
            found = {p.items: p.utility for p in table.mine(thresholds)}
            runs = side_by_side(
                repeats,
                {
                    "ours": partial(search_once, table, thresholds),
                    "reading": partial(spmf, source, "2000000000", output, "FHN"),
                    "spmf": partial(spmf, source, str(least), output, "FHN"),
                },
            )
            # FHN misses a few of liquor's itemsets, so those are confirmed by a plain count.
            theirs = spmf_answer(output)
            missed = plain_utilities(table, found.keys() - theirs.keys())
            assert found == theirs | missed
            seconds = runs["spmf"].seconds - runs["reading"].seconds
            yield row(
                f"Kernel, {name} with losses, from {least:,}: {len(found):,} itemsets",
                runs["ours"],
                "FHN less its reading",
                runs["spmf"]._replace(seconds=seconds),
                f"; FHN misses {len(missed):,}" if missed else "; the same itemsets",
            )


def mining(work: str, source: Path, thresholds: str, repeats: int, scratch: Path) -> Iterator[Row]:
    job = ["mine", "--input", source, *flags(thresholds), "--output"]
    sides = {"spmf": partial(spmf, source, thresholds, scratch / "spmf")}
    for engine in ENGINES:
        sides[engine] = partial(run, *PPPUM, *job, scratch / engine, "--engine", engine.lower())
    runs = side_by_side(repeats, sides)
    for engine in ENGINES:
        found = map(json.loads, (scratch / engine).read_text().splitlines())
        assert {tuple(p["items"]): p["utility"] for p in found} == spmf_answer(scratch / "spmf")
        yield row(f"`mine`, {work}, {engine}", runs[engine], "SPMF", runs["spmf"])


def small(repeats: int, scratch: Path) -> Iterator[Row]:
    for name, thresholds in LOW_THRESHOLDS.items():
        yield from mining(name, spmf_file(name), thresholds, repeats, scratch)


def repeated_liquor(times: int, repeats: int, scratch: Path) -> Iterator[Row]:
    source, thresholds = spmf_file("liquor", times), f"{200_000 * times} 1 2000 1 1000"
    return mining(f"liquor x{times}", source, thresholds, repeats, scratch)


def retail(repeats: int, scratch: Path) -> Iterator[Row]:
    folder = DATA / "online_retail"
    options = (
        "--transaction InvoiceNo --order InvoiceDate --item StockCode --quantity Quantity "
        "--unit-price UnitPrice --min-utility 15000 --max-period 1000 --max-avg-period 100 "
        "--method least-loss"
    )
    job = ["--input", folder / "by-day", "--sensitive", folder / "sensitive.txt", *options.split()]
    others = {"Sail": "--engine=sail", "`blend`": "--method=blend"}
    sides = {name: partial(sanitize, *job, flag) for name, flag in others.items()}
    runs = side_by_side(repeats, {"usual": partial(sanitize, *job), **sides})
    for name in others:
        work = f"Online Retail job, {name}"
        yield row(work, runs[name], "`least-loss` on Spark", runs["usual"])


def shop_options(million_lines: int, scratch: Path) -> list[object]:
    (scratch / "secrets.txt").write_text("\n".join(SECRETS))
    columns = "--transaction receipt --order sold_at --item product --quantity quantity"
    rest = "--unit-price unit_price --min-utility 0.2% --max-period 5000"
    source, secrets = shop_table(million_lines), scratch / "secrets.txt"
    return ["--input", source, "--sensitive", secrets, *columns.split(), *rest.split()]


def shop_job(million_lines: int, *options: str, scratch: Path) -> Run:
    return sanitize(*shop_options(million_lines, scratch), "--method=least-loss", *options)


def default_job(
    size: int, option: str, behind_a_uri: bool, repeats: int, scratch: Path
) -> Iterator[Row]:
    """Behind a URI, Spark reads every row and copies the release into place, as in a lakehouse."""
    job = [*PPPUM, "sanitize", *shop_options(size, scratch), option]
    prefix = ""
    if behind_a_uri:
        prefix = "viewfs://lake/files"
        mount = "spark.hadoop.fs.viewfs.mounttable.lake.link./files=file:///"
        job += ["--spark-conf", mount, "--input", f"{prefix}{shop_table(size)}"]

    def publish() -> Run:
        with tempfile.TemporaryDirectory() as folder:
            done = run(*job, "--output", f"{prefix}{folder}/output")
        print(done.output, file=sys.stderr)
        return done

    copy = partial(fresh, *FLOORS, "copy", shop_table(size))
    runs = side_by_side(repeats, {"copy": copy, "job": publish})
    work = f"The default job with `{option}`, {size} million lines{' behind a URI' * behind_a_uri}"
    yield row(work, runs["job"], "`copy`", runs["copy"], _losses_and_memory(runs["job"]))


def _losses_and_memory(job: Run) -> str:
    (lost,) = re.findall(r"\(MC\) +([\d,]+)", job.output)
    return f"; {lost} lost; driver {job.driver_mb:.0f} MB, worker {job.worker_mb:.0f} MB"


def shop(size: int, others: Sequence[str], repeats: int, scratch: Path) -> Iterator[Row]:
    """`least-loss` against a copy, and the job with each of the other flags against that."""
    job = partial(shop_job, size, scratch=scratch)
    sides: dict[str, Callable[[], Run]] = {
        "copy": partial(fresh, *FLOORS, "copy", shop_table(size)),
        "least-loss": job,
        **{flag: partial(job, flag) for flag in others},
    }
    runs = side_by_side(repeats, sides)
    for name, peer in (("least-loss", "copy"), *((flag, "least-loss") for flag in others)):
        own = runs[name]
        note = _losses_and_memory(own)
        yield row(f"`{name}`, {size} million lines", own, f"`{peer}`", runs[peer], note)


def night(repeats: int, scratch: Path) -> Iterator[Row]:
    """A million lines join a window of 30 million. It runs once, as the release then has them."""
    job = [*PPPUM, "sanitize", *shop_options(31, scratch), "--append", "--output", scratch / "out"]
    window = 30 * BASKETS_PER_MILLION_LINES
    job += ["--method=least-loss", "--state", scratch / "state", "--window", window]
    first = run(*job, "--filter", f"receipt < {FIRST_RECEIPT + window}")
    second = run(*job, "--audit")
    print(first.output, second.output, file=sys.stderr)
    assert "yes, at these thresholds" in second.output
    note = f"; driver {second.driver_mb:.0f} MB, worker {second.worker_mb:.0f} MB"
    yield row("A night with `--audit`", second, "The first 30 million lines", first, note)


def demo(repeats: int, scratch: Path) -> Iterator[Row]:
    sides = {
        "demo": partial(fresh, *PPPUM, "demo", "--output"),
        "bare": partial(fresh, *FLOORS, "one-row"),
    }
    runs = side_by_side(repeats, sides)
    yield row("A second `demo`", runs["demo"], "One Delta row, written and read", runs["bare"])


BENCHMARKS: dict[str, Callable[[int, Path], Iterator[Row]]] = {
    "kernel": kernel,
    "losses": losses,
    "small": small,
    "liquor": partial(repeated_liquor, 20),
    "liquor100": partial(repeated_liquor, 100),
    "retail": retail,
    "default": partial(default_job, 10, _APPLIED_ONCE, False),
    "steered": partial(default_job, 3, _STEERED, False),
    "lakehouse": partial(default_job, 10, _APPLIED_ONCE, True),
    "default100": partial(default_job, 100, _APPLIED_ONCE, False),
    "table": partial(shop, 10, ["--method=mu-map", "--engine=sail"]),
    "large": partial(shop, 30, []),
    "scale": partial(shop, 100, []),
    "night": night,
    "demo": demo,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(BENCHMARKS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    fresh(*PPPUM, "demo", "--output")  # Fills the caches.
    print(f"Medians of {arguments.repeats}, and peak memory. {hardware()}\n")
    with tempfile.TemporaryDirectory() as folder:
        chosen = [BENCHMARKS[name] for name in arguments.names]
        print_table(row for run in chosen for row in run(arguments.repeats, Path(folder)))


if __name__ == "__main__":
    main()
