"""The lists that mining and hiding are built on, as DataFrames for a user."""

from pyspark.sql import DataFrame

from pppum_spark.core.mining.itemsets import vocabulary, with_single_items
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.errors import InputError
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.mining.tid_lists import whole_lists
from pppum_spark.spark.planning.sensitive_lists import Lists
from pppum_spark.spark.reading.table import with_columns
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.matching import checked_lists
from pppum_spark.workflow.steps import mine, read, secrets


def tid_lists(job: Job) -> DataFrame:
    source = read.latest(job)
    with job.progress("collect"):
        return _for_a_user(job, whole_lists(source.index), "table of TID-lists")


def sensitive_lists(job: Job) -> tuple[DataFrame, DataFrame]:
    picks_phuis = bool(job.lists.items or job.secret_options.share)
    if picks_phuis and job.settings.min_utility is None:
        raise InputError("sensitive_items and sensitive_share pick among PHUIs. Set min_utility.")
    if not (picks_phuis or job.lists.sensitive):
        raise InputError("Name the secrets, as in sensitive_lists(settings, table, [['a', 'b']]).")
    source = read.latest(job)
    index = source.index
    lists, counted = checked_lists(source, job.lists, job.secret_options, job.limits)
    phuis: Patterns = mine.source(job, source, to_edit=False) if picks_phuis else counted.take([])
    listed = secrets.of_the_job(job, lists, phuis).listed

    with job.progress("collect"):
        counted = count_itemsets(index, with_single_items(listed))
        unit = 10**index.layout.quantity_scale
        sisl, sil = Lists(listed, counted, vocabulary(listed), False, unit).as_frames(index)
        return _for_a_user(job, sisl, "SISL"), _for_a_user(job, sil, "SIL")


def _for_a_user(job: Job, lists: DataFrame, what: str) -> DataFrame:
    """Whole numbers come as integers, since NumPy's cannot be compared with decimals."""
    whole = [name for name, kind in lists.dtypes if kind.endswith(",0)")]
    integers = {name: lists[name].cast("long") for name in whole}
    return job.scratch.outliving(with_columns(lists, integers), what)
