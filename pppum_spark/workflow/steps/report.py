"""Step 6: describe the release to its owner."""

from pppum_spark.core.evaluation.findings import Findings
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining import lift
from pppum_spark.publishing.runs import Run
from pppum_spark.report import audit, document, exposure, files, lifts, views, windows
from pppum_spark.report.document import Report
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.storage.datasets import Dataset
from pppum_spark.workflow.steps import chart_data
from pppum_spark.workflow.steps.choose_secrets import SourceFacts


def build(
    run: Run,
    settings: Report,
    facts: SourceFacts,
    release: Dataset,
    verdict: Verdict,
    objections: list[str],
) -> Report:
    """`settings` are those to record."""
    source, originally, sensitive = facts.source, facts.counted, verdict.sensitive.itemsets
    needed = lift.with_sides(sensitive)
    if not all(itemset in originally for itemset in needed):
        originally = count_itemsets(source.index, needed)
    before = lift.lifts(originally, sensitive, source.index.transactions)
    lifted = lifts.describe(verdict, facts.secrets, before)
    protected = facts.plan_inputs.protected
    itemsets = exposure.describe(
        verdict, facts.secrets, originally, protected, source.item_names, lifted
    )
    report = document.build(run, settings, source.index, verdict, objections) | itemsets
    least = facts.secrets.thresholds.absolute(facts.phuis.extent).min_utility
    report |= {"min_utility": document.amount(least), "other_spellings": facts.spellings}
    report["removed"] = exposure.removed(verdict.difference.shortfall, source.item_names)
    for found in verdict.views:
        if isinstance(found, Findings):
            report["windows"] = windows.describe(found, source.item_names)
        else:
            report.setdefault("views", []).append(views.describe(found, source.item_names))
    if verdict.audit:
        report["audit"] = audit.describe(verdict.audit, source.item_names)
    if files.need_charts(settings.get("report", ())):
        with run.progress("report"):
            secrets = exposure.by_urgency(itemsets["sensitive_itemsets"], facts.secrets.by_utility)
            report["charts"] = chart_data.gather(source, release, verdict, secrets)
    return report
