"""A signal ends the process and its private folders, whatever the main thread is doing."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pppum_spark.system.signals import ending_on_signals, keeping_ctrl_c

PROGRAM = """
import ctypes, logging, os, signal, threading, time
from pathlib import Path
from pppum_spark.system import signals
from pppum_spark.system.private_files import PrivateFolder

def swallow():
    try:
        signal.raise_signal(signal.SIGTERM)
    except BaseException:
        pass
    time.sleep(100)

def compute():
    signals.SECONDS_TO_UNWIND = 0.5
    threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGTERM]).start()
    mutex = ctypes.create_string_buffer(64)
    for _ in range(2):  # As in a kernel, Python's handlers get no turn.
        ctypes.CDLL(None).pthread_mutex_lock(mutex)

def press_twice():
    try:
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.raise_signal(signal.SIGINT)
        print("unwound")

def complain_as_py4j():
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        logging.exception("While sending a command.")
        logging.getLogger("py4j.clientserver").exception("While closing the connection.")
        raise

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=time.sleep, args=[100]).start()
signals.before_ending(lambda: print("cleaned"))
with signals.ending_on_signals(ctrl_c=True):
    (PrivateFolder(Path.cwd(), "copy-").path / "rows").write_text("secret")
    {act}()
"""


@pytest.mark.parametrize(
    ("act", "status", "printed"),
    [
        ("swallow", -signal.SIGTERM, "cleaned"),
        ("compute", -signal.SIGTERM, "cleaned"),
        ("complain_as_py4j", -signal.SIGTERM, "cleaned"),
        ("press_twice", 1, "unwound cleaned"),
    ],
)
def test_the_process_ends_and_leaves_nothing(here, act, status, printed):
    command = [sys.executable, "-c", PROGRAM.format(act=act)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (ended.returncode, ended.stdout.split(), ended.stderr) == (status, printed.split(), "")
    assert os.listdir() == []


def handlers():
    return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)


def test_the_callers_handlers_stay():
    before, seen = handlers(), []
    with ending_on_signals(ctrl_c=True), keeping_ctrl_c():
        signal.signal(signal.SIGINT, print)
    assert (handlers(), signal.set_wakeup_fd(-1)) == (before, -1)
    signal.signal(signal.SIGTERM, lambda number, _: seen.append(number))
    try:
        with ending_on_signals():
            signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, before[1])
    assert seen == [signal.SIGTERM]


def test_another_thread_takes_over_nothing():
    def work():
        with ending_on_signals(ctrl_c=True), keeping_ctrl_c():
            return handlers()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() == handlers()
