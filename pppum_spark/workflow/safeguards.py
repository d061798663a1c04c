"""Catches the mistakes that verification would pass, such as a job with nothing to hide."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

from pyspark.sql import functions as F

from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.errors import InputError, ReleaseRefusedError
from pppum_spark.publishing import columns, runs
from pppum_spark.publishing.deliveries.sent_rows import KEY, keyed
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged
from pppum_spark.report import text
from pppum_spark.settings.columns import fold
from pppum_spark.settings.groups import SecretOptions
from pppum_spark.spark.basket_checksum import basket_checksum
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import Candidate

log = logging.getLogger("pppum")
_NOTHING_PUBLISHED = (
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
        raise ReleaseRefusedError(f"{why_no_rows(job, source)}, {_NOTHING_PUBLISHED}")


def check_no_column_is_new(job: Job, source: Dataset, publisher: Publisher) -> None:
    """A column that the source has gained may be private. A wide table's are its items."""
    last_release = publisher.target.rows(job.scratch.spark)
    if last_release is None or not isinstance(source, TableData) or job.reading.is_wide:
        return
    offered = source.released
    kept = set(map(fold, job.reading.keep))
    new_columns = columns.new_columns(offered, last_release.schema)
    unasked = [name for name in new_columns if fold(name) not in kept]
    # A new struct is asked for with any of its fields, and its fields are asked for with it.
    unasked = [name for name in unasked if not _goes_with_a_kept_one(name, new_columns, kept)]
    if unasked:
        raise InputError(
            f"The last release lacked the columns {', '.join(map(repr, unasked))}, so nothing was "
            f"published. To leave them out, use {columns.keep_flag(offered, without=unasked)}. "
            f"To release them too, use {columns.keep_flag(offered)}."
        )


def _goes_with_a_kept_one(name: str, new_columns: Sequence[str], kept: Collection[str]) -> bool:
    asked = (other for other in new_columns if fold(other) in kept)
    return any(name.startswith(f"{other}.") or other.startswith(f"{name}.") for other in asked)


def check_no_other_edits_went_out(job: Job, candidate: Candidate) -> None:
    """Notes this run's edits for --runs, and stops if that table knows others of the same rows."""
    if not (job.run.table and candidate.staged):
        return
    job.run.release_checksum = basket_checksum(candidate.release.index)
    if job.settings.accept_delivered:
        return
    if outputs := runs.outputs_of_other_edits(job.run, job.scratch.spark):
        raise ReleaseRefusedError(
            f"--runs shows that other edits of this source and version went to {outputs[0]}, so "
            "nothing was published. Whoever holds both releases can compare them, and find the "
            "secrets. If nobody will, add --accept-delivered."
        )


def check_lists_are_filled(job: Job) -> None:
    lists = job.sensitive_lists + [listed for listed in job.view_lists if listed is not None]
    has_rule = job.lists.items or job.secret_options.share
    has_empty_list = not all(lists)
    names_nothing = not (lists or has_rule or job.shuffles)
    if (has_empty_list or names_nothing) and job.gates.min_secrets != 0:
        raise ReleaseRefusedError(f"A sensitive list is empty, {_NOTHING_PUBLISHED}")


def check_lines_count(job: Job, source: Dataset, secrets: Secrets, phuis: Patterns) -> None:
    """Lines that don't count are released unchanged, with any secret that they hold."""
    index = source.index
    hides_nothing = secrets.listed and not any(secret in phuis for secret in secrets.listed)
    skips_most_lines = index.skipped.total() > index.lines
    if hides_nothing and skips_most_lines and job.gates.min_secrets is None:
        raise InputError(
            f"No secret is a PHUI, but most lines don't count ({text.describe_skipped(index)}) and "
            "would be released as they are. Check the columns, or add --min-secrets 0."
        )


def check_editing(job: Job, source: Dataset) -> None:
    """Stops if the method cannot serve this table, and warns of what a release would reveal."""
    options = job.secret_options
    if options.share is not None and not options.seed and not job.output.dry_run:
        log.warning("Without --seed, a changed source draws other secrets, and reveals these.")
    check_takes_losses(job.method_names, source)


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


def warn_of_replacing(publisher: Publisher, staged: Staged) -> None:
    shared = _shared_transactions(staged.dataset.as_table(), publisher)
    if shared != 0:
        log.warning(
            "This release %s with the one that it replaces. Whoever holds both can compare or "
            "merge them, and find the secrets. --append sends each transaction once.",
            f"shares {text.counted(shared, 'transaction')}" if shared else "may share transactions",
        )


def _shared_transactions(data: TableData, publisher: Publisher) -> int | None:
    """None if the two releases have no key columns in common, so that nobody can tell."""
    old_rows = publisher.target.rows(data.scratch.spark)
    if old_rows is None or data.shape.is_keyless:
        return None
    old_rows = data.renamed(old_rows)
    new = data.released
    key_paths = [new.shape.path_of(column, new.stored) for column in new.reading.roles.transaction]
    key_names = {new.stored.name_of(path[0]) for path in key_paths if path}
    if not key_names <= set(old_rows.columns):
        return None
    in_new_columns = [
        F.col(quoted(name)) if name in old_rows.columns else F.lit(None)
        for name in new.stored.names
    ]
    old_keys = keyed(new, old_rows.select(*in_new_columns)).select(KEY)
    new_keys = keyed(new).select(KEY).dropna()
    return new_keys.intersect(old_keys).count()
