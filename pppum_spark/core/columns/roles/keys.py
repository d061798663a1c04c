"""Scores the columns that could tell baskets apart, and those that put them in order."""

from collections.abc import Sequence
from itertools import dropwhile
from typing import NamedTuple

import pandas as pd

from pppum_spark.core.columns.roles import lines, names
from pppum_spark.core.columns.roles.cells import MOST, Column, joined

_ENOUGH = 0.85  # Lines that stand together give 1, as does a fitting name.
_IN_ORDER = 0.7  # Of the steps between shuffled dates, half go forward.
_LARGEST_BASKETS = 60  # More lines on average than this make a branch or a week.


class Key(NamedTuple):
    parts: tuple[Column, ...]
    score: float

    @property
    def is_likely(self) -> bool:
        return self.score >= _ENOUGH


def moments(columns: Sequence[Column]) -> list[Column]:
    """The columns that could say when a sale was made, the likeliest first."""

    def is_moment(column: Column) -> bool:
        if column.is_called(names.MOMENT):
            is_code = column.name == "order" and column.share("[0-9]") >= MOST
            return column.is_date or ((column.is_numeric or is_code) and column.distinct > 1)
        is_unix = column.is_unix_time and column.is_called(names.ANY_MOMENT)
        return (column.is_date or is_unix) and not column.is_called(names.OTHER_MOMENT)

    found = list(filter(is_moment, columns))

    def doubt(column: Column) -> tuple[bool, int, float, bool, bool]:
        is_sure = column.is_date or column.is_unix_time
        rank = names.rank(column.name, (*names.MOMENT, *names.ANY_MOMENT))
        rises = round(column.rises, 1) if column.rises >= _IN_ORDER else 0
        # A loan's return and an order's delivery both come after it.
        is_later = any(column.comes_after(other) for other in found)
        return not is_sure, rank, -rises, is_later, not column.has_clock

    return sorted(found, key=doubt)


def keys(columns: Sequence[Column]) -> list[Key]:
    """The likeliest first."""
    whens = [c for c in moments(columns) if (c.is_date or c.name != "order") and c.filled >= 0.5]
    # A day holds a customer's whole basket, though its lines may differ in time.
    when = next((c for c in whens if c.is_date and not c.has_clock), whens[0] if whens else None)
    labels = [c for c in columns if c.distinct and not c.is_money]
    found = [_key(column, when, labels) for column in labels]
    found = sorted((key for key in found if key.score > 0), key=lambda key: -key.score)
    return list(dropwhile(lambda key: _is_a_total(key.parts[-1], labels), found))


def _is_a_total(column: Column, labels: Sequence[Column]) -> bool:
    """Money without a mark or a fraction still shows by growing with the quantity."""
    if not column.is_numeric or column.runs >= MOST:
        return False
    others = [c for c in labels if c is not column]
    lone = Column("", pd.Series(range(len(column.cells))))
    return any(
        column.grows(lines.quantity([c for c in others if c.is_numeric], item), item)
        for item, _ in lines.items(others, lone)[:1]
    )


def _key(column: Column, when: Column | None, labels: Sequence[Column]) -> Key:
    is_receipt = column.is_called(names.KEY) and not column.is_date
    if not is_receipt and (column.filled < 0.5 or column.distinct < 2):
        return Key((column,), 0)
    if column.separator(one_line_each=column.is_called(names.ITEMS)):
        return Key((column,), 0)
    if column.is_date:  # Lines that share a second were rung up together.
        return Key((column,), MOST * column.runs * column.has_clock)
    if column.is_time:  # The same time of day comes again on other days.
        return Key((when, column) if when else (column,), MOST * column.runs)
    parts = _completed(column, when, labels)
    key = joined(parts)
    is_whose = when in parts
    if when and when.has_clock and not is_receipt:
        # Each click has its own time, so only the user can say what a visit is.
        if is_whose and not key.repeats:
            return Key((column,), 0.5 * column.is_called(names.CUSTOMER))
        if not is_whose and _splits(when.days, column):
            return Key((column,), 0.5 * column.runs)
    if is_receipt:
        score = 1 - 0.02 * names.rank(column.name, names.KEY)
    elif key.lines_each > _LARGEST_BASKETS:
        return Key(parts, 0)
    elif is_whose and column.is_called(names.CUSTOMER):
        score = 0.9
    elif len(parts) > 1 and not _holds_items_once(key, labels):
        return Key(parts, 0.1 * key.runs)
    elif (is_whose and column.is_called(names.STORE)) or (
        column.is_called(names.VAGUE_KEY) and column.repeats and column.share("[0-9]") >= MOST
    ):
        score = _ENOUGH
    else:
        others = (names.ITEM, names.QUANTITY, names.UNIT_PRICE, names.CUSTOMER, names.TRAIT)
        score = -0.5 * column.is_called(*others)
        if when and when in parts and key.distinct < 1.2 * when.distinct:
            return Key(parts, 0)  # A week or a weekday adds nothing to the day.
    if when and when not in parts:
        score += 1.2 * max(key.fixes(when), key.fixes(when.days))
    # Of two that fit alike, the finer is the receipt, and the other its customer or till.
    return Key(parts, score + key.runs + 0.01 / key.lines_each if key.distinct else 0)


def _holds_items_once(key: Column, labels: Sequence[Column]) -> bool:
    """A shop's whole day has the same items again and again."""
    shares = (c.apart_in(key) for c in labels if c.repeats)
    return any(share is None or share >= 0.8 for share in shares)


def _completed(column: Column, when: Column | None, labels: Sequence[Column]) -> tuple[Column, ...]:
    """Adds the day to a customer, and the day or the store to a number that starts anew."""
    parts: tuple[Column, ...] = (column,)
    is_receipt = column.is_called(names.KEY)
    if when:
        # A long table's first rows may all be of one day, and show no customer twice.
        is_unproven = when.days.distinct == 1 and not when.has_clock and not is_receipt
        is_unproven &= not column.is_called(names.VAGUE_KEY)
        if is_unproven or column.is_called(names.CUSTOMER, names.STORE):
            return (when, column)
        if _splits(when.days, column) and joined((when, column)).repeats:
            parts = (when, column)
    key = joined(parts)
    # An order from several of a marketplace's shops is still placed at one moment.
    is_one_sale = when is not None and when.has_clock and column.fixes(when) >= MOST
    if is_one_sale or not (is_receipt or 0.3 <= key.runs < MOST):
        return parts
    stores = [c for c in labels if c not in parts and 1 < c.distinct <= column.distinct / 2]
    for store in sorted(stores, key=lambda c: not c.is_called(names.STORE)):
        whole = joined((store, key))
        # Any trait splits a basket, but only a store leaves the runs of its lines whole.
        in_runs = whole.runs * (len(whole.stated) - whole.distinct)
        keeps_runs = in_runs >= 0.9 * key.runs * (len(key.stated) - key.distinct)
        gathers = keeps_runs and key.runs < MOST and whole.runs >= 0.99 and _splits(store, key)
        is_named = is_receipt and store.is_called(names.STORE) and _splits(store, column)
        if (gathers or is_named) and store.filled >= MOST and whole.repeats:
            return (store, *parts)
    return parts


def _splits(column: Column, key: Column) -> bool:
    """A few baskets pass midnight, but many do only if their numbers are used again."""
    return column.apart_in(key) is not None and joined((column, key)).distinct > 1.1 * key.distinct
