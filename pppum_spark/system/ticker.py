"""Shows that a long stage is alive: a moving line in a terminal, and plain lines elsewhere."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TextIO

from tqdm import tqdm

SECONDS_BETWEEN_LINES = 30.0
_SECONDS_BETWEEN_FRAMES = 0.5


class Ticker:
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
