"""A made-up grocer's sales as a pandas frame, and a plain reading of its releases."""

import numpy as np
import pandas as pd
from helpers import write

CENTS = {"ale": 250, "brie": 410, "cod": 675, "dill": 90, "eel": 820, "fig": 135}
SECRET = {"ale", "brie"}
COLUMNS = "--transaction bill --order at --item good --quantity n --unit-price each"
JOB = f"sanitize {COLUMNS} --min-utility 300 --sensitive secret.txt --method least-loss"


def sales(bills=60, seed=0):
    rng, rows = np.random.RandomState(seed), []
    for bill in range(bills):
        at = pd.Timestamp("2025-03-01 08:00") + pd.Timedelta(hours=8 * bill)
        for good in rng.permutation(list(CENTS))[: rng.randint(2, 6)]:
            rows.append((bill + 1, at, str(good), rng.randint(1, 8), CENTS[good] / 100))
    return pd.DataFrame(rows, columns=["bill", "at", "good", "n", "each"])


def save(table, name="in.csv", secrets="ale brie"):
    write("secret.txt", secrets)
    if name.endswith(".csv"):
        table.to_csv(name, index=False)
    else:
        table.to_parquet(name, index=False, coerce_timestamps="us")
    return f"--input {name}"


def worth(table, items=SECRET):
    lines = table[table.good.isin(items) & (table.n > 0)]
    whole = lines.groupby("bill").good.transform("nunique") == len(items)
    return round((lines.n * lines.each)[whole].sum(), 2)
