"""The page that may go with a release. It names no secret, threshold or count of edits."""

from collections.abc import Collection
from html import escape

from pppum_spark.core.evaluation.alterations import Alteration
from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.report import analyses

_TITLE = "About this data"
_GRADES = {
    analyses.EXACT: "Exact",
    analyses.CLOSE: "Close, within five percent",
    analyses.UNRELIABLE: "Unreliable for some products",
}
_STYLE = "body{font:16px/1.5 system-ui,sans-serif;max-width:42rem;margin:2rem auto;padding:0 1rem}"


def _changes(alterations: Collection[Alteration], is_exact: bool) -> list[str]:
    changes = []
    if Alteration.SELECTED in alterations:
        changes.append("It is a selection of the records. Its totals are those of that selection.")
    if Alteration.MOVED in alterations:
        changes.append("Some lines may have been moved, whole, to another transaction.")
    if Alteration.SHUFFLED in alterations:
        changes.append(
            "The lines of some products were dealt at random among the transactions. For those "
            "products, every rule, buyer count and repeat rate is made up."
        )
    if Alteration.ERASED in alterations:
        changes.append("Some transactions were erased, whole, after they had been delivered.")
    if not is_exact:
        changes.append("Some lines may have been removed.")
        if Alteration.LOWERED in alterations:
            changes.append("Some quantities may have been lowered.")
        if Alteration.RETURNS_CUT in alterations:
            changes.append("Returns may have been cut or left out, as may the sales returned.")
    if Alteration.ADJUSTED in alterations:
        changes.append("Figures that depend on those lines were adjusted to match.")
    changes.append("No line was invented, and no sale was raised.")
    return changes


def _inexact_totals(alterations: Collection[Alteration]) -> list[str]:
    if Alteration.RETURNS_CUT in alterations:
        sums = "Sums of units and of value may be higher or lower."
    elif Alteration.LOSSES_EDITED in alterations:
        sums = "Sums of lines and units may fall short. Sums of value may be higher or lower."
    else:
        sums = (
            "Sums of lines, units and value may differ from the real ones, and mostly fall short."
        )
    return ["No total is guaranteed to be exact.", sums]


def _exact_totals(exact: ExactTotals) -> list[str]:
    where = "in all"
    if exact.within:
        where += f" and for each {' and '.join(exact.within)}"
    totals = [
        f"The lines, units and value of every product are exact, {where}. "
        "So are their sums over any group of products."
    ]
    if exact.within and exact.zone:
        totals.append(f"Periods follow the time zone {exact.zone}, whatever offset a time shows.")
    totals.append(
        "The totals of a single transaction or customer, or of any finer part, may differ."
    )
    return totals


def _analyses(grades: analyses.Grades, exact: ExactTotals | None) -> list[str]:
    grades = analyses.agreeing_with(exact.within, grades) if exact else analyses.never_exact(grades)
    graded = analyses.by_grade(grades)
    points = [f"{_GRADES[grade]}: {', '.join(names)}." for grade, names in graded.items()]
    return [*points, "This was measured product by product, for all but the rarest."]


def page(
    alterations: Collection[Alteration],
    exact: ExactTotals | None,
    grades: analyses.Grades | None,
    as_html: bool,
) -> str:
    if Alteration.MOVED not in alterations:
        exact = None  # Exact totals without moves would tell that nothing was edited.
    totals = _inexact_totals(alterations) if exact is None else _exact_totals(exact)
    totals.append("Which products occur together may differ from what really happened.")
    sections = {
        "What was altered": _changes(alterations, is_exact=exact is not None),
        "Which totals are exact": totals,
    }
    if grades:
        sections["Which analyses to trust"] = _analyses(grades, exact)
    lead = "This data was altered before it was shared, to keep some patterns confidential."
    if not as_html:
        parts = (
            f"## {heading}\n\n" + "".join(f"- {_as_text(point)}\n" for point in points)
            for heading, points in sections.items()
        )
        return "\n".join([f"# {_TITLE}\n\n{lead}\n", *parts])
    body = "".join(
        f"<h2>{heading}</h2>\n<ul>{''.join(f'<li>{escape(x)}</li>' for x in points)}</ul>\n"
        for heading, points in sections.items()
    )
    head = f'<meta charset="utf-8"><title>{_TITLE}</title><style>{_STYLE}</style>'
    top = f"<h1>{_TITLE}</h1>\n<p>{lead}</p>"
    return f'<!doctype html>\n<html lang="en">{head}\n{top}\n{body}</html>\n'


def _as_text(point: str) -> str:
    """A column's name must not turn into markup."""
    return "".join(f"\\{c}" if c in "\\`*[]<>&" else c for c in " ".join(point.split()))
