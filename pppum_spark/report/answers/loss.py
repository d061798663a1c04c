"""What does the recipient lose?"""

from pppum_spark.report.answers.answer import Answer, Point, Tone
from pppum_spark.report.document import Report
from pppum_spark.report.text import counted, has_moved

_QUESTION = "What does the recipient lose?"
_MADE_UP = "every rule, buyer count and repeat rate of theirs is made up"


def answer(report: Report) -> Answer:
    shuffled = []
    if "shuffle" in report:
        shuffled.append(Point("The shuffled items", _MADE_UP, "mixed"))
        if "min_utility" not in report["settings"]:
            lead = Point("Who buys the shuffled items, and with what", _MADE_UP, "mixed")
            return Answer(_QUESTION, lead, details=_details(report))
    m, secrets = report["metrics"], report["sensitive_itemsets"]
    harmless = m["phuis"] - sum(secret["was_phui"] for secret in secrets)
    lost = f"{m['missing']:,} of {counted(harmless, 'harmless pattern')}"
    false = counted(m["artificial"], "false one") if m["artificial"] else "no false one"
    says = f"{false} {'appear' if m['artificial'] > 1 else 'appears'}, and "
    says += (
        f"{m['changed_transactions']:,} of {counted(report['source']['transactions'], 'basket')}"
    )
    says += " changed" + ", in the latest window" * ("windows" in report)
    tone: Tone = "plain" if m["missing"] or m["artificial"] else "good"
    lead = Point(lost if m["missing"] else "No harmless pattern", says, tone)
    return Answer(_QUESTION, lead, shuffled, details=_details(report))


def _details(report: Report) -> list[Point]:
    points = []
    if lost := report["lost_itemsets"]:
        points.append(Point("The most valuable", "", named=lost))
    if lost := [entry for entry in report["protected_itemsets"] if entry["status"] == "lost"]:
        points.append(Point("Protected, yet lost", "", "bad", lost))
    if has_moved(report):
        points.append(Point("Who bought what", "a moved line is in a basket that never had it"))
    return points
