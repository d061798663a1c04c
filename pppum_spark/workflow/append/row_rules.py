"""Decides what the source's rows mean for one transaction that was delivered.

A row that the state does not know is a *change* of a delivered row, or a *late line* that joins the
transaction, or a line of another sale under the same key. Only late lines are sent.
"""

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from pppum_spark.core.parsing.dates import HOUR


class Obstacle(Enum):
    """Why a row cannot be sent."""

    NO_KEY = "no key"
    ANOTHER_SALE = "another sale"
    MAY_BE_A_CHANGE = "may be a change"
    MOVES_POSITION = "moves a position"
    UNDOES_EDIT = "undoes an edit"
    SHOWS_REPAIR = "shows a repair"
    UNKNOWN_EDITS = "unknown edits"
    EXPOSES = "exposes a secret"
    SHUFFLED = "is of a shuffled item"


class ReviewedLine(NamedTuple):
    item: str = ""
    quantity_and_price: str = ""
    counts: bool = False
    order: Sequence[float | str | None] = ()
    sale_cells: Sequence[str | None] = ()  # Its till, its customer and the like.


class Row(NamedTuple):
    """A stored row. In a nested or wide table it has several lines."""

    number: int
    hash: int
    lines: Sequence[ReviewedLine]


class Transaction(NamedTuple):
    in_source: Sequence[Row]
    released: Sequence[Row]
    original: Sequence[Row] = ()  # Before the edits, if it had any and lies in the last window.
    # The state knows the source's rows by their hashes.
    sent: Sequence[int] = ()
    seen: Sequence[int] = ()  # Met after a rebuild, and taken for delivered.
    left_out: Sequence[int] = ()  # With --accept-delivered.
    is_recorded: bool = True  # False if the state learnt of it from the release.


class ExposingLines(NamedTuple):
    """The late lines that an earlier attempt of this run found to expose a secret."""

    items: frozenset[str] = frozenset()
    includes_all: bool = False
    shuffled_items: frozenset[str] = frozenset()  # Any line of these would show its real basket.


NO_EXPOSING_LINES = ExposingLines()


class Circumstances(NamedTuple):
    """What holds for all the transactions of a run."""

    repeats_history: bool = True  # Whether the source still holds what it held on earlier nights.
    is_complete: bool = False  # Whether a row that it lacks was deleted.
    has_times: bool = True  # Whether the first order column is a time.
    was_rebuilt: bool = False  # If so, the state may not know of a line that was sent.
    has_repairs: bool = False  # Whether edited baskets are renumbered or recomputed.
    exposing: ExposingLines = NO_EXPOSING_LINES


@dataclass
class Decision:
    late: list[Row] = field(default_factory=list)
    unsent: list[tuple[Row, Obstacle]] = field(default_factory=list)
    is_changed: bool = False  # Whether the source now shows a delivered row otherwise.
    left_out_before: int = 0  # Rows that an earlier run has left out.
    # Where the edits are unknown: the rows to note, and the items that only one side has.
    seen: list[int] = field(default_factory=list)
    only_in_source: list[str] = field(default_factory=list)
    only_in_release: list[str] = field(default_factory=list)


def decide(transaction: Transaction, circumstances: Circumstances) -> Decision:
    if not transaction.is_recorded and not transaction.seen:
        return _without_a_record(transaction, circumstances)
    known = Counter([*transaction.sent, *transaction.seen])
    lacks_original = _lacks_its_original(transaction, circumstances)
    if not (transaction.original or lacks_original):
        # An old copy of the state may lack a line that was sent.
        known |= _hashes(transaction.released) & _hashes(transaction.in_source)
    matched, others = _partition(transaction.in_source, known)
    if lacks_original and len(matched) == known.total():
        transaction = transaction._replace(original=matched)
        lacks_original = False
    left_out, unknown = _partition(others, Counter(transaction.left_out))
    lacks_rows = circumstances.is_complete and len(matched) < known.total()
    has_as_many_rows = len(matched) + len(unknown) == known.total()
    if not unknown:
        decision = Decision(is_changed=lacks_rows)
    elif lacks_original:
        decision = _without_its_original(transaction, matched, unknown, circumstances)
    elif transaction.is_recorded or known == _hashes(transaction.released):
        decision = _on_unknown_rows(transaction, matched, unknown, circumstances)
    elif circumstances.repeats_history and has_as_many_rows:
        decision = Decision(is_changed=True)
    else:
        decision = _refused(unknown, Obstacle.UNKNOWN_EDITS)
    decision.left_out_before = len(left_out)
    return decision


