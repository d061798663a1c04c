"""Local mode's parent of Python workers.

Spark puts its own archives first on their path. Code there is compiled anew in every worker, and
the archives are indexed again for every task. The installed pyspark is the same code.
"""

import gc
import sys
from typing import Any


def _freeze_survivors(phase: str, info: dict[str, Any]) -> None:
    """Workers collect garbage after every task, and would walk all imported modules each time."""
    if phase == "stop" and info["generation"] == 2 and len(gc.get_objects()) > 20_000:
        gc.freeze()


if __name__ == "__main__":
    sys.path[:] = [entry for entry in sys.path if not entry.endswith((".zip", ".jar"))]
    sys.path_importer_cache.clear()
    from pyspark.daemon import manager

    gc.callbacks.append(_freeze_survivors)
    manager()
