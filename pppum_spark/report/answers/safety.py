"""Is each secret safe, and from whom?"""

from collections.abc import Iterable

from pppum_spark.report import text, views
from pppum_spark.report.answers.answer import Answer, Point, in_words
from pppum_spark.report.document import Report
from pppum_spark.report.exposure import Entry, fails_by_lift
from pppum_spark.report.lifts import HIGH
from pppum_spark.report.text import counted

_QUESTION = "Is each secret safe?"


def answer(report: Report) -> Answer:
    shuffled = [_shuffled(report)] if "shuffle" in report else []
    if not views.count_secrets(report):
        if shuffled:
            lead = Point("Yes, but for what the totals tell", "", "good")
            return Answer(_QUESTION, lead, shuffled)
        return Answer(_QUESTION, Point("No secret was checked", "", "mixed"))
    points = _points(report) + shuffled
    if not report["verified"] and report["metrics"]["not_hidden"]:
        lead = Point("No", "", "bad")
    elif any(point.tone != "good" for point in points):
        lead = Point("Not from everyone", "", "mixed")
    else:
        lead = Point("Yes, as far as was checked", "", "good")
    return Answer(_QUESTION, lead, points, unchecked=_unchecked(report))


def not_safe_from(report: Report) -> list[str]:
    """The recipients for whom the answer is no, such as "a guesser"."""
    if not report["metrics"] or not views.count_secrets(report):
        return []
    return [point.label.removeprefix("From ") for point in _points(report) if point.tone == "bad"]


def _shuffled(report: Report) -> Point:
    promise = "the release does not depend on which baskets of a pool held them"
    if report["shuffle"].get("guests_apart"):
        promise += ", except that guests' lines stay with guests"
    return Point("The shuffled items", promise, "good")


def _points(report: Report) -> list[Point]:
    return [point for point in (_miner(report), _rules(report), _guesser(report)) if point]


def _once(entries: Iterable[Entry]) -> list[Entry]:
    first: dict[tuple[str, ...], Entry] = {}
    for entry in entries:
        first.setdefault(tuple(entry["items"]), entry)
    return list(first.values())


def _showing(some: Iterable[Entry], by_lift: bool) -> list[Entry]:
    """Those views, each with only the secrets that show in that way."""
    return [
        view | {"secrets": shown}
        for view in some
        if (shown := [s for s in view["secrets"] if s["exposed"] and s["by_lift"] == by_lift])
    ]


def _secrets_of(some: Iterable[Entry]) -> list[Entry]:
    return _once(secret for view in some for secret in view["secrets"])


def _in_lacking(lacking: list[Entry]) -> str:
    where = f"{'views' if lacking[1:] else 'a view'} that the job lacks"
    if any(view.get("has_groups") for view in lacking):  # Each grouping would count a secret anew.
        return f"the groups of some secrets can be seen in {where}"
    return f"{counted(len(_secrets_of(lacking)), 'secret')} can be seen in {where}"


def _miner(report: Report) -> Point:
    label, secrets = "From a pattern miner", report["sensitive_itemsets"]
    failing = _showing(report.get("views", ()), by_lift=False)
    own = (secret for secret in secrets if not secret["hidden"] and not fails_by_lift(secret))
    if found := _once([*own, *_secrets_of(failing)]):
        says = f"no, {len(found):,} of {views.count_secrets(report):,} can be mined"
        if failing:
            inside = len(_secrets_of(failing))
            says += f", {inside:,} of them" * (inside < len(found))
            says += f" in {text.the_views(failing)}"
        return Point(label, says, "bad", found)
    margin = report["settings"].get("margin")
    says = "yes, at these thresholds" + f" and up to {margin} looser" * bool(margin)
    places = [text.windows_checked(report)] if "windows" in report else []
    # The least hidden come first.
    if held := [
        v for v in report.get("views", ()) if v["secrets"] and not v["secrets"][0]["exposed"]
    ]:
        places = (places or ["the whole table"] * bool(secrets)) + [text.the_views(held)]
    says += f", in {in_words(places)}" * bool(places)
    if "policy" in report:
        says += ", alone or in a larger pattern"
    if by_chance := text.patterns_by_chance(report):
        says += f", but for {counted(len(by_chance), 'secret')} that chance would make a pattern"
    if gaps := _ways_round(report):
        return Point(label, f"{says}; but {', and '.join(gaps)}", "mixed")
    return Point(label, says, "good")


