"""What a job without --method chose, in a few lines."""

from pppum_spark.report.answers.answer import in_words
from pppum_spark.report.document import Report

_REPAIRED = {"rescale": "scaled", "renumber": "renumbered", "recompute": "recomputed"}


def rows(report: Report) -> dict[str, str]:
    """By their labels. It leaves out what the user set."""
    section = report["policy"]
    choices = {choice["option"]: choice for choice in section["choices"]}
    values = {option: choice["value"] for option, choice in choices.items()}

    depth = []
    if "hide-by" in values:
        depth.append("by utility")
    if "margin" in values:
        depth.append(f"at least {values['margin']} under min-utility")
    if "max-lift" in values:
        depth.append(f"to a lift of at most {values['max-lift']}")
    pools = values.get("move-within")
    views = [x["value"]["name"] for x in section["choices"] if x["option"] == "view"]
    repairs = [
        f"{in_words(values[option])} {done}"
        for option, done in _REPAIRED.items()
        if option in values
    ]
    if "returns" in values:
        repairs.append("returns cut with their sales")
    audit = ["a guessed secret stops the release"] if "max-guessed" in values else []
    if "customer" in values:
        audit.append(f"{values['customer']} is taken for the customer")
    if section["plans"] > 1:
        audit.append(f"the best of {section['plans']} plans")

    by_label = {
        "Method": "{value}: {why}".format(**choices["method"]),
        "Pools": "the whole table" if pools == ["all"] else pools and f"each {in_words(pools)}",
        "Depth": ", ".join(depth),
        "Views": in_words(views),
        "Repairs": "; ".join(repairs),
        "Audit": "; ".join(audit),
    }
    return {label: words for label, words in by_label.items() if words}
