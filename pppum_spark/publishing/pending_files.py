"""Files that describe a release, and so may take their place only once it is published.

Each is first written under a hidden name that holds the release's receipt. A run that loses a race
replaces nothing, and after a kill the next run finds the files and puts them in place.
"""

import shutil
from collections.abc import Iterable

from pyspark.sql import SparkSession

from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.storage.location import Location

_PREFIX = ".pending-"
_RECEIPT_DIGITS = 16


def pending_location(location: Location, receipt: str) -> Location:
    return _beside(location, _prefix_for(receipt) + _name(location))


def put_in_place(spark: SparkSession, locations: Iterable[Location], receipt: str) -> None:
    """Renames the files that wait for this receipt, in the folders of those locations.

    They may have other names than today's, as a name can hold a date.
    """
    prefix = _prefix_for(receipt)
    for location in locations:
        for name in _names_beside(spark, location):
            if name.startswith(prefix):
                final_name = name.removeprefix(prefix)
                _rename(spark, _beside(location, name), _beside(location, final_name))


def waiting_for(spark: SparkSession, location: Location) -> list[Location]:
    """The files of any run that wait to take this location."""
    final_name_starts = len(_PREFIX) + _RECEIPT_DIGITS + 1
    return [
        _beside(location, name)
        for name in _names_beside(spark, location)
        if name.startswith(_PREFIX) and name[final_name_starts:] == _name(location)
    ]


def remove(spark: SparkSession, locations: Iterable[Location]) -> None:
    for location in locations:
        if location.drivers_path:
            location.drivers_path.unlink(missing_ok=True)
        else:
            HadoopPath(spark, location.uri).remove()


def _prefix_for(receipt: str) -> str:
    return f"{_PREFIX}{receipt[-_RECEIPT_DIGITS:]}-"


def _address(location: Location) -> str:
    return str(location.drivers_path or location.uri)


def _name(location: Location) -> str:
    return _address(location).rpartition("/")[2]


def _beside(location: Location, name: str) -> Location:
    folder = _address(location).rpartition("/")[0]
    return Location.of(f"{folder}/{name}")


def _names_beside(spark: SparkSession, location: Location) -> list[str]:
    if location.drivers_path:
        return [path.name for path in location.drivers_path.parent.glob(f"{_PREFIX}*")]
    return HadoopPath(spark, location.uri.rpartition("/")[0]).names()


def _rename(spark: SparkSession, old: Location, new: Location) -> None:
    if old.drivers_path and new.drivers_path:
        shutil.move(old.drivers_path, new.drivers_path)
    else:
        HadoopPath(spark, old.uri).rename(new.uri)
