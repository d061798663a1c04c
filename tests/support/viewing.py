"""Random views, and a naive miner that cuts, filters and rolls up the rows by itself."""

from dataclasses import replace
from fractions import Fraction
from itertools import chain

import naive
import numpy as np
import pyarrow as pa
from deliveries import windows_of
from tables import NAMES

from pppum_spark.core.data.arrays import ints, row_of_each
from pppum_spark.core.data.chunk import packed_tags
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.model.in_memory import REST, Labels
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.views.view import View
from pppum_spark.spark.extract import joined_in_memory
from pppum_spark.spark.transactions import Layout
from testbed.in_memory import Table


def holds_a_secret(itemset, view):
    secrets = view.secrets
    if view.has_groups and len(itemset) == 1:
        return False
    is_superset = any(set(secret) <= set(itemset) for secret in secrets.listed)
    return bool(secrets.items & set(itemset)) or (secrets.with_supersets and is_superset)


class Shop:
    """Random stores for the rows, and a maker and a group for each item."""

    def __init__(self, case, rolls):
        self.case, self.days = case, case.positions or list(range(1, len(case.rows) + 1))
        self.stores = [f"s{roll % 3}" for roll in rolls[: len(case.rows)]]
        self.makers = {item: "yes" * (roll % 4 > 0) for item, roll in zip(NAMES, rolls[22:])}
        self.groups = {item: f"g{roll % 3}" for item, roll in zip(NAMES, rolls[30:]) if roll > 20}

    def table(self, end=None):
        rows = self.case.rows[:end]
        table = Table.of(rows, self.case.positions and self.case.positions[:end])
        texts = {
            "store": [store for store, row in zip(self.stores, rows) for _ in row],
            "maker": [self.makers[item] for item, _, _ in chain(*rows)],
        }
        labels = {
            tag: Labels.of([pa.array(own).dictionary_encode()], table.lines.start)
            for tag, own in texts.items()
        }
        hour, pool = 24 * ints(self.days[:end]), np.arange(len(rows)) // 6
        return replace(table, labels=labels, hour=hour, pool=pool)

    def view(self, rolls, window=0):
        per, filters, groups, by_day, limits_lift = (roll % 2 for roll in rolls[:5])
        listed, t = self.case.sensitive, self.case.thresholds
        if groups:
            known = [x for x in listed if set(x) <= set(self.groups)]
            listed = list(dict.fromkeys(itemset_of(map(self.groups.get, x)) for x in known))
        t = replace(t, min_utility=t.min_utility / (1 + rolls[5] % 3), max_length=None)
        return View(
            Secrets(listed, t, max_lift=Fraction(1) if limits_lift else None),
            window or rolls[6] % 12 * (rolls[7] % 2),
            "day" if by_day else "transaction",
            "a view",
            per="store" if per else None,
            filter="maker" if filters else None,
            item="group" if groups else None,
            groups=self.groups,
        )

    def exposed(self, rows, view):
        found, named = set(), self.groups.get if view.item else str
        for store in set(self.stores) if view.per else [None]:
            own = [
                (
                    day,
                    [
                        (named(x), *line)
                        for x, *line in row
                        if named(x) and (not view.filter or self.makers[x])
                    ],
                )
                for row, day, at in zip(rows, self.days, self.stores)
                if store in (None, at)
            ]
            own = [(day, row) for day, row in own if row]
            days = [day - own[0][0] + 1 for day, _ in own]
            positions = days if view.unit == "day" else list(range(1, len(own) + 1))
            for _, part, at in windows_of([row for _, row in own], positions, view.window or 999):
                minable, limit = (
                    naive.mine(part, view.secrets.thresholds, at),
                    view.secrets.max_lift,
                )
                listed = view.secrets.listed
                found |= {x for x in minable if holds_a_secret(x, view)}
                found |= {
                    x for x in listed if x in minable or (limit and naive.lift(part, x) > limit)
                }
        return found


def condensed(table, condensing):
    row, lines = row_of_each(table.lines.start), table.lines
    tags = {
        tag: pa.DictionaryArray.from_arrays(code[row] if of_rows else code, texts)
        for tag, (texts, code, of_rows) in table.labels.items()
    }
    part = lines._asdict() | packed_tags(tags) | {"names": pa.array(table.names)}
    part |= {
        "quantity": table.quantity,
        "key": lines.position,
        "pool": table.pool,
        "hour": table.hour,
    }
    layout = Layout({}, None, 0, 0, False)
    return joined_in_memory([condensing.of(part, 1)], layout, table.limits, [REST, *table.names])[0]
