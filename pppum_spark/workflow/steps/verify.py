"""Step 5: mine the release afresh, and say what speaks against publishing it."""

import numpy as np

from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.hiding.methods import Method
from pppum_spark.core.hiding.plan import Edits
from pppum_spark.core.hiding.secrets import Targets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.report import text
from pppum_spark.spark.compare import Pairing
from pppum_spark.spark.verify import check_complete, verify
from pppum_spark.storage.datasets import Dataset, share_keys
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.steps import wider_search
from pppum_spark.workflow.steps.choose_secrets import SourceFacts


def release(
    progress: Progress,
    facts: SourceFacts,
    data: Dataset,
    limits: Limits,
    made_from: tuple[Dataset, Edits] | None = None,
) -> Verdict:
    """`made_from` is known for our own releases. It serves to check that no rows went missing."""
    source, edited = facts.source, 0
    with progress("verify") as remarks, wider_search.explained(facts, limits):
        if made_from:
            before, edits = made_from
            check_complete(before.index, edits, data.index)
            edited = len(np.unique(edits.key))
        pairing = Pairing(share_keys(source, data), edited)
        verdict = verify(source.index, data.index, pairing, facts.phuis, facts.secrets, limits)
        remarks.append(text.describe_exposed(verdict))
    return verdict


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


def objections(
    facts: SourceFacts, verdict: Verdict, gates: Gates, method: Method | None = None
) -> list[str]:
    found = [text.describe_exposed(verdict)] if verdict.exposed else []
    found += gates.broken(verdict.metrics)
    found += gates.too_few(sum(secret in facts.phuis for secret in facts.secrets.listed))
    if artificial := unwanted_artificial(verdict, method, gates):
        found.append(
            f"{len(artificial):,} artificial itemsets remain, as each round of deletions brings "
            "others within the period bounds; --max-ac can allow some"
        )
    return found
