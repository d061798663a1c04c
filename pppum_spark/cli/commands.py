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
from pppum_spark.workflow import evaluating, listing, pipeline
from pppum_spark.workflow.advice import profiling
from pppum_spark.workflow.discretion import fit_to_print
from pppum_spark.workflow.results import Profile
from pppum_spark.workflow.start.opening import running
from pppum_spark.workflow.steps import read

_ROWS_ON_A_SCREEN = 50


def mine(settings: Settings) -> None:
    format_name = mined_itemsets.results_format(split.output_options(settings))
    if format_of(format_name).is_typed and not settings.output:
        raise InputError(f"--output-format {format_name} needs an --output.")
    with running("mine", settings, is_only_job=True) as job:
        spark = job.scratch.spark
        output = Location.of(job.settings.output) if job.settings.output else None
        if output and not mined_itemsets.is_free(format_name, output, spark):
            raise InputError(f"--output {output} already exists. Choose a new name.")
        listings, item_names = listing.listings(job)
        if output:
            mined_itemsets.write_results(spark, listings, item_names, format_name, output)
    if output:
        count = sum(len(itemsets.patterns) for itemsets in listings)
        print(without_credentials(f"{count:,} itemsets written to {output}"))
    elif sys.stdout.isatty() and not settings.output_format:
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
    print(result)
    if release := result.report.get("release"):
        print(f"Release: {release['place']}")
    elif settings.dry_run:
        print("Dry run: nothing was published.")
    _name_reports(result.report)


def evaluate(settings: Settings) -> None:
    with running("evaluate", settings, is_only_job=True) as job:
        result = evaluating.of_named_release(job)
    if not result.verified:
        advice = "" if settings.report else " --report FILE.html shows more."
        objections = fit_to_print(job, "; ".join(result.report["objections"]))
        raise ReleaseRefusedError(f"The release fails: {objections}.{advice}", result.report)
    print(result)
    _name_reports(result.report)


def profile(settings: Settings) -> None:
    with running("profile", settings, is_only_job=True) as job:
        result = Profile(*profiling.profile(job, read.latest(job, guess_columns=True)))
    print(result)


def compare(settings: Settings) -> None:
    from pppum_spark.workflow import comparing  # It loads SciPy, which is slow.

    with running("compare", settings, is_only_job=True) as job:
        comparison = comparing.compare(job)
    print(comparison)
    _name_reports(comparison.report)
    if not settings.report:
        print("\n--report compare.html adds charts.")


def _name_reports(report: Report) -> None:
    for path in report["settings"].get("report", ()):
        if files.exists(path):
            print(without_credentials(f"Report: {path}"))
