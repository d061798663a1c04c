"""The phrases that logs, summaries and pages share."""

import math
from typing import TYPE_CHECKING

import numpy as np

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


def keep_a_high_lift(secrets: int) -> str:
    return f"{'keeps' if secrets == 1 else 'keep'} a lift above --max-lift"


def describe_exposed(minable: int, lifted: int, where: str = "") -> str:
    """`lifted` counts the further secrets that fail by their lift alone."""
    found = f"{counted(minable, 'sensitive itemset')} can be mined"
    if not lifted:
        return found + f" from {where}" * bool(where)
    who = f"{found}, and {lifted:,} more" if minable else counted(lifted, "sensitive itemset")
    return f"{who} {keep_a_high_lift(lifted)}" + f" in {where}" * bool(where)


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
    return f"No itemset was found. {_most_to_blame(items, thresholds, 'items')}"


def explain_only_single_items(pairs: Patterns, thresholds: Thresholds) -> str:
    """`pairs` are those of the items that are PHUIs."""
    found = "No pattern has several items."
    if not pairs:
        return f"{found} Only one item meets the thresholds; lower --min-utility."
    meeting = pairs.take(np.flatnonzero(pairs.measures[:, SUPPORT]))
    if not meeting:
        return f"{found} The leading items never share a basket; check --transaction."
    return f"{found} {_most_to_blame(meeting, thresholds, 'pairs of the leading items')}"


def _most_to_blame(items: Patterns, thresholds: Thresholds, what: str) -> str:
    span, measures = items.extent.span, items.measures
    broken = broken_bounds(measures, thresholds.bounds(items.extent), span)
    bound = max(broken, key=lambda name: broken[name].sum())
    richest = plain(items.extent.amount(measures[:, UTILITY].max()))
    best = {
        "min-utility": f"the most valuable is worth {richest}",
        "max-period": f"the most regular has a max period of {max_periods(measures, span).min():,}",
        "max-avg-period": f"the commonest has {span / (measures[:, SUPPORT].max() + 1):,.2f}",
    }.get(bound, "lower it")
    removed = f"{broken[bound].sum():,} of {len(items):,} {what}"
    return f"--{bound} removes the most: {removed}; {best}."


def is_accepted(report: Report) -> bool:
    """Whether the run went on only because of --accept-delivered."""
    return not report["verified"] and not report["objections"]


def windows_checked(report: Report) -> str:
    windows, unit = report["windows"], report["settings"]["period_unit"]
    checked = f"the {windows['checked']:,} windows" if windows["checked"] != 1 else "the window"
    scope = " that this run checked" if "delivery" in report else ""
    return f"{checked} of {counted(windows['size'], unit)}{scope}"


def is_idle(report: Report) -> bool:
    if "windows" in report or "shuffle" in report:
        return False
    return bool(report["verified"]) and report["metrics"].get("changed_transactions") == 0


def the_views(some: list[Entry]) -> str:
    return f"{len(some):,} views" if some[1:] else f"the view {some[0]['name']!r}"


def describe_shuffle(report: Report) -> str:
    lines = counted(report["shuffle"]["lines"], "line")
    return f"{lines} of {counted(report['shuffle']['items'], 'item')}"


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


def count_larger_patterns(report: Report) -> int:
    """Those that the default job hides only because they hold a secret."""
    return sum(bool(entry.get("holds_a_secret")) for entry in report["sensitive_itemsets"])


def patterns_by_chance(report: Report) -> list[Entry]:
    """The secrets that --hide-by lift has let stay PHUIs."""
    secrets = report["sensitive_itemsets"]
    return [x for x in secrets if x.get("by_chance") and x["hidden"] and not x["hidden_by"]]


def is_hidden_by_periods(secret: Entry) -> bool:
    """Whether it is still worth min-utility, so that a miner who ignores periods finds it."""
    bounds = [failure["bound"] for failure in secret["hidden_by"]]
    if secret.get("by_chance"):
        return False
    return bool(secret["was_phui"] and secret["hidden"] and bounds and "min-utility" not in bounds)


def has_moved(report: Report) -> bool:
    moves = report["command"] == "sanitize" and report["settings"]["method"] == "move"
    return "shuffle" in report or bool(moves and report["metrics"]["changed_transactions"])


def describe_exposure(verdict: Verdict, secrets: Secrets, otherwise: str = "") -> str:
    """Says how many secrets can be mined or keep too high a lift, and in which views."""
    where = " and ".join(filter(None, map(views.where_exposed, verdict.views))) or otherwise
    by_lift = len(exposed_by_lift_alone(verdict, secrets))
    return describe_exposed(len(verdict.exposed) - by_lift, by_lift, where)
