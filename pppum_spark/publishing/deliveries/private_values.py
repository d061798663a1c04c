"""A release with a private value cannot be checked by itself, so the state keeps its rows whole."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.errors import InputError
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.sent_rows import KEY
from pppum_spark.publishing.deliveries.state import SENT
from pppum_spark.storage.datasets import TableData


def kept(sent: TableData) -> DataFrame:
    """`key` and SENT of each transaction that is delivered."""
    return sent_rows.as_json(sent, sent_rows.keyed(sent), SENT)


def with_values(
    offered: TableData, release: DataFrame, ledger: DataFrame | None, is_trusted: bool
) -> DataFrame:
    """The release's rows with the offered rows' columns, private ones included.

    Unless `is_trusted`, the state's copy is first compared with the release.
    """
    if ledger is None or SENT not in ledger.columns:
        raise _unknown(offered)
    ledger = ledger.dropna(subset=[SENT])
    if not is_trusted:
        keys = sent_rows.keyed(offered.released, release).select(F.col(KEY).alias("key"))
        ledger = ledger.join(keys, "key", "left_semi")
    rows = sent_rows.of_json(offered, ledger, SENT).toDF(*offered.stored.names)
    if not is_trusted:
        copy = offered.holding(rows)
        sides = (offered.released.holding(release), copy.released)
        public, own = (sent_rows.contents(side).select("key", "hashes") for side in sides)
        if public.exceptAll(own).take(1) or _lacks_values(copy):
            raise _unknown(offered)
    return rows


def _lacks_values(data: TableData) -> bool:
    """As when the job now names a private column that earlier deliveries did not read."""
    counts = data.table.rows.agg(F.count(F.lit(1)), *map(F.count, data.reading.private))
    ((rows, *filled),) = counts.collect()
    return bool(rows) and not all(filled)


def _unknown(offered: TableData) -> InputError:
    names = " and ".join(map(repr, offered.options.private))
    return InputError(
        f"--state lacks the private {names} of some delivered rows, so their windows cannot be "
        "checked. Use the state and the value columns of the earlier deliveries, and undo any "
        "change to the release's rows. Or start a new --output and --state."
    )
