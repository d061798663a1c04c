"""What each command does once its settings are read."""

import sys
from collections.abc import Mapping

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
from pppum_spark.workflow.results import Profile
from pppum_spark.workflow.start.opening import running
from pppum_spark.workflow.steps import read

_ROWS_ON_A_SCREEN = 50


def mine(settings: Settings) -> None:
    form = mined_itemsets.results_format(split.output_options(settings))
    if format_of(form).is_typed and not settings.output:
        raise InputError(f"--output-format {form} needs an --output.")
    with running("mine", settings, is_only_job=True) as job:
        spark = job.scratch.spark
        place = Location.of(job.settings.output) if job.settings.output else None
        if place and not mined_itemsets.is_free(form, place, spark):
            raise InputError(f"--output {place} already exists. Choose a new name.")
        listings, names = listing.listings(job)
        if place:
            mined_itemsets.write_results(spark, listings, names, form, place)
    if place:
        count = sum(len(own.patterns) for own in listings)
        print(without_credentials(f"{count:,} itemsets written to {place}"))
    elif sys.stdout.isatty() and not settings.output_format:
        filled = [own for own in listings if own.patterns] or [listings[0]._replace(slice=None)]
        for own in filled:
            _show(own, names, settings.top or max(3, _ROWS_ON_A_SCREEN // len(filled)))
    else:
        sys.stdout.writelines(mined_itemsets.as_text(listings, names, form))


def _show(itemsets: mined_itemsets.Listing, item_names: Mapping[str, str], most: int) -> None:
    phuis, lifts, where = itemsets
    if where is not None:
        print(f"\nSlice {where!r}")
    entries = exposure.leading(phuis, item_names, most)
    print(tables.itemsets(entries, lifts=lifts))
    if len(phuis) > most:
        print(f"... and {len(phuis) - most:,} more. --output phuis.csv saves them all.")


def sanitize(settings: Settings) -> None:
    with running("sanitize", settings, is_only_job=True) as job:
        result = pipeline.sanitize(job)
    print(result)
    release = result.report.get("release")
    if release or settings.dry_run:
        print(f"Release: {release['place']}" if release else "Dry run: nothing was published.")
    _name_reports(result.report)


def evaluate(settings: Settings) -> None:
    with running("evaluate", settings, is_only_job=True) as job:
        result = evaluating.of_named_release(job)
    if not result.verified:
        advice = "" if settings.report else " --report FILE.html shows more."
        objections = "; ".join(result.report["objections"])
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