def _lacks_its_original(transaction: Transaction, circumstances: Circumstances) -> bool:
    """Whether it was edited so long ago that the state has dropped its unedited rows."""
    if transaction.original or not transaction.is_recorded:
        return False
    sent = Counter(transaction.sent)
    released = _hashes(transaction.released)
    gained = released - sent
    if circumstances.was_rebuilt:
        gained -= _hashes(transaction.in_source)
    return bool(gained or sent - released)


def _without_its_original(
    transaction: Transaction, matched: list[Row], unknown: list[Row], circumstances: Circumstances
) -> Decision:
    """Only what the release still shows can tell a changed row from a new one."""
    released = transaction.released
    if any(_is_of_another_sale(row, released, circumstances) for row in unknown):
        return _refused(unknown, Obstacle.ANOTHER_SALE)
    items_not_released = _items(unknown) - _items(released)
    if matched:
        is_a_change = not items_not_released
    else:  # An export may stamp every row anew, also those that the edits removed.
        edited_hashes = Counter(transaction.sent) - _hashes(released)
        shares_items = bool(_items(unknown) & _items(released)) or not _items(released)
        is_a_change = shares_items and items_not_released.total() <= edited_hashes.total()
    has_its_old_size = len(matched) + len(unknown) == len(transaction.sent)
    if circumstances.repeats_history and has_its_old_size and is_a_change:
        return Decision(is_changed=True)
    return _refused(unknown, Obstacle.UNKNOWN_EDITS)


def _without_a_record(transaction: Transaction, circumstances: Circumstances) -> Decision:
    """A rebuilt state cannot tell a late line from one that an edit removed. It sends neither."""
    matched, others = _partition(transaction.in_source, _hashes(transaction.released))
    left_out, unknown = _partition(others, Counter(transaction.left_out))
    other_sales = [
        row for row in unknown if _is_of_another_sale(row, transaction.released, circumstances)
    ]
    same_sale = [*matched, *(row for row in unknown if row not in other_sales)]
    source_items = _items(same_sale)
    released_items = _items(transaction.released)
    shares_items = bool(source_items & released_items)
    if matched or (circumstances.repeats_history and shares_items):
        decision = _refused(other_sales, Obstacle.ANOTHER_SALE)
        decision.seen = [row.hash for row in same_sale]
        decision.only_in_source = list((source_items - released_items).elements())
        decision.only_in_release = list((released_items - source_items).elements())
    else:
        obstacle = Obstacle.ANOTHER_SALE if other_sales else Obstacle.UNKNOWN_EDITS
        decision = _refused(unknown, obstacle)
    decision.left_out_before = len(left_out)
    return decision


def _on_unknown_rows(
    transaction: Transaction, matched: list[Row], unknown: list[Row], circumstances: Circumstances
) -> Decision:
    """Tells changed rows from added ones. The state knows the `matched` rows."""
    before = transaction.original or transaction.released
    # Counts of lines, by item.
    unmatched = _items(before) - _items(matched)  # The source no longer shows them as they were.
    gained = _items(unknown) - unmatched
    lost = unmatched - _items(unknown)
    has_another_sale = any(_is_of_another_sale(row, before, circumstances) for row in unknown)

    may_repeat_all = circumstances.repeats_history or (
        unmatched.total() > 1 and not has_another_sale
    )
    if not matched and (lost or not may_repeat_all):
        # The source does not have the delivered rows, so these come on top of them.
        could_replace_all = circumstances.repeats_history and len(unknown) == len(before)
        doubtful = _items(unknown) if could_replace_all else unmatched
        return _on_additions(transaction, unknown, doubtful, circumstances)

    keeps_numbers = _quantities_and_prices(unknown, gained) == _quantities_and_prices(before, lost)
    only_renames_items = keeps_numbers and not has_another_sale
    if not gained or only_renames_items:
        return Decision(is_changed=True)
    additions = [row for row in unknown if _names_any(row, gained)]
    doubtful = gained if lost else unmatched
    decision = _on_additions(transaction, additions, doubtful, circumstances)
    decision.is_changed = bool(unmatched)
    return decision


