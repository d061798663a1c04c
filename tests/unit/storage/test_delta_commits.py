from pyspark.sql import Row

from pppum_spark.publishing.target import Occupant


def commit(version, operation, note=None):
    return Row(version=version, operation=operation, operationParameters={}, userMetadata=note)


def test_upkeep_that_changes_no_row_leaves_a_release_its_receipt():
    written = commit(0, "WRITE", "a receipt")
    upkeep = [
        "REMOVE COLUMN MAPPING",
        "DOMAIN METADATA CLEANUP",
        "Deletion Vector Tombstones",
        "Empty Commit",
    ]
    for operation in upkeep:
        assert Occupant.of([commit(1, operation), written]).receipt == "a receipt"
    for operation in ("Manual Update", "DROP COLUMNS", "RESTORE"):
        assert Occupant.of([commit(1, operation), written]).receipt is None
