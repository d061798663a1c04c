"""Gives each role its likeliest column: the key, then the item, and then what depends on those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from pppum_spark.core.columns.basket_cells import have_counts
from pppum_spark.core.columns.roles import keys, lines, names
from pppum_spark.core.columns.roles.cells import MOST, Column, joined
from pppum_spark.core.columns.roles.flattening import Flattened, Row, flattenings

Roles = Mapping[str, tuple[str, ...]]  # By option, such as `unit_price` or `item_name`.
_CANDIDATES = 3


@dataclass
class GuessedRoles:
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)  # Only those not given.
    separator: str | None = None
    # The roles that are needed and were not found, each with its candidates.
    missing: dict[str, list[tuple[str, ...]]] = field(default_factory=dict)


def guess_roles(
    rows: Sequence[Row], given: Roles, has_prices: bool = False, separator: str | None = None
) -> GuessedRoles:
    """`given` is spelled as in the rows."""
    given = {role: own for role, own in given.items() if own}
    guessers = [_Guesser(flat, given, has_prices, separator) for flat in flattenings(rows)]
    for guesser in guessers:
        guesser.run()
    return min(guessers, key=_Guesser.doubt).guess


class _Guesser:
    """Guesses on the assumption that one flattening's lines are the table's."""

    def __init__(
        self, flat: Flattened, given: Roles, has_prices: bool, separator: str | None
    ) -> None:
        self.flat, self.given, self.separator = flat, given, separator
        self.is_valued = has_prices or "unit_price" in given or "amount" in given
        self.columns = {name: Column.of(name, flat.cells[name]) for name in flat.cells.columns}
        self.rows = Column("", pd.Series(flat.cells.index))
        self.guess = GuessedRoles()

    def run(self) -> None:
        found = [] if self.flat.array or "transaction" in self.given else self._keys()
        key = found[0] if found and found[0].is_likely else None
        baskets = None if self.flat.array else self._column("transaction")
        baskets = baskets or (joined(key.parts) if key else self.rows)
        # Where a row is a basket, its customer and its day may repeat as well.
        is_sure = key is None or key.score > 1
        is_whose = key is not None and key.parts[-1].is_called(names.CUSTOMER, names.STORE)
        one_line_each = not baskets.repeats or not is_sure or is_whose
        item = self._item(baskets, key.parts if key else (), one_line_each)
        is_listed = item is not None and self._lists(item, one_line_each)
        if self.flat.array or is_listed:
            self._take("transaction", self._row_key())
        elif key:
            self._take("transaction", *key.parts)
        elif "transaction" not in self.given:
            others = [k.parts for k in found if item not in k.parts]
            self._ask("transaction", others)
        self._order()
        # A cell that lists items has no one quantity, value or name.
        if not is_listed:
            self._figures(baskets, item)
        elif item and self._has_counts(item):
            self._take("quantity", item)

    def doubt(self) -> tuple[int, bool, bool, int]:
        item = "".join(self._named("item"))
        rank = names.rank(item, (*names.ITEM[:-1], *names.ITEMS, names.ITEM[-1]))
        is_valued = self._named("unit_price") or self._named("amount")
        is_named = names.fits(item, (*names.ITEM, *names.ITEMS))
        wanting = 2 * ("item" in self.guess.missing) + len(self.guess.missing)
        return 2 * wanting + (not is_named), not self._named("quantity"), not is_valued, rank

    def _named(self, role: str) -> tuple[str, ...]:
        return self.given.get(role) or self.guess.roles.get(role, ())

    def _column(self, role: str) -> Column | None:
        own = self._named(role)
        if not own or not set(own) <= set(self.columns):
            return None
        return joined([self.columns[name] for name in own])

    def _take(self, role: str, *parts: Column | None) -> None:
        if all(parts) and role not in self.given:
            self.guess.roles[role] = tuple(part.name for part in parts if part)

    def _ask(self, role: str, candidates: Sequence[Sequence[Column]]) -> None:
        self.guess.missing[role] = [tuple(c.name for c in own) for own in candidates[:_CANDIDATES]]

    def _free(self, of_line: bool = True) -> list[Column]:
        taken = {name for own in (*self.given.values(), *self.guess.roles.values()) for name in own}
        flat = self.flat
        of_row = [name for name in self.columns if not flat.array or name not in flat.own]
        return [self.columns[n] for n in (flat.own if of_line else of_row) if n not in taken]

    def _keys(self) -> list[keys.Key]:
        """A given day or customer may be part of the key, and a given item helps to judge it."""
        shared = {name for role in ("order", "customer") for name in self.given.get(role, ())}
        barred = {name for own in self.given.values() for name in own} - shared
        found = keys.keys(list(self.columns.values()))
        return [key for key in found if not any(part.name in barred for part in key.parts)]

    def _item(self, baskets: Column, key: Sequence[Column], one_line_each: bool) -> Column | None:
        if "item" in self.given:
            # The reader has the better words for a name that no column has.
            if self.flat.array and self.given["item"][0] not in self.flat.own:
                self._ask("item", [])
            return self._column("item")
        free = [column for column in self._free() if column not in key and column.distinct]
        ranked = lines.items(free, baskets)
        best = [column for column, is_likely in ranked if is_likely][:1]
        if self.flat.own == [self.flat.array]:
            best = free
        elif not (best and best[0].is_called(names.ITEM)):
            best = self._listing(free, one_line_each) or best
        if not best:
            # A table that is sorted by item may show only one in its first rows.
            constant = [c for c in free if c.distinct == 1 and c.is_called(names.ITEM)]
            self._ask("item", [[column] for column in (*constant, *dict(ranked))])
            return None
        self._take("item", best[0])
        return best[0]

    def _listing(self, free: Sequence[Column], one_line_each: bool) -> list[Column]:
        """The columns whose cells list several items."""

        def lists(column: Column) -> bool:
            if self.separator:
                return bool(column.stated.str.contains(self.separator, regex=False).any())
            # Blanks part the words of any prose, so they count only under a fitting name.
            return column.separator(one_line_each) not in (None, " ")

        plural = [c for c in free if c.is_called(names.ITEMS) and not c.is_numeric]
        named = [c for c in plural if not c.is_called(names.KEY) or c.separator(one_line_each)]
        return named or list(filter(lists, free if one_line_each else []))

    def _lists(self, item: Column, one_line_each: bool) -> bool:
        if self.flat.array or self.separator == "none":
            return False
        self.guess.separator = None if self.separator else item.separator(one_line_each)
        return bool(self.separator or self.guess.separator)

    def _has_counts(self, cells: Column) -> bool:
        separator = self.separator or self.guess.separator
        return have_counts([piece for cell in cells.stated for piece in cell.split(separator)])

    def _row_key(self) -> Column | None:
        """A row that is a basket needs no key, so only one with a fitting name is taken."""
        is_first = ~self.flat.cells.index.duplicated()
        free = {column.name: column for column in self._free(of_line=False)}
        for name in names.like((*names.KEY, *names.VAGUE_KEY), free):
            own = Column(name, free[name].cells[is_first])
            if not own.distinct or own.is_money:
                continue
            if own.is_called(names.KEY):
                if own.stated.value_counts().iloc[0] <= max(5, len(own.stated) / 5):
                    return free[name]
            elif not own.repeats and own.share("[0-9]") >= MOST:
                return free[name]
        return None

    def _order(self) -> None:
        baskets = self._column("transaction") or self.rows
        parts = [self.columns[n] for n in self._named("transaction") if n in self.columns]
        free = self._free(of_line=False) + [c for c in parts if len(parts) > 1 or c.is_date]
        placing = [c for c in free if c.cells.notna().groupby(baskets.codes).any().mean() >= MOST]
        unix = [c for c in placing if c.is_unix_time and c.rises >= MOST and c.repeats]
        of_the_key = keys.moments([c for c in placing if c in parts])
        for when in (of_the_key or keys.moments(placing) or unix)[:1]:
            times = [c for c in placing if c.is_time and not c.is_called(names.OTHER_MOMENT)]
            times.sort(key=lambda c: names.rank(c.name, names.TIME_OF_DAY))
            lacks_a_clock = when.is_date and not when.has_clock
            self._take("order", when, *times[:lacks_a_clock])

    def _figures(self, baskets: Column, item: Column | None) -> None:
        # Without an item nothing can be compared, but names and money marks still tell.
        by = item or Column("", pd.Series(range(len(self.rows.cells))))
        figures = lines.figures(self._free(), baskets, by)
        self._take("quantity", lines.quantity(figures, by))
        units = self._column("quantity")
        others = [column for column in figures if column is not units]
        if not self.is_valued and (value := lines.value(others, units, by)):
            self._take("amount" if lines.is_total(value, units, by) else "unit_price", value)
        if item:
            self._take("item_name", lines.item_name(self._free(), item))
