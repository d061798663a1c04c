"""The first half of `sanitize` and of `evaluate`: mine the source, and choose the secrets."""

import logging
from collections.abc import Collection
from dataclasses import replace

from pppum_spark.core.evaluation.findings import View
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.errors import InputError
from pppum_spark.settings import split
from pppum_spark.spark.editing.dangers import as_argument
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.lists.match_items import absent_items
from pppum_spark.workflow import safeguards
from pppum_spark.workflow.choose_views import views_of
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.steps import choose_secrets, mine
from pppum_spark.workflow.steps.choose_secrets import SourceFacts

log = logging.getLogger("pppum")


def survey(
    job: Job,
    source: Dataset,
    to_edit: bool,
    replaces: bool = False,
    seen: Collection[str] = (),
    key: bytes = b"",
    is_partial: bool = False,
) -> SourceFacts:
    """`replaces` says that an earlier release would be overwritten.

    Earlier deliveries had the items in `seen`, so these are no typing errors, and drew with `key`.
    `is_partial` says that there were such deliveries, which checked the views' lists.
    With --window, the lists are matched with all of the source, and the facts are those of its
    latest window.
    """
    options, thresholds = job.secret_options, job.thresholds
    has_secrets = job.lists.sensitive or job.lists.items or options.share is not None or job.views
    if options.share is not None and not options.seed and to_edit and not job.output.dry_run:
        log.warning("Without --seed, a changed source draws other secrets, and reveals these.")
    if replaces:
        safeguards.check_replacing(job, source)
    if to_edit:
        safeguards.check_takes_losses([job.settings.method], source)
        if job.reading.columns.cost and job.settings.cost not in job.reading.private:
            log.warning(
                "The release will hold the costs. --drop %s keeps them private.",
                as_argument(str(job.settings.cost)),
            )
    if not source.index.lines:
        cause = safeguards.why_no_rows(job, source)
        options = replace(
            options, allows_unknown_items=options.allows_unknown_items or job.gates.min_secrets == 0
        )
        if job.lists.itemsets_to_count and not options.allows_unknown_items:
            raise InputError(f"{cause}, so there is nothing to release. Check the input's options.")
        log.warning("%s.", cause)
    if has_secrets and isinstance(source, TableData):
        source.inspection.check(source.table)
    job.check_products(source)

    lists, counted = choose_secrets.checked_lists(source, job.lists, options, job.limits, seen)
    absent, whole = set(absent_items(counted)).difference(seen), source
    found_items = {
        item: source.item_names.get(item)
        for item in vocabulary(lists.itemsets_to_count)
        if item not in absent
    }
    spellings = choose_secrets.checked_spellings(source, lists)
    if job.settings.window:
        source = source.latest(job.settings.window)
        counted = count_itemsets(source.index, lists.itemsets_to_count)
    with_near_phuis = to_edit and job.method.avoids_artificial and not job.settings.window
    found = mine.phuis(job.progress, source.index, thresholds, job.limits, with_near_phuis)
    phuis = found.within(thresholds)
    secrets, counted = choose_secrets.keyed_secrets(
        source.index, options, thresholds, lists, counted, phuis, bool(job.settings.window)
    )
    if not secrets.listed and not secrets.items and not any(job.view_lists):
        log.warning("The sensitive list is empty, so nothing is hidden.")
    secrets = replace(secrets, key=key or secrets.key)
    if to_edit:
        safeguards.check_lines_count(job, whole, secrets, phuis)
    inputs = choose_secrets.plan_inputs(
        split.plan_options(job.settings),
        OnExecutors(source.index, job.limits),
        secrets,
        found,
        lists.protected,
    )
    size = job.settings.window
    views = [View(secrets, size, split.unit_of(job.settings))] if size else []
    views += views_of(job, whole, secrets, phuis, is_partial or bool(seen))
    return SourceFacts(source, phuis, inputs, secrets, counted, spellings, found_items, views)
