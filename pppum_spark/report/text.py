"""Summaries for a terminal."""

from typing import TYPE_CHECKING

import numpy as np

from pppum_spark.core.plan import Edits
from pppum_spark.report.document import Report

if TYPE_CHECKING:
    from pppum_spark.spark.index import Index


def describe_index(index: "Index") -> list[str]:
    remarks = [f"{index.transactions:,} transactions, {index.lines:,} lines"]
    if index.skipped:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in index.skipped.most_common())
        remarks.append(f"{index.skipped.total():,} more don't count ({reasons})")
    return remarks


def describe_edits(edits: Edits) -> str:
    deletions, transactions = int(edits.deletes.sum()), len(np.unique(edits.key))
    reductions = len(edits.key) - deletions
    return f"{deletions:,} deletions and {reductions:,} reductions in {transactions:,} transactions"


def summary(report: Report) -> str:
    m, transactions = report["metrics"], report["source"]["transactions"]
    verdict = (
        f"Verified: none of the {m['sensitive']:,} sensitive itemsets can be mined."
        if report["verified"]
        else f"Not verified: {m['not_hidden']:,} of {m['sensitive']:,} secrets can be mined."
    )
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
    return "\n".join([verdict, *(f"  {name:<29}{value}" for name, value in rows.items())])
