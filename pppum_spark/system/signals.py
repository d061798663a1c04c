"""Ends the process on SIGTERM or Ctrl-C, once its copies of the source are removed.

The signal is raised in the main thread, so that the run cleans up as after any error. That alone
is not enough: the thread may be in compiled code, a library may swallow the exception, or the
signal may hit the clean-up itself. So a second thread watches, and both finish with `_end`.
"""

import ctypes
import logging
import os
import selectors
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn

from pppum_spark.system.private_files import remove_private_folders

SECONDS_TO_UNWIND = 8.0
_SECONDS_FOR_A_CLEANUP = 8.0
_SECONDS_BETWEEN_CHECKS = 0.5
_DEFAULT_HANDLERS = (signal.SIG_DFL, signal.default_int_handler)
_cleanups: list[Callable[[], object]] = []
_ending = threading.Lock()
is_stopping = threading.Event()  # Set once a signal has arrived that will end the process.


def before_ending(cleanup: Callable[[], object]) -> Callable[[], None]:
    """Runs it if a signal ends the process, the latest first. Returns a way to withdraw it."""
    _cleanups.append(cleanup)
    return lambda: _cleanups.remove(cleanup)


@contextmanager
def ending_on_signals(*, ctrl_c: bool = False) -> Iterator[None]:
    """Takes over SIGTERM, and Ctrl-C if asked, unless the program handles or ignores them."""
    wanted = [signal.SIGTERM, signal.SIGINT] if ctrl_c else [signal.SIGTERM]
    handlers = {number: signal.getsignal(number) for number in wanted}
    taken = [number for number in wanted if handlers[number] in _DEFAULT_HANDLERS]
    if not taken or not _in_main_thread() or os.name != "posix":
        yield
        return
    watchdog = _Watchdog(taken)
    try:
        for number in taken:
            signal.signal(number, watchdog.interrupt)
        yield
    finally:
        if watchdog.received:
            _end(watchdog.received)
        for number in taken:
            signal.signal(number, handlers[number])
        watchdog.close()


@contextmanager
def keeping_ctrl_c() -> Iterator[None]:
    """Undoes the handler that an engine sets as it starts. Sail's would stop its own server."""
    handler = signal.getsignal(signal.SIGINT)
    native_handler = _native("PyOS_getsig", signal.SIGINT)
    try:
        yield
    finally:
        if handler is not None and _in_main_thread():
            signal.signal(signal.SIGINT, handler)
        _native("PyOS_setsig", signal.SIGINT, native_handler)


class _Watchdog:
    def __init__(self, numbers: list[signal.Signals]) -> None:
        self.received: int | None = None
        self._numbers = numbers
        self._parent = os.getppid()
        # Python writes each signal's number to this pipe at once, whatever the main thread does.
        self._reader, self._writer = os.pipe()
        os.set_blocking(self._writer, False)
        self._earlier_writer = signal.set_wakeup_fd(self._writer)
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def interrupt(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        is_stopping.set()
        _silence_py4j()
        if not _ending.locked() and not _is_unwinding():
            raise KeyboardInterrupt

    def close(self) -> None:
        signal.set_wakeup_fd(self._earlier_writer)
        os.close(self._writer)
        self._thread.join()
        os.close(self._reader)

    def _watch(self) -> None:
        number = self._next_signal()
        if number is None:
            return
        self.received = number
        is_stopping.set()
        deadline = time.monotonic() + SECONDS_TO_UNWIND
        while time.monotonic() < deadline:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
            signal.pthread_kill(threading.main_thread().ident or 0, number)  # If it was swallowed.
        _end(number)

    def _next_signal(self) -> int | None:
        """None once the run is over."""
        pipe = selectors.PollSelector()
        pipe.register(self._reader, selectors.EVENT_READ)
        while not self._has_lost_spark_submit():
            if not pipe.select(_SECONDS_BETWEEN_CHECKS):
                continue
            byte = os.read(self._reader, 1)
            if not byte:
                return None
            if byte[0] in self._numbers:
                return byte[0]
            with suppress(OSError):  # An event loop of the caller's may wait for this signal.
                os.write(self._earlier_writer, byte)
        return self._numbers[0]

    def _has_lost_spark_submit(self) -> bool:
        """A signal for spark-submit ends its Java, which does not pass it on to this child."""
        return "PYSPARK_GATEWAY_PORT" in os.environ and os.getppid() != self._parent


def _silence_py4j() -> None:
    """It logs an interruption with a traceback, to the root logger and to those of its modules."""
    logging.getLogger().disabled = True
    logging.getLogger("py4j").setLevel(logging.CRITICAL)


def _native(name: str, *arguments: object) -> ctypes.c_void_p:
    """Unlike `signal`, Python's C functions see any library's handler, and work in any thread."""
    function = ctypes.pythonapi[name]
    function.restype = ctypes.c_void_p
    return ctypes.c_void_p(function(*arguments))


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_unwinding() -> bool:
    error = sys.exc_info()[1]
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _end(number: int) -> NoReturn:
    """Python's own exit would wait for the engine's threads."""
    with _ending:
        for cleanup in reversed(_cleanups.copy()):
            # A server that is gone must not keep the process alive.
            thread = threading.Thread(target=_attempt, args=[cleanup], daemon=True)
            thread.start()
            thread.join(_SECONDS_FOR_A_CLEANUP)
        remove_private_folders()
        _attempt(sys.stdout.flush)
        if number == signal.SIGINT:
            os._exit(1)
        _native("PyOS_setsig", number, None)  # The default, so that the parent sees the signal.
        signal.raise_signal(number)
        os._exit(128 + number)  # A container's first process survives that.


def _attempt(cleanup: Callable[[], object]) -> None:
    with suppress(Exception):
        cleanup()
