"""Deletes the data files that a failed write has left in a Delta table's folder.

Delta's readers ignore them, but anyone who can list the folder can read their rows.
"""

from contextlib import suppress

from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.storage.delta import DeltaTable, Detail
from pppum_spark.storage.files import local_files, remote_files
from pppum_spark.storage.location import Location


def clear(table: DeltaTable, detail: Detail) -> int:
    """Returns how many there were. The files of older versions stay, where that is possible."""
    folder, strays = detail.folder, []
    with suppress(Exception):  # A catalog that guards the files keeps recipients from them too.
        listed = local_files(folder) if folder.path else remote_files(table.spark, folder) or []
        files = [file.location for file in listed if _holds_rows(file.location, folder)]
        strays = _uncommitted(table, folder, files) if len(files) > detail.files else []
    if not strays:
        return 0
    # They may belong to a write that is still under way, which must not commit without them.
    table.stop_other_writers()
    strays = _uncommitted(table, folder, strays)
    if not folder.path and not engine_of(table.spark).has_jvm:
        table.purge()
        return len(strays)
    for file in strays:
        if file.path:
            file.path.unlink(missing_ok=True)
            file.path.with_name(f".{file.path.name}.crc").unlink(missing_ok=True)
        else:
            HadoopPath(table.spark, file.uri).remove()
    return len(strays)


def _name(path: str) -> str:
    return path.rpartition("/")[2]


def _holds_rows(file: Location, folder: Location) -> bool:
    is_of_the_log = "/_delta_log/" in file.uri.removeprefix(folder.uri)
    return _name(file.label).startswith("part-") and not is_of_the_log


def _uncommitted(table: DeltaTable, folder: Location, files: list[Location]) -> list[Location]:
    known = set(map(_name, table.rows().inputFiles()))
    known.update(row.name for row in table.logged_files(folder).select("name").collect())
    return [file for file in files if _name(file.label) not in known]
