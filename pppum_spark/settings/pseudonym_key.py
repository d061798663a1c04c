"""The key behind --pseudonymize. It is no setting, so that no job file or report can hold it."""

import os

from pppum_spark.errors import InputError

_VARIABLE = "PPPUM_KEY"
_SHORTEST = 16


def pseudonym_key() -> bytes:
    key = os.environ.get(_VARIABLE, "")
    if len(key) < _SHORTEST:
        raise InputError(
            f"--pseudonymize needs a secret key of at least {_SHORTEST} characters in the "
            f"environment variable {_VARIABLE}. `openssl rand -hex 32` makes one; keep it for "
            "later runs."
        )
    return os.fsencode(key)
