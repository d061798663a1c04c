"""Summaries for a terminal."""

import math
from collections import Counter
from typing import TYPE_CHECKING

from pppum_spark.core.data.chunk import LOSS
from pppum_spark.core.data.decimals import plain
from pppum_spark.core.hiding.edits import EditCounts
from pppum_spark.core.mining.measures import SUPPORT, UTILITY, broken_bounds, max_periods
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.report import views
from pppum_spark.report.document import Report
from pppum_spark.report.exposure import Entry, cover
from pppum_spark.report.lifts import HIGH
from pppum_spark.report.tables import label, number, printable

if TYPE_CHECKING:
    from pppum_spark.spark.transactions import OrderedTransactions

_UP_TO_DATE = "Up to date: this source is already released with these settings. Nothing to publish."
_LIFTS_SHOWN, _THINNED_SHOWN, _ITEMS_SHOWN = 6, 8, 4
_NEXT_LINE = "\n" + " " * 31  # Of a value in the summary.


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_skipped(index: "OrderedTransactions") -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in index.skipped.most_common())


def describe_index(index: "OrderedTransactions") -> list[str]:
    remarks = [f"{index.transactions:,} transactions, {index.lines:,} lines"]
    if index.repeated:
        remarks.append(f"{counted(index.repeated, 'repeated line')} summed")
    if index.skipped:
        remarks.append(f"{index.skipped.total():,} more don't count ({describe_skipped(index)})")
    if index.skipped[LOSS]:
        remarks.append("--losses count would mine the negative values too")
    return remarks


def _keep_a_high_lift(secrets: int) -> str:
    return f"{'keeps' if secrets == 1 else 'keep'} a lift above --max-lift"


def describe_exposed(minable: int, lifted: int, where: str = "") -> str:
    """`lifted` counts the further secrets that fail by their lift alone."""
    found = f"{counted(minable, 'sensitive itemset')} can be mined"
    if not lifted:
        return found + f" from {where}" * bool(where)
    who = f"{found}, and {lifted:,} more" if minable else counted(lifted, "sensitive itemset")
    return f"{who} {_keep_a_high_lift(lifted)}" + f" in {where}" * bool(where)


def describe_top(found: Patterns) -> str:
    least = plain(found.extent.amount(found.measures[-1, UTILITY])) if found else None
    return f"{len(found):,} itemsets" + (f", down to --min-utility {least}" if least else "")


def describe_edits(counts: EditCounts) -> str:
    size, moves, reductions, _, transactions = counts
    return (
        f"{counted(moves, 'move')}, "
        * bool(moves)
        + f"{counted(size - moves - reductions, 'deletion')} and "
        f"{counted(reductions, 'reduction')} in {counted(transactions, 'transaction')}"
    )


def explain_nothing(items: Patterns, thresholds: Thresholds) -> str:
    """Which threshold is most to blame for an empty result, judging by single items."""
    if not items:
        return "No itemset was found, as no line counts."
    span, measures = items.extent.span, items.measures
    broken = broken_bounds(measures, thresholds.bounds(items.extent), span)
    bound = max(broken, key=lambda name: broken[name].sum())
    richest = plain(items.extent.amount(measures[:, UTILITY].max()))
    best = {
        "min-utility": f"the most valuable is worth {richest}",
        "max-period": f"the most regular has a max period of {max_periods(measures, span).min():,}",
        "max-avg-period": f"the commonest has {span / (measures[:, SUPPORT].max() + 1):,.2f}",
    }.get(bound, "lower it")
    removed = f"{broken[bound].sum():,} of {len(items):,} items"
    return f"No itemset was found. --{bound} removes the most: {removed}; {best}."


def is_accepted(report: Report) -> bool:
    """Whether the run went on only because of --accept-delivered."""
    return not report["verified"] and not report["objections"]


def _windows_checked(report: Report) -> str:
    windows, unit = report["windows"], report["settings"]["period_unit"]
    checked = f"the {windows['checked']:,} windows" if windows["checked"] != 1 else "the window"
    scope = " that this run checked" if "delivery" in report else ""
    return f"{checked} of {counted(windows['size'], unit)}{scope}"


