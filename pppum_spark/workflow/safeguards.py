"""Stops a job that a mistake has left with nothing to hide, since it would pass verification."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import functions as F

from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.errors import InputError, ReleaseRefusedError
from pppum_spark.publishing.deliveries.sent_rows import KEY, keyed
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged
from pppum_spark.report import text
from pppum_spark.settings.groups import SecretOptions
from pppum_spark.spark.editing.dangers import as_argument
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")
_UNLESS = (
    "so nothing was published and any earlier release stays. If that is meant, add --min-secrets 0."
)


def why_no_rows(job: Job, source: Dataset) -> str:
    if source.index.skipped:
        return f"No line counts ({text.describe_skipped(source.index)})"
    return "No row passes --filter" if job.source.filter else "The input has no rows"


def check_replacing(job: Job, source: Dataset) -> None:
    """A list that has gone empty would put the raw table in a release's place."""
    check_lists_are_filled(job)
    if not source.index.lines and job.gates.min_secrets != 0:
        raise ReleaseRefusedError(f"{why_no_rows(job, source)}, {_UNLESS}")


def check_lists_are_filled(job: Job) -> None:
    lists, has_rule = job.each_list["sensitive"], job.lists.items or job.secret_options.share
    lists = lists + [listed for listed in job.view_lists if listed is not None]
    if (not all(lists) or not (lists or has_rule)) and job.gates.min_secrets != 0:
        raise ReleaseRefusedError(f"A sensitive list is empty, {_UNLESS}")


def check_lines_count(job: Job, source: Dataset, secrets: Secrets, phuis: Patterns) -> None:
    """Lines that don't count are released unchanged, with any secret that they hold."""
    index = source.index
    is_idle = secrets.listed and not any(secret in phuis for secret in secrets.listed)
    if is_idle and index.skipped.total() > index.lines and job.gates.min_secrets is None:
        raise InputError(
            f"No secret is a PHUI, but most lines don't count ({text.describe_skipped(index)}) and "
            "would be released as they are. Check the columns, or add --min-secrets 0."
        )


def check_editing(job: Job, source: Dataset) -> None:
    options = job.secret_options
    if options.share is not None and not options.seed and not job.output.dry_run:
        log.warning("Without --seed, a changed source draws other secrets, and reveals these.")
    check_takes_losses([job.settings.method], source)
    if job.reading.columns.cost and job.settings.cost not in job.reading.private:
        cost = as_argument(str(job.settings.cost))
        log.warning("The release will hold the costs. --drop %s keeps them private.", cost)


def for_an_empty_table(job: Job, source: Dataset) -> SecretOptions:
    """The job's options, unless they forbid a table in which no line counts."""
    cause = why_no_rows(job, source)
    allows_unknown_items = job.secret_options.allows_unknown_items or job.gates.min_secrets == 0
    if job.lists.itemsets_to_count and not allows_unknown_items:
        raise InputError(f"{cause}, so there is nothing to release. Check the input's options.")
    log.warning("%s.", cause)
    return replace(job.secret_options, allows_unknown_items=allows_unknown_items)


def check_takes_losses(methods: Sequence[str], source: Dataset) -> None:
    """The published methods take it for granted that each deletion lowers a utility."""
    for name in methods:
        if source.index.losses and not METHODS[name].takes_losses:
            raise InputError(
                f"{name} cannot hide where some lines lose money, as deleting a loss raises what "
                "is left. Use the method least-loss, blend or move."
            )


def warn_of_replacing(job: Job, publisher: Publisher, staged: Staged) -> None:
    if names := [] if job.reading.keep else publisher.new_columns(staged):
        log.warning(
            "The last release lacked the columns %s, which are now shared. --keep fixes the list.",
            ", ".join(map(repr, names)),
        )
    shared = _shared_transactions(staged.dataset.as_table(), publisher)
    if shared != 0:
        log.warning(
            "This release %s with the one that it replaces. Whoever holds both can compare or "
            "merge them, and find the secrets. --append sends each transaction once.",
            f"shares {text.counted(shared, 'transaction')}" if shared else "may share transactions",
        )


def _shared_transactions(data: TableData, publisher: Publisher) -> int | None:
    """None if the two releases have no key in common."""
    old = publisher.target.rows(data.scratch.spark)
    if old is None or data.shape.is_keyless:
        return None
    data, old = data.released, data.renamed(old)
    paths = (data.shape.path_of(column, data.stored) for column in data.reading.roles.transaction)
    if not {data.stored.name_of(path[0]) for path in paths if path} <= set(old.columns):
        return None
    cells = (F.col(quoted(n)) if n in old.columns else F.lit(None) for n in data.stored.names)
    new_keys, old_keys = (keyed(data, side).select(KEY) for side in (None, old.select(*cells)))
    return new_keys.dropna().intersect(old_keys).count()
