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
from pppum_spark.core.mining.itemsets import Itemsets, Trie, occurrences, vocabulary
from pppum_spark.core.model.in_memory import REST
from pppum_spark.core.views.unlisted import sensitive_subsets
from pppum_spark.core.views.view import View, plain_secrets


def _among(texts: pa.Array, wanted: Collection[str]) -> Flags:
    found = pc.is_in(texts, pa.array(list(wanted), pa.string()))
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _rows_to_mine(part: dict[str, Any], view: View, tags: dict[str, pa.DictionaryArray]) -> Ints:
    """Those in which the view's unlisted secrets can occur."""
    subsets = sensitive_subsets(view.secrets)
    if not subsets:
        return ints([])
    if view.item:
        texts = tags[view.item].dictionary
        code = tags[view.item].indices.to_numpy()
    else:
        texts = part["names"]
        code = part["item"]
    wanted = vocabulary(subsets)
    number = pc.index_in(texts, pa.array(wanted, pa.string())).fill_null(-1).to_numpy()
    item = ints(number)[code]
    baskets = Baskets(ints(part["position"]), ints(part["start"]), item, np.zeros_like(item))
    return occurrences(baskets, Trie.of(Itemsets.numbered(subsets, wanted), len(wanted))).row


class Condensing(NamedTuple):
    """The lines of these items, and of the views' secrets, stay. So do the baskets to be mined.

    A basket's other lines become one line of REST for each way in which the views label them.
    """

    items: Collection[str]
    views: Sequence[View] = ()
    whole_after: int = UNBOUNDED  # Baskets after this position stay whole.
    only_with_items: bool = False  # If set, only those that hold one of the items do.

    def of(self, part: dict[str, Any], unit: int) -> dict[str, Any]:
        """`part` has a chunk's arrays, and `unit` stands for a quantity of 1."""
        names, item, row = part["names"], part["item"], row_of_each(part["start"])
        plain = plain_secrets(self.views)
        kept = _among(names, [*self.items, *vocabulary(plain)])[item]
        is_whole = part["position"] > self.whole_after
        if self.only_with_items:
            is_whole &= row_sums(kept, part["start"]) > 0
        tags = self._tags(part)
        for view in self.views:
            is_whole[_rows_to_mine(part, view, tags)] = True
        kept |= is_whole[row]
        kind = row
        for key, tag in tags.items():
            code = ints(tag.indices.to_numpy())
            if grouping := [view for view in self.views if view.item == key]:
                secret = vocabulary(x for view in grouping for x in view.secrets.listed)
                kept |= _among(tag.dictionary, secret)[code]
                code = ints(_among(tag.dictionary, [""])[code])
                # One line of each item without a group stays, so that such items can be counted.
                alone = np.flatnonzero(code)
                kept[alone[np.unique(item[alone], return_index=True)[1]]] = True
            kind = np.unique(kind * (code.max(initial=0) + 1) + code, return_inverse=True)[1]
        own, others = np.flatnonzero(kept), np.flatnonzero(~kept)
        _, first, merged = np.unique(kind[others], return_index=True, return_inverse=True)
        gains = np.zeros_like(first)
        np.add.at(gains, merged, part["value"][others].clip(0))
        lines = joined([own, others[first]])
        order = np.argsort(row[lines], kind="stable")
        return {
            **{name: part[name] for name in ("position", "key", "pool", "hour")},
            "names": pa.concat_arrays([names.cast(pa.string()), pa.array([REST])]),
            "start": starts(np.bincount(row[lines], minlength=len(part["key"]))),
            "item": joined([item[own], np.full_like(gains, len(names))])[order],
            "value": joined([part["value"][own], gains])[order],
            "quantity": joined([part["quantity"][own], np.full_like(gains, unit)])[order],
            **packed_tags({key: tag.take(lines[order]) for key, tag in tags.items()}),
        }

    def _tags(self, part: dict[str, Any]) -> dict[str, pa.DictionaryArray]:
        """A merged line has no item by which to look up its group, so each line gets its own."""
        held, tags = unpacked_tags(part), {}
        for view in self.views:
            for key in filter(None, (view.per, view.filter, view.item)):
                if key not in held:
                    groups = [(view.groups or {}).get(x, "") for x in part["names"].to_pylist()]
                    held[key] = pa.array(groups, pa.string()).dictionary_encode().take(part["item"])
                tags[key] = held[key]
        return tags
