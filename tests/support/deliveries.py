"""A grocer's sales that arrive piece by piece, and a naive miner of a release's windows."""

from fractions import Fraction

import naive
import pandas as pd
import pyarrow as pa
import store
from deltalake import DeltaTable, write_deltalake
from helpers import write

from pppum_spark.core.mining.thresholds import Thresholds

SECRET = ("ale", "brie")
RULES = f"{store.COLUMNS} --min-utility 100 --window 20 --sensitive secret.txt"
JOB = f"sanitize {RULES} --method least-loss --append --state state --output out"
NIGHT = f"{JOB} --input sales --method mu-map"
SALES = store.sales(90)


def bills(first, last):
    return SALES[SALES.bill.between(first, last)].reset_index(drop=True)


def arrive(table, name="sales"):
    write("secret.txt", "ale brie")
    write_deltalake(name, pa.Table.from_pandas(table, preserve_index=False), mode="append")


def rows_of(path="out", version=None):
    table = DeltaTable(path, version=version).to_pyarrow_dataset().to_table().to_pandas()
    return table.sort_values(["bill", "good"]).reset_index(drop=True)


def commits(path="out"):
    return DeltaTable(path).version() + 1


def windows_of(rows, positions, size):
    """Each window's end, rows and positions, as if that slice were read alone."""
    span = positions[-1] if rows else 0
    for end in range(min(size, span), span + 1):
        inside = [k for k, at in enumerate(positions) if end - size < at <= end]
        if inside:
            own = [positions[k] - positions[inside[0]] + 1 for k in inside]
            yield end, [rows[k] for k in inside], own


def exposed(table, least=100, size=20, by_day=False, secret=SECRET, relative=False):
    """The ends of the windows in which the secret is worth that much."""
    baskets = sorted((own["at"].min(), bill, own) for bill, own in table.groupby("bill"))
    rows = [
        [(x.good, x.n, x.n * round(100 * x.each)) for x in own.itertuples() if x.n > 0]
        for *_, own in baskets
    ]
    days = [(at.date() - baskets[0][0].date()).days + 1 for at, *_ in baskets]
    positions = days if by_day else list(range(1, len(rows) + 1))
    t = Thresholds(Fraction(least) * (1 if relative else 100), relative, max_length=len(secret))
    return [
        end
        for end, own, at in windows_of(rows, positions, size)
        if secret in naive.mine(own, t, at)
    ]


def check_release(last, path="out", late=None, **how):
    """No bill is lost or doubled, nothing is raised, and no window is exposed."""
    release, source = rows_of(path), pd.concat([bills(1, last), late])
    assert exposed(source, **how)
    assert exposed(release, **how) == []
    assert not release.duplicated(["bill", "good"]).any()
    both = source.merge(release, "left", ["bill", "good"], suffixes=("", "_left")).fillna(
        {"n_left": 0}
    )
    assert len(release) == (both.n_left > 0).sum()
    assert (both.n_left <= both.n).all()
    assert (both.n_left == both.n)[~both.good.isin(SECRET)].all()
    return release
