"""Picks each role's column: names propose, and the cells decide."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from pppum_spark.core.columns.roles import cells, names
from pppum_spark.core.columns.roles.flattening import Flattened, Row, flattenings

Roles = Mapping[str, tuple[str, ...]]  # By option, such as `unit_price` or `item_name`.
Check = Callable[[pd.Series], bool]


@dataclass
class GuessedRoles:
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)  # Only those not given.
    separator: str | None = None
    row_is_basket: bool = False


def guess_roles(
    rows: Sequence[Row], given: Roles, has_prices: bool = False, separator: str | None = None
) -> GuessedRoles | None:
    """None if no transactions and items show. `given` is spelled as in the rows."""
    given = {role: own for role, own in given.items() if own}
    guessers = [_Guesser(flat, given, has_prices, separator) for flat in flattenings(rows)]
    complete = [guesser for guesser in guessers if guesser.run()]
    return min(complete, key=_Guesser.doubt).guess if complete else None


class _Guesser:
    """Guesses on the assumption that one flattening's lines are the table's."""

    def __init__(
        self, flat: Flattened, given: Roles, has_prices: bool, separator: str | None
    ) -> None:
        self.flat, self.given, self.separator = flat, given, separator
        self.is_valued = has_prices or "unit_price" in given or "amount" in given
        self.guess = GuessedRoles(row_is_basket=flat.array is not None)

    def run(self) -> bool:
        if not self._item() or not self._key():
            return False
        self._order()
        # A cell that lists items has no one quantity, value or name.
        if self.flat.array or not self.guess.row_is_basket:
            self._take("quantity", self._first(self._like(names.QUANTITY), cells.is_numeric))
            if not self.is_valued:
                self._value()
            self._take("item_name", self._first(self._like(names.ITEM_NAME)))
        return True

    def doubt(self) -> tuple[bool, bool, int]:
        (item,) = self._named("item")
        rank = names.rank(item, (*names.ITEM[:-1], *names.ITEMS, names.ITEM[-1]))
        is_valued = self._named("unit_price") or self._named("amount")
        return not self._named("quantity"), not is_valued, rank

    def _named(self, role: str) -> tuple[str, ...]:
        return self.given.get(role) or self.guess.roles.get(role, ())

    def _column(self, role: str) -> pd.Series | None:
        own, table = self._named(role), self.flat.cells
        if not own or not set(own) <= set(table.columns):
            return None
        return (
            table[own[0]] if len(own) == 1 else table[list(own)].astype(str).agg("|".join, axis=1)
        )

    def _take(self, role: str, name: str | None) -> None:
        if name and role not in self.given:
            self.guess.roles[role] = (name,)

    def _free(self, of_line: bool = True) -> list[str]:
        taken = {name for own in (*self.given.values(), *self.guess.roles.values()) for name in own}
        flat = self.flat
        of_row = [name for name in flat.cells.columns if not flat.array or name not in flat.own]
        return [n for n in (flat.own if of_line else of_row) if n not in taken]

    def _like(self, patterns: Sequence[str], of_line: bool = True) -> list[str]:
        return names.like(patterns, self._free(of_line))

    def _first(self, candidates: Sequence[str], *checks: Check) -> str | None:
        columns = ((name, self.flat.cells[name]) for name in candidates)
        return next((n for n, c in columns if c.count() and all(ok(c) for ok in checks)), None)

    def _repeating_key(self) -> str | None:
        def is_key(column: pd.Series) -> bool:
            is_shared = cells.filled(column) >= 0.5 and cells.repeats(column)
            return is_shared and not cells.separator(column, one_line_each=False)

        plain, vague = (self._like(p, of_line=False) for p in (names.KEY, names.VAGUE_KEY))
        return self._first(plain, is_key) or self._first(vague, is_key, cells.has_digits)

    def _baskets(self) -> pd.Series:
        """What tells the lines' baskets apart, as far as is known."""
        table = self.flat.cells
        if not self.flat.array:
            if (key := self._column("transaction")) is not None:
                return key
            if name := self._repeating_key():
                return table[name]
        return table.index.to_series()

    def _item(self) -> bool:
        flat, baskets = self.flat, self._baskets()
        one_line_each = not cells.repeats(baskets)
        if "item" not in self.given:
            self._take("item", self._likeliest_item(baskets, one_line_each))
        item = self._column("item")
        if item is None:
            # The reader has the better words for a name that no column has.
            return "item" in self.given and not flat.array
        if not flat.array and self.separator != "none":
            self.guess.separator = None if self.separator else cells.separator(item, one_line_each)
            self.guess.row_is_basket = bool(self.separator or self.guess.separator)
        return self._named("item")[0] in flat.own

    def _likeliest_item(self, baskets: pd.Series, one_line_each: bool) -> str | None:
        def is_no_counter(column: pd.Series) -> bool:
            return not cells.numbers_the_lines(column, baskets)

        def lists(column: pd.Series) -> bool:
            if self.separator:
                return bool(column.str.contains(self.separator, regex=False).any())
            # Blanks part the words of any prose, so they count only under a fitting name.
            return cells.separator(column, one_line_each) not in (None, " ")

        if self.flat.own == [self.flat.array]:
            return self.flat.array
        likely = self._like(names.ITEM)
        fullest = max((cells.filled(self.flat.cells[name]) for name in likely), default=0)
        full = [n for n in likely if cells.filled(self.flat.cells[n]) >= cells.MOST * fullest]
        plural = self._like(names.ITEMS)
        return (
            self._first(full, cells.repeats, is_no_counter)
            or self._first(full)
            or self._first([name for name in plural if not names.fits(name, names.KEY)])
            or self._first(plural, lambda column: bool(cells.separator(column, one_line_each)))
            or self._first(self._free() if one_line_each else [], lists)
        )

    def _key(self) -> bool:
        if "transaction" in self.given:
            return True
        plain = self._like(names.KEY, of_line=False)
        if not self.guess.row_is_basket:
            # The sample may hold one line of each basket, if the table is sorted by item.
            self._take("transaction", self._repeating_key() or self._first(plain))
            return "transaction" in self.guess.roles

        def per_row(column: pd.Series) -> pd.Series:
            return column[~column.index.duplicated()]

        def tells_rows_apart(column: pd.Series) -> bool:
            return not cells.repeats(per_row(column))

        def is_no_filler(column: pd.Series) -> bool:
            counts = per_row(column).value_counts()
            return bool(counts.iloc[0] <= max(5, counts.sum() / 5))

        vague = self._like(names.VAGUE_KEY, of_line=False)
        self._take(
            "transaction",
            self._first(plain, is_no_filler)
            or self._first(vague, tells_rows_apart, cells.has_digits),
        )
        return True

    def _order(self) -> None:
        key = self._column("transaction")

        def places_each_basket(column: pd.Series) -> bool:
            by = column.index if key is None else key.to_numpy()
            return bool(column.notna().groupby(by).any().mean() >= cells.MOST)

        def sorts(column: pd.Series) -> bool:
            is_code = column.name == "order" and cells.has_digits(column)
            return is_code or cells.are_dates(column) or cells.is_numeric(column)

        plain, vague = (self._like(p, of_line=False) for p in (names.MOMENT, names.ANY_MOMENT))
        self._take(
            "order",
            self._first(plain, places_each_basket, sorts)
            or self._first(vague, places_each_basket, cells.are_dates),
        )
        time = self._first(self._like(names.TIME_OF_DAY, of_line=False), cells.are_times)
        if time and "order" in self.guess.roles:
            self.guess.roles["order"] += (time,)

    def _value(self) -> None:
        item, quantity, baskets = self._column("item"), self._column("quantity"), self._baskets()
        if item is None:
            return

        def is_of_a_line(column: pd.Series) -> bool:
            is_stated = column.count() >= item.count() / 2 and cells.is_numeric(column)
            return is_stated and not cells.is_of_the_basket(column, baskets, item)

        def grows(column: pd.Series) -> bool | None:
            return None if quantity is None else cells.grows(column, quantity, item)

        def is_a_total(column: pd.Series) -> bool:
            return is_of_a_line(column) and bool(grows(column))

        likely = self._like((*names.UNIT_PRICE, *names.AMOUNT, *names.COST))
        others = [name for name in self._free() if not names.fits(name, names.NO_VALUE)]
        if name := self._first(likely, is_of_a_line) or self._first(others, is_a_total):
            is_total = grows(self.flat.cells[name])
            if is_total is None:
                is_total = names.fits(name, names.AMOUNT)
            self._take("amount" if is_total else "unit_price", name)