def _on_additions(
    transaction: Transaction, rows: list[Row], doubtful: Counter[str], circumstances: Circumstances
) -> Decision:
    """A row with a `doubtful` item may stand in the place of a delivered one."""
    decision = Decision()
    before = transaction.original or transaction.released
    for row in rows:
        if _is_of_another_sale(row, before, circumstances):
            decision.unsent.append((row, Obstacle.ANOTHER_SALE))
        elif _names_any(row, doubtful):
            decision.unsent.append((row, Obstacle.MAY_BE_A_CHANGE))
        elif obstacle := _obstacle_to(row, transaction, circumstances):
            decision.unsent.append((row, obstacle))
        else:
            decision.late.append(row)
    return decision


def _obstacle_to(
    row: Row, transaction: Transaction, circumstances: Circumstances
) -> Obstacle | None:
    if _names_any(row, circumstances.exposing.shuffled_items):
        return Obstacle.SHUFFLED
    if transaction.original:
        is_emptied = not any(line.item for line in _lines(transaction.released))
        if is_emptied or _names_any(row, _edited_items(transaction)):
            return Obstacle.UNDOES_EDIT
        if circumstances.has_repairs:  # The line's number or total is that of the unedited basket.
            return Obstacle.SHOWS_REPAIR
    if not transaction.released:
        return Obstacle.UNKNOWN_EDITS
    delivered_order = [_sort_key(line) for line in _lines(transaction.released) if line.counts]
    counting = [line for line in row.lines if line.counts]
    # A transaction stands where its first counting line does.
    if any(not delivered_order or _sort_key(line) < min(delivered_order) for line in counting):
        return Obstacle.MOVES_POSITION
    exposing = circumstances.exposing
    if any(exposing.includes_all or line.item in exposing.items for line in counting):
        return Obstacle.EXPOSES
    return None


def _edited_items(transaction: Transaction) -> set[str]:
    before = Counter((line.item, line.quantity_and_price) for line in _lines(transaction.original))
    after = Counter((line.item, line.quantity_and_price) for line in _lines(transaction.released))
    return {item for item, _ in (before - after) + (after - before)}


def _is_of_another_sale(row: Row, delivered: Sequence[Row], circumstances: Circumstances) -> bool:
    """Whether it has another time, customer, till or the like than the delivered rows."""
    lines = _lines(delivered)
    for line in row.lines:
        for column, cell in enumerate(line.sale_cells):
            cells = [other.sale_cells[column] for other in lines if other.sale_cells]
            if cell and any(cells) and cell not in cells:
                return True
        if line.order and _is_of_another_time(line.order[0], lines, circumstances.has_times):
            return True
    return False


def _is_of_another_time(
    order: float | str | None, lines: list[ReviewedLine], has_times: bool
) -> bool:
    orders = [line.order[0] for line in lines if line.order and line.order[0] is not None]
    if order is None or not orders or order in orders:
        return False
    # A till may note the time of each scan.
    return not has_times or all(abs(float(order) - float(other)) >= HOUR for other in orders)


def _sort_key(line: ReviewedLine) -> list[tuple[bool, int, float | str | None]]:
    """Sorts as transactions do: empty cells last, and shorter texts first."""
    return [(cell is None, len(cell) if isinstance(cell, str) else 0, cell) for cell in line.order]


def _refused(rows: Iterable[Row], obstacle: Obstacle) -> Decision:
    return Decision(unsent=[(row, obstacle) for row in rows])


def _partition(rows: Sequence[Row], hashes: Counter[int]) -> tuple[list[Row], list[Row]]:
    """The rows that have those hashes, and the rest. A hash serves as often as it is listed."""
    unused = hashes.copy()
    matched: list[Row] = []
    others: list[Row] = []
    for row in rows:
        if unused[row.hash] > 0:
            unused[row.hash] -= 1
            matched.append(row)
        else:
            others.append(row)
    return matched, others


def _hashes(rows: Iterable[Row]) -> Counter[int]:
    return Counter(row.hash for row in rows)


def _lines(rows: Iterable[Row]) -> list[ReviewedLine]:
    return [line for row in rows for line in row.lines]


def _items(rows: Iterable[Row]) -> Counter[str]:
    return Counter(line.item for line in _lines(rows))


def _quantities_and_prices(rows: Iterable[Row], items: Counter[str]) -> list[str]:
    return sorted(line.quantity_and_price for line in _lines(rows) if line.item in items)


def _names_any(row: Row, items: Container[str]) -> bool:
    return any(line.item in items for line in row.lines)
