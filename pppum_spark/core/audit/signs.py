"""Measures the signs that an itemset was edited. They are grouped by the report's tells."""

from collections.abc import Iterator

import numpy as np

from pppum_spark.core.data.arrays import ints, members, row_of_each, row_sums, starts
from pppum_spark.core.data.baskets import project
from pppum_spark.core.data.jit import Flags, Floats, Ints, kernel
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Occurrences
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import InMemory

THRESHOLD, SUPERSETS, GAP, ONES, PEAKS, SUBSETS = TELLS = (
    "just past a threshold",
    "supersets that survive",
    "one odd gap",
    "many quantities of 1",
    "the richest lines are gone",
    "too rare for its subsets",
)
Signs = Iterator[tuple[str, np.ndarray]]


def signs(
    table: InMemory, found: Patterns, thresholds: Thresholds, exact: tuple[Patterns, Thresholds]
) -> tuple[list[str], Floats]:
    """Each sign's tell, and a matrix with a row of signs for each of the itemsets.

    `exact` has their measures and the thresholds in the whole table, of which this may be a sample.
    """
    itemsets = Itemsets.numbered(found.itemsets, table.names)
    held = table.occurrences(found.itemsets)
    with np.errstate(all="ignore"):
        named = [
            *_of_bounds(*exact),
            *_of_relatives(table, found, thresholds),
            *_of_gaps(table, held),
            *_of_lines(table, itemsets, held),
        ]
    matrix = np.column_stack([values for _, values in named]).astype(np.float64)
    return [tell for tell, _ in named], np.nan_to_num(matrix, posinf=1e6, neginf=-1e6)


def _highest(values: np.ndarray, start: Ints) -> Floats:
    return np.maximum.reduceat(values, start[:-1]).astype(np.float64)


def _lowest(values: np.ndarray, start: Ints) -> Floats:
    return np.minimum.reduceat(values, start[:-1]).astype(np.float64)


def _mean(values: np.ndarray, start: Ints) -> Floats:
    return np.asarray(np.add.reduceat(values.astype(np.float64), start[:-1]) / np.diff(start))


def _of_bounds(found: Patterns, thresholds: Thresholds) -> Signs:
    bounds, span, measures = thresholds.bounds(found.extent), found.extent.span, found.measures
    ratios = (
        measures[:, m.UTILITY] / max(1, bounds.min_utility),
        m.max_periods(measures, span) / min(bounds.max_period, span + 1),
        bounds.min_support / measures[:, m.SUPPORT],
    )
    for ratio in ratios:
        yield THRESHOLD, np.log(ratio + 1e-6)
        yield THRESHOLD, np.log(np.abs(ratio - 1) + 1e-6)  # This tells a cent from a percent.


def _of_relatives(table: InMemory, found: Patterns, thresholds: Thresholds) -> Signs:
    """Compares each itemset with those that have one item fewer, or one more."""
    utility, support = found.measures[:, m.UTILITY] + 1.0, found.measures[:, m.TRANSACTIONS]
    is_phui, lengths = found.meeting(thresholds), ints(list(map(len, found.itemsets)))
    start, least = starts(lengths), max(1, thresholds.least_utility(found.extent))
    smaller: list[Itemset] = [
        (x[:k] + x[k + 1 :]) or x for x in found.itemsets for k in range(len(x))
    ]
    subsets, owner = table.measured(smaller).pick(smaller), row_of_each(start)
    worth, count = subsets.measures[:, m.UTILITY].clip(0) + 1.0, subsets.measures[:, m.TRANSACTIONS]
    yield SUBSETS, lengths.astype(np.float64)
    for values in (worth / utility[owner], count / support[owner], worth / least):
        yield SUBSETS, np.log(_lowest(values, start))
        yield SUBSETS, np.log(_highest(values, start))
    yield SUBSETS, _mean(subsets.meeting(thresholds), start)
    yield SUBSETS, np.log(support)
    singles = [(item,) for itemset in found.itemsets for item in itemset]
    alone = table.measured(singles).pick(singles).measures[:, m.TRANSACTIONS]
    lift = support[owner] * table.transactions / (count * alone.astype(np.float64))
    yield SUBSETS, np.log(_lowest(lift, start)) * (lengths > 1)

    number = {itemset: k for k, itemset in enumerate(found.itemsets)}
    subset = ints([number.get(itemset, -1) for itemset in smaller])
    linked: Flags = (subset >= 0) & (subset != owner)
    subset, larger = subset[linked], owner[linked]
    yield SUPERSETS, np.bincount(subset, is_phui[larger], len(found))
    yield SUPERSETS, np.log1p(np.bincount(subset, ~is_phui[larger], len(found)))
    for values in (utility[larger] / utility[subset], support[larger] / support[subset]):
        most = np.zeros(len(found))
        np.maximum.at(most, subset, values)
        yield SUPERSETS, most


