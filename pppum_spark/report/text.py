"""The verdict and the phrases that logs, summaries and pages share."""

import math
from typing import TYPE_CHECKING

from pppum_spark.core.data.chunk import LOSS
from pppum_spark.core.data.decimals import plain
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining.measures import SUPPORT, UTILITY, broken_bounds, max_periods
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.edits import EditCounts
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.report import views
from pppum_spark.report.document import Report
from pppum_spark.report.exposure import Entry
from pppum_spark.report.lifts import exposed_by_lift_alone

if TYPE_CHECKING:
    from pppum_spark.spark.transactions import OrderedTransactions

_UP_TO_DATE = "Up to date: this source is already released with these settings. Nothing to publish."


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


def windows_checked(report: Report) -> str:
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


def the_views(some: list[Entry]) -> str:
    return f"{len(some):,} views" if some[1:] else f"the view {some[0]['name']!r}"


def _verified(report: Report) -> str:
    own, in_views = report["metrics"]["sensitive"], report.get("views", [])
    in_views = [view for view in in_views if view["secrets"]]
    if is_idle(report):
        is_named = own or in_views
        why = "no secret could be mined from it anyway" if is_named else "no secret was named"
        return f"Verified, but nothing was hidden: the release equals the source, as {why}."
    if in_views and not own:
        return f"Verified: no secret can be mined in {the_views(in_views)}."
    also = f", and no secret shows in {the_views(in_views)}" if in_views else ""
    if "windows" in report:
        return f"Verified: no secret can be mined from {windows_checked(report)}{also}."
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
    return f" The release fails in {the_views(failing)}." if failing else ""


def view_tally(view: Entry) -> str:
    """How many of its secrets are hidden, and in how many slices."""
    if not (secrets := view["secrets"]):
        return "no rows to check" if view["has_secrets"] else "no secret to hide"
    hidden = sum(not secret["exposed"] for secret in secrets)
    slices = "" if view["slices"] is None else f" in {counted(view['slices'], 'slice')}"
    return f"{hidden:,} of {counted(len(secrets), 'secret')} hidden{slices}"


def view_level(secret: Entry) -> str:
    return f"{math.floor(secret['worst_percent'] * 10) / 10:,.1f}".removesuffix(".0") + "%"


def is_hidden_by_lift(report: Report, secret: Entry) -> bool:
    """Whether only its lift gave it away in the source, and no longer does."""
    was_high = "max_lift" in report["settings"] and secret["lift"] and secret["lift"]["was_high"]
    return bool(was_high and secret["hidden"] and not secret["was_phui"])


def is_hidden_by_periods(secret: Entry) -> bool:
    """Whether it is still worth min-utility, so that a miner who ignores periods finds it."""
    bounds = [failure["bound"] for failure in secret["hidden_by"]]
    return bool(secret["was_phui"] and secret["hidden"] and bounds and "min-utility" not in bounds)


def has_moved(report: Report) -> bool:
    moves = report["command"] == "sanitize" and report["settings"]["method"] == "move"
    return bool(moves and report["metrics"]["changed_transactions"])


def describe_exposure(verdict: Verdict, secrets: Secrets, otherwise: str = "") -> str:
    """Says how many secrets can be mined or keep too high a lift, and in which views."""
    where = " and ".join(filter(None, map(views.where_exposed, verdict.views))) or otherwise
    by_lift = len(exposed_by_lift_alone(verdict, secrets))
    return describe_exposed(len(verdict.exposed) - by_lift, by_lift, where)
