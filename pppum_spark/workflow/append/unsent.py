"""Stops a run that cannot send every new row, unless --accept-delivered lets it leave some out."""

import logging
from collections.abc import Sequence

from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.views.view import plain_secrets
from pppum_spark.errors import InputError, ReleaseRefusedError
from pppum_spark.report.text import counted
from pppum_spark.workflow.append.new_rows import NewSourceRows
from pppum_spark.workflow.append.repeated_keys import Unsent
from pppum_spark.workflow.append.row_rules import Obstacle
from pppum_spark.workflow.stages import MinedSource

log = logging.getLogger("pppum")

_HOLD_BACK = "To prevent this, hold back each day with --filter until it is complete."
_CAUSES = {
    Obstacle.NO_KEY: "without a transaction key. Fill in the key, or leave them out with --filter.",
    Obstacle.ANOTHER_SALE: (
        "with a delivered key that comes again for another sale, as the rows differ in {columns}. "
        "Add the column that tells the sales apart to --transaction, or correct the keys."
    ),
    Obstacle.MAY_BE_A_CHANGE: (
        "that cannot be told from a change of a delivered row. A late line is sent if it is a row "
        "of its own, and the source also holds its transaction's delivered rows."
    ),
    Obstacle.MOVES_POSITION: (
        f"that would give a delivered transaction another place in the order. {_HOLD_BACK}"
    ),
    Obstacle.UNDOES_EDIT: f"that would undo an edit of a delivered transaction. {_HOLD_BACK}",
    Obstacle.SHOWS_REPAIR: (
        f"that would show the edits of a basket that was renumbered or recomputed. {_HOLD_BACK}"
    ),
    Obstacle.UNKNOWN_EDITS: (
        "that may undo an edit, as --state does not know the earlier edits: it was rebuilt, or "
        "they are older than the window. Use the latest state, and a source that also has the "
        "transactions' earlier rows."
    ),
    Obstacle.SHUFFLED: f"of shuffled items, whose baskets were delivered before. {_HOLD_BACK}",
    Obstacle.EXPOSES: f"of delivered transactions, whose windows would not hold. {_HOLD_BACK}",
}
_BAD_INPUT = {Obstacle.NO_KEY, Obstacle.ANOTHER_SALE, Obstacle.MAY_BE_A_CHANGE}


def stop_unless_accepted(new_rows: NewSourceRows, is_accepted: bool) -> None:
    unsent = new_rows.review.unsent
    if is_accepted or not unsent:
        return
    opening = "Some new rows cannot be sent, so nothing was published."
    causes = [_described(rows, new_rows.review.sale_columns) for rows in unsent]
    ending = "To leave them out for good, add --accept-delivered. Then no total is called exact."
    is_bad_input = any(rows.obstacle in _BAD_INPUT for rows in unsent)
    error = InputError if is_bad_input else ReleaseRefusedError
    raise error("\n  ".join([opening, *causes, ending]))


def warn(new_rows: NewSourceRows) -> None:
    for rows in new_rows.review.unsent:
        log.warning("Left out: %s", _described(rows, new_rows.review.sale_columns))


def _described(unsent: Unsent, sale_columns: Sequence[str]) -> str:
    columns = " or ".join(map(repr, sale_columns)) or "their order"
    cause = _CAUSES[unsent.obstacle].format(columns=columns)
    example = f" (such as in transaction {unsent.example})" if unsent.example else ""
    return f"{counted(unsent.rows, 'row')}{example} {cause}"


def with_unexplained_lines(new_rows: NewSourceRows, source: MinedSource) -> NewSourceRows:
    """Adds the lines that a rebuilt state finds only in the source, unless edits explain them."""
    editable_items = set(vocabulary(plain_secrets(source.views)))
    surplus = new_rows.review.surplus
    lines = sum(count for item, count in surplus.items() if item not in editable_items)
    return new_rows.leaving_out(Unsent(Obstacle.UNKNOWN_EDITS, lines)) if lines else new_rows