def is_idle(report: Report) -> bool:
    if "windows" in report:
        return False
    return bool(report["verified"]) and report["metrics"].get("changed_transactions") == 0


def _up_to_date(report: Report) -> str:
    if "delivery" not in report:
        return _UP_TO_DATE
    changed = report["delivery"]["changed_since"]
    unsent = f" {counted(changed, 'delivered transaction')} changed, which is not sent again."
    return "Up to date: no transaction is new. Nothing to publish." + unsent * bool(changed)


def verdict(report: Report) -> str:
    m = report["metrics"]
    if not m:
        return _up_to_date(report)
    if is_accepted(report):
        exposed = counted(m["not_hidden"], "secret")
        return f"Not verified: rows that were delivered earlier expose {exposed}, as accepted."
    if report["verified"]:
        return _verified(report)
    if m["not_hidden"]:
        return f"Not verified: {_not_hidden(report)}.{_failing_views(report)}"
    return "Not verified: the secrets are hidden, but the release is past a limit."


def _the_views(some: list[Entry]) -> str:
    return f"{len(some):,} views" if some[1:] else f"the view {some[0]['name']!r}"


def _verified(report: Report) -> str:
    own, in_views = report["metrics"]["sensitive"], report.get("views", [])
    in_views = [view for view in in_views if view["secrets"]]
    if is_idle(report):
        is_named = own or in_views
        why = "no secret could be mined from it anyway" if is_named else "no secret was named"
        return f"Verified, but nothing was hidden: the release equals the source, as {why}."
    if in_views and not own:
        return f"Verified: no secret can be mined in {_the_views(in_views)}."
    also = f", and no secret shows in {_the_views(in_views)}" if in_views else ""
    if "windows" in report:
        return f"Verified: no secret can be mined from {_windows_checked(report)}{also}."
    if own == 1:
        return f"Verified: the sensitive itemset cannot be mined{also}."
    return f"Verified: none of the {own:,} sensitive itemsets can be mined{also}."


def _not_hidden(report: Report) -> str:
    lifted, of_all = views.count_failing_by_lift(report), views.count_secrets(report)
    minable = report["metrics"]["not_hidden"] - lifted
    found = f"{minable:,} of {of_all:,} secrets can be mined"
    if not lifted:
        return found
    who = f"{found}, and {lifted:,} more" if minable else f"{lifted:,} of {of_all:,} secrets"
    return f"{who} {_keep_a_high_lift(lifted)}"


def _failing_views(report: Report) -> str:
    failing = views.failing(report)
    return f" The release fails in {_the_views(failing)}." if failing else ""


def summary(report: Report) -> str:
    if report.get("up_to_date") and not is_accepted(report):
        return _up_to_date(report)
    m, transactions = report["metrics"], report["source"]["transactions"]
    rows = {
        "Itemsets before": f"{m['phuis']:,}",
        "Not hidden (HF)": f"{m['not_hidden']:,} ({m['hf']:.2f}%)",
        "Harmless itemsets lost (MC)": f"{m['missing']:,} ({m['mc']:.2f}%)",
        "Artificial itemsets (AC)": f"{m['artificial']:,} ({m['ac']:.2f}%)",
        "Itemset utility kept (IUS)": f"{m['ius']:.2f}% (harmless: {m['ius_nonsensitive']:.2f}%)",
        "Table utility kept (DUS)": f"{m['dus']:.3f}%",
        "Structure kept (DSS)": f"{m['dss']:.2f}%",
        "Transactions changed": f"{m['changed_transactions']:,} of {transactions:,}",
    }
    rows = _views(report) | _delivery(report) | rows | _drift(report) | _reading(report)
    rows |= _lifts(report) | _exposure(report) | _guessing(report)
    return "\n".join(
        [verdict(report), *(f"  {name:<29}{value}".rstrip() for name, value in rows.items())]
    )


