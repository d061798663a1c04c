"""Announces and times the stages of a run. Nothing logged here names an item."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("pppum")


class Progress:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, stage: str) -> Iterator[list[str]]:
        """The stage may add remarks to the list that it gets."""
        remarks: list[str] = []
        log.debug("%s started", stage, extra={"facts": {"stage": stage, "event": "start"}})
        started = time.perf_counter()
        yield remarks
        seconds = round(time.perf_counter() - started, 2)
        self.seconds[stage] = round(self.seconds.get(stage, 0) + seconds, 2)
        facts = {"stage": stage, "event": "end", "seconds": seconds}
        log.info("%-8s %6.1f s  %s", stage, seconds, "; ".join(remarks), extra={"facts": facts})
