"""Exports that state an order's number, date and customer on its first row alone."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.columns.leaks.parts import numbers_in
from pppum_spark.storage.formats.csv.csv_text import Batch

_FEWEST_LATER_ROWS = 0.1  # As a share. Fewer are more likely rows that have lost their key.


def filled_down(batches: Iterable[Batch], heading: Sequence[int], item: int) -> Iterator[Batch]:
    """`heading` has the places of the key and the order, and `item` that of the item.

    Labels that only first rows have, such as the store, are repeated with the key. Figures stay
    where they are, as a repeated total would be counted several times.
    """
    repeated: list[int] | None = None
    last_cells: dict[int, pa.Array] = {}
    for row_numbers, columns in batches:
        is_later = _is_later_row(columns, heading, item)
        if repeated is None and len(row_numbers):
            has_this_layout = is_later.mean() >= _FEWEST_LATER_ROWS and not is_later[0]
            repeated = _to_repeat(columns, heading, is_later) if has_this_layout else []
        if repeated and len(row_numbers):
            # Place 0 is the last row of the batch before.
            own_place = np.arange(1, len(row_numbers) + 1)
            first_row = np.maximum.accumulate(np.where(is_later, 0, own_place))
            for place in repeated:
                cells = columns[place]
                with_last = pa.concat_arrays([last_cells.get(place, cells[:1]), cells])
                columns[place] = pc.coalesce(cells, with_last.take(first_row))
                last_cells[place] = columns[place][-1:]
        yield row_numbers, columns


def _is_empty(cells: pa.Array) -> np.ndarray:
    return np.asarray(cells.is_null().to_numpy(zero_copy_only=False))


def _is_later_row(columns: Sequence[pa.Array], heading: Sequence[int], item: int) -> np.ndarray:
    has_no_heading = np.logical_and.reduce([_is_empty(columns[place]) for place in heading])
    return np.asarray(has_no_heading & ~_is_empty(columns[item]))


def _to_repeat(
    columns: Sequence[pa.Array], heading: Sequence[int], is_later: np.ndarray
) -> list[int]:
    def is_a_label(cells: pa.Array) -> bool:
        return bool(2 * numbers_in(cells).count() < len(cells) - cells.null_count)

    return [
        place
        for place, cells in enumerate(columns)
        if place in heading or (_is_empty(cells)[is_later].all() and is_a_label(cells))
    ]
