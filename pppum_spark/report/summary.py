"""A run's summary for a terminal: the verdict, the three answers, and then the measures."""

import math
from collections import Counter

from pppum_spark.report import answers, policy, views
from pppum_spark.report.answers.answer import Answer, Point
from pppum_spark.report.document import Report
from pppum_spark.report.exposure import Entry, cover
from pppum_spark.report.headline import verdict
from pppum_spark.report.lifts import HIGH
from pppum_spark.report.tables import label, number, printable
from pppum_spark.report.text import (
    counted,
    describe_shuffle,
    is_accepted,
    is_hidden_by_lift,
    is_hidden_by_periods,
    view_level,
    view_tally,
)

_LIFTS_SHOWN, _NAMES_SHOWN, _ITEMS_SHOWN = 6, 3, 4
_INDENT = 31  # Of a value.
_NEXT_LINE = "\n" + " " * _INDENT


def summary(report: Report) -> str:
    if report.get("up_to_date") and not is_accepted(report):
        return verdict(report | {"metrics": {}})
    m, transactions = report["metrics"], report["source"]["transactions"]
    of_patterns = {
        "Itemsets before": f"{m['phuis']:,}",
        "Not hidden (HF)": f"{m['not_hidden']:,} ({m['hf']:.2f}%)",
        "Harmless itemsets lost (MC)": f"{m['missing']:,} ({m['mc']:.2f}%)",
        "Artificial itemsets (AC)": f"{m['artificial']:,} ({m['ac']:.2f}%)",
        "Itemset utility kept (IUS)": f"{m['ius']:.2f}% (harmless: {m['ius_nonsensitive']:.2f}%)",
    }
    rows = of_patterns if "min_utility" in report["settings"] else {}
    rows |= {
        "Table utility kept (DUS)": f"{m['dus']:.3f}%",
        "Structure kept (DSS)": f"{m['dss']:.2f}%",
        "Transactions changed": f"{m['changed_transactions']:,} of {transactions:,}",
    }
    rows = _views(report) | _delivery(report) | rows | _drift(report) | _reading(report)
    if "shuffle" in report:
        rows["Shuffled"] = describe_shuffle(report)
    if "shuffle" not in report or views.count_secrets(report):
        rows |= _lifts(report) | _exposure(report) | _guessing(report)
    answered = (line for answer in answers.three(report) for line in _answer(report, answer))
    measures = (_row(f"  {name}", value) for name, value in rows.items())
    return "\n".join([verdict(report), *answered, *_choices(report), "The measures:", *measures])


def _choices(report: Report) -> list[str]:
    if "policy" not in report:
        return []
    rows = [_row(f"  {name} ", printable(words)) for name, words in policy.rows(report).items()]
    return ["What the job chose:", *rows]


def _row(name: str, value: str) -> str:
    return f"{name:<{_INDENT}}{value}".rstrip()


def _answer(report: Report, answer: Answer) -> list[str]:
    lead = f"{answer.lead.label}."
    if says := _point(report, answer.lead):
        lead += f" {says[:1].upper()}{says[1:]}."
    lead += f" Not checked: {'; '.join(answer.unchecked)}." * bool(answer.unchecked)
    points = (_row(f"  {point.label}", _point(report, point)) for point in answer.points)
    return [_row(answer.question, lead), *points]


def _is_discreet(report: Report) -> bool:
    settings = report["settings"]
    return bool(settings.get("discreet")) or settings.get("log_format") == "json"


def _line(report: Report, entry: Entry) -> str | None:
    """Where the list has this itemset, if it is a listed secret."""
    secrets = report["sensitive_itemsets"]
    return next((s.get("line") for s in secrets if s["items"] == entry["items"]), None)


def _point(report: Report, point: Point) -> str:
    shown = point.named[:_NAMES_SHOWN]
    if _is_discreet(report):
        shown = [entry for entry in shown if _line(report, entry)]
    if not shown:
        return point.says
    names = [
        _name(report, entry) + (f" ({entry['figure']})" if "figure" in entry else "")
        for entry in shown
    ]
    rest = len(point.named) + point.unlisted - len(names)
    return f"{point.says}: {', '.join(names)}" + f" and {rest:,} more" * bool(rest)


def _least_hidden(report: Report, view: Entry) -> str:
    """It names no secret. A slice may be a brand or an item, so a discreet job prints none."""
    worst = view["secrets"][0]
    how = "a lift above max-lift" if worst["by_lift"] else f"{view_level(worst)} of min-utility"
    if _is_discreet(report):
        worst = worst | {"slice": None}
    place = views.place_in_words(worst, view["period_unit"])
    is_irregular = not worst["exposed"] and worst["worst_percent"] >= 100
    why = ""
    if is_irregular and view.get("floor") is not None:
        why = ", but in under five baskets, or no more often than ordinary pairs"
    elif is_irregular:
        why = ", but does not recur as the period bounds ask"
    return f"the worst has {how}" + f" in {place}" * bool(place) + why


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
        if late_lines := delivery.get("late_lines"):
            rows["Late lines"] = f"{late_lines:,}, which join delivered transactions"
        if changed := delivery["changed_since"]:
            rows["Changed since their delivery"] = f"{changed:,}, which are not sent again"
    if windows := report.get("windows"):
        worst = max((p for s in windows["secrets"] for p in s["worst_percent"]), default=0)
        share = math.floor(worst * 10) / 10
        if windows["secrets"] or "shuffle" not in report:
            rows["Worst window of all"] = f"a secret has {share:g}% of --min-utility"
        rows[f"In the latest window{', with earlier deliveries' * bool(delivery)}:"] = ""
    return rows


