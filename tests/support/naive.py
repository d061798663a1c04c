"""Slow, plain twins of the product's kernels, and random tables to compare them on."""

import random
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import accumulate, combinations, pairwise

from pppum_spark.core.mining.thresholds import Thresholds


def natural(text):
    return len(text), text


def worth(row, itemset):
    return sum(value for item, _, value in row if item in itemset)


def holds(row, itemset):
    return {line[0] for line in row}.issuperset(itemset)


def measure(rows, itemset, positions=None):
    """Utility, support, min period, max period and average period."""
    positions = positions or range(1, len(rows) + 1)
    span = positions[-1] if rows else 0
    holding = [(at, row) for at, row in zip(positions, rows) if holds(row, itemset)]
    seen = sorted({at for at, _ in holding})
    periods = [b - a for a, b in pairwise([0, *seen, span])]
    utility = sum(worth(row, itemset) for _, row in holding)
    inner = min(periods[1:-1], default=None)
    return utility, len(seen), inner, max(periods), Fraction(span, len(seen) + 1)


def lift(rows, itemset):
    """Of the strongest rule, or 0 where the itemset is too rare for one."""

    def count(items):
        return sum(holds(row, items) for row in rows)

    if len(itemset) < 2 or count(itemset) < 5:
        return 0
    sides = (count([x for x in itemset if x != item]) * count([item]) for item in itemset)
    return Fraction(len(rows) * count(itemset), min(sides))


def gains(rows):
    return sum(max(value, 0) for row in rows for _, _, value in row)


def min_utility(rows, t):
    return t.min_utility * (gains(rows) if t.relative else 1)


def meets_upper_bounds(measures, least, t):
    utility, support, _, longest, average = measures
    return (
        support > 0
        and utility >= least
        and (t.max_period is None or longest <= t.max_period)
        and (t.max_avg_period is None or average <= t.max_avg_period)
    )


def mine(rows, t, positions=None):
    items = sorted({item for row in rows for item, _, _ in row}, key=natural)
    found, least = {}, min_utility(rows, t)
    for length in range(1, min(len(items), t.max_length or len(items)) + 1):
        for itemset in combinations(items, length):
            measures = _, _, shortest, _, average = measure(rows, itemset, positions)
            if (
                meets_upper_bounds(measures, least, t)
                and (shortest is None or shortest >= (t.min_period or 0))
                and average >= (t.min_avg_period or 0)
            ):
                found[itemset] = measures
    return found


def take(row, item, units):
    """The row without that many units of the item, the dearest first."""
    own = sorted((x for x in row if x[0] == item), key=lambda x: (-Fraction(x[2], x[1]), x[1:]))
    left = [line for line in row if line[0] != item]
    for _, quantity, value in own:
        if units < quantity:
            left.append((item, quantity - units, value * (quantity - units) // quantity))
        units = max(0, units - quantity)
    return left


def step(rows, itemset, at, item, least):
    excess = measure(rows, itemset)[0] - least
    quantity = sum(q for i, q, _ in rows[at] if i == item)
    for units in range(1, quantity + 1):
        left = take(rows[at], item, units)
        if worth(rows[at], itemset) - worth(left, itemset) > excess:
            break
    rows[at] = left


def max_utility_method(rows, sensitive, t, pick, positions=None):
    """`mu-map` picks with max, `mu-mip` with min."""
    original, rows, least = rows, list(rows), min_utility(rows, t)
    for itemset in sorted(sensitive, key=len, reverse=True):
        item = pick(itemset, key=lambda i: (measure(original, [i], positions)[3], natural(i)))
        while meets_upper_bounds(measure(rows, itemset, positions), least, t):
            holding = [k for k, row in enumerate(rows) if holds(row, itemset)]
            step(rows, itemset, max(holding, key=lambda k: worth(rows[k], itemset)), item, least)
    return rows


def baseline(rows, sensitive, phuis, least, method):
    rows, harmless = list(rows), [itemset for itemset in phuis if itemset not in sensitive]

    @cache
    def is_high(itemset):
        return measure(rows, itemset)[0] >= least

    def live(itemsets, row, item=None):
        inside = [x for x in itemsets if holds(row, x) and (item is None or item in x)]
        return sum(map(is_high, inside))

    ranks = {
        "smau": lambda row, item: -worth(row, [item]),
        "smiu": lambda row, item: worth(row, [item]),
        "smse": lambda row, item: (-live(sensitive, row, item), live(harmless, row, item)),
    }
    for itemset in sorted(sensitive, key=len, reverse=True):
        while measure(rows, itemset)[0] >= least and measure(rows, itemset)[1]:
            holding = [k for k, row in enumerate(rows) if holds(row, itemset)]
            at = min(holding, key=lambda k: live(harmless, rows[k]))
            step(rows, itemset, at, min(itemset, key=lambda i: ranks[method](rows[at], i)), least)
            is_high.cache_clear()
    return rows


def same_rows(one, other):
    return list(map(Counter, one)) == list(map(Counter, other))


def random_case(seed, lower_bounds=True):
    """Rows with repeated lines and varying prices, thresholds, and sometimes calendar positions."""
    rng = random.Random(seed)
    items = rng.sample(["a", "b", "c", "9", "10", "007", "B", "é"], rng.randint(2, 7))
    density, most, rows = rng.uniform(0.3, 0.95), rng.choice([1, 3, 9]), []
    for _ in range(rng.randint(1, 22)):
        chosen = [item for item in items if rng.random() < density] or [rng.choice(items)]
        chosen += rng.sample(chosen, rng.random() < 0.2)
        quantities = [rng.randint(1, most) for _ in chosen]
        rows.append(
            [(i, q, q * rng.choice([0, 1, 2, 3, 5, 8])) for i, q in zip(chosen, quantities)]
        )
    steps = [1] + [rng.choice([0, 0, 1, 1, 3]) for _ in rows[1:]]
    positions = list(accumulate(steps)) if rng.random() < 0.3 else None
    total, relative = sum(v for row in rows for _, _, v in row), rng.random() < 0.2
    share = Fraction(rng.randint(0, 35), 100)

    def maybe(value, chance=0.5):
        return value if rng.random() < chance else None

    thresholds = Thresholds(
        min_utility=share if relative else share * total,
        relative=relative,
        max_period=maybe(rng.randint(2, 10), 0.8),
        min_period=maybe(rng.randint(1, 3), 0.3 * lower_bounds),
        min_avg_period=maybe(Fraction(rng.randint(10, 25), 10), 0.4 * lower_bounds),
        max_avg_period=maybe(Fraction(rng.randint(25, 60), 10)),
        max_length=maybe(rng.randint(1, 4), 0.15),
    )
    return rows, thresholds, positions


def random_secrets(seed, rows, phuis):
    """Mostly PHUIs, and one itemset that may be none."""
    rng = random.Random(seed)
    row = sorted({item for item, _, _ in rng.choice(rows)}, key=natural)
    extra = tuple(sorted(rng.sample(row, min(2, len(row))), key=natural))
    return list(
        dict.fromkeys([*rng.sample(sorted(phuis), min(len(phuis), rng.randint(1, 3))), extra])
    )
