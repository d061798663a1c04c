"""What each command does once its settings are read."""

import sys
from collections.abc import Mapping, Sequence

from pppum_spark.errors import InputError, ReleaseRefusedError, without_credentials
from pppum_spark.report import exposure, files, tables
from pppum_spark.report.document import Report
from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.storage import mined_itemsets
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location
from pppum_spark.system.console import show
from pppum_spark.workflow import evaluating, forgetting, listing, pipeline
from pppum_spark.workflow.advice import profiling
from pppum_spark.workflow.discretion import fit_to_print
from pppum_spark.workflow.results import Profile, Result
from pppum_spark.workflow.start.opening import running
from pppum_spark.workflow.steps import read

_ROWS_ON_A_SCREEN = 50


def mine(settings: Settings) -> None:
    wanted_format = mined_itemsets.results_format(split.output_options(settings))
    if format_of(wanted_format).is_typed and not settings.output:
        raise InputError(f"--output-format {wanted_format} needs an --output.")
    with running("mine", settings, is_only_job=True) as job:
        format_name = mined_itemsets.results_format(job.output)
        spark = job.scratch.spark
        output = Location.of(job.settings.output) if job.settings.output else None
        if output and not mined_itemsets.is_free(format_name, output, spark):
            raise InputError(f"--output {output} already exists. Choose a new name.")
        listings, item_names = listing.listings(job)
        if output:
            mined_itemsets.write_results(spark, listings, item_names, format_name, output)
    if output:
        count = sum(len(itemsets.patterns) for itemsets in listings)
        show(without_credentials(f"{count:,} itemsets written to {output}"))
    elif sys.stdout.isatty() and not settings.output_format and settings.log_format == "text":
        _show_on_a_screen(listings, item_names, settings.top)
    else:
        sys.stdout.writelines(mined_itemsets.as_text(listings, item_names, format_name))


def _show_on_a_screen(
    listings: Sequence[mined_itemsets.Listing], item_names: Mapping[str, str], top: int | None
) -> None:
    """The leading itemsets of each slice that has any."""
    shown = [itemsets for itemsets in listings if itemsets.patterns]
    if not shown:
        shown = [listings[0]._replace(slice=None)]
    most_rows = top or max(3, _ROWS_ON_A_SCREEN // len(shown))
    for itemsets in shown:
        if itemsets.slice is not None:
            print(f"\nSlice {itemsets.slice!r}")
        entries = exposure.leading(itemsets.patterns, item_names, most_rows)
        print(tables.itemsets(entries, lifts=itemsets.lifts))
        not_shown = len(itemsets.patterns) - most_rows
        if not_shown > 0:
            print(f"... and {not_shown:,} more. --output phuis.csv saves them all.")


def sanitize(settings: Settings) -> None:
    with running("sanitize", settings, is_only_job=True) as job:
        result = pipeline.sanitize(job)
    release = result.report.get("release")
    outcome = f"Release: {release['place']}" if release else "Dry run: nothing was published."
    show_result(result.report, outcome, *_named_reports(result.report))


def show_result(report: Report, *remarks: str) -> None:
    result = Result(report)
    text = "\n".join([str(result), *remarks])
    show(text, status=result.status, verified=result.verified, metrics=result.metrics)


def forget(settings: Settings) -> None:
    forgetting.check_settings(settings)
    with running("forget", settings, is_only_job=True) as job:
        erasure = forgetting.forget(job)
    show(str(erasure), transactions=erasure.transactions, exposes=erasure.exposes_a_secret)


def evaluate(settings: Settings) -> None:
    with running("evaluate", settings, is_only_job=True) as job:
        result = evaluating.of_named_release(job)
    if not result.verified:
        advice = "" if settings.report else " --report FILE.html shows more."
        objections = fit_to_print(job, "; ".join(result.report["objections"]))
        raise ReleaseRefusedError(f"The release fails: {objections}.{advice}", result.report)
    show_result(result.report, *_named_reports(result.report))


def profile(settings: Settings) -> None:
    with running("profile", settings, is_only_job=True) as job:
        result = Profile(*profiling.profile(job, read.latest(job, guess_columns=True)))
    show(str(result))


def compare(settings: Settings) -> None:
    from pppum_spark.workflow import comparing  # It loads SciPy, which is slow.

    with running("compare", settings, is_only_job=True) as job:
        comparison = comparing.compare(job)
    remarks = _named_reports(comparison.report) or ["", "--report compare.html adds charts."]
    show("\n".join([str(comparison), *remarks]))


def _named_reports(report: Report) -> list[str]:
    written = filter(files.exists, report["settings"].get("report", ()))
    return [without_credentials(f"Report: {path}") for path in written]
