"""Finds a basket file's dialect from its first lines."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain

from pppum_spark.errors import InputError
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.storage.basket_dialect import BLANKS, ONE_ITEM, Dialect
from pppum_spark.storage.formats.baskets import headers, separators, spellings
from pppum_spark.storage.formats.baskets.parse import SEQUENCES
from pppum_spark.storage.location import Location

log = logging.getLogger("pppum")
_FILLERS = ("NA", "N/A", "nan", "NaN", "None", "null", "NULL")
_SET_APART = re.compile(r"[^\r\n]+\r?\n[ \t,;|]*\r?\n")
_DECLARED = re.compile(r'\ufeff?("?sep=(.)"?) *[\r\n]', re.IGNORECASE)  # Excel's own hint.


def sniff(
    text: str, location: Location, options: ReadOptions, quietly: bool = False
) -> Dialect | None:
    """None for a file of `item:quantity` entries. `text` keeps its byte-order mark."""
    label, declared = str(location), _DECLARED.match(text)
    lines = separators.first_lines(text[declared.end() :] if declared else text)
    chosen = ONE_ITEM if options.item_separator == "none" else options.item_separator
    chosen = chosen or options.delimiter or (declared[2] if declared else None)
    if not chosen and spellings.has_pairs(lines):
        return None
    if chosen in (None, BLANKS) and spellings.has_bars(lines, is_sure=bool(chosen)):
        return _with_times(text, lines)
    if separators.has_quantities(lines, chosen, location.suffix):
        separators.refuse_quantities_in_cells(lines, label)
        return None
    dialect = Dialect(chosen or separators.find_delimiter(lines, location.suffix, label))
    if any(line.split()[-2:] == ["-1", "-2"] for line in lines):
        raise InputError(f"{label} {SEQUENCES}.")
    dialect = dialect._replace(filler=_filler([dialect.cells(line) for line in lines]))
    rows = [[dialect.item(cell) or "" for cell in dialect.cells(line)] for line in lines]
    above = [declared[1]] if declared else []
    header: Sequence[str] = ()
    if found := None if options.no_header else headers.find_header(rows):
        number, is_like_a_basket = found
        header, above = rows[number], [*above, lines[number]]
        if is_like_a_basket and not quietly:
            log.warning("The first row of %s is taken as a header. If not, add --no-header.", label)
        dialect = dialect._replace(
            header=tuple(filter(None, header)),
            header_is_like_a_basket=is_like_a_basket,
            has_title=number > 0,
        )
        body = [k for k in range(number + 1, len(rows)) if is_like_a_basket or rows[k] != header]
        lines, rows = [lines[k] for k in body], [rows[k] for k in body]
    has_count = headers.starts_with_counts(rows)
    if not has_count:
        headers.refuse_ids(header, rows, label)
    headers.refuse_other_columns(header[has_count:], label)
    if not (header or options.no_header) and _SET_APART.match(text):
        headers.refuse_title(rows, label)
    _refuse_floats([row[has_count:] for row in rows], label)
    if not header:
        headers.refuse_column_per_item(rows, label)
    if options.item_separator != "none":
        _refuse_lists_in_cells(rows, label)
    newline = _newline(text)
    return _spelled(dialect, lines, has_count)._replace(
        has_count=has_count,
        allows_colons=bool(chosen) or not dialect.is_plain,
        preamble="\ufeff" * text.startswith("\ufeff") + "".join(x + newline for x in above),
        newline=newline,
    )


def _newline(text: str) -> str:
    end = re.search(r"\r\n|\r|\n", text)
    return end[0] if end else "\n"


def _with_times(text: str, lines: Sequence[str]) -> Dialect:
    """SPMF's lists with a timestamp after a bar have no header, count or id."""
    dialect = Dialect(has_times=True, allows_colons=False, newline=_newline(text))
    return _spelled(dialect, [line.rpartition("|")[0] for line in lines], has_count=False)


def sniff_release(text: str, source: Dialect) -> Dialect | None:
    """Edits can take away all that marked a dialect, so a release is read in its source's."""
    lines = separators.first_lines(text)
    if source.has_times and lines and not any("|" in line for line in lines):
        source = source._replace(has_times=False)
    return None if lines and separators.has_quantities(lines, source.delimiter, "") else source


def _filler(rows: Sequence[Sequence[str]]) -> str:
    """R and pandas pad with a word. An item of that name would not stand twice in a row."""
    if len(set(map(len, rows))) > 1:
        return ""
    ends = {row[-1].strip() for row in rows if len(row) > 1 and row[-2].strip() == row[-1].strip()}
    return next((word for word in (*_FILLERS, '""') if word in ends), "")


def _refuse_floats(rows: Sequence[Sequence[str]], label: str) -> None:
    """Pandas writes the numbers of a padded column as floats, which would split each item."""
    cells = set(chain(*rows))
    if twice := sorted(cell for cell in cells if cell.isdecimal() and f"{cell}.0" in cells):
        raise InputError(
            f"{label} has both {twice[0]} and {twice[0]}.0, which would be two items. Write its "
            "items as whole numbers."
        )


def _refuse_lists_in_cells(rows: Sequence[Sequence[str]], label: str) -> None:
    baskets = [basket for row in rows if (basket := list(filter(None, row)))]
    listing = sum(bool(re.search("[,;|]", basket[0])) for basket in baskets)
    if all(len(basket) == 1 for basket in baskets) and 4 * listing > len(baskets):
        raise InputError(
            f"{label} has a whole basket in one cell of each row. Check --delimiter, or use "
            "--input-format csv with --item and --item-separator."
        )
    if baskets and all(b[0][0] + b[-1][-1] in ("[]", "{}") and len(b[0]) > 1 for b in baskets):
        raise InputError(f"{label} has brackets around its baskets. Remove them.")


def _spelled(dialect: Dialect, lines: Sequence[str], has_count: bool) -> Dialect:
    """Adds the spacing, padding and quoting that most rows have."""
    mark, rows = dialect.delimiter, [dialect.cells(line) for line in lines]
    cells = [c.strip() for c in chain(*(row[has_count:] for row in rows)) if dialect.item(c)]
    quotes_all = bool(cells) and all(cell.startswith('"') for cell in cells)
    # A few items that need their quotes do not show that all are quoted.
    quotes_all = quotes_all and any(mark not in c and '"' not in c[1:-1] for c in cells)
    if dialect.is_plain:
        ending = _usual([line[len(line.rstrip(" \t")) :] for line in lines])
        return dialect._replace(ending=ending, quotes_all=quotes_all)
    later = [cell for line in lines for cell in line.split(mark)[1:] if cell.strip()]
    gap = mark + _usual([" " * cell.startswith(" ") for cell in later])
    widths = Counter(map(len, rows)).most_common(1) or [(len(dialect.header), 0)]
    width, alike = widths[0]
    if width > 1 and 10 * alike >= 9 * len(rows) and width >= max(map(len, rows), default=0):
        return dialect._replace(gap=gap, width=width, quotes_all=quotes_all)
    ending = _usual([mark * line.rstrip(" ").endswith(mark) for line in lines])
    return dialect._replace(gap=gap, ending=ending, quotes_all=quotes_all)


def _usual(texts: Sequence[str]) -> str:
    return Counter(texts).most_common(1)[0][0] if texts else ""
