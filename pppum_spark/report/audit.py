"""What a report says of the audit."""

from collections.abc import Mapping, Sequence
from typing import Any

from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.audit.result import Audit, Reach, urgency
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.report.exposure import named


def describe_reach(reach: Reach) -> str:
    utility, periods = map(float, reach)
    return f"{utility:.0%} of min-utility, and periods up to {periods:g} times as long"


def describe(
    audit: Audit, not_tried: Sequence[Itemset], item_names: Mapping[str, str]
) -> dict[str, Any]:
    """The secrets that are likeliest to be named come first."""
    secrets = [
        {
            **named(secret, item_names),
            "rank": guess.rank,
            "guessed": guess.is_guessed,
            "tell": guess.tell,
            "ranks": [ranking.ranks.get(secret) for ranking in audit.rankings],
        }
        for secret, guess in sorted(audit.guesses.items(), key=lambda pair: urgency(pair[1]))
    ]
    section = {
        "near_misses": audit.near_misses,
        "by_chance": audit.by_chance,
        "reach": {name: float(factor) for name, factor in audit.reach._asdict().items()},
        "narrowed": audit.reach != REACHES[0],
        "lists": [{"tell": x.tell.words, "length": x.length} for x in audit.rankings],
        "secrets": secrets,
        "not_tried": [named(secret, item_names) for secret in not_tried],
    }
    if audit.one_in > 1:
        section["sample_one_in"] = audit.one_in
    return section
