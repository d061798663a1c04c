"""A seeded generator of a grocer's sales over one year, at any size."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import joined

# Name: price in cents, share of baskets, and the month that it peaks in (0 for none).
PRODUCTS = {
    "Milk": (135, 0.34, 0), "Bread": (190, 0.30, 0), "Eggs": (310, 0.20, 0),
    "Butter": (280, 0.11, 0), "Cheddar": (420, 0.10, 0), "Yoghurt": (160, 0.12, 0),
    "Bananas": (120, 0.22, 0), "Apples": (240, 0.14, 10), "Tomatoes": (210, 0.11, 7),
    "Onions": (110, 0.10, 0), "Potatoes": (180, 0.11, 0), "Salad": (170, 0.08, 7),
    "Chicken": (640, 0.09, 0), "Minced beef": (530, 0.04, 0), "Steak": (1150, 0.02, 0),
    "Bacon": (340, 0.05, 0), "Smoked salmon": (690, 0.01, 0), "Spaghetti": (130, 0.06, 0),
    "Tomato sauce": (170, 0.04, 0), "Parmesan": (480, 0.02, 0), "Rice": (220, 0.06, 0),
    "Curry paste": (260, 0.01, 0), "Bagels": (230, 0.02, 0), "Cream cheese": (210, 0.02, 0),
    "Cereal": (350, 0.06, 0), "Coffee": (620, 0.09, 0), "Tea": (290, 0.07, 1),
    "Orange juice": (270, 0.09, 0), "Lager": (890, 0.05, 0), "Red wine": (980, 0.05, 0),
    "Crisps": (180, 0.10, 0), "Chocolate": (200, 0.12, 12), "Nappies": (1090, 0.02, 0),
    "Baby wipes": (190, 0.01, 0), "Toilet paper": (540, 0.07, 0), "Detergent": (760, 0.03, 0),
    "Ice cream": (390, 0.06, 7), "Strawberries": (330, 0.05, 6), "Charcoal": (720, 0.02, 7),
    "Sausages": (380, 0.05, 7), "Soup": (190, 0.05, 1), "Mince pies": (280, 0.03, 12),
}  # fmt: skip
# What people come in for, and the share of baskets that each errand accounts for.
ERRANDS = {
    ("Spaghetti", "Tomato sauce", "Minced beef", "Parmesan"): 0.07,
    ("Bacon", "Eggs", "Bread", "Orange juice"): 0.08,
    ("Chicken", "Rice", "Curry paste", "Onions"): 0.06,
    ("Cereal", "Milk", "Bananas"): 0.09,
    ("Steak", "Red wine", "Potatoes"): 0.05,
    ("Smoked salmon", "Bagels", "Cream cheese"): 0.06,
    ("Nappies", "Baby wipes", "Lager"): 0.05,
}
_YEAR_START, _OPEN_SECONDS = np.datetime64("2025-01-01T08:00:00"), 13 * 3600
_WHOLESALE_EVERY = 250_000
FIRST_RECEIPT = 100_001


@dataclass(frozen=True)
class Shop:
    baskets: int
    seed: int = 2025
    long_tail: int = 0  # Further products, a few of which go into most baskets.

    def lines(self, first: int, end: int) -> pa.Table:
        """The lines of those baskets. The same range always gives the same lines."""
        random = np.random.default_rng([self.seed, first])
        season = np.arange(first, end) / self.baskets
        basket, product = self._contents(random, first, season)
        cells = np.unique(basket * (len(PRODUCTS) + self.long_tail) + product)
        basket, product = np.divmod(cells, len(PRODUCTS) + self.long_tail)
        # Tills list products as they are scanned, not by number.
        product = product[np.lexsort((random.random(len(basket)), basket))]
        names = [*PRODUCTS, *(f"Article {number:06}" for number in range(self.long_tail))]
        tail_cents = np.random.default_rng(self.seed).integers(5, 150, self.long_tail) * 10
        cents = np.append([price for price, _, _ in PRODUCTS.values()], tail_cents)[product]
        on_offer = (product + (season[basket] * 52).astype(np.int64)) % 9 == 0
        day, time = np.divmod(season * 365 * _OPEN_SECONDS, _OPEN_SECONDS)
        sold_at = _YEAR_START + (day * 86400 + time).astype("timedelta64[s]")
        return pa.table(
            {
                "receipt": basket + first + FIRST_RECEIPT,
                "sold_at": sold_at[basket],
                "product": pa.array(names).take(product),
                "quantity": random.geometric(0.62, len(basket)),
                "unit_price": np.where(on_offer, cents * 4 // 5, cents) / 100,
            }
        )

    def _contents(
        self, random: np.random.Generator, first: int, season: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        size, number = len(season), {name: k for k, name in enumerate(PRODUCTS)}
        appetite = random.gamma(4, 0.25, size)
        picks = [(np.arange(size), random.integers(0, 12, size))]  # Nobody leaves with nothing.
        for name, (_, share, peak) in PRODUCTS.items():
            swing = 1 + 0.95 * np.cos(2 * np.pi * (season - (peak - 0.5) / 12)) * bool(peak)
            buyers = np.flatnonzero(random.random(size) < share * swing * appetite)
            picks.append((buyers, np.full_like(buyers, number[name])))
        for errand, share in ERRANDS.items():
            shoppers = np.flatnonzero(random.random(size) < share)
            for name in errand:
                buyers = shoppers[random.random(len(shoppers)) < 0.88]
                picks.append((buyers, np.full_like(buyers, number[name])))
        if self.long_tail:
            extras = random.poisson(3 * appetite)
            extras[(np.arange(size) + first) % _WHOLESALE_EVERY == _WHOLESALE_EVERY // 2] = 4000
            buyers = np.repeat(np.arange(size), extras)
            rank = (self.long_tail ** random.random(len(buyers))).astype(np.int64) - 1
            # Every other article is a fashion, which the next one replaces each month.
            rank += 2 * (season[buyers] * 12).astype(np.int64) * (rank % 2)
            picks.append((buyers, len(PRODUCTS) + rank % self.long_tail))
        return joined(basket for basket, _ in picks), joined(product for _, product in picks)
