"""Learns from the source in which baskets a line would look ordinary.

For each item that may move, it tries random moves against every pair of a line's feature and a
basket's. A pair in which they would make odd combinations too often becomes a *rule* for that item:
its lines go only where the source has their combination.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import grouped, ints, joined, row_of_each, scrambled
from pppum_spark.core.data.chunk import NO_POOL
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.data.traits import CUSTOMER, OF_BASKET, OF_LINE, PRICE, RETURNS, filter_bits
from pppum_spark.core.methods.move import combinations as c
from pppum_spark.core.methods.move.kernel import Rules
from pppum_spark.core.model.in_memory import InMemory

# A rule begins well short of what the test of the staged rows refuses, as that sees other lines.
_LEAST_SHARE = 0.02
_TIMES_AS_OFTEN = 3
_SHARE_OF_THE_LIMIT = 0.8  # How near to it moves may go, where the alternative is a deletion.

_OTHER_LINES = 20_000  # These show what is usual, beside the lines of the items that move.
_TRIALS = 20_000
_MOST_TRIALS_OF_A_LINE = 8
_FEWEST_PRECEDENTS = 2  # A single one may itself move away.
_FEWEST_IN_BUNDLES = 12
_SELDOM_ALONE = 0.02


class _Trials(NamedTuple):
    """Random moves. `left` is a feature of the line, and `right` one of its new basket."""

    item: Ints
    left: Ints
    right: Ints
    has_changed: Flags  # Whether its old basket had another `right`.


class Fitting:
    """A cell's address is `row * items + item`, by the row that it has in the source."""

    def __init__(self, source: InMemory) -> None:
        self.source = source
        self._is_learnt = np.zeros(len(source.names), np.bool_)
        self._entries = np.zeros((4, 0), np.int64)  # A column for each, in the order of `Rules`.
        self._feature = ints([])
        self._allowance = np.zeros(0)
        self._credit = np.zeros(0)
        self._usual = ints([])

    def rules(self, movable: Ints) -> Rules:
        new_items = movable[~self._is_learnt[movable]]
        self._is_learnt[new_items] = True
        if len(new_items) and self.source.traits:
            self._learn(new_items)
        address, rule, left, at_home = self._entries
        returns = self.source.traits.get(RETURNS, np.zeros(self.source.transactions, np.int64))
        return Rules(
            address,
            rule,
            left,
            at_home,
            self._feature,
            self._allowance,
            self._credit,
            self._basket_features,
            self._usual,
            self._bundled,
            returns,
            self._item_bits,
        )

    @cached_property
    def _row(self) -> Ints:
        return row_of_each(self.source.lines.start)

    def _addresses(self, lines: Ints) -> Ints:
        return self._row[lines] * len(self.source.names) + self.source.lines.item[lines]

    @cached_property
    def _item_bits(self) -> Ints:
        source = self.source
        return filter_bits(source.names) if source.traits else np.ones(len(source.names), np.int64)

    @cached_property
    def _line_traits(self) -> dict[str, Ints]:
        return {name: x for name, x in self.source.traits.items() if name.startswith(OF_LINE)}

    @cached_property
    def _price_levels(self) -> Ints:
        source = self.source
        if PRICE not in source.traits:
            return np.zeros_like(source.quantity)
        return c.price_levels(source.lines.item, source.quantity, source.traits[PRICE])

    @cached_property
    def _basket_features(self) -> Ints:
        """A row for each. The last says whether a basket's prices are mostly low or high."""
        source = self.source
        if not source.traits:
            return np.zeros((0, 0), np.int64)
        names = [name for name in source.traits if name.startswith(OF_BASKET)]
        names = [name for name in names if name not in (RETURNS, CUSTOMER)]
        level = np.sign(np.bincount(self._row, self._price_levels, source.transactions))
        return ints([*(source.traits[name] for name in names), ints(level)])

    @cached_property
    def _bundled(self) -> Ints:
        """The cells with a code that hardly ever stands without a partner in its basket."""
        item = self.source.lines.item
        addresses = []
        for name, cells in self._line_traits.items():
            if name == PRICE or not len(cells):
                continue
            kinds = c.kinds_of(cells)
            coded = np.flatnonzero(kinds > 0)
            kind = kinds[coded]
            has_partner = c.have_partners(self._row[coded], item[coded], cells[coded])
            size = np.bincount(kind)
            is_bundle = np.bincount(kind, ~has_partner) <= _SELDOM_ALONE * size
            is_bundle &= size >= _FEWEST_IN_BUNDLES
            addresses.append(self._addresses(coded[is_bundle[kind] & has_partner]))
        return np.unique(joined(addresses))

    def _learn(self, items: Ints) -> None:
        source = self.source
        is_movable = np.isin(source.lines.item, items)
        one_in = 1 + len(is_movable) // _OTHER_LINES
        lines = np.flatnonzero(is_movable | (scrambled(self._row) % one_in == 0))
        row = self._row[lines]
        item = source.lines.item[lines]
        tried, receiver = self._trial_moves(row, is_movable[lines])
        if not len(tried):
            return

        columns = {name: cells[lines] for name, cells in self._line_traits.items()}
        columns["quantity"] = source.quantity[lines]
        varying = {name: x for name, x in columns.items() if not c.follows_the_item(item, x)}
        levels = self._price_levels[lines]
        lefts = [item, *(feature for _, feature in c.line_features(item, varying)), levels]
        entries = [self._entries]
        usual = [self._usual]
        for number, of_rows in enumerate(self._basket_features):
            right = of_rows[row]
            has_changed = of_rows[receiver] != right[tried]
            if not has_changed.any():
                continue
            is_price_level = number == len(self._basket_features) - 1
            for left in [levels] if is_price_level else lefts:
                unedited = c.Combinations(row, left, right)
                trials = _Trials(item[tried], left[tried], of_rows[receiver], has_changed)
                allowances = _allowances(unedited, trials, len(source.names))
                is_ruled = allowances[item] > 0
                if is_ruled.any():
                    its_entries, its_usual = self._add_rules(
                        unedited, lines[is_ruled], left[is_ruled], number, allowances
                    )
                    entries.append(its_entries)
                    usual.append(its_usual)
        all_entries = np.hstack(entries)
        by_address = np.argsort(all_entries[0], kind="stable")  # The earlier ones are in order.
        self._entries = np.ascontiguousarray(all_entries[:, by_address])
        self._usual = np.sort(joined(usual), kind="stable")

    def _trial_moves(self, row: Ints, is_movable: Flags) -> tuple[Ints, Ints]:
        """Some of these lines, and for each a random row of its pool."""
        pool_of_row = self.source.pool
        if pool_of_row is None:
            return ints([]), ints([])
        lines = np.flatnonzero(is_movable & (pool_of_row[row] != NO_POOL))
        tried = np.repeat(lines, np.clip(_TRIALS // max(1, len(lines)), 1, _MOST_TRIALS_OF_A_LINE))
        pools, number = np.unique(pool_of_row, return_inverse=True)
        start, rows = grouped(number, len(pools))
        pool = number[row[tried]]
        return tried, rows[np.random.default_rng(0).integers(start[pool], start[pool + 1])]

    def _add_rules(
        self, unedited: c.Combinations, lines: Ints, left: Ints, feature: int, allowances: Floats
    ) -> tuple[Ints, Ints]:
        """One for each item of these lines. It returns their entries and usual combinations."""
        first_rule = len(self._feature)
        items, rule = np.unique(self.source.lines.item[lines], return_inverse=True)
        self._feature = np.append(self._feature, np.full_like(items, feature))
        self._allowance = np.append(self._allowance, allowances[items])
        self._credit = np.append(self._credit, np.zeros(len(items)))

        def hashed(values: Ints) -> Ints:
            return scrambled(c.paired(values, ints([first_rule])))

        at_home = self._basket_features[feature, self._row[lines]]
        entries = [self._addresses(lines), first_rule + rule, hashed(left), at_home]
        is_usual = _are_usual(unedited, unedited.left, unedited.right)
        is_usual &= np.isin(unedited.left, left)
        usual = hashed(unedited.left[is_usual]) + unedited.right[is_usual]
        return ints(entries), np.unique(usual)


def _are_usual(unedited: c.Combinations, left: Ints, right: Ints) -> Flags:
    has_precedents = unedited.baskets_with(left, right) >= _FEWEST_PRECEDENTS
    return has_precedents & ~unedited.are_odd(left, right)


def _allowances(unedited: c.Combinations, trials: _Trials, items: int) -> Floats:
    """For each item, the share of its moves that may break the rule. 0 if it needs none."""
    trials_of_item = np.bincount(trials.item, minlength=items).clip(1)

    def mean(values: Flags | Floats) -> Floats:
        return np.bincount(trials.item, values, items) / trials_of_item

    usual_rate = unedited.usual_rate(trials.left)
    is_telling = c.can_tell(usual_rate)
    usual = mean(usual_rate * is_telling)
    odd = mean(trials.has_changed & is_telling & unedited.are_odd(trials.left, trials.right))
    needs_rule = odd > np.maximum(_LEAST_SHARE, _TIMES_AS_OFTEN * usual)
    allowances = np.zeros(items)
    if needs_rule.any():
        limit = _SHARE_OF_THE_LIMIT * np.maximum(c.LEAST_SHARE, c.TIMES_AS_OFTEN * usual)
        # A rule asks for more than the test, which counts only some of the moves that break it.
        breaking = mean(trials.has_changed & ~_are_usual(unedited, trials.left, trials.right))
        np.divide(limit * breaking, odd, out=allowances, where=needs_rule)
    return allowances
