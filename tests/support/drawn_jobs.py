"""A small chain's sales and a job for them, both drawn from a seed."""

import random
from dataclasses import dataclass, field
from decimal import Decimal

import pandas as pd
from helpers import write

PRICES = {"ale": 3, "brie": 4, "cod": 7, "dill": 1, "eel": 8, "fig": 2, "gin": 9, "bag": 0}
SHOPS = ("hill", "quay")
COLUMNS = "--transaction bill --order at --item good --quantity n --unit-price each"
DAYS, BILLS_A_DAY = 20, 12


def sales(seed):
    """Ale sells with brie, and at the quay cod with dill. Some lines repeat, and some come back."""
    draw = random.Random(seed)
    bills = []
    for number in range(DAYS * BILLS_A_DAY):
        day, turn = divmod(number, BILLS_A_DAY)
        at = pd.Timestamp("2025-03-03 01:00") + pd.Timedelta(days=day, minutes=110 * turn)
        shop = draw.choice(SHOPS)
        buyer = f"b{draw.randrange(25)}"
        goods = set(draw.sample(sorted(PRICES), draw.randint(1, 3)))
        if draw.random() < 0.2:
            goods |= {"ale", "brie"}
        if shop == "quay" and draw.random() < 0.25:
            goods |= {"cod", "dill"}
        lines = [(good, draw.randint(1, 5)) for good in sorted(goods)]
        if draw.random() < 0.15:
            lines.append((draw.choice(lines)[0], 1))
        draw.shuffle(lines)
        bills.append((at, shop, buyer, lines))
        if draw.random() < 0.08:
            returned = [(draw.choice(lines)[0], -1)]
            bills.append((at + pd.Timedelta(minutes=30), shop, buyer, returned))
    rows = [
        (1000 + number, at, shop, buyer, good, n, PRICES[good])
        for number, (at, shop, buyer, lines) in enumerate(bills)
        for good, n in lines
    ]
    return pd.DataFrame(rows, columns=["bill", "at", "shop", "buyer", "good", "n", "each"])


@dataclass
class DrawnJob:
    method: str
    min_utility: int
    max_period: int
    by_day: bool
    secrets: list
    output: str
    window: int = 0  # Set if the job appends.
    sensitive_item: str = ""
    hides_supersets: bool = False
    by_utility: bool = False
    max_lift: Decimal | None = None
    returns: str = "keep"
    zone: str = ""  # Set if the source's times have one.
    shop_utility: int = 0  # That of a view of each shop.
    only_shop: str = ""
    more: list = field(default_factory=list)

    def save(self, table):
        """Writes the input and the lists."""
        if self.zone:
            table = table.assign(at=table["at"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
        table.to_csv("in.csv", index=False)
        write("secret.txt", "\n".join(map(" ".join, self.secrets)))
        write("shops.yaml", f"{{name: shops, per: shop, min-utility: {self.shop_utility}}}")

    def arguments(self):
        options = {
            "--input": "in.csv",
            "--method": self.method,
            "--min-utility": self.min_utility,
            "--max-period": self.max_period,
            "--period-unit": "day" if self.by_day else "transaction",
            "--sensitive": "secret.txt",
            "--sensitive-items": self.sensitive_item,
            "--hide-by": "utility" if self.by_utility else "any",
            "--max-lift": self.max_lift,
            "--returns": self.returns,
            "--customer": "buyer",
            "--timezone": self.zone,
            "--view": self.shop_utility and "shops.yaml",
            "--filter": self.only_shop and f"shop = '{self.only_shop}'",
            "--window": self.window,
            "--output": self.output,
            "--report": "report.json",
            "--notice": "notice.md",
            "--edits": "edits.csv",
        }
        words = [str(word) for pair in options.items() if pair[1] for word in pair]
        if self.hides_supersets:
            words.append("--hide-supersets")
        if self.window:
            words += ["--append", "--state", "state"]
        return ["sanitize", *COLUMNS.split(), *words, *self.more]


def job(seed, appends=False, filters=True):
    draw = random.Random(f"job {seed}")

    def sometimes(value, otherwise):
        return value if draw.random() < 0.3 else otherwise

    by_day = draw.random() < 0.5
    drawn = DrawnJob(
        method=draw.choice(["move", "move", "move", "blend", "least-loss", "least-loss", "mu-map"]),
        min_utility=draw.choice([500, 700, 900]),
        max_period=5 if by_day else 45,
        by_day=by_day,
        secrets=sometimes([("ale", "brie"), ("cod", "dill")], [("ale", "brie")]),
        output=draw.choice(["out.csv", "out.parquet", "out"]),
        by_utility=sometimes(True, False),
        zone=sometimes("Asia/Tokyo", ""),
        only_shop=sometimes("quay", "") if filters else "",
    )
    if drawn.method == "move":
        drawn.more += ["--move-within", draw.choice(["day", "shop,week", "shop", "month"])]
    if drawn.method in ("move", "blend"):
        drawn.max_lift = sometimes(Decimal("1.2"), None)
    if drawn.method != "mu-map":
        drawn.shop_utility = sometimes(drawn.min_utility // 2, 0)
    if drawn.only_shop:
        drawn.min_utility //= 2
    if appends:
        drawn.output = "out"
        drawn.window = 10 if by_day else 120
        drawn.min_utility //= 2
        drawn.shop_utility //= 2
    else:
        drawn.returns = draw.choice(["keep", "keep", "follow", "net"])
        drawn.sensitive_item = sometimes("eel", "")
        drawn.hides_supersets = sometimes(True, False)
    return drawn
