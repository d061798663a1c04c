"""Keeps the secrets' items out of a log that has many readers, such as a scheduler's."""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.errors import QUOTED, ListError, PppumError
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")


@contextmanager
def keeping_secrets(job: Job) -> Iterator[None]:
    """Rewords the warnings and the errors of a discreet job."""
    if not job.is_discreet or job.command in ("mine", "profile"):  # These two know no secrets.
        yield
        return
    items = _sensitive_items(job)

    def reword(record: logging.LogRecord) -> bool:
        record.msg = _masked(getattr(record, "discreet", record.getMessage()), items)
        record.args = None
        return True

    log.addFilter(reword)
    try:
        yield
    except PppumError as error:
        message = error.discreet if isinstance(error, ListError) else str(error)
        error.args = (_masked(message, items),)
        raise
    finally:
        log.removeFilter(reword)


def fit_to_print(job: Job, message: str) -> str:
    """For a message that is worded after the job has ended."""
    return _masked(message, _sensitive_items(job)) if job.is_discreet else message


def _sensitive_items(job: Job) -> list[str]:
    of_views = [secret for listed in job.view_lists for secret in listed or ()]
    return [*vocabulary(job.lists.sensitive + of_views), *job.lists.items]


def _masked(message: str, items: Collection[str]) -> str:
    """Messages quote cells, such as a bad price's item. A slice may be an item's brand or group."""

    def mask(quoted: re.Match[str]) -> str:
        is_slice = message.endswith("slice ", 0, quoted.start())
        cell = quoted[0].casefold()
        candidates = (item.casefold() for item in items if item.casefold() in cell)
        holds_item = any(re.search(rf"(?<!\w){re.escape(item)}(?!\w)", cell) for item in candidates)
        return "'...'" if is_slice or holds_item else quoted[0]

    return QUOTED.sub(mask, message)
