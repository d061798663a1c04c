"""General tests of whether values depend on a cause.

Each asks for a strong effect, because innocent columns often have a weak one: traders buy more than
households do. Each also asks for enough cases that chance cannot explain the effect.
"""

from math import lgamma, log

import numpy as np
import pandas as pd

Array = np.ndarray
Pairs = tuple[Array, Array]

# The evidence that a test asks for: about one chance in 160,000. It is set so high because
# each column faces dozens of tests.
ENOUGH = 12.0


def mostly(tests: Array, share: float = 0.8, at_least: int = 2) -> bool:
    """Whether there are at least so many tests, and this share of them came out true."""
    return bool(len(tests) >= at_least and tests.mean() >= share)


def near(one: Array, other: Array, relative: float = 0.005) -> Array:
    """Which values agree to within a cent and a small share of their size."""
    return np.abs(one - other) <= 0.011 + relative * np.abs(other)


def codes(values: Array) -> Array:
    """Labels the distinct values from 0 upwards, and NaN as -1."""
    return pd.factorize(values)[0]


def surprise(hits: float, tries: float, chance: float) -> float:
    """The evidence in so many hits, if each try hits with this chance (Chernoff's bound)."""
    if hits <= tries * chance:
        return 0.0
    misses = tries - hits
    missed = misses * log(misses / (tries * (1 - chance))) if misses > 0 else 0
    return hits * log(hits / (tries * max(chance, 1e-9))) + missed


def outweighs(these: Array, mirrored: Array, times: float) -> bool:
    """Whether an event is clearly commoner than its mirror image, which chance would equal."""
    pro, contra = int((these & ~mirrored).sum()), int((mirrored & ~these).sum())
    return pro >= times * contra and surprise(pro, pro + contra, 0.5) >= ENOUGH


def _log_arrangements(counts: Array) -> float:
    """The logarithm of the number of orders in which labels with these counts can stand."""
    return lgamma(counts.sum() + 1) - sum(lgamma(c + 1) for c in counts[counts > 1].tolist())


def in_bands(labels: Array, cause: Array) -> bool:
    """Whether each label keeps to one range of the cause, as "small" and "large" do.

    Both arrays come sorted by the cause, so such labels stand in a few long runs.
    """
    n, changes = len(labels), labels[1:] != labels[:-1]
    breaks = int(changes.sum())
    if not 0 < breaks < n / 2:
        return False
    counts = np.bincount(labels + 1)
    counts = counts[counts > 0]
    kinds, by_chance = len(counts), n * (1 - ((counts / n) ** 2).sum())
    if breaks > kinds - 1 + (0.01 if kinds == 2 else 0.04) * by_chance:
        return False
    # A rule cuts between close neighbours. A wide gap suggests two kinds of customer instead.
    below, above = cause[:-1][changes], cause[1:][changes]
    if kinds == 2 and (above > 1.5 * below + 1).all():
        return False
    # The evidence compares all orders of these labels with the few that form such bands.
    places = len(np.unique(cause)) if (above > below).all() else n
    cuts = lgamma(places) - lgamma(breaks + 1) - lgamma(places - breaks)
    naming = lgamma(kinds + 1) + (breaks + 1 - kinds) * log(kinds - 1)
    return _log_arrangements(counts) - cuts - naming >= ENOUGH - 2


def is_sorted(values: Array) -> bool:
    """Whether the values only rise, or only fall, and are too many to do so by chance."""
    steps = np.diff(values)
    if (steps > 0).any() and (steps < 0).any():
        return False
    counts = np.unique(values, return_counts=True)[1]
    return len(counts) > 2 and _log_arrangements(counts) >= ENOUGH


def never_turns(values: Array, cause: Array) -> bool:
    """Whether the values only rise, or only fall, with the sorted cause, as points do."""
    return not np.diff(values)[np.diff(cause) == 0].any() and is_sorted(values)


def ranks_agree(values: Array, cause: Array) -> bool:
    """Whether the values follow the sorted cause closely but not exactly, as a tip does.

    The agreement must also hold within the lower and the upper half. Otherwise a credit limit would
    be caught merely because traders have both higher limits and larger baskets.
    """

    def agreement(part: slice) -> float:
        one, other = pd.Series(values[part]).rank(), pd.Series(cause[part]).rank()
        return abs(np.corrcoef(one, other)[0, 1]) if one.std() and other.std() else 0.0

    n = len(values)
    if n < 20 or not abs(np.corrcoef(values, np.arange(n))[0, 1]) > 0.2:
        return False
    overall = agreement(slice(None))
    return (
        overall >= 0.9
        and -(n - 2) / 2 * log(max(1 - overall**2, 1e-9)) >= 2 * ENOUGH
        and len(np.unique(values)) >= 8
        and min(agreement(slice(n // 2)), agreement(slice(n // 2, n))) >= 0.6
    )


def is_function(labels: Array, numbers: Array | None, cause: Array) -> bool:
    """Whether the sorted cause decides the part, by a steady rise or fall or by bands."""
    if len(labels) < 6 or cause[0] == cause[-1]:
        return False
    if numbers is not None:
        known = ~np.isnan(numbers)
        if never_turns(numbers[known], cause[known]):
            return True
    # The top label is also tried against all others: shipping may be free over a limit, and
    # below it depend on something else.
    return in_bands(labels, cause) or in_bands((labels == labels[-1]).astype(int), cause)


def roughly_proportional(values: Array, cause: Array, pairs: Pairs) -> bool:
    """Whether the values change by about the same factor as the cause within each pair."""
    a, b = pairs
    own, expected = np.log(np.abs(values[b] / values[a])), np.log(cause[b] / cause[a])
    telling = np.isfinite(own) & np.isfinite(expected) & (np.abs(expected) > 0.2)
    error = np.abs(own / expected - 1)[telling]
    # Few pairs must agree closely; many may be blurred by discounts and rounding.
    return mostly(error < 0.02, 1, 4) or (
        mostly(error < 0.25, 0.6, 12) and surprise((error < 0.25).sum(), len(error), 0.2) >= 8
    )


def is_linear(values: Array, cause: Array) -> bool:
    """Whether nearly all values are a rate times the cause plus a fixed amount, as fees are."""
    known = np.isfinite(values + cause)
    order = np.argsort(cause[known])
    values, cause = values[known][order], cause[known][order]
    half = len(values) // 2
    if len(np.unique(values)) < 5 or not (apart := cause[-half:] > cause[:half]).any():
        return False
    slope = np.median(((values[-half:] - values[:half]) / (cause[-half:] - cause[:half]))[apart])
    line = slope * cause + np.median(values - slope * cause)
    # The slack goes by the spread, or any large numbers, such as dates, would lie near the line.
    spread = np.subtract(*np.percentile(line, [75, 25]))
    return bool(spread > 0.25) and mostly(np.abs(values - line) <= 0.011 + 0.001 * spread, 0.9, 6)
