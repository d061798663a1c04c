"""Announces and times the stages of a run. Nothing logged here names an item."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

log = logging.getLogger("pppum")


class Progress:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.gauge: Callable[[], str] = str  # Says how far the current stage is.
        self.labelled: Callable[[str], AbstractContextManager[Any]] = nullcontext  # By its stage.

    @contextmanager
    def __call__(self, stage: str) -> Iterator[list[str]]:
        """The stage may add remarks to the list that it gets."""
        remarks: list[str] = []
        extra = {"facts": {"stage": stage, "event": "start"}, "gauge": self.gauge}
        log.debug("%s started", stage, extra=extra)
        started = time.perf_counter()
        with self.labelled(stage):
            yield remarks
        seconds = round(time.perf_counter() - started, 2)
        self.seconds[stage] = round(self.seconds.get(stage, 0) + seconds, 2)
        facts = {"stage": stage, "event": "end", "seconds": seconds}
        line = f"{stage:<8} {seconds:6.1f} s  {'; '.join(remarks)}"
        log.info("%s", line.rstrip(), extra={"facts": facts})