def view_tally(view: Entry) -> str:
    """How many of its secrets are hidden, and in how many slices."""
    if not (secrets := view["secrets"]):
        return "no rows to check" if view["has_secrets"] else "no secret to hide"
    hidden = sum(not secret["exposed"] for secret in secrets)
    slices = "" if view["slices"] is None else f" in {counted(view['slices'], 'slice')}"
    return f"{hidden:,} of {counted(len(secrets), 'secret')} hidden{slices}"


def view_level(secret: Entry) -> str:
    return f"{math.floor(secret['worst_percent'] * 10) / 10:,.1f}".removesuffix(".0") + "%"


def _least_hidden(report: Report, view: Entry) -> str:
    """It names no secret. A slice may be a brand or an item, so JSON logs get none."""
    worst = view["secrets"][0]
    how = "a lift above max-lift" if worst["by_lift"] else f"{view_level(worst)} of min-utility"
    if report["settings"].get("log_format") == "json":
        worst = worst | {"slice": None}
    place = views.place_in_words(worst, view["period_unit"])
    return f"the worst has {how}" + f" in {place}" * bool(place)


def _views(report: Report) -> dict[str, str]:
    rows = {}
    for view in report.get("views", ()):
        parts = [view_tally(view)]
        if view["secrets"]:
            parts.append(_least_hidden(report, view))
        if ungrouped := view["items_without_group"]:
            parts.append(f"{counted(ungrouped, 'item')} without a group")
        rows[f"View {printable(view['name'])} "] = "; ".join(parts)
    return rows


def _delivery(report: Report) -> dict[str, str]:
    rows = {}
    if delivery := report.get("delivery"):
        rows["New transactions"] = f"{delivery['new']:,}, of which {delivery['edited']:,} edited"
        if changed := delivery["changed_since"]:
            rows["Changed since their delivery"] = f"{changed:,}, which are not sent again"
    if windows := report.get("windows"):
        worst = max((p for s in windows["secrets"] for p in s["worst_percent"]), default=0)
        share = math.floor(worst * 10) / 10
        rows["Worst window of all"] = f"a secret has {share:g}% of --min-utility"
        rows[f"In the latest window{', with earlier deliveries' * bool(delivery)}:"] = ""
    return rows


def _name(report: Report, entry: Entry) -> str:
    """A scheduler that collects JSON logs may well keep the summary with them."""
    if report["settings"].get("log_format") == "json":
        return "(see the report)"
    return printable(label(entry, _ITEMS_SHOWN))


def thinned(report: Report) -> list[Entry]:
    """The items that `move` had to take value from, the largest share first."""
    moves = report["command"] == "sanitize" and report["settings"]["method"] == "move"
    return list(report["removed"]["largest"]) if moves and "removed" in report else []


def _drift(report: Report) -> dict[str, str]:
    """Reports of versions 0.2.0 and 0.3.0 have none."""
    if not (removed := report.get("removed")):
        return {}
    lost = f"{number(removed['value'])}, from {counted(removed['items'], 'item')}"
    rows = {
        "Value removed": lost if removed["items"] else "none",
        "Largest item loss (drift)": f"{report['metrics']['drift']:.3g}%",
    }
    if shown := thinned(report)[:_THINNED_SHOWN]:
        names = [f"{_name(report, entry)} ({entry['percent']:.3g}%)" for entry in shown]
        rest = removed["items"] - len(shown)
        rows["Thinned, not only moved"] = ", ".join(names) + f" and {rest:,} more" * bool(rest)
    return rows


def lift_warning(report: Report) -> str:
    """Empty if no lift stays high."""
    lifts = (secret.get("lift") for secret in report.get("sensitive_itemsets", ()))
    if not (high := sum(lift["stays_high"] for lift in lifts if lift)):
        return ""
    if limit := report["settings"].get("max_lift"):
        return f"{high:,} above --max-lift {limit}"
    return f"{high:,} above {HIGH}, which association rules show; see --max-lift"


