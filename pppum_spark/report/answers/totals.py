"""Do the totals match?"""

from pppum_spark.report import analyses
from pppum_spark.report.answers.answer import Answer, Point, Tone, in_words
from pppum_spark.report.document import Report
from pppum_spark.report.tables import number, printable
from pppum_spark.report.text import counted, has_moved

_TONES: dict[str, Tone] = {
    analyses.EXACT: "good",
    analyses.CLOSE: "plain",
    analyses.UNRELIABLE: "mixed",
}


def answer(report: Report) -> Answer:
    lead = _lead(report)
    settings = report["settings"]
    bases = []
    if lead.named and settings.get("returns") == "net":
        bases.append("net of returns")
    if settings.get("filter"):
        bases.append("in the rows that pass --filter")
    if lead.named and settings.get("losses") == "count":
        bases.append("a loss counts by its size")
    if bases:
        lead = lead._replace(says=f"{lead.says} ({'; '.join(bases)})")
    details = []
    if has_moved(report):
        details.append(Point("Finer totals", "those of one basket or customer may differ"))
    elif lead.named and report["command"] == "sanitize" and settings["method"] != "move":
        details.append(Point("To keep them", "--method move moves lines instead of deleting them"))
    return Answer("Do the totals match?", lead, _analyses(report), details)


def _analyses(report: Report) -> list[Point]:
    def with_count(name: str) -> str:
        off, of = (report["analyses"][name][key] for key in ("off", "of"))
        return f"{name} ({off:,} of {of:,} off)"

    points = []
    for grade, names in analyses.by_grade(analyses.grades(report)).items():
        listed = ", ".join(map(with_count, names) if grade == analyses.UNRELIABLE else names)
        points.append(Point(f"{grade.capitalize()} analyses", printable(listed), _TONES[grade]))
    return points


def _lead(report: Report) -> Point:
    is_ours = report["command"] == "sanitize"
    if (pools := report.get("exact_within")) is not None:
        says = "every product's units and value are exact"
        if pools:
            says += f", in all and for each {printable(in_words(pools))}"
        if zone := report.get("exact_zone"):
            says += f" of the time zone {zone}"
        return Point("Yes", says, "good")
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
    """The totals were not measured to be exact, and this says why."""
    whole = f"no product's sales lack any value{_scope(report)}"
    delivery = report.get("delivery", {})
    if left_out := delivery.get("left_out"):
        return Point("No", f"this run left out {counted(left_out, 'row')}", "mixed")
    if changed := delivery.get("changed_since"):
        since = f"{counted(changed, 'basket')} changed in the source after delivery"
        return Point("No", since, "mixed")
    if delivery:
        return Point("Not known", f"{whole}, but the release may lack lines", "mixed")
    if "windows" not in report and report["metrics"]["dus"] > 100:
        return Point("No", f"{whole}, but the release is worth more than the source", "mixed")
    return Point("Not known", f"{whole}, but its lines differ, as when returns were cut", "mixed")
