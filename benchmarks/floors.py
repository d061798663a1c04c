"""What Spark and Delta alone cost, with the product's own session settings.

python -m benchmarks.floors copy SOURCE TARGET
python -m benchmarks.floors one-row TARGET
"""

import sys

from pppum_spark.engine.session import Needs, start_local
from pppum_spark.storage.files import local_files
from pppum_spark.storage.location import Location


def main(task: str, *paths: str) -> None:
    if task == "copy":
        size = sum(file.size for file in local_files(Location.of(paths[0])))
        spark = start_local(Needs(delta=True, input_bytes=size))
        spark.read.format("delta").load(paths[0]).write.format("delta").save(paths[1])
    else:
        spark = start_local(Needs(delta=True, input_bytes=0))
        spark.range(1).write.format("delta").save(paths[0])
        assert len(spark.read.format("delta").load(paths[0]).collect()) == 1


if __name__ == "__main__":
    main(*sys.argv[1:])
