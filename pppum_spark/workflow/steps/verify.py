"""Step 5: mine the release afresh, and say what speaks against publishing it."""

from dataclasses import replace

from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.evaluation.metrics import Shortfall, percent
from pppum_spark.core.evaluation.verdict import Verdict, judge
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.report import text
from pppum_spark.report.lifts import exposed_by_lift_alone
from pppum_spark.report.views import where_exposed
from pppum_spark.spark.compare import Pairing, compare
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.storage.datasets import Dataset, share_keys
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.steps import wider_search
from pppum_spark.workflow.steps.choose_secrets import SourceFacts


def release(
    progress: Progress,
    facts: SourceFacts,
    data: Dataset,
    limits: Limits,
    edits: PlannedEdits | None = None,
) -> Verdict:
    """The `edits` only help to count the changed transactions of a table without keys."""
    source = facts.source
    with progress("verify") as remarks, wider_search.explained(facts, limits):
        pairing = Pairing(share_keys(source, data), edits.counts.transactions if edits else 0)
        difference = compare(source.index, data.index, pairing)
        verdict = judge(facts.phuis, facts.secrets, OnExecutors(data.index, limits), difference)
        remarks.append(exposure(facts, verdict))
    return verdict


def with_lesser_drift(verdict: Verdict, source: Dataset, release: Dataset) -> Verdict:
    """A line that moved across the window's edge is missing there, but not from these rows.

    They hold whole pools, so their drift counts instead if it is smaller.
    """
    shortfall = verdict.difference.shortfall
    if not shortfall.drift:
        return verdict
    other = compare(source.index, release.index, Pairing(keyed=False)).shortfall
    return with_shortfall(verdict, other) if other.drift < shortfall.drift else verdict


def with_shortfall(verdict: Verdict, shortfall: Shortfall) -> Verdict:
    return replace(
        verdict,
        difference=verdict.difference._replace(shortfall=shortfall),
        metrics=verdict.metrics | {"drift": percent(shortfall.drift, 1)},
    )


def unwanted_artificial(verdict: Verdict, method: Method | None, gates: Gates) -> list[Itemset]:
    """A method that promises no artificial PHUI must keep that, unless a gate allows some."""
    allowed = gates.max_ac is not None and verdict.metrics["ac"] <= 100 * gates.max_ac
    return (
        verdict.artificial.itemsets if method and method.avoids_artificial and not allowed else []
    )


def still_to_hide(facts: SourceFacts, verdict: Verdict, method: Method, gates: Gates) -> Targets:
    """The targets of another round."""
    absolute = facts.secrets.thresholds.absolute(facts.phuis.extent)
    left = dict.fromkeys(unwanted_artificial(verdict, method, gates), absolute)
    return left | {itemset: facts.secrets.target(itemset) for itemset in verdict.exposed}


def exposure(facts: SourceFacts, verdict: Verdict, otherwise: str = "") -> str:
    """Says how many secrets can be mined or keep too high a lift, and in which windows."""
    where = " and ".join(filter(None, map(where_exposed, verdict.views))) or otherwise
    lifted = len(exposed_by_lift_alone(verdict, facts.secrets))
    return text.describe_exposed(len(verdict.exposed) - lifted, lifted, where)


def objections(
    facts: SourceFacts, verdict: Verdict, gates: Gates, method: Method | None = None
) -> list[str]:
    found = [exposure(facts, verdict)] if verdict.exposed else []
    found += gates.broken(verdict.metrics)
    found += gates.drifted(verdict.difference.shortfall.drift)
    found += gates.too_few(sum(secret in facts.phuis for secret in facts.secrets.listed))
    if artificial := unwanted_artificial(verdict, method, gates):
        found.append(
            f"{len(artificial):,} artificial itemsets remain, as each round of deletions brings "
            "others within the period bounds; --max-ac can allow some"
        )
    return found
