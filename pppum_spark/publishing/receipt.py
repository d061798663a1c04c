"""The receipt: a mark on a release by which a rerun knows that it has nothing to do.

A recipient can read it. So it is a salted, slow hash, and its material holds the source's stamp,
which a recipient lacks: guesses at the secrets cannot be checked against it.
"""

import hashlib
import os
import re
import secrets
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

_FORM = re.compile(r"release-1:([0-9a-f]{32})[0-9a-f]{32}")
_ATTRIBUTE = "user.release"


def issue(material: bytes | None, salt: str | None = None) -> str:
    """`material` is all that the release was made from. Without it, no rerun will match."""
    salt = salt or secrets.token_hex(16)
    digest = hashlib.sha256(material or secrets.token_bytes(32)).digest()
    slow = hashlib.scrypt(digest, salt=bytes.fromhex(salt), n=2**14, r=8, p=1, dklen=16)
    return f"release-1:{salt}{slow.hex()}"


def is_receipt(text: str | None) -> bool:
    return bool(_FORM.fullmatch(text or ""))


def matches(receipt: str | None, material: bytes | None) -> bool:
    found = _FORM.fullmatch(receipt or "")
    return bool(found and material and issue(material, found[1]) == receipt)


def _state(path: Path) -> str:
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    facts = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(str(facts).encode()).hexdigest()[:16]


def _attributes() -> ModuleType:
    """Python reads file attributes only on Linux. On macOS a library does it alike."""
    return os if hasattr(os, "setxattr") else import_module("xattr")


def attach(path: Path, receipt: str) -> None:
    """Puts the receipt in a file attribute, for formats that have no commit to hold it."""
    with suppress(OSError, ImportError):
        _attributes().setxattr(path, _ATTRIBUTE, f"{receipt} {_state(path)}".encode())


def attached(path: Path) -> str | None:
    """The receipt that was attached, or None if the files have changed since."""
    with suppress(OSError, ImportError, ValueError):
        receipt, state = _attributes().getxattr(path, _ATTRIBUTE).decode().split()
        return receipt if state == _state(path) else None
    return None