def _lifts(report: Report) -> dict[str, str]:
    secrets = [secret for secret in report["sensitive_itemsets"] if secret.get("lift")]
    secrets.sort(key=lambda s: (s["lift"]["stays_high"], s["lift"]["after"]), reverse=True)
    lines = [
        "{before:,.2f} to {after:,.2f}: ".format(**secret["lift"]) + _name(report, secret)
        for secret in secrets[:_LIFTS_SHOWN]
    ]
    if rest := secrets[_LIFTS_SHOWN:]:
        lines.append(f"and {len(rest):,} more, which --report lists")
    rows = {
        "Lift, before and after": _NEXT_LINE.join(lines),
        "Lifts that stay high": lift_warning(report),
    }
    return {name: value for name, value in rows.items() if value}


def _reading(report: Report) -> dict[str, str]:
    """How the source was read. Reports of version 0.2.0 lack some of these keys."""
    settings, rows = report["settings"], {}
    if "min_utility" in report and str(settings["min_utility"]).endswith("%"):
        rows["Min-utility"] = f"{settings['min_utility']} is {number(report['min_utility'])}"
    if repeated := report["source"].get("repeated_lines"):
        rows["Repeated lines summed"] = f"{repeated:,}"
    if spellings := report.get("other_spellings"):
        rows["Items with other spellings"] = f"{len(spellings):,}, which are not hidden in those"
    if accepted := settings.get("accept_leak"):
        rows["Columns that may show edits"] = ", ".join(accepted)
    return rows


def _guessing(report: Report) -> dict[str, str]:
    if not (audit := report.get("audit")):
        return {"Guessing": "not checked, only minability; --audit plays a recipient who guesses"}
    named = [secret for secret in audit["secrets"] if secret["guessed"]]
    rows = {
        "Guessed by the audit": f"{len(named):,} of {len(audit['secrets']):,} "
        f"({report['metrics']['guessed']:.0f}%; by chance {audit['by_chance']:.1f}%), among "
        f"{audit['near_misses']:,} near misses{' of a narrowed search' * audit['narrowed']}"
        + (f", on a sample of 1 in {audit['sample_one_in']:,}" if "sample_one_in" in audit else "")
    }
    if tells := Counter(secret["tell"] for secret in named if secret["tell"]):
        rows["Commonest tell"] = tells.most_common(1)[0][0]
    return rows


def is_hidden_by_lift(report: Report, secret: Entry) -> bool:
    """Whether only its lift gave it away in the source, and no longer does."""
    was_high = "max_lift" in report["settings"] and secret["lift"] and secret["lift"]["was_high"]
    return bool(was_high and secret["hidden"] and not secret["was_phui"])


def _exposure(report: Report) -> dict[str, str]:
    secrets, rows = report["sensitive_itemsets"], {}
    hidden = [s for s in secrets if s["was_phui"] and s["hidden"] and s["hidden_by"]]
    by_utility = report["settings"]["hide_by"] == "utility"
    if misses := list(filter(None, (cover(secret, by_utility) for secret in hidden))):
        closest = min(misses, key=lambda miss: miss["by_percent"])
        percent = closest["by_percent"]
        looser = (
            "less than 0.01%" if percent < 0.01 else f"over {math.floor(percent * 100) / 100:.2f}%"
        )
        rows["Thinnest cover"] = (
            f"a --{closest['bound']} {looser} looser can reveal a secret; see --margin"
        )
    if rich := [s for s in hidden if all(f["bound"] != "min-utility" for f in s["hidden_by"])]:
        rows["Hidden by periods alone"] = f"{len(rich):,}, still worth min-utility; see --hide-by"
    if surviving := {tuple(x) for secret in secrets for x in secret["surviving_supersets"]}:
        rows["Supersets that survive"] = f"{len(surviving):,}"
    if idle := sum(not secret["was_phui"] for secret in secrets):
        by_lift = sum(is_hidden_by_lift(report, secret) for secret in secrets)
        hidden_so = f", of which {by_lift:,} hidden by lift" * bool(by_lift)
        rows["Secrets that were no PHUI"] = f"{idle:,}{hidden_so}"
    if fates := Counter(entry["status"] for entry in report["protected_itemsets"]):
        rows["Protected itemsets"] = ", ".join(f"{n:,} {fate}" for fate, n in fates.items())
    return rows
