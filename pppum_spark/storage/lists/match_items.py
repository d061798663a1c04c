"""Matches the items in a user's lists with those of the source."""

import difflib
import logging
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import NamedTuple

from pppum_spark.core.mining.itemsets import Itemset, itemset_of, with_single_items
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.errors import InputError, ListError
from pppum_spark.storage.lists.itemset_lists import ListedItemset, literal_of, parse_itemsets

log = logging.getLogger("pppum")
SeeLines = Callable[[Collection[str]], str]


class UserLists(NamedTuple):
    sensitive: list[Itemset]
    protected: list[Itemset]
    items: list[str]  # Every PHUI that holds one of these is sensitive.
    lines: Mapping[Itemset, str] = {}  # Where the lists have each secret, such as "line 3".

    @property
    def itemsets_to_count(self) -> list[Itemset]:
        return with_single_items(self.sensitive) + [(item,) for item in self.items]

    @property
    def literals(self) -> list[Itemset]:
        return list(filter(None, map(literal_of, self.sensitive + self.protected)))

    def literally(self, known: set[str]) -> "UserLists":
        """Takes each line as it stands if the data has those items, whatever it resembles."""

        def reading(itemset: Itemset) -> Itemset:
            literal = literal_of(itemset)
            return literal if literal and known.issuperset(literal) else itemset

        return self._read_as(reading)

    def reread(self, known: set[str]) -> "UserLists":
        """Reads lines that name unknown items another way, if that gives only known items."""
        by_words: dict[Itemset, list[str]] = {}
        for name in known:
            by_words.setdefault(itemset_of(name.split()), []).append(name)

        def reading(itemset: Itemset) -> Itemset:
            if known.issuperset(itemset):
                return itemset
            if isinstance(itemset, ListedItemset) and itemset.line in known:
                return (itemset.line,)
            if len(by_words.get(itemset, ())) == 1:  # One name with blanks, and no quotes.
                return tuple(by_words[itemset])
            with suppress(InputError):  # A spreadsheet's cell, quoted whole.
                cell = parse_itemsets(itemset[0], "") if len(itemset) == 1 else []
                if len(cell) == 1 and known.issuperset(cell[0]):
                    return cell[0]
            return itemset

        has_header = self.sensitive[:1] == [("items",)] and "items" not in known
        return self._replace(sensitive=self.sensitive[has_header:])._read_as(reading)

    def by_code(self, item_names: Mapping[str, str]) -> "UserLists":
        in_codes = _coding(item_names, self.see_lines)
        coded = self._read_as(in_codes)
        sensitive = list(dict.fromkeys(coded.sensitive))
        protected = list(dict.fromkeys(coded.protected))
        items = list(dict.fromkeys(in_codes((item,))[0] for item in self.items))
        if both := set(sensitive) & set(protected):
            line = coded.lines.get(min(both), "some line")
            raise ListError(
                f"{', '.join(min(both))} is both sensitive and protected. Choose one.",
                f"The secret on {line} is both sensitive and protected.",
            )
        return UserLists(sensitive, protected, items, coded.lines)

    def see_lines(self, items: Collection[str]) -> str:
        """A sentence that points to the listed secrets with any of these items, if any."""
        lines = [line for secret, line in self.lines.items() if set(secret).intersection(items)]
        return f" See {', '.join(lines[:10])}." if lines else ""

    def _read_as(self, reading: Callable[[Itemset], Itemset]) -> "UserLists":
        sensitive = list(map(reading, self.sensitive))
        pairs = zip(self.sensitive, sensitive)
        lines = {new: self.lines[old] for old, new in pairs if old in self.lines}
        return UserLists(sensitive, list(map(reading, self.protected)), self.items, lines)


def _coding(item_names: Mapping[str, str], see_lines: SeeLines) -> Callable[[Itemset], Itemset]:
    """Lists may call an item by the name that the source gives it."""
    codes: dict[str, list[str]] = {}
    for code, name in item_names.items():
        codes.setdefault(name, []).append(code)

    def code_of(item: str) -> str:
        meanings = codes.get(item, [item])
        if item in item_names and item not in meanings:
            meanings = [item, *meanings]
        if len(meanings) > 1:
            raise ListError(
                f"{item!r} could mean any of the items {', '.join(meanings[:9])}. "
                "List it by a name or code that is its alone.",
                f"A listed name could mean several items.{see_lines([item])}",
            )
        return meanings[0]

    return lambda itemset: itemset_of(map(code_of, itemset))


def absent_items(counted: Patterns) -> list[str]:
    return [p.items[0] for p in counted if len(p.items) == 1 and not p.support]


def check_items_occur(
    absent: list[str], only_warn: bool, known: Callable[[], list[str]], see_lines: str = ""
) -> None:
    """Stops at a listed item that the data lacks, since a misspelt secret would pass as hidden."""
    counted_only = f"{len(absent)} sensitive items are nowhere in the data.{see_lines}"
    if absent and only_warn:
        log.warning("%s", counted_only)
    elif absent:
        names = known()
        raise ListError(
            "These sensitive items are nowhere among the lines that count: "
            + "; ".join(_with_suggestions(item, names) for item in absent[:10])
            + (f"; and {len(absent) - 10} more" if absent[10:] else "")
            + ". Correct them (an item with blanks needs quotes), or add --unknown-items warn.",
            f"{counted_only} --unknown-items warn allows that.",
        )


def warn_of_typos(absent: list[str], known: list[str]) -> None:
    """For protected items that the data lacks. They put no secret at risk, so the run goes on."""
    listed = "; ".join(_with_suggestions(item, known) for item in absent[:10])
    told = f"{len(absent)} protected items are nowhere in the data"
    log.warning("%s: %s.", told, listed, extra={"discreet": f"{told}."})


def warn_of_spellings(spellings: Mapping[str, list[str]], see_lines: str = "") -> None:
    """For other items that look like a secret's own."""
    listed = "; ".join(
        f"{item!r} as {', '.join(map(repr, others[:5]))}"
        for item, others in list(spellings.items())[:10]
    )
    told = (
        f"The data also spells {len(spellings)} sensitive items in other ways, which stay unhidden"
    )
    advice = "If they mean the same, make the spelling uniform in the source."
    log.warning(
        "%s: %s. %s", told, listed, advice, extra={"discreet": f"{told}.{see_lines} {advice}"}
    )


def _with_suggestions(item: str, known: list[str]) -> str:
    core = item.casefold().lstrip("0")
    alike = [
        name for name in known if core in (name.casefold().lstrip("0"), *name.casefold().split())
    ]
    nearest = list(dict.fromkeys(alike + difflib.get_close_matches(item, known, cutoff=0.4)))[:3]
    return repr(item) + (f" (nearest: {', '.join(map(repr, nearest))})" if nearest else "")
