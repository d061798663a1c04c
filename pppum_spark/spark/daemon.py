"""Local mode's parent of Python workers.

Spark puts its own archives first on their path. Code there is compiled anew in every worker, and
the archives are indexed again for every task. The installed pyspark is the same code.
"""

import sys

if __name__ == "__main__":
    sys.path[:] = [entry for entry in sys.path if not entry.endswith((".zip", ".jar"))]
    sys.path_importer_cache.clear()
    from pyspark.daemon import manager

    manager()
