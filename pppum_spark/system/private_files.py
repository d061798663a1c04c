"""Local folders that only their owner can read, and files that are written whole."""

import atexit
import errno
import io
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from pppum_spark.errors import InputError, PppumError

with suppress(ImportError):  # Windows has none, and `require_unix` says so.
    import fcntl

SCRATCH_PREFIX = "pppum-scratch-"
_LOCK = "lock"
_SETTLING_SECONDS = 60
_UNSUPPORTED = (errno.ENOSYS, errno.EOPNOTSUPP)
_made_folders: list[tuple[int, Path]] = []  # Each with its process, as a fork inherits the list.

_held_locks: set[IO[str]] = set()  # A folder may outlast its object.


def require_unix() -> None:
    if "fcntl" not in globals():
        raise PppumError("pppum needs Linux or macOS; on Windows, install and run it inside WSL.")


class PrivateFolder:
    """A working folder. It is locked while in use, so a later run can clear a killed run's.

    It goes when the process ends, if not before.
    """

    def __init__(self, parent: Path, prefix: str) -> None:
        try:
            parent.mkdir(parents=True, exist_ok=True)
            clear_abandoned(parent, prefix)
            self.path = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
            _made_folders.append((os.getpid(), self.path.absolute()))
            self._lock = (self.path / "locking").open("w")
            _held_locks.add(self._lock)
            fcntl.flock(self._lock, fcntl.LOCK_EX)
            (self.path / "locking").rename(self.path / _LOCK)
        except OSError as error:
            raise InputError(
                f"Cannot write in {parent}: {error.strerror}. Choose another place, or fix its "
                "permissions or free space."
            ) from None

    @classmethod
    def temporary(cls) -> "PrivateFolder":
        return cls(Path(tempfile.gettempdir()), SCRATCH_PREFIX)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        self._lock.close()
        _held_locks.discard(self._lock)


@atexit.register
def remove_private_folders() -> None:
    """All that this process made. A cancelled task may have written again to a removed one."""
    for folder in [path for process, path in _made_folders if process == os.getpid()]:
        # A run that still goes on must not publish a half-removed release by renaming it.
        doomed = folder.with_name(f"{folder.name}-removed")
        with suppress(OSError):
            folder.rename(doomed)
        shutil.rmtree(doomed, ignore_errors=True)
        shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(parent: Path, prefix: str) -> None:
    for folder in parent.glob(f"{prefix}*"):
        if folder.is_symlink():
            continue
        try:
            if (folder / _LOCK).exists():
                with (folder / _LOCK).open("a") as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            elif time.time() - folder.stat().st_mtime < _SETTLING_SECONDS:
                continue  # Its run may be about to lock it.
        except OSError:
            continue  # In use, or someone else's.
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Waits for any other run that has locked the folder."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems cannot lock a folder.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def can_create(path: Path) -> bool:
    nearest = next(folder for folder in path.parents if os.path.lexists(folder))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def write_private(path: Path, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    try:
        write_whole(path, io.BytesIO(data), f".pppum-{uuid.uuid4().hex}", is_private=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def write_whole(path: Path, content: IO[bytes], partial_name: str, is_private: bool) -> None:
    """Writes a file under `partial_name` and renames it, so that it is there whole or not at all.

    Where files cannot be renamed, it is written in place, and a mark shows that it is unfinished.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(partial_name)
    try:
        _write(partial, content, is_private)
        partial.replace(path)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        _write_in_place(path, content, is_private)
    finally:
        partial.unlink(missing_ok=True)
    _unfinished_mark(path).unlink(missing_ok=True)


def is_whole(path: Path) -> bool:
    """Whether the file exists, and no killed run has left it half written."""
    return os.path.lexists(path) and not os.path.lexists(_unfinished_mark(path))


def _unfinished_mark(path: Path) -> Path:
    return path.with_name(f".{path.name}.copying")


def _write_in_place(path: Path, content: IO[bytes], is_private: bool) -> None:
    _unfinished_mark(path).write_bytes(b"")
    try:
        _write(path, content, is_private)
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _write(path: Path, content: IO[bytes], is_private: bool) -> None:
    mode = 0o600 if is_private else 0o666
    content.seek(0)
    with open(path, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        shutil.copyfileobj(content, file)
        file.flush()
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (*_UNSUPPORTED, errno.EINVAL):
                raise
