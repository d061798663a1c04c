"""Step 2: find the periodic high-utility itemsets (PHUIs)."""

from functools import partial

from pppum_spark.core.mining import measures
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.memory_budget import is_for_one_task
from pppum_spark.core.model.near_phuis import including_near_phuis
from pppum_spark.report.tables import number
from pppum_spark.spark.mining.mine import mine
from pppum_spark.storage.datasets import Dataset
from pppum_spark.workflow.advice.few_patterns import explain_if_few
from pppum_spark.workflow.job import Job


def source(job: Job, data: Dataset, to_edit: bool = True) -> Patterns:
    """For a plan that must make no PHUI, it adds the itemsets that a deletion could make ones."""
    index = data.index
    if not job.mines:
        return Patterns([], measures.blank(0), index.extent)
    thresholds = job.thresholds
    with job.progress("mine") as remarks:
        if to_edit and job.method.avoids_artificial and not job.settings.window:
            search = partial(mine, index)
            in_parts = job.method.moves and not is_for_one_task(index.lines, job.limits)
            has_losses = index.losses > 0
            patterns = including_near_phuis(search, thresholds, job.limits, has_losses, in_parts)
        else:
            patterns = mine(index, thresholds, job.limits)
        phuis = patterns.meeting(thresholds).sum()
        remarks.append(f"{phuis:,} periodic high-utility itemsets")
        if thresholds.relative:
            min_utility = thresholds.absolute(index.extent).min_utility
            remarks.append(f"--min-utility is {number(min_utility)}")
    if not job.shuffles:  # That is meant to end patterns.
        explain_if_few(data, patterns.within(thresholds), thresholds)
    return patterns
