"""The three answers that lead the summary and the page. None is stronger than what was checked."""

from pppum_spark.report.answers import loss, safety, totals
from pppum_spark.report.answers.answer import Answer
from pppum_spark.report.document import Report


def three(report: Report) -> list[Answer]:
    """None for a run that measured nothing."""
    return [part.answer(report) for part in (safety, loss, totals)] if report["metrics"] else []
