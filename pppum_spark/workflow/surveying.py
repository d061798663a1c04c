"""The first half of `sanitize` and of `evaluate`: read, mine, and choose the secrets."""

import logging

from pppum_spark.publishing.target import releases_columns
from pppum_spark.settings import split
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.steps import choose_secrets, mine
from pppum_spark.workflow.steps.choose_secrets import SourceFacts

log = logging.getLogger("pppum")


def survey(job: Job, to_edit: bool) -> SourceFacts:
    options, thresholds = split.secret_options(job.settings), job.thresholds
    has_secrets = job.lists.sensitive or job.lists.items or options.share is not None
    if options.share is not None and not options.seed and to_edit and not job.output.dry_run:
        log.warning("Without --seed, a changed source draws other secrets, and reveals these.")
    source = job.read(to_edit)
    if has_secrets and to_edit and isinstance(source, TableData) and releases_columns(job.output):
        source.check_leaks()
    lists, counted = choose_secrets.checked_lists(source, job.lists, options, job.limits)
    with_near_phuis = to_edit and job.method.avoids_artificial
    found = mine.phuis(job.progress, source.index, thresholds, job.limits, with_near_phuis)
    phuis = found.within(thresholds)
    secrets, counted = choose_secrets.keyed_secrets(
        source.index, options, thresholds, lists, counted, phuis
    )
    inputs = choose_secrets.plan_inputs(
        split.plan_options(job.settings), thresholds, found, lists.protected
    )
    return SourceFacts(source, phuis, inputs, secrets, counted)
