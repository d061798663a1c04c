"""A job that plans several times reads and checks its source each time, but should say so once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def each_warning_once() -> Iterator[None]:
    said: set[str] = set()

    def is_news(record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        message = record.getMessage()
        was_said = message in said
        said.add(message)
        return not was_said

    log = logging.getLogger("pppum")
    log.addFilter(is_news)
    try:
        yield
    finally:
        log.removeFilter(is_news)
