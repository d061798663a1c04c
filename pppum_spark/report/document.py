"""The report as JSON-ready data. docs/reports.md describes the format."""

from fractions import Fraction
from typing import TYPE_CHECKING, Any

from pppum_spark.core.data.decimals import plain
from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.errors import without_credentials

if TYPE_CHECKING:
    from pppum_spark.publishing.publish import Publisher
    from pppum_spark.publishing.runs import Run
    from pppum_spark.spark.transactions import OrderedTransactions

FORMAT_VERSION = 1
Report = dict[str, Any]


def amount(value: Fraction) -> str:
    """Money is text, which no JSON reader rounds."""
    return plain(value)


def describe_table(index: "OrderedTransactions") -> dict[str, Any]:
    return {
        "transactions": index.transactions,
        "positions": index.extent.span,
        "lines": index.lines,
        "utility": amount(index.extent.amount(index.extent.total)),
        "repeated_lines": index.repeated,
        "lines_not_counted": dict(index.skipped),
    }


def _identity(run: "Run", settings: Report) -> Report:
    return {
        "format_version": FORMAT_VERSION,
        "command": run.command,
        "run_id": run.run_id,
        "started": run.started.isoformat(timespec="seconds"),
        "source": {"version": run.source_version},
        "settings": settings,
        "seconds": run.progress.seconds,
    }


def _outcome(objections: list[str], metrics: dict[str, float]) -> Report:
    flags = {"published": False, "up_to_date": False}
    return {"verified": not objections, "objections": objections, **flags, "metrics": metrics}


def study(run: "Run", settings: Report, source: "OrderedTransactions", facts: Report) -> Report:
    described = {"version": run.source_version, **describe_table(source)}
    return _identity(run, settings) | {"source": described} | facts


def build(
    run: "Run",
    settings: Report,
    source: "OrderedTransactions",
    metrics: dict[str, float],
    objections: list[str],
) -> Report:
    return study(run, settings, source, _outcome(objections, metrics))


def up_to_date(run: "Run", settings: Report) -> Report:
    """The report of a run that found its release in place, and so measured nothing."""
    return _identity(run, settings) | _outcome([], {}) | {"up_to_date": True}


def exact_totals(exact: ExactTotals | None) -> Report:
    if exact is None:
        return {"exact_within": None}
    return {"exact_within": list(exact.within), "exact_zone": exact.zone}


def release_of(publisher: "Publisher | None") -> Report:
    if publisher is None:
        return {}
    place = without_credentials(str(publisher.target.location))
    return {"release": {"place": place, "receipt": publisher.receipt}}
