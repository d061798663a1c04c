"""Before step 1: a job without --method looks at its source, and chooses what was left unset."""

from pppum_spark.core.model.secrets import Secrets
from pppum_spark.publishing.target import releases_columns
from pppum_spark.storage.datasets import Dataset
from pppum_spark.workflow.advice.default_policy import default_policy, with_repairs
from pppum_spark.workflow.advice.groupings import with_factors
from pppum_spark.workflow.advice.stores_and_customers import store_and_customer
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.matching import checked_lists
from pppum_spark.workflow.steps import mine, read, secrets


def choose(job: Job) -> Job:
    with job.progress("choose") as remarks:
        unindexed = read.as_it_is(job)
        columns = store_and_customer(unindexed)
        source = read.indexed(with_factors(unindexed, columns._replace(slices=())))
        listed = _secrets(job, source)
        policy = default_policy(job.settings, source, columns, listed, job.given_products)
        if releases_columns(job.output) and source.index.lines:
            policy = with_repairs(policy, unindexed)
        remarks.append(policy.method)
    return job.under(policy)


def _secrets(job: Job, source: Dataset) -> Secrets:
    """Mining is spared unless a rule picks the secrets from the PHUIs."""
    if not source.index.lines:
        return Secrets([], job.thresholds)
    lists, counted = checked_lists(source, job.lists, job.secret_options, job.limits)
    phuis = counted.take([])
    if (lists.items or job.secret_options.share) and not job.settings.window:
        phuis = mine.source(job, source, to_edit=False)
    return secrets.of_the_job(job, lists, phuis)
