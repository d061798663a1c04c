"""The page that may go with a release. It depends on no secret, threshold or count of edits."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_TITLE = "About this data"
_STYLE = "body{font:16px/1.5 system-ui,sans-serif;max-width:42rem;margin:2rem auto;padding:0 1rem}"


class Alterations(NamedTuple):
    moves: bool
    lowers: bool  # Whether quantities may be lowered, and not only whole lines removed.
    exact_within: Sequence[str] | None  # The pools, if every edit was a move.
    has_losses: bool
    nets_returns: bool
    adjusts_columns: bool


def _sections(how: Alterations) -> dict[str, list[str]]:
    changes, is_exact = [], how.exact_within is not None
    if how.moves:
        changes.append("Some lines may have been moved, whole, to another transaction.")
    if not is_exact:
        lowered = ", and some quantities lowered" * how.lowers
        changes.append(f"Some lines may have been removed{lowered}.")
    if how.nets_returns:
        changes.append("Sales that were returned are left out, together with their returns.")
    if how.adjusts_columns:
        changes.append("Figures that depend on those lines were adjusted to match.")
    changes.append("No line was invented, and no quantity was raised.")
    if how.exact_within is None:
        values = "be higher or lower" if how.has_losses else "fall short too"
        totals = [
            "No total is guaranteed to be exact.",
            f"Sums of lines and units may fall short. Sums of value may {values}.",
        ]
    else:
        within = " and ".join(how.exact_within)
        totals = [
            "The lines, units and value of every product are exact, in all"
            + f" and for each {within}" * bool(within)
            + ". So are their sums over any group of products."
            + " These are net of returns." * how.nets_returns,
            "The totals of a single transaction or customer, or of any finer part, may differ.",
        ]
    totals.append("Which products occur together may differ from what really happened.")
    return {"What was altered": changes, "Which totals are exact": totals}


def page(how: Alterations, as_html: bool) -> str:
    lead = "This data was altered before it was shared, to keep some patterns confidential."
    sections = _sections(how).items()
    if not as_html:
        parts = (
            f"## {heading}\n\n" + "".join(f"- {_as_text(point)}\n" for point in points)
            for heading, points in sections
        )
        return "\n".join([f"# {_TITLE}\n\n{lead}\n", *parts])
    body = "".join(
        f"<h2>{heading}</h2>\n<ul>{''.join(f'<li>{escape(x)}</li>' for x in points)}</ul>\n"
        for heading, points in sections
    )
    head = f'<meta charset="utf-8"><title>{_TITLE}</title><style>{_STYLE}</style>'
    top = f"<h1>{_TITLE}</h1>\n<p>{lead}</p>"
    return f'<!doctype html>\n<html lang="en">{head}\n{top}\n{body}</html>\n'


def _as_text(point: str) -> str:
    """A column's name must not turn into markup."""
    return "".join(f"\\{c}" if c in "\\`*[]<>&" else c for c in " ".join(point.split()))
