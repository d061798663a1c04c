"""Shrinks a table to what its secrets need. Their measures stay the same, in every view."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, joined, row_of_each, row_sums, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.chunk import packed_tags, unpacked_tags
from pppum_spark.core.data.jit import UNBOUNDED, Flags, Ints
from pppum_spark.core.data.traits import PRICE, traits_among, traits_at
from pppum_spark.core.mining.itemsets import Itemsets, Trie, occurrences, vocabulary
from pppum_spark.core.model.in_memory import REST
from pppum_spark.core.views.unlisted import sensitive_subsets
from pppum_spark.core.views.view import View, plain_secrets

_Labels = dict[str, pa.DictionaryArray]  # For each tag, the label of every line.


def _among(texts: pa.Array, wanted: Collection[str]) -> Flags:
    is_wanted = pc.is_in(texts, pa.array(list(wanted), pa.string()))
    return np.asarray(is_wanted.to_numpy(zero_copy_only=False))


def _labelled(label: pa.DictionaryArray, wanted: Collection[str]) -> Flags:
    """Flags the lines whose label is one of those wanted."""
    return _among(label.dictionary, wanted)[ints(label.indices.to_numpy())]


def _rows_to_mine(part: dict[str, Any], view: View, labels: _Labels) -> Ints:
    """The rows in which the view's unlisted secrets can occur."""
    subsets = sensitive_subsets(view.secrets)
    if not subsets:
        return ints([])
    if view.item:
        texts = labels[view.item].dictionary
        code = labels[view.item].indices.to_numpy()
    else:
        texts = part["names"]
        code = part["item"]
    wanted = vocabulary(subsets)
    number = pc.index_in(texts, pa.array(wanted, pa.string())).fill_null(-1).to_numpy()
    item = ints(number)[code]
    baskets = Baskets(ints(part["position"]), ints(part["start"]), item, np.zeros_like(item))
    trie = Trie.of(Itemsets.numbered(subsets, wanted), len(wanted))
    return occurrences(baskets, trie).row


class Condensing(NamedTuple):
    """Says which lines stay: those of `items`, of the views' secrets, and of baskets to be mined.

    A basket's other lines are merged into one line of REST for each combination of labels.
    """

    items: Collection[str]
    views: Sequence[View] = ()
    whole_after: int = UNBOUNDED  # Baskets after this position stay whole.
    only_with_items: bool = False  # If set, only those that hold one of the items do.

    def of(self, part: dict[str, Any], unit: int) -> dict[str, Any]:
        """Condenses a chunk's arrays. `unit` stands for a quantity of 1."""
        row = row_of_each(part["start"])
        labels = self._labels(part)
        stays = self._lines_that_stay(part, row, labels)
        kept = np.flatnonzero(stays)
        merged = np.flatnonzero(~stays)

        # Each line of REST gets the gains of its lines, and the row and labels of the first.
        merge_key = self._merge_keys(row, labels)[merged]
        _, first, rest_line = np.unique(merge_key, return_index=True, return_inverse=True)
        rest_value = np.zeros_like(first)
        np.add.at(rest_value, rest_line, part["value"][merged].clip(0))
        rest_item = np.full_like(rest_value, len(part["names"]))
        rest_quantity = np.full_like(rest_value, unit)

        lines = joined([kept, merged[first]])
        order = np.argsort(row[lines], kind="stable")
        traits = dict(traits_at(traits_among(part), slice(None), lines[order]))
        if PRICE in traits:  # A line of REST is neither cheap nor dear.
            traits[PRICE] = traits[PRICE] * stays[lines[order]]
        return {
            **traits,
            **{name: part[name] for name in ("position", "key", "pool", "hour")},
            "names": pa.concat_arrays([part["names"].cast(pa.string()), pa.array([REST])]),
            "start": starts(np.bincount(row[lines], minlength=len(part["key"]))),
            "item": joined([part["item"][kept], rest_item])[order],
            "value": joined([part["value"][kept], rest_value])[order],
            "quantity": joined([part["quantity"][kept], rest_quantity])[order],
            **packed_tags({tag: label.take(lines[order]) for tag, label in labels.items()}),
        }

    def _lines_that_stay(self, part: dict[str, Any], row: Ints, labels: _Labels) -> Flags:
        item = part["item"]
        wanted_items = [*self.items, *vocabulary(plain_secrets(self.views))]
        stays = _among(part["names"], wanted_items)[item]

        row_stays_whole = part["position"] > self.whole_after
        if self.only_with_items:
            row_stays_whole &= row_sums(stays, part["start"]) > 0
        for view in self.views:
            row_stays_whole[_rows_to_mine(part, view, labels)] = True
        stays |= row_stays_whole[row]

        for tag, label in labels.items():
            if views := self._views_grouping_by(tag):
                groups = vocabulary(secret for view in views for secret in view.secrets.listed)
                stays |= _labelled(label, groups)
                # One line of each item without a group stays, so that such items can be counted.
                ungrouped = np.flatnonzero(_labelled(label, [""]))
                _, first_of_item = np.unique(item[ungrouped], return_index=True)
                stays[ungrouped[first_of_item]] = True
        return stays

    def _merge_keys(self, row: Ints, labels: _Labels) -> Ints:
        """A number for each line. Lines share it if their row and their labels agree."""
        key = row
        for tag, label in labels.items():
            if self._views_grouping_by(tag):
                # Of a group that is in no secret, it only matters whether the line has one.
                code = ints(_labelled(label, [""]))
            else:
                code = ints(label.indices.to_numpy())
            combined = key * (code.max(initial=0) + 1) + code
            _, key = np.unique(combined, return_inverse=True)
        return key

    def _views_grouping_by(self, tag: str) -> list[View]:
        return [view for view in self.views if view.item == tag]

    def _labels(self, part: dict[str, Any]) -> _Labels:
        """The labels that the views use.

        A merged line has no item by which to look up its group, so groups become labels too.
        """
        available = unpacked_tags(part)
        used = {}
        for view in self.views:
            for tag in filter(None, (view.per, view.filter, view.item)):
                if tag not in available:
                    available[tag] = _group_of_each_line(part, view)
                used[tag] = available[tag]
        return used


def _group_of_each_line(part: dict[str, Any], view: View) -> pa.DictionaryArray:
    groups = list(map(view.group_of, part["names"].to_pylist()))
    return pa.array(groups, pa.string()).dictionary_encode().take(part["item"])