def _of_gaps(table: InMemory, held: Occurrences) -> Signs:
    position, span = table.lines.position[held.row], table.extent.span
    start, owner = held.start, row_of_each(held.start)
    gaps = np.diff(position, prepend=0)
    gaps[start[:-1]] = position[start[:-1]]
    last = span - position[start[1:] - 1]
    inner = _highest(gaps, start)
    longest = np.maximum(inner, last)
    second = np.maximum(_highest(gaps * (gaps < inner[owner]), start), np.minimum(inner, last))
    count = np.diff(start) + 1
    yield GAP, np.log(longest / np.maximum(second, 1) + 1e-6)
    yield GAP, np.log(longest * count / (span * np.log(count)) + 1e-6)
    rank = (np.arange(len(position)) - start[owner] + 1) / count[owner]
    yield GAP, _highest(np.abs(position / span - rank), start) * np.sqrt(count)


@kernel
def _cells_at(first_cell: Ints, cell_item: Ints, row: Ints, item: Ints) -> Ints:
    """The cell of each item in its row, which must hold it."""
    cell = first_cell[row]
    for at in range(len(cell)):
        while cell_item[cell[at]] != item[at]:
            cell[at] += 1
    return cell


def _of_lines(table: InMemory, itemsets: Itemsets, held: Occurrences) -> Signs:
    """Compares each item's lines within the itemset's occurrences with all its lines."""
    items, rows = len(table.names), np.arange(table.transactions)
    cells = project(table.lines._replace(position=rows, value=table.quantity), np.arange(items))
    row, quantity = cells.position[row_of_each(cells.start)], cells.value / table.unit
    size = np.diff(table.lines.start)[row]
    owner, item = row_of_each(itemsets.start), itemsets.item
    each, start = members(held.start, owner), starts(np.diff(held.start)[owner])
    first_cell = np.searchsorted(row, rows)
    cell = _cells_at(first_cell, cells.item, held.row[each], np.repeat(item, np.diff(start)))
    lines = np.maximum(np.bincount(cells.item, minlength=items), 1)

    def against_usual(values: np.ndarray) -> tuple[Floats, Floats]:
        return _mean(values[cell], start), (np.bincount(cells.item, values, items) / lines)[item]

    here, usual = against_usual(quantity <= 1)
    yield ONES, _highest(here - usual, itemsets.start)
    yield ONES, _highest((here - usual) * np.sqrt(np.diff(start)), itemsets.start)
    here, usual = against_usual(quantity)
    yield ONES, _lowest(here / usual, itemsets.start)
    yield PEAKS, _mean(here / usual, itemsets.start)
    yield PEAKS, _lowest((here / usual - 1) * np.sqrt(np.diff(start)), itemsets.start)
    peak = np.zeros(items)
    np.maximum.at(peak, cells.item, quantity)
    yield PEAKS, _lowest(_highest(quantity[cell], start) / peak[item], itemsets.start)
    mean = _mean(held.utility, held.start) + 1
    yield PEAKS, np.log(_highest(held.utility, held.start) / mean + 1e-6)
    yield PEAKS, np.sqrt(_mean((held.utility / mean[row_of_each(held.start)] - 1) ** 2, held.start))
    here, usual = against_usual(size)
    yield SUBSETS, np.log(_mean(here / usual, itemsets.start))
    exact = np.diff(table.lines.start)[held.row] == np.diff(itemsets.start)[row_of_each(held.start)]
    yield SUBSETS, row_sums(exact, held.start) / np.diff(held.start)
