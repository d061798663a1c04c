"""How well each secret is hidden, and what the release lost or gained."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from pppum_spark.core.data.decimals import plain
from pppum_spark.core.evaluation.metrics import Shortfall
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.item_names import names_of
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.patterns import Pattern, Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.secrets import Secrets, supersets

Entry = dict[str, Any]


def measures_of(pattern: Pattern) -> Entry:
    return {
        "utility": plain(pattern.utility),
        "support": pattern.support,
        "min_period": pattern.min_period,
        "max_period": pattern.max_period,
        "avg_period": float(pattern.avg_period),
    }


def named(items: Itemset, item_names: Mapping[str, str]) -> Entry:
    names = {"names": names_of(items, item_names)} if item_names else {}
    return {"items": list(items), **names}


def leading(patterns: Patterns, item_names: Mapping[str, str], most: int) -> list[Entry]:
    """The first few itemsets, with their names and measures."""
    return [
        named(p.items, item_names) | measures_of(p)
        for p in patterns.take(range(min(most, len(patterns))))
    ]


def removed(shortfall: Shortfall, item_names: Mapping[str, str]) -> Entry:
    return {
        "value": plain(shortfall.value),
        "items": shortfall.items,
        "largest": [
            named((item,), item_names) | {"percent": float(100 * share)}
            for item, share in shortfall.largest
        ],
    }


def fails_by_lift(secret: Entry) -> bool:
    """Whether nothing but its lift exposes it."""
    return bool(secret["lift"] and secret["lift"]["fails_alone"])


def cover(secret: Entry, by_utility: bool) -> Entry | None:
    """The bound that a recipient must loosen the most. With `by_utility`, they ignore periods."""
    failures = (f for f in secret["hidden_by"] if f["bound"] == "min-utility" or not by_utility)
    return next(failures, None)


def by_urgency(secrets: Sequence[Entry], by_utility: bool) -> list[Entry]:
    """The secrets that can be mined come first, and then the most thinly hidden."""

    def depth(secret: Entry) -> tuple[bool, float]:
        return secret["hidden"], (cover(secret, by_utility) or {}).get("by_percent", 0)

    return sorted(secrets, key=depth)


def _failures(patterns: Patterns, thresholds: Thresholds) -> Iterator[list[Entry]]:
    """For each itemset, the bounds that it fails and by how much, the widest miss first."""
    t, extent = thresholds.absolute(patterns.extent), patterns.extent
    broken = m.broken_bounds(patterns.measures, t.bounds(extent), extent.span)
    for number, pattern in enumerate(patterns):
        compared: dict[str, tuple[Fraction | int | None, Fraction | int | None]] = {
            "min-utility": (pattern.utility, t.min_utility),
            "max-period": (pattern.max_period, t.max_period),
            "max-avg-period": (pattern.avg_period, t.max_avg_period),
            "min-period": (pattern.min_period, t.min_period),
            "min-avg-period": (pattern.avg_period, t.min_avg_period),
        }
        failures = [
            {
                "bound": bound,
                "limit": plain(round(Fraction(limit), 9)),
                "value": plain(round(Fraction(value), 9)),
                "by_percent": float(100 * abs(Fraction(value) - limit) / limit),
            }
            for bound, (value, limit) in compared.items()
            if broken[bound][number] and limit and value is not None
        ]
        yield sorted(failures, key=lambda failure: failure["by_percent"], reverse=True)


def describe(
    verdict: Verdict,
    secrets: Secrets,
    originally: Patterns,
    protected: Sequence[Itemset],
    item_names: Mapping[str, str],
    lifts: Mapping[Itemset, Entry],
) -> dict[str, list[Entry]]:
    """`originally` measures the sensitive itemsets on the source."""

    def compared(old: Patterns, new: Patterns, thresholds: Thresholds) -> Iterator[Entry]:
        for before, after, failures in zip(old.pick(new.itemsets), new, _failures(new, thresholds)):
            measures = {"before": measures_of(before), "after": measures_of(after)}
            yield {**named(after.items, item_names), **measures, "hidden_by": failures}

    sensitive, listed, exposed = (
        verdict.sensitive.itemsets,
        set(secrets.listed),
        set(verdict.exposed),
    )
    surviving = supersets(sensitive, verdict.after.itemsets)
    absolute = secrets.thresholds.absolute(verdict.before.extent)

    def fate(itemset: Itemset) -> str:
        return (
            "kept"
            if itemset in verdict.after
            else "lost"
            if itemset in verdict.before
            else "no PHUI"
        )

    return {
        "sensitive_itemsets": [
            {
                **entry,
                "listed": itemset in listed,
                "was_phui": itemset in verdict.before,
                "hidden": itemset not in exposed,
                "lift": lifts.get(itemset),
                "surviving_supersets": list(map(list, surviving[itemset])),
            }
            for itemset, entry in zip(
                sensitive, compared(originally, verdict.sensitive, secrets.thresholds)
            )
        ],
        "lost_itemsets": list(compared(verdict.before, verdict.lost, absolute)),
        "artificial_itemsets": [
            {**named(p.items, item_names), "after": measures_of(p)} for p in verdict.artificial
        ],
        "protected_itemsets": [
            {**named(itemset, item_names), "status": fate(itemset)} for itemset in protected
        ],
    }
