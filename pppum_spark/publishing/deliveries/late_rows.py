"""The state's rows for late lines, by which a transaction is spread over several deliveries."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from pppum_spark.publishing.deliveries import private_values, sent_rows
from pppum_spark.publishing.deliveries.sent_rows import KEY
from pppum_spark.storage.datasets import TableData


def ledger_rows(
    late: TableData, transactions: DataFrame, staged: TableData, release: TableData
) -> DataFrame:
    """One for each of `transactions`, which has a `key`, a `size` and the `original` so far.

    `release` holds those transactions whole.
    """
    rows = transactions.join(sent_rows.contents(late).drop("hash"), "key")
    public = sent_rows.contents(staged.released).select("key", F.col("hashes").alias("joined"))
    rows = rows.join(public, "key").join(sent_rows.ranks(release), "key", "left")
    rows = rows.join(sent_rows.as_json(late, sent_rows.keyed(late), "added"), "key")
    # An unedited transaction has no `original`, and keeps none.
    rows = rows.withColumn("original", F.concat("original", F.lit("\n"), "added")).drop("added")
    if staged.options.private:
        rows = rows.join(private_values.kept(staged), "key")
    return rows.withColumn("holds", F.lit(False))  # The row of its first delivery does.


def of_delivery(data: TableData, rows: DataFrame, ledger: DataFrame, sequence: int) -> DataFrame:
    """Of the release's `keyed` rows of a delivery's transactions, those that went out with it."""
    late = ledger.where(F.isnotnull("joined"))
    if late.isEmpty():
        return rows
    late = late.groupBy(F.col("key").alias(KEY)).agg(
        F.flatten(F.collect_list("joined")).alias("ever"),
        F.max(F.when(F.col("sequence") == sequence, F.col("joined"))).alias("then"),
    )
    hashed = rows.withColumns(
        {"place": F.monotonically_increasing_id(), "row_hash": sent_rows.row_hash(data)}
    )
    copy = F.row_number().over(Window.partitionBy(KEY, "row_hash").orderBy("place"))
    hashed = hashed.withColumn("copy", copy).join(late, KEY, "left")
    ever, then = (F.size(F.filter(c, lambda x: x == F.col("row_hash"))) for c in ("ever", "then"))
    is_wanted = (
        F.when(F.isnull("ever"), True)
        .when(F.isnull("then"), F.col("copy") > ever)
        .otherwise(F.col("copy") <= then)
    )
    return hashed.where(is_wanted).orderBy("place").select(rows.columns)