def _ways_round(report: Report) -> list[str]:
    """What a miner still gets, although the job's own test holds."""
    secrets, gaps = report["sensitive_itemsets"], []
    if lacking := _showing(views.suggested(report), by_lift=False):
        gaps.append(_in_lacking(lacking))
    secrets = [secret for secret in secrets if not secret.get("by_chance")]
    if larger := {tuple(x) for secret in secrets for x in secret["surviving_supersets"]}:
        gaps.append(f"secrets show inside {counted(len(larger), 'larger pattern')}")
    if rich := sum(map(text.is_hidden_by_periods, secrets)):
        gaps.append(f"ignoring periods finds {counted(rich, 'secret')}")
    if report["other_spellings"]:
        gaps.append("other spellings are not hidden")
    return gaps


def _rules(report: Report) -> Point | None:
    label, limit = "From association rules", report["settings"].get("max_lift")
    lifted = [secret for secret in report["sensitive_itemsets"] if secret["lift"]]
    lifted.sort(key=lambda secret: secret["lift"]["after"], reverse=True)
    high = [s | {"figure": f"{s['lift']['after']:,.2f}"} for s in lifted if s["lift"]["stays_high"]]
    elsewhere = _secrets_of(_showing(report.get("views", ()), by_lift=True))
    if found := _once([*high, *filter(fails_by_lift, lifted), *elsewhere]):
        keep = f"{len(found):,} {'keep' if found[1:] else 'keeps'} a"
        if len(found) > len(high):
            return Point(label, f"no, {keep} high lift, counting windows and views", "bad", found)
        advice = "" if limit else " (see --max-lift)"
        return Point(label, f"no, {keep} lift above {limit or HIGH}{advice}", "bad", found)
    lacking = _showing(views.suggested(report), by_lift=True)
    if not lifted:
        return Point(label, _in_lacking(lacking), "mixed") if lacking else None
    where = "the latest window" if "windows" in report else "the whole table"
    if limit and report["verified"] and "windows" in report:
        where = "those windows"
    says = f"yes, no secret keeps a lift above {limit or HIGH} in {where}"
    if any(secret["lift"]["after"] > float(limit or HIGH) for secret in lifted):
        says += ", except in under five baskets"
    if lacking:
        return Point(label, f"{says}; but {_in_lacking(lacking)}", "mixed")
    return Point(label, says, "good")


def _guesser(report: Report) -> Point | None:
    audit = report.get("audit", {})
    tried = audit.get("secrets")
    if not tried:
        return None
    named = [secret for secret in tried if secret["guessed"]]
    says = f"the audit guessed {f'{len(named):,}' if named else 'none'} of {len(tried):,}"
    if len(tried) < views.count_secrets(report) - text.count_larger_patterns(report):
        says += " that it tried"
    if "windows" in report:
        says += " in the latest window"
    if "sample_one_in" in audit:
        says += f", on a sample of 1 in {audit['sample_one_in']:,}"
    if audit["narrowed"]:
        says += ", in a narrowed search"
    if named:
        return Point("From a guesser", f"no, {says}", "bad", named)
    return Point("From a guesser", says, "good")


def _unchecked(report: Report) -> list[str]:
    """Each with the option that checks it."""
    settings, audit, left = report["settings"], report.get("audit", {}), []
    if not audit:
        left.append("guessing (--audit)")
    elif audit.get("not_tried") or not audit["secrets"]:
        left.append("guessing of single items, which the audit cannot try")
    if "views" not in audit or audit["views"]["skipped"]:
        parts = "other parts of the table" if "views" in report else "stores, seasons, categories"
        left.append(f"{parts} ({'--view' if audit or 'delivery' in report else '--audit'})")
    if "max_lift" not in settings and ("views" in report or "windows" in report):
        left.append("lift in any window or view that has no --max-lift")
    if "margin" not in settings:
        left.append("looser thresholds (--margin)")
    return left
