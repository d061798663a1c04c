"""What a report says of the audit."""

from collections.abc import Mapping
from typing import Any

from pppum_spark.core.audit.near_misses import REACHES
from pppum_spark.core.evaluation.audit_result import Audit, Reach
from pppum_spark.report.exposure import named


def describe_reach(reach: Reach) -> str:
    utility, periods = map(float, reach)
    return f"{utility:.0%} of min-utility, and periods up to {periods:g} times as long"


def describe(audit: Audit, item_names: Mapping[str, str]) -> dict[str, Any]:
    """The secrets that are likeliest to be named come first."""
    ranked = sorted(audit.guesses.items(), key=lambda pair: (pair[1].rank is None, pair[1].rank))
    return {
        "near_misses": audit.near_misses,
        "by_chance": audit.by_chance,
        "reach": {name: float(factor) for name, factor in audit.reach._asdict().items()},
        "narrowed": audit.reach != REACHES[0],
        **({"sample_one_in": audit.one_in} if audit.one_in > 1 else {}),
        "secrets": [
            {
                **named(secret, item_names),
                "rank": rank,
                "guessed": rank is not None and rank <= len(ranked),
                "tell": tell,
            }
            for secret, (rank, tell) in ranked
        ],
    }
