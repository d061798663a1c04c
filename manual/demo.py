"""`make demo`: the README's path on the made-up shop, and what its recipient then finds.

python -m manual.demo [--picture docs/report.png]
"""

import argparse
import os
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd

from pppum_spark.cli import main as pppum
from pppum_spark.demo import SECRETS, prepare

COMMANDS = (
    "profile --input export.csv --period-unit day --max-period 30 "
    "--recommend --save-config job.yaml",
    "sanitize --config job.yaml --sensitive sensitive.txt --output shared.csv --report report.html",
)
_FEWEST_BASKETS = 20


def lifts(sales: pd.DataFrame) -> pd.Series:
    """Of the pairs of products, the highest first. It shares no code with the package."""
    held = pd.crosstab(sales.receipt, sales["product"]).gt(0).astype(int)
    both = held.T @ held
    lift = (both * len(held)).div(held.sum(), axis=0).div(held.sum(), axis=1)
    pairs = lift.where(both >= _FEWEST_BASKETS).stack().dropna()
    return pairs[[one < other for one, other in pairs.index]].sort_values(ascending=False)


def daily_totals(sales: pd.DataFrame) -> pd.DataFrame:
    return (
        sales.groupby([sales.sold_at.str[:10], "product"])[["quantity", "line_total"]]
        .sum()
        .round(2)
    )


def show_the_recipients_side() -> None:
    source, release = map(pd.read_csv, ("export.csv", "shared.csv"))
    before, after = lifts(source), lifts(release)
    secrets = [set(secret.split(", ")) for secret in SECRETS]
    print("\nThe recipient's strongest rules between two products, by lift:")
    print(f"  {'':<32}{'before':>7}{'after':>7}")
    for pair, lift in before[:15].items():
        now = f"{after[pair]:.1f}" if pair in after else "rare"
        note = "  secret" if set(pair) in secrets else ""
        print(f"  {' + '.join(pair):<32}{lift:>7.1f}{now:>7}{note}")
    is_exact = daily_totals(source).equals(daily_totals(release))
    print(f"Each product's daily units and takings {'match' if is_exact else 'do not match'}.")


def save_picture(page: Path, picture: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1100, "height": 900})
        tab.goto(page.as_uri())
        tab.screenshot(path=picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=lambda name: Path(name).resolve())
    picture, job = parser.parse_args().picture, prepare(None)
    job.unlink()
    os.chdir(job.parent)
    for command in COMMANDS:
        print(f"\n$ pppum {command}", flush=True)
        if status := pppum(shlex.split(command)):
            sys.exit(status)
    show_the_recipients_side()
    print(f"\nOpen {job.parent / 'report.html'}")
    if picture:
        save_picture(Path("report.html").resolve(), picture)


if __name__ == "__main__":
    main()
