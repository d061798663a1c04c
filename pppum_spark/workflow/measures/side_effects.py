"""What became of each secret and each harmless pattern, and the gates on that."""

from pppum_spark.core.mining import lift
from pppum_spark.report import document, exposure, files, lifts
from pppum_spark.report.document import Report
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import chart_data
from pppum_spark.workflow.measures.measured import Measured
from pppum_spark.workflow.stages import Candidate


def measure(job: Job, candidate: Candidate) -> Measured:
    source = candidate.source
    verdict = candidate.verdict
    item_names = source.data.item_names
    sensitive = verdict.sensitive.itemsets

    in_source = source.counted
    needed = lift.with_sides(sensitive)
    if not all(itemset in in_source for itemset in needed):
        in_source = count_itemsets(source.data.index, needed)
    lifts_before = lift.lifts(in_source, sensitive, source.data.index.transactions)
    lifted = lifts.describe(verdict, source.secrets, lifts_before)
    protected = source.plan_inputs.protected
    sections: Report = exposure.describe(
        verdict, source.secrets, in_source, protected, item_names, lifted
    )

    barred = set(source.secrets.barred(sensitive))
    for entry in sections["sensitive_itemsets"]:
        entry["holds_a_secret"] = tuple(entry["items"]) in barred
        entry["by_chance"] = tuple(entry["items"]) in source.secrets.by_chance
        entry["line"] = source.names.lines.get(tuple(entry["items"]))

    min_utility = source.secrets.thresholds.absolute(source.phuis.extent).min_utility
    sections["min_utility"] = document.amount(min_utility)
    sections["other_spellings"] = source.spellings
    sections["removed"] = exposure.removed(verdict.difference.shortfall, item_names)
    if files.need_charts(job.reports):
        with job.progress("report"):
            secrets = exposure.by_urgency(sections["sensitive_itemsets"], source.secrets.by_utility)
            sections["charts"] = chart_data.gather(source.data, candidate.latest, verdict, secrets)
    return Measured(sections, objections=_objections(job, candidate))


def _objections(job: Job, candidate: Candidate) -> list[str]:
    verdict = candidate.verdict
    source = candidate.source
    shuffle = candidate.rows.shuffle
    minable_in_source = sum(secret in source.phuis for secret in source.secrets.listed)
    objections = [
        *job.gates.broken(verdict.metrics),
        *job.gates.drifted(verdict.difference.shortfall.drift),
        *job.gates.too_few(minable_in_source),
    ]
    # Only a single release is promised to have none, and only by the run that makes it.
    if candidate.staged and not job.is_delivery:
        has_edits = any(done.edits.counts.size for done in candidate.rounds)
        if not (has_edits or shuffle) and job.gates.min_secrets != 0:
            objections.append(
                "no secret needs an edit, so the release would be the raw table. Check the list "
                "and the thresholds, or add --min-secrets 0 if that is meant"
            )
        artificial = verdict.unwanted_artificial(job.method, job.gates)
        if shuffle and shuffle.phuis:  # To undo those would show where the lines really were.
            artificial = [itemset for itemset in artificial if itemset not in shuffle.phuis]
        if artificial:
            objections.append(
                f"{len(artificial):,} artificial itemsets remain, as each round of deletions "
                "brings others within the period bounds; --max-ac can allow some"
            )
    return objections
