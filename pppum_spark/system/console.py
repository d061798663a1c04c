"""How the command line shows the log: as text for people, or as JSON Lines for machines."""

import io
import json
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import datetime, timezone
from typing import TextIO

from tqdm import tqdm

from pppum_spark.errors import without_credentials
from pppum_spark.system.signals import before_ending, ending_on_signals

log = logging.getLogger("pppum")
SECONDS_BETWEEN_LINES = 30.0
_SECONDS_BETWEEN_FRAMES = 0.5


class Ticker:
    """Shows that a long stage is alive: a moving line in a terminal, and plain lines elsewhere."""

    def __init__(self, stage: str, gauge: Callable[[], str], stream: TextIO) -> None:
        self._stage, self._gauge, self._stream = stage, gauge, stream
        self._done, self._started = threading.Event(), time.monotonic()
        self._line = (
            tqdm(file=stream, leave=False, bar_format="{desc}", desc=stage, dynamic_ncols=True)
            if stream.isatty()
            else None
        )
        self._thread = threading.Thread(target=self._tick, daemon=True)
        self._thread.start()

    def _tick(self) -> None:
        pause = SECONDS_BETWEEN_LINES if self._line is None else _SECONDS_BETWEEN_FRAMES
        while not self._done.wait(pause):
            seconds = time.monotonic() - self._started
            text = f"{self._stage:<8} {seconds:6.0f} s  so far  {self._gauge()}".rstrip()
            if self._line is None:
                print(text, file=self._stream, flush=True)
            else:
                self._line.set_description_str(text)

    def paused(self) -> AbstractContextManager[None]:
        """Makes room for a line of the log."""
        return tqdm.external_write_mode(self._stream)

    def stop(self) -> None:
        self._done.set()
        self._thread.join(5)
        if self._line is not None:
            self._line.close()


class _JsonFormatter(logging.Formatter):
    run_id: str | None = None

    def format(self, record: logging.LogRecord) -> str:
        facts = getattr(record, "facts", {})
        self.run_id = facts.get("run_id", self.run_id)
        entry = {
            "time": datetime.fromtimestamp(record.created, timezone.utc).isoformat(),
            "level": record.levelname.lower(),
            "run_id": self.run_id,
            "event": "message",
            "message": " ".join(record.getMessage().split()),
        }
        return json.dumps(entry | facts, ensure_ascii=False)


class Console(logging.StreamHandler):
    is_structured = False
    _is_interrupted = False
    _ticker: Ticker | None = None

    def use(self, form: str) -> None:
        self.is_structured = form == "json"
        self.setFormatter(_JsonFormatter() if self.is_structured else None)

    def format(self, record: logging.LogRecord) -> str:
        record.msg, record.args = without_credentials(record.getMessage()), None
        return super().format(record)

    def emit(self, record: logging.LogRecord) -> None:
        facts = getattr(record, "facts", {})
        if facts.get("event") in ("start", "end", "result", "error"):
            self.stop_ticking()
        if self.is_structured or record.levelno > logging.DEBUG:
            with self._ticker.paused() if self._ticker else nullcontext():
                super().emit(record)
        elif facts.get("event") == "start":
            self._ticker = Ticker(facts["stage"], vars(record)["gauge"], self.stream)

    def stop_ticking(self) -> None:
        if self._ticker:
            self._ticker.stop()
            self._ticker = None

    def fail(self, message: str) -> None:
        prefix = "" if self.is_structured else "pppum: "
        log.error("%s%s", prefix, message, extra={"facts": {"event": "error"}})

    def interrupted(self) -> None:
        if not self._is_interrupted:
            self._is_interrupted = True
            self.fail("Interrupted.")


@contextmanager
def showing_log() -> Iterator[Console]:
    """Sends the log to standard error, and afterwards leaves the logger as it was."""
    handler, level, propagate = Console(), log.level, log.propagate
    handler.use("text")
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    log.propagate = False
    try:
        yield handler
    finally:
        handler.stop_ticking()
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


@contextmanager
def as_command(*, owns_process: bool) -> Iterator[Console]:
    """Shows the log, and ends on SIGTERM. Ctrl-C ends only a process that is the command's own."""
    if owns_process and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # A scheduler's locale may be ASCII.
    with showing_log() as console:
        withdraw = before_ending(console.interrupted)
        try:
            with ending_on_signals(ctrl_c=owns_process):
                yield console
        finally:
            withdraw()


def show(text: str, **facts: object) -> None:
    """Prints a command's outcome. If the log is JSON, it is one such line, with the `facts`."""
    console = next((handler for handler in log.handlers if isinstance(handler, Console)), None)
    if console and console.is_structured:
        summary = {"event": "summary", "message": text, **facts}
        text = console.format(logging.makeLogRecord({"levelname": "INFO", "facts": summary}))
    print(text)
