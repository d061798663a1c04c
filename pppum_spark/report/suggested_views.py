"""What a report and a summary say of the obvious views that a job lacks."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.views.findings import Findings
from pppum_spark.report import views
from pppum_spark.report.document import Report
from pppum_spark.report.tables import printable
from pppum_spark.report.text import counted

_COLUMNS_SHOWN = 5


def _quoted(text: str) -> str:
    style: dict[str, Any] = {"default_style": '"', "width": sys.maxsize}
    return str(yaml.safe_dump(text, allow_unicode=text.isprintable(), **style)).strip()


def line_of(entry: Mapping[str, Any]) -> str:
    """The view as one line of YAML."""
    values = dict(entry)
    if "item" in entry:
        values["item"] = _quoted(entry["item"])
    if "per" in entry:  # In a list, a comma is a part of the name.
        values["per"] = f"[{', '.join(map(_quoted, entry['per']))}]"
    return "{" + ", ".join(f"{option}: {value}" for option, value in values.items()) + "}"


def describe(entry: Mapping[str, Any], found: Findings, item_names: Mapping[str, str]) -> Report:
    """It lists only the secrets that show."""
    own = views.describe(found, item_names)
    shown = [secret for secret in own["secrets"] if secret["exposed"]]
    return own | {"view": line_of(entry), "secrets": shown}


def checked(found: Sequence[Report], left_out: Sequence[str]) -> Report:
    return {"checked": list(found), "columns_left_out": list(left_out), "skipped": None}


def skipped(why: str) -> Report:
    return checked([], []) | {"skipped": why}


def advice(report: Report) -> str:
    method = METHODS.get(report["settings"].get("method", ""))
    refuses = bool(method and not method.serves_views)
    needs = ", with the method least-loss, blend or move" * refuses
    return f"To hide them there too, add to the job file{needs}:"


def summary(report: Report) -> str:
    """Lines to follow the summary. Those to paste are not indented, as YAML needs."""
    if not (found := report.get("audit", {}).get("views")):
        return ""
    showing, lines = views.suggested(report), []
    size = counted(len(found["checked"]), "obvious view")
    if found["skipped"]:
        said = f"not checked: {printable(found['skipped'])}"
    elif showing:
        said = f"secrets show in {len(showing)} of {size}"
    else:
        said = f"no secret shows in {size}" if found["checked"] else "none is obvious"
    lines.append(f"  {'Views that the job lacks':<29}{said}")
    if left_out := found["columns_left_out"]:
        rest = left_out[_COLUMNS_SHOWN:]
        names = printable(", ".join(left_out[:_COLUMNS_SHOWN]))
        names += f" and {len(rest):,} more" * bool(rest)
        lines.append(f"  {'Columns not tried as views':<29}{names}")
    if showing:
        lines += [advice(report), "view:"]
        lines += [
            f"  - {view['view']}  # shows {counted(len(view['secrets']), 'secret')}"
            for view in showing
        ]
    return "".join(f"\n{line}" for line in lines)
