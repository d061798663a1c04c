"""Decides what the source's rows mean for one transaction that was delivered.

A row that the state does not know is a *change* of a delivered row, or a *late line* that joins the
transaction, or a line of another sale under the same key. Only late lines are sent.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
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


class ReviewedLine(NamedTuple):
    item: str = ""
    terms: str = ""  # Its quantity and price.
    counts: bool = False
    order: Sequence[float | str | None] = ()
    traits: Sequence[str | None] = ()  # Its cells in the columns that belong to a transaction.


class Row(NamedTuple):
    """A stored row. In a nested or wide table it has several lines."""

    number: int
    hash: int
    lines: Sequence[ReviewedLine]


class Transaction(NamedTuple):
    offered: Sequence[Row]  # In the source.
    released: Sequence[Row]
    original: Sequence[Row] = ()  # Before the edits, if it had any.
    # The hashes of the source's rows that were sent, met after a rebuild, and left out.
    sent: Sequence[int] = ()
    seen: Sequence[int] = ()
    left_out: Sequence[int] = ()
    is_recorded: bool = True  # False if the state learnt of it from the release.


class Barred(NamedTuple):
    """The late lines that an earlier attempt of this run found to expose a secret."""

    items: frozenset[str] = frozenset()
    is_all: bool = False


NONE_BARRED = Barred()


class Circumstances(NamedTuple):
    repeats_history: bool = True  # Whether the source still holds what it held on earlier nights.
    is_whole: bool = False  # Whether a row that it lacks was deleted.
    has_times: bool = True  # Whether the first order column is a time.
    has_repairs: bool = False  # Whether edited baskets are renumbered or recomputed.
    barred: Barred = NONE_BARRED


@dataclass
class Ruling:
    late: list[Row] = field(default_factory=list)
    unsent: list[tuple[Row, Obstacle]] = field(default_factory=list)
    is_changed: bool = False
    left_out_before: int = 0
    # Where the edits are unknown: the rows to note, and the items that only one side has.
    seen: list[int] = field(default_factory=list)
    only_in_source: list[str] = field(default_factory=list)
    only_in_release: list[str] = field(default_factory=list)


def ruling_on(transaction: Transaction, circumstances: Circumstances) -> Ruling:
    if not transaction.is_recorded and not transaction.seen:
        return _at_first_sight(transaction, circumstances)
    known = Counter([*transaction.sent, *transaction.seen])
    if not transaction.original:  # An old copy of the state may lack a line that was sent.
        known |= _hashes(transaction.released) & _hashes(transaction.offered)
    matched, others = _split(transaction.offered, known)
    left_out, unknown = _split(others, Counter(transaction.left_out))
    lacks_rows = circumstances.is_whole and len(matched) < known.total()
    if not unknown:
        ruling = Ruling(is_changed=lacks_rows)
    elif transaction.is_recorded or known == _hashes(transaction.released):
        ruling = _on_unknown_rows(transaction, matched, unknown, circumstances)
    elif circumstances.repeats_history and len(matched) + len(unknown) == known.total():
        ruling = Ruling(is_changed=True)
    else:
        ruling = _refused(unknown, Obstacle.UNKNOWN_EDITS)
    ruling.left_out_before = len(left_out)
    return ruling


def _at_first_sight(transaction: Transaction, circumstances: Circumstances) -> Ruling:
    """A rebuilt state cannot tell a late line from one that an edit removed. It sends neither."""
    matched, others = _split(transaction.offered, _hashes(transaction.released))
    left_out, unknown = _split(others, Counter(transaction.left_out))
    strangers = [row for row in unknown if _is_foreign(row, transaction.released, circumstances)]
    same_sale = [*matched, *(row for row in unknown if row not in strangers)]
    offered_items = _items(same_sale)
    released_items = _items(transaction.released)
    shares_items = bool(offered_items & released_items)
    if matched or (circumstances.repeats_history and shares_items):
        ruling = _refused(strangers, Obstacle.ANOTHER_SALE)
        ruling.seen = [row.hash for row in same_sale]
        ruling.only_in_source = list((offered_items - released_items).elements())
        ruling.only_in_release = list((released_items - offered_items).elements())
    else:
        ruling = _refused(unknown, Obstacle.ANOTHER_SALE if strangers else Obstacle.UNKNOWN_EDITS)
    ruling.left_out_before = len(left_out)
    return ruling


def _on_unknown_rows(
    transaction: Transaction, matched: list[Row], unknown: list[Row], circumstances: Circumstances
) -> Ruling:
    before = transaction.original or transaction.released
    gone = _items(before) - _items(matched)  # Lines that the source no longer shows as they were.
    extra = _items(unknown) - gone
    lacking = gone - _items(unknown)
    is_foreign = any(_is_foreign(row, before, circumstances) for row in unknown)

    shows_all_again = circumstances.repeats_history or (gone.total() > 1 and not is_foreign)
    if not matched and (lacking or not shows_all_again):
        # The source does not have the delivered rows, so these come on top of them.
        could_replace_all = circumstances.repeats_history and len(unknown) == len(before)
        doubtful = _items(unknown) if could_replace_all else gone
        return _on_additions(transaction, unknown, doubtful, circumstances)

    is_recoded = not is_foreign and _terms(unknown, extra) == _terms(before, lacking)
    if not extra or is_recoded:
        return Ruling(is_changed=True)
    additions = [row for row in unknown if _names_any(row, extra)]
    ruling = _on_additions(transaction, additions, extra if lacking else gone, circumstances)
    ruling.is_changed = bool(gone)
    return ruling


def _on_additions(
    transaction: Transaction, rows: list[Row], doubtful: Counter[str], circumstances: Circumstances
) -> Ruling:
    """A row with a `doubtful` item may stand in the place of a delivered one."""
    ruling = Ruling()
    before = transaction.original or transaction.released
    for row in rows:
        if _is_foreign(row, before, circumstances):
            ruling.unsent.append((row, Obstacle.ANOTHER_SALE))
        elif _names_any(row, doubtful):
            ruling.unsent.append((row, Obstacle.MAY_BE_A_CHANGE))
        elif obstacle := _obstacle_to(row, transaction, circumstances):
            ruling.unsent.append((row, obstacle))
        else:
            ruling.late.append(row)
    return ruling


def _obstacle_to(
    row: Row, transaction: Transaction, circumstances: Circumstances
) -> Obstacle | None:
    if transaction.original:
        is_emptied = not any(line.item for line in _lines(transaction.released))
        if is_emptied or _names_any(row, _edited_items(transaction)):
            return Obstacle.UNDOES_EDIT
        if circumstances.has_repairs:  # The line's number or total is that of the unedited basket.
            return Obstacle.SHOWS_REPAIR
    if not transaction.released:
        return Obstacle.UNKNOWN_EDITS
    ranks = [_rank(line) for line in _lines(transaction.released) if line.counts]
    counting = [line for line in row.lines if line.counts]
    if any(not ranks or _rank(line) < min(ranks) for line in counting):
        return Obstacle.MOVES_POSITION
    barred = circumstances.barred
    if any(barred.is_all or line.item in barred.items for line in counting):
        return Obstacle.EXPOSES
    return None


def _edited_items(transaction: Transaction) -> set[str]:
    before, after = (
        Counter((line.item, line.terms) for line in _lines(rows))
        for rows in (transaction.original, transaction.released)
    )
    return {item for item, _ in (before - after) + (after - before)}


def _is_foreign(row: Row, delivered: Sequence[Row], circumstances: Circumstances) -> bool:
    """Whether it has another time, customer, till or the like than the delivered rows."""
    lines = _lines(delivered)
    for line in row.lines:
        for place, trait in enumerate(line.traits):
            usual = {other.traits[place] for other in lines if other.traits and other.traits[place]}
            if trait and usual and trait not in usual:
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


def _rank(line: ReviewedLine) -> list[tuple[bool, int, float | str | None]]:
    """Sorts as transactions do: empty cells last, and shorter texts first."""
    return [(cell is None, len(cell) if isinstance(cell, str) else 0, cell) for cell in line.order]


def _refused(rows: Iterable[Row], obstacle: Obstacle) -> Ruling:
    return Ruling(unsent=[(row, obstacle) for row in rows])


def _split(rows: Sequence[Row], hashes: Counter[int]) -> tuple[list[Row], list[Row]]:
    """The rows that have those hashes, and the rest. A hash serves as often as it is listed."""
    unused = hashes.copy()
    matched: list[Row] = []
    others: list[Row] = []
    for row in rows:
        (matched if unused[row.hash] > 0 else others).append(row)
        unused[row.hash] -= 1
    return matched, others


def _hashes(rows: Iterable[Row]) -> Counter[int]:
    return Counter(row.hash for row in rows)


def _lines(rows: Iterable[Row]) -> list[ReviewedLine]:
    return [line for row in rows for line in row.lines]


def _items(rows: Iterable[Row]) -> Counter[str]:
    return Counter(line.item for line in _lines(rows))


def _terms(rows: Iterable[Row], items: Counter[str]) -> list[str]:
    return sorted(line.terms for line in _lines(rows) if line.item in items)


def _names_any(row: Row, items: Counter[str] | set[str]) -> bool:
    return any(line.item in items for line in row.lines)
