"""Checks that a release was read whole, since a misread one would pass as hidden."""

from pyspark.sql import functions as F

from pppum_spark.errors import InputError, PppumError
from pppum_spark.spark.mining.count import items_of
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.transactions import OrderedTransactions


def check_complete(
    data: OrderedTransactions, edits: PlannedEdits, release: OrderedTransactions
) -> None:
    """Checks that no transactions went missing, since an empty release would pass as hidden."""
    most = data.transactions
    if not most - edits.counts.emptied <= release.transactions <= most:
        raise PppumError(
            f"The staged release has {release.transactions:,} transactions, but the source had "
            f"{most:,}; nothing was published. If the source changed meanwhile, run again. On a "
            "cluster, the executors must all see a local --output and --scratch."
        )


def check_same_items(source: OrderedTransactions, release: OrderedTransactions) -> None:
    """Checks that the release has the source's items. If misread, every secret would look gone."""
    known = items_of(source).withColumn("known", F.lit(True))
    strange = F.when(F.col("known").isNull(), F.col("item"))
    items = items_of(release).join(known, "item", "left")
    ((count, strangers, example),) = items.agg(
        F.count("item"), F.count(strange), F.min(strange)
    ).collect()
    if 2 * strangers > count:
        raise InputError(
            f"Most items of the release, such as {example!r}, are not in the source. "
            "Check that --sanitized was made from --input, with the same columns."
        )
