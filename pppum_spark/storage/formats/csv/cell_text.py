"""A workbook's cell as the text that it shows."""

import re
from datetime import date, datetime, time, timedelta

MOST_ROWS = 2**20  # Excel's own limit.


def cell_text(value: object, number_format: str = "") -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        shows_time = value.time() != time() or "h" in number_format.lower()
        return value.isoformat(" ") if shows_time else value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return str(value)
    if isinstance(value, float):
        value = int(value) if value.is_integer() else f"{value:.15g}"  # Excel keeps 15 digits.
    if isinstance(value, int) and re.fullmatch("0+", number_format):  # It shows leading zeros.
        return str(value).zfill(len(number_format))
    return str(value)
