"""How a file that lists each basket's items is spelled."""

import json
import re
from typing import NamedTuple

BLANKS = " "
ONE_ITEM = "\n"  # As a delimiter, it splits no line.
TITLE_ROWS = 10
_PADDING = " \t\u00a0\x1a\ufeff"
_JSON_CELL, _CSV_CELL = r'"(?:[^"\\]|\\.)*"', r'"(?:[^"]|"")*"'


class Dialect(NamedTuple):
    """A release is written in its source's dialect. `item:quantity` files have none."""

    delimiter: str = BLANKS
    header: tuple[str, ...] = ()
    header_is_like_a_basket: bool = False  # If so, only a file's first row can be the header.
    has_title: bool = False
    has_count: bool = False  # Whether a row starts with its number of items.
    has_times: bool = False  # Whether a row ends with a bar and a timestamp.
    allows_colons: bool = True  # Whether `a:1` can be an item.
    filler: str = ""  # What stands in a cell without an item.

    # The rest matters only for writing.
    preamble: str = ""
    gap: str = " "
    ending: str = ""
    newline: str = "\n"
    width: int = 0  # The cells that rows are padded to.
    quotes_all: bool = False

    @property
    def is_plain(self) -> bool:
        return self.delimiter == BLANKS

    @property
    def comment(self) -> str:
        """Matches the lines to leave out. In CSV, an item may be called `#2 pencil`."""
        if self.is_plain:
            return r"^\s*(?:[#%@]|```)"
        return r'^\s*(?:[#%]+(?:\s|$)|```|@ITEM=|@CONVERTED_FROM|"?(?i:sep)=.?"?\s*$)'

    @property
    def cell(self) -> str:
        """Matches a cell and the delimiter after it. Both Python and Arrow can use it."""
        quoted = _JSON_CELL if self.is_plain else _CSV_CELL + " *"
        mark = "".join(
            c if c.isalnum() or not c.isascii() else rf"\x{ord(c):02x}" for c in self.delimiter
        )
        return f" *({quoted}|.*?){mark}"

    def cells(self, line: str) -> list[str]:
        """A line's cells as they are written."""
        if self.is_plain:
            line = line.replace("\t", " ")
        if '"' in line:
            cells = re.findall(self.cell, line + self.delimiter)
        else:
            cells = line.split(self.delimiter)
        return list(filter(None, cells)) if self.is_plain else cells

    def item(self, cell: str) -> str | None:
        """The item in a cell: empty if there is none, and None if its quotes are broken."""
        name = cell.strip(_PADDING)
        if not name.startswith('"'):
            return "" if name == self.filler else name
        if not self.is_plain:
            is_whole = re.fullmatch(_CSV_CELL, name)
            return name[1:-1].replace('""', '"').strip(_PADDING) if is_whole else None
        try:
            return str(json.loads(name)).encode().decode().strip()
        except ValueError:
            return None
