"""What Sail lacks of Delta, through the `deltalake` package. It answers as Spark's SQL would."""

from pyspark.sql import DataFrame, Row

from pppum_spark.storage.location import Location


def history(location: Location, limit: int) -> list[Row]:
    import deltalake

    if not deltalake.DeltaTable.is_deltatable(str(location.path)):
        return []
    names = ("version", "operation", "operationParameters", "userMetadata")
    commits = deltalake.DeltaTable(str(location.path)).history(limit)
    return [Row(**{name: commit.get(name) for name in names}) for commit in commits]


def detail(location: Location) -> Row:
    import deltalake

    table = deltalake.DeltaTable(str(location.path))
    about, files = table.metadata(), len(table.file_uris())
    return Row(id=about.id, location=None, numFiles=files, properties=about.configuration)


def create(location: Location, frame: DataFrame, note: str) -> None:
    """It holds the rows in memory."""
    import deltalake

    deltalake.write_deltalake(
        str(location.path),
        frame.toArrow(),
        configuration={"delta.enableChangeDataFeed": "false"},
        commit_properties=deltalake.CommitProperties(custom_metadata={"userMetadata": note}),
    )
