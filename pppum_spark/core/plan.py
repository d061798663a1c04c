"""Runs a method until the recipient's reading is clean, and lists the edits."""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.jit import Flags, Ints
from pppum_spark.core.ledger import Ledger, Problem
from pppum_spark.core.methods import Method


class Edits(NamedTuple):
    """One entry per edited cell, in transaction order."""

    names: list[str]
    key: Ints
    item: Ints  # Numbers into `names`.
    taken: Ints  # The quantity to remove; all of it deletes the cell.
    deletes: Flags
    empties: Flags  # Set on one deletion of each transaction that is left with nothing.


def settle(problem: Problem, method: Method) -> Ledger:
    ledger = Ledger(problem)
    # Edits move the goals: emptied transactions close gaps, and a min-utility in percent falls.
    while True:
        before = ledger.quantity.copy()
        method.hide(ledger)
        if not ledger.exposed() or np.array_equal(before, ledger.quantity):
            return ledger


def edits_of(ledger: Ledger, names: list[str]) -> Edits:
    sil, taken = ledger.problem.sil, ledger.taken()
    cells = np.flatnonzero(taken)
    rows = sil.row[cells]
    return Edits(
        names=names,
        key=sil.key[rows],
        item=sil.cells.item[cells],
        taken=taken[cells],
        deletes=ledger.quantity[cells] == 0,
        empties=ledger.emptied()[rows] & (cells == sil.cells.start[rows]),
    )
