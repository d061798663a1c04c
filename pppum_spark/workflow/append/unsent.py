"""Stops a run that cannot send every new row, unless --accept-delivered lets it leave some out."""

import logging
from collections.abc import Sequence

from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.views.view import plain_secrets
from pppum_spark.errors import InputError, ReleaseRefusedError
from pppum_spark.report.text import counted
from pppum_spark.workflow.append.intake import Intake
from pppum_spark.workflow.append.repeated_keys import Unsent
from pppum_spark.workflow.append.rulings import Obstacle
from pppum_spark.workflow.stages import MinedSource

log = logging.getLogger("pppum")

_HOLD_BACK = "To prevent this, hold back each day with --filter until it is complete."
_CAUSES = {
    Obstacle.NO_KEY: "without a transaction key. Fill in the key, or leave them out with --filter.",
    Obstacle.ANOTHER_SALE: (
        "with a delivered key that comes again for another sale, as the rows differ in {traits}. "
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
        "that may undo an edit, as --state was rebuilt and does not know the earlier edits. Use "
        "the latest state, if you still have it."
    ),
    Obstacle.EXPOSES: f"of delivered transactions, whose windows would not hold. {_HOLD_BACK}",
}
_OF_BAD_INPUT = {Obstacle.NO_KEY, Obstacle.ANOTHER_SALE, Obstacle.MAY_BE_A_CHANGE}


def stop_unless_accepted(intake: Intake, is_accepted: bool) -> None:
    unsent = intake.review.unsent
    if is_accepted or not unsent:
        return
    opening = "Some new rows cannot be sent, so nothing was published."
    causes = [_told(rows, intake.review.traits) for rows in unsent]
    ending = "To leave them out for good, add --accept-delivered. Then no total is called exact."
    is_bad_input = any(rows.obstacle in _OF_BAD_INPUT for rows in unsent)
    error = InputError if is_bad_input else ReleaseRefusedError
    raise error("\n  ".join([opening, *causes, ending]))


def warn(intake: Intake) -> None:
    for rows in intake.review.unsent:
        log.warning("Left out: %s", _told(rows, intake.review.traits))


def _told(unsent: Unsent, traits: Sequence[str]) -> str:
    cause = _CAUSES[unsent.obstacle].format(traits=" or ".join(map(repr, traits)) or "their order")
    example = f" (such as in transaction {unsent.example})" if unsent.example else ""
    return f"{counted(unsent.rows, 'row')}{example} {cause}"


def with_unexplained_lines(intake: Intake, source: MinedSource) -> Intake:
    """Adds the lines that a rebuilt state finds only in the source, unless edits explain them."""
    removable = set(vocabulary(plain_secrets(source.views)))
    surplus = intake.review.surplus
    lines = sum(count for item, count in surplus.items() if item not in removable)
    return intake.leaving_out(Unsent(Obstacle.UNKNOWN_EDITS, lines)) if lines else intake
