"""Stops a job that a slip has left with nothing to hide, since it would pass verification."""

import logging

from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.errors import InputError, ReleaseRefusedError
from pppum_spark.report import text
from pppum_spark.storage.datasets import Dataset
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")
_UNLESS = "so the earlier release stays. If that is meant, add --min-secrets 0."


def why_no_rows(job: Job, source: Dataset) -> str:
    if source.index.skipped:
        return f"No line counts ({text.describe_skipped(source.index)})"
    return "No row passes --filter" if job.source.filter else "The input has no rows"


def check_replacing(job: Job, source: Dataset) -> None:
    """A list that has gone empty would put the raw table in a release's place."""
    if job.gates.min_secrets == 0:
        return
    lists, has_rule = job.each_list["sensitive"], job.lists.items or job.secret_options.share
    if not all(lists) or not (lists or has_rule):
        raise ReleaseRefusedError(f"A sensitive list is empty, {_UNLESS}")
    if not source.index.lines:
        raise ReleaseRefusedError(f"{why_no_rows(job, source)}, {_UNLESS}")


def check_lines_count(job: Job, source: Dataset, secrets: Secrets, phuis: Patterns) -> None:
    """Lines that don't count are released unchanged, with any secret that they hold."""
    index = source.index
    is_idle = secrets.listed and not any(secret in phuis for secret in secrets.listed)
    if is_idle and index.skipped.total() > index.lines and job.gates.min_secrets is None:
        raise InputError(
            f"No secret is a PHUI, but most lines don't count ({text.describe_skipped(index)}) and "
            "would be released as they are. Check the columns, or add --min-secrets 0."
        )


def warn_of_new_columns(names: list[str]) -> None:
    if names:
        log.warning(
            "The last release lacked the columns %s, which are now shared. --keep fixes the list.",
            ", ".join(map(repr, names)),
        )
