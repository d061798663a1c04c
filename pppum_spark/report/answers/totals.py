"""Do the totals match?"""

from pppum_spark.report.answers.answer import Answer, Point, in_words
from pppum_spark.report.document import Report
from pppum_spark.report.tables import number, printable
from pppum_spark.report.text import counted, has_moved


def answer(report: Report) -> Answer:
    lead, settings, details = _lead(report), report["settings"], []
    bases = ["net of returns"] * (settings.get("returns") == "net")
    bases += ["in the rows that pass --filter"] * bool(settings.get("filter"))
    if lead.named and settings.get("losses") == "count":
        bases.append("a loss counts by its size")
    if bases:
        lead = lead._replace(says=f"{lead.says} ({'; '.join(bases)})")
    if lead.tone == "good" and (changed := report.get("delivery", {}).get("changed_since")):
        since = f"{lead.says}, but {counted(changed, 'basket')} changed in the source since"
        lead = Point("As delivered", since, "mixed")
    if has_moved(report):
        details.append(Point("Finer totals", "those of one basket or customer may differ"))
    elif lead.named and report["command"] == "sanitize" and settings["method"] != "move":
        details.append(Point("To keep them", "--method move moves lines instead of deleting them"))
    return Answer("Do the totals match?", lead, details=details)


def _lead(report: Report) -> Point:
    m, is_ours = report["metrics"], report["command"] == "sanitize"
    if is_ours and "windows" not in report and not m["changed_transactions"]:
        return Point("Yes", "no basket changed", "good")
    # Only the plan knows that no line was deleted: a line worth nothing leaves no drift.
    if (pools := report.get("exact_within")) is not None:
        within = f", in all and for each {printable(in_words(pools))}" * bool(pools)
        return Point("Yes", f"every product's units and value are exact{within}", "good")
    if "removed" not in report:  # Versions 0.2.0 and 0.3.0 did not compare products.
        kept = f"the release has {m['dus']:.3f}% of the value"
        kept += " of the latest window" * ("windows" in report)
        return Point("Not known" if m["dus"] == 100 else "No", kept, "mixed")
    if not (removed := report["removed"])["items"]:
        return _without_shortfall(report)
    products = [entry | {"figure": f"{entry['percent']:.3g}%"} for entry in removed["largest"]]
    says = f"{number(removed['value'])} of value is missing{_scope(report)}, "
    says += f"from {counted(removed['items'], 'product')}"
    if is_ours and report["settings"]["method"] == "move":
        says += " that had to be thinned, not only moved"
    return Point("No", says, "mixed", products, removed["items"] - len(products))


def _scope(report: Report) -> str:
    """A line can move across a window's edge, so two commands take the smaller of two figures."""
    if "windows" not in report:
        return ""
    if report["command"] == "evaluate":
        return " in the latest window or the whole table, whichever drifts less"
    if report["settings"]["method"] == "move":
        return " in the latest window or this delivery, whichever drifts less"
    return " in the latest window"


def _without_shortfall(report: Report) -> Point:
    whole = f"no product lacks any value{_scope(report)}"
    if "delivery" in report:
        return Point("Not known", f"{whole}, but the release may lack lines", "mixed")
    if report["command"] == "sanitize" and "exact_within" in report:
        return Point("Only in value", f"{whole}, but lines worth nothing were edited", "mixed")
    rest = "units and finer totals were not compared"
    if "windows" in report or report["settings"].get("losses") == "count":
        return Point("Not known", f"{whole}, but gains, {rest}", "mixed")
    if report["metrics"]["dus"] != 100:
        return Point("No", f"{whole}, but the release is worth more than the source", "mixed")
    return Point("In value, yes", f"every product's is exact over the whole table; {rest}", "good")
