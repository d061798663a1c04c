"""The first line of a summary or a page."""

from pppum_spark.report import views
from pppum_spark.report.answers import safety
from pppum_spark.report.answers.answer import in_words
from pppum_spark.report.document import Report
from pppum_spark.report.text import (
    count_larger_patterns,
    counted,
    describe_shuffle,
    is_accepted,
    is_idle,
    keep_a_high_lift,
    patterns_by_chance,
    the_views,
    windows_checked,
)

_UP_TO_DATE = "Up to date: this source is already released with these settings. Nothing to publish."


def verdict(report: Report) -> str:
    metrics = report["metrics"]
    if not metrics:
        return _up_to_date(report)
    if is_accepted(report):
        exposed = counted(metrics["not_hidden"], "secret")
        return f"Not verified: rows that were delivered earlier expose {exposed}, as accepted."
    if report["verified"]:
        return _passed(report)
    if metrics["not_hidden"]:
        return f"Not verified: {_not_hidden(report)}.{_failing_views(report)}"
    is_single_release = report["command"] == "sanitize" and "delivery" not in report
    if is_single_release and not metrics["changed_transactions"]:
        return "Not verified: nothing was hidden, so the release would equal the source."
    if metrics.get("guessed") and "max_guessed" in report["settings"]:
        return "Not verified: no secret can be mined, but the audit guessed some."
    return "Not verified: the secrets are hidden, but the release is past a limit."


def tone(report: Report) -> str:
    if not report["verified"]:
        return "bad"
    return "mixed" if is_idle(report) or safety.not_safe_from(report) else "good"


def _up_to_date(report: Report) -> str:
    if "delivery" not in report:
        return _UP_TO_DATE
    nothing_new = "Up to date: no transaction is new. Nothing to publish."
    if changed := report["delivery"]["changed_since"]:
        unsent = counted(changed, "delivered transaction")
        return f"{nothing_new} {unsent} changed, which is not sent again."
    return nothing_new


def _passed(report: Report) -> str:
    """It has met the job's own test, which may ask too little."""
    recipients = in_words([f"from {who}" for who in safety.not_safe_from(report)])
    if is_idle(report):
        opening = f"Not safe {recipients}, and" if recipients else "Verified, but"
        return (
            f"{opening} nothing was hidden: the release equals the source, as {_why_idle(report)}."
        )
    opening = f"Not safe {recipients}, although" if recipients else "Verified:"
    return f"{opening} {_what_holds(report)}."


def _views_with_secrets(report: Report) -> list[Report]:
    return [view for view in report.get("views", []) if view["secrets"]]


def _why_idle(report: Report) -> str:
    is_named = report["metrics"]["sensitive"] or _views_with_secrets(report)
    return "no secret could be mined from it anyway" if is_named else "no secret was named"


def _what_holds(report: Report) -> str:
    secrets = report["metrics"]["sensitive"] - count_larger_patterns(report)
    in_views = _views_with_secrets(report)
    if "shuffle" in report and not (secrets or in_views):
        return f"{describe_shuffle(report)} were shuffled, and every other line is where it was"
    if in_views and not secrets:
        return f"no secret can be mined in {the_views(in_views)}"
    also = f", and no secret shows in {the_views(in_views)}" if in_views else ""
    if by_chance := len(patterns_by_chance(report)):
        are = "is still a pattern, as chance would make it"
        if by_chance > 1:
            are = "are each still a pattern, as chance would make it"
        others = ", and no other can be mined" if secrets > by_chance else ""
        return f"{counted(by_chance, 'secret')} {are}{others}{also}"
    if "windows" in report:
        return f"no secret can be mined from {windows_checked(report)}{also}"
    if secrets == 1:
        return f"the sensitive itemset cannot be mined{also}"
    return f"none of the {secrets:,} sensitive itemsets can be mined{also}"


def _not_hidden(report: Report) -> str:
    lifted, of_all = views.count_failing_by_lift(report), views.count_secrets(report)
    minable = report["metrics"]["not_hidden"] - lifted
    can_be_mined = f"{minable:,} of {of_all:,} secrets can be mined"
    if not lifted:
        return can_be_mined
    who = f"{can_be_mined}, and {lifted:,} more" if minable else f"{lifted:,} of {of_all:,} secrets"
    return f"{who} {keep_a_high_lift(lifted)}"


def _failing_views(report: Report) -> str:
    failing = views.failing(report)
    return f" The release fails in {the_views(failing)}." if failing else ""
