"""The analysts' figures, each graded as exact, close or unreliable."""

from collections.abc import Mapping, Sequence

from pppum_spark.core.evaluation.analyses import Analysis
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.report.document import Report
from pppum_spark.report.exposure import Entry, named

EXACT, CLOSE, UNRELIABLE = GRADES = ("exact", "close", "unreliable")
Grades = Mapping[str, str]  # By analysis.


def describe(analyses: Mapping[str, Analysis], item_names: Mapping[str, str]) -> Report:
    return {
        name: {
            "worst": max((percent for percent, _ in analysis.worst), default=0.0),
            "off": analysis.off,
            "of": analysis.of,
            "largest": [
                named(itemset_of(items), item_names) | {"percent": percent}
                for percent, items in analysis.worst
            ],
        }
        for name, analysis in analyses.items()
    }


def grades(report: Report) -> Grades:
    return agreeing_with(report.get("exact_within"), as_measured(report))


def as_measured(report: Report) -> Grades:
    """Of the analyses that had anything to count."""
    analyses = report.get("analyses", {})
    return {name: _grade(entry) for name, entry in analyses.items() if entry["of"]}


def _grade(entry: Entry) -> str:
    if entry["off"]:
        return UNRELIABLE
    return CLOSE if entry["worst"] else EXACT


def agreeing_with(exact_within: Sequence[str] | None, measured: Grades) -> Grades:
    """The check of the totals has the last word on sales, as it covers every item and delivery."""
    if exact_within is None:
        return never_exact(measured, "sales")
    kept = {*exact_within, *["week"] * ("day" in exact_within)}
    exact = {"sales", *(f"sales by {name}" for name in kept)}
    return {name: EXACT if name in exact else grade for name, grade in measured.items()}


def never_exact(measured: Grades, prefix: str = "") -> Grades:
    return {
        name: CLOSE if grade == EXACT and name.startswith(prefix) else grade
        for name, grade in measured.items()
    }


def worst_of(earlier: Grades, latest: Grades) -> Grades:
    both = {**earlier, **latest}
    return {name: max(both[name], earlier.get(name, EXACT), key=GRADES.index) for name in both}


def by_grade(measured: Grades) -> dict[str, list[str]]:
    """The best first, without those that no analysis has."""
    names = {grade: [name for name in measured if measured[name] == grade] for grade in GRADES}
    return {grade: own for grade, own in names.items() if own}
