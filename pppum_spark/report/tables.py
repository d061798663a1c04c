"""Profiles, comparisons and itemsets as tables, and those tables as text for a terminal."""

import statistics
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

from pppum_spark.report.document import Report

SWEEP_TITLES = {
    "share": "Sensitive share",
    "min-utility": "Min-utility",
    "max-period": "Max-period",
    "size": "Share of the transactions",
}
_ITEMS_IN_A_PROFILE = 5
_SPREADS = {
    "basket_lines": "Lines in a basket",
    "item_utility": "An item's utility",
    "item_support": "An item's support",
    "item_max_period": "An item's max period",
    "item_avg_period": "An item's average period",
}


class Grid(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)

    def __str__(self) -> str:
        # A terminal would obey control characters in users' text.
        cells = [[printable(cell) for cell in row] for row in (self.head, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells)]
        return "\n".join(
            "  ".join(
                cell.ljust(width) if at in self.text_columns else cell.rjust(width)
                for at, (cell, width) in enumerate(zip(row, widths))
            ).rstrip()
            for row in cells
        )


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def number(value: object) -> str:
    """With separators. Large amounts lose their decimals beyond two."""
    if value is None:
        return "none"
    fraction = Fraction(str(value).replace("_", ""))
    exact = Decimal(fraction.numerator) / fraction.denominator
    if exact == exact.to_integral():
        return f"{exact:,.0f}"
    return f"{exact:,.2f}" if abs(exact) >= 1 else f"{exact:.3g}"


def label(entry: dict[str, Any], most: int | None = None) -> str:
    pairs = zip(entry["items"], entry.get("names", entry["items"]))
    words = [item if item == name else f"{item} {name}" for item, name in pairs]
    if most and len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " + ".join(words)


def itemsets(
    entries: Sequence[dict[str, Any]],
    most_items: int | None = None,
    lifts: Mapping[tuple[str, ...], float] | None = None,
) -> Grid:
    keys = ("utility", "support", "max_period", "avg_period")
    rows = [
        [
            *(number(entry[key]) for key in keys),
            *([number(lifts[tuple(entry["items"])])] if lifts else []),
            label(entry, most_items),
        ]
        for entry in entries
    ]
    head = ["utility", "support", "max period", "avg period", *["lift"] * (lifts is not None)]
    return Grid([*head, "items"], rows, (len(head),))


def profile_facts(report: Report) -> list[tuple[str, str]]:
    source, unit = report["source"], report["settings"]["period_unit"]
    dates = ", from {} to {}".format(*report["dates"]) if report["dates"] else ""
    skipped = ", ".join(f"{n:,} with {why}" for why, n in source["lines_not_counted"].items())
    unpriced = "" if report["has_prices"] else " at 1 a unit (see --unit-price, --amount, --prices)"
    return [
        ("Size", f"{source['transactions']:,} transactions of {report['items']:,} items"),
        ("Span", f"{source['positions']:,} {unit}s{dates}"),
        ("Lines that count", f"{source['lines']:,}, worth {number(source['utility'])}{unpriced}"),
        ("Lines that don't", skipped or "none"),
    ]


def spreads(report: Report) -> Grid:
    rows = [[_SPREADS[k], *map(number, spread.values())] for k, spread in report["spreads"].items()]
    return Grid(["", *report["spreads"]["basket_lines"]], rows)


def advice(report: Report) -> str:
    settings = report["settings"]
    longest, average = settings.get("max_length"), settings.get("max_avg_period")
    bounds = [f"a max-length of {longest}"] * bool(longest)
    bounds += [f"a max-avg-period of {average}"] * bool(average)
    also = f", with {' and '.join(bounds)}," if bounds else ""
    return (
        f"A min-utility of {number(settings['min_utility'])} and a max-period of "
        f"{settings['max_period']:,} {settings['period_unit']}s{also} give "
        f"{report['phuis']:,} itemsets, {report['longer_phuis']:,} of them with several items."
    )


def first_itemsets(report: Report) -> Grid:
    return itemsets(report["leading_phuis"], _ITEMS_IN_A_PROFILE)


def profile(report: Report) -> str:
    facts = "\n".join(f"{name:<18}{value}" for name, value in profile_facts(report))
    leading = f"{advice(report)} The first:\n{first_itemsets(report)}"
    job = "--recommend also chooses the method, the views and the repairs that we would.\n"
    if "recommended_job" in report:
        job = f"The job that we recommend:\n{report['recommended_job']}"
    return f"{facts}\n\n{spreads(report)}\n\n{leading}\n\n{job}\nNext:\n{report['next_command']}"


def sweeps(report: Report) -> list[tuple[str | None, list[dict[str, Any]]]]:
    by_sweep = groupby(report["trials"], key=lambda trial: trial["sweep"])
    return [(sweep, list(own)) for sweep, own in by_sweep]


def trials(sweep: str | None, own: Sequence[dict[str, Any]]) -> Grid:
    counts = {"phuis": "PHUIs", "sensitive": "secrets", "not_hidden": "exposed", "missing": "lost"}
    counts |= {"artificial": "artificial", "changed_transactions": "changed"}
    shares = ["mc", "ius", "dus", "dss"]
    shares += [key for key in ("drift", "guessed") if key in own[0]["metrics"]]
    rows = [
        [
            *[trial["level"]] * bool(sweep),
            trial["method"],
            *(f"{trial['metrics'][key]:,}" for key in counts),
            *(f"{trial['metrics'][key]:.{3 if key == 'dus' else 2}f}" for key in shares),
            f"{statistics.median(trial['seconds']):.3f}",
        ]
        for trial in own
    ]
    leading = [sweep, "method"] if sweep else ["method"]
    head = [
        *leading,
        *counts.values(),
        *(f"{key.upper() if len(key) <= 3 else key} %" for key in shares),
        "seconds",
    ]
    return Grid(head, rows, range(len(leading)))


def anova(report: Report, sweep: str | None) -> Grid | None:
    rows = [
        [
            effect["effect"],
            f"{effect['degrees']}, {effect['error_degrees']}",
            f"{effect['f']:,.2f}",
            "<0.0001" if effect["p"] < 0.0001 else f"{effect['p']:.4f}",
        ]
        for effect in report["anova"]
        if effect["sweep"] == sweep
    ]
    return Grid(["effect on time", "degrees", "F", "p"], rows) if rows else None


def comparison(report: Report) -> str:
    grids = (g for sweep, own in sweeps(report) for g in (trials(sweep, own), anova(report, sweep)))
    return "\n\n".join(str(grid) for grid in grids if grid)
