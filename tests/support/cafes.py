"""Two made-up cafes with enough baskets for lifts and tells. Mocha sells with a scone."""

import numpy as np
import pandas as pd
from helpers import write

GOODS = ["mocha", "scone", *(f"good{number}" for number in range(34))]
SECRET = ("mocha", "scone")
BILLS_A_DAY = 30
JOB = (
    "--transaction bill --order at --item good --quantity n --unit-price each --period-unit day "
    "--min-utility 1500 --max-period 10 --sensitive secret.txt --report report.json"
)


def sales(days=84):
    """They start on a Monday."""
    rng = np.random.RandomState(0)
    rows = []
    for bill in range(days * BILLS_A_DAY):
        day, turn = divmod(bill, BILLS_A_DAY)
        at = pd.Timestamp("2025-03-03 07:00") + pd.Timedelta(days=day, minutes=20 * turn)
        goods = set(rng.choice(GOODS, rng.randint(2, 6)))
        if rng.rand() < 0.08:
            goods.update(SECRET)
        of_bill = (bill + 1, at, ("pier", "park")[bill % 2], f"card{rng.randint(400)}")
        for good in rng.permutation(sorted(goods)):
            rows.append((*of_bill, str(good), rng.randint(1, 4), 3 + GOODS.index(good) % 3))
    return pd.DataFrame(rows, columns=["bill", "at", "shop", "card", "good", "n", "each"])


def save(table, secrets="mocha scone"):
    write("secret.txt", secrets)
    table.to_csv("in.csv", index=False)
    return f"--input in.csv {JOB}"


def lift(table, pair=SECRET):
    sold = table[table.n > 0]
    one, other = (set(sold.bill[sold.good == good]) for good in pair)
    return len(one & other) * sold.bill.nunique() / (len(one) * len(other))


def units(table, *by):
    days = pd.to_datetime(table["at"]).dt.date
    return table.assign(day=days).groupby(["good", *by]).n.sum().to_dict()


# With these, the table is planned in parts, its views are summed, and its audit takes a sample.
SMALL_BUDGETS = "--max-driver-cells 4000 --max-task-mb 1"


def check_distributed_release(printed, table, release):
    assert "in parts" in printed
    assert "on a sample of 1 in" in printed
    assert "Verified" in printed
    assert lift(release) < lift(table) / 2
    assert units(release) == units(table)