def _name(report: Report, entry: Entry) -> str:
    if _is_discreet(report):
        return _line(report, entry) or "(see the report)"
    return printable(label(entry, _ITEMS_SHOWN))


def _drift(report: Report) -> dict[str, str]:
    removed = report["removed"]
    lost = f"{number(removed['value'])}, from {counted(removed['items'], 'item')}"
    return {
        "Value removed": lost if removed["items"] else "none",
        "Largest item loss (drift)": f"{report['metrics']['drift']:.3g}%",
    }


def _lift_warning(report: Report) -> str:
    """Empty if no lift stays high."""
    lifts = (secret["lift"] for secret in report["sensitive_itemsets"])
    if not (high := sum(lift["stays_high"] for lift in lifts if lift)):
        return ""
    if limit := report["settings"].get("max_lift"):
        return f"{high:,} above --max-lift {limit}"
    return f"{high:,} above {HIGH}, which association rules show; see --max-lift"


def _lifts(report: Report) -> dict[str, str]:
    secrets = [secret for secret in report["sensitive_itemsets"] if secret["lift"]]
    secrets.sort(key=lambda s: (s["lift"]["stays_high"], s["lift"]["after"]), reverse=True)
    lines = [
        "{before:,.2f} to {after:,.2f}: ".format(**secret["lift"]) + _name(report, secret)
        for secret in secrets[:_LIFTS_SHOWN]
    ]
    if rest := secrets[_LIFTS_SHOWN:]:
        lines.append(f"and {len(rest):,} more, which --report lists")
    rows = {
        "Lift, before and after": _NEXT_LINE.join(lines),
        "Lifts that stay high": _lift_warning(report),
    }
    return {name: value for name, value in rows.items() if value}


def _reading(report: Report) -> dict[str, str]:
    """How the source was read."""
    settings, rows = report["settings"], {}
    if str(settings.get("min_utility")).endswith("%"):
        rows["Min-utility"] = f"{settings['min_utility']} is {number(report['min_utility'])}"
    if repeated := report["source"]["repeated_lines"]:
        rows["Repeated lines summed"] = f"{repeated:,}"
    if spellings := report["other_spellings"]:
        rows["Items with other spellings"] = f"{len(spellings):,}, which are not hidden in those"
    if accepted := settings.get("accept_leak"):
        rows["Columns that may show edits"] = ", ".join(accepted)
    return rows


def _guessing(report: Report) -> dict[str, str]:
    if not (audit := report.get("audit")):
        return {"Guessing": "not checked, only minability; --audit plays a recipient who guesses"}
    tried = audit["secrets"]
    if not tried:
        return {"Guessing": "not tried, as no secret has several items"}
    named = [secret for secret in tried if secret["guessed"]]
    outcome = f"{len(named):,} of {len(tried):,}"
    if "lists" in audit:  # The reports of version 0.4.0 lack them.
        outcome += f", by {counted(len(audit['lists']), 'tell')}"
    if audit.get("not_tried"):
        outcome += f"; {counted(len(audit['not_tried']), 'single item')} not tried"
    if audit["narrowed"]:
        outcome += "; its search was narrowed"
    if "sample_one_in" in audit:
        outcome += f"; it learnt from a sample of 1 in {audit['sample_one_in']:,}"
    rows = {"Guessed by the audit": outcome}
    if tried[0]["rank"]:
        rows["Best rank of a secret"] = f"{tried[0]['rank']:,}, for {tried[0]['tell']}"
    return rows


def _exposure(report: Report) -> dict[str, str]:
    secrets, rows = report["sensitive_itemsets"], {}
    hidden = [s for s in secrets if s["was_phui"] and s["hidden"] and s["hidden_by"]]
    by_utility = report["settings"]["hide_by"] != "any"
    if misses := list(filter(None, (cover(secret, by_utility) for secret in hidden))):
        closest = min(misses, key=lambda miss: miss["by_percent"])
        percent = closest["by_percent"]
        looser = (
            "less than 0.01%" if percent < 0.01 else f"over {math.floor(percent * 100) / 100:.2f}%"
        )
        advice = "" if "margin" in report["settings"] else "; see --margin"
        rows["Thinnest cover"] = (
            f"a --{closest['bound']} {looser} looser can reveal a secret{advice}"
        )
    if rich := sum(map(is_hidden_by_periods, secrets)):
        rows["Hidden by periods alone"] = f"{rich:,}, still worth min-utility; see --hide-by"
    if surviving := {tuple(x) for secret in secrets for x in secret["surviving_supersets"]}:
        rows["Supersets that survive"] = f"{len(surviving):,}"
    if idle := sum(not secret["was_phui"] for secret in secrets):
        by_lift = sum(is_hidden_by_lift(report, secret) for secret in secrets)
        hidden_so = f", of which {by_lift:,} hidden by lift" * bool(by_lift)
        rows["Secrets that were no PHUI"] = f"{idle:,}{hidden_so}"
    if fates := Counter(entry["status"] for entry in report["protected_itemsets"]):
        rows["Protected itemsets"] = ", ".join(f"{n:,} {fate}" for fate, n in fates.items())
    return rows
