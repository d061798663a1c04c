"""Which of an analyst's usual figures the release keeps."""

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.report import analyses as described
from pppum_spark.spark import analyses
from pppum_spark.storage.datasets import Dataset, TableData, share_keys
from pppum_spark.workflow.advice.groupings import (
    OBVIOUS_UNITS,
    factor_columns,
    tag_of,
    with_factors,
)
from pppum_spark.workflow.advice.stores_and_customers import factors_of
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures.measured import Measured
from pppum_spark.workflow.stages import Candidate


def measure(job: Job, candidate: Candidate) -> Measured:
    source = candidate.rows.unedited
    release = candidate.release
    secrets = candidate.source.secrets
    hidden: list[Itemset] = [*secrets.listed, *((item,) for item in secrets.items)]
    with job.progress("analyses"):
        source, release, factors = _with_shared_factors(job, source, release)
        keyed = share_keys(source, release)
        measured = analyses.measure(source.index, release.index, factors, hidden, keyed, job.limits)
    return Measured({"analyses": described.describe(measured, candidate.source.data.item_names)})


def _with_shared_factors(
    job: Job, source: Dataset, release: Dataset
) -> tuple[Dataset, Dataset, analyses.Factors]:
    if not (isinstance(source, TableData) and isinstance(release, TableData)):
        return source, release, analyses.Factors({}, None)
    columns = factors_of(job, source)
    in_source = factor_columns(source, columns)
    columns = columns._replace(slices=tuple(in_source))  # A release is read without its pools.
    shared = [name for name in factor_columns(release, columns) if name in in_source]
    source = with_factors(source, columns).as_table()
    release = with_factors(release, columns).as_table()

    has_times = source.reading.needs_hours and release.reading.needs_hours
    groupings = {unit: unit for unit in OBVIOUS_UNITS if has_times}
    for name in shared:
        if name != columns.customer:
            groupings.setdefault(name, tag_of(name).key)
    customer = columns.customer if job.settings.customer and columns.customer in shared else None
    return source, release, analyses.Factors(groupings, customer and tag_of(customer).key)
