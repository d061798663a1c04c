"""Walks over the leaves of Arrow's nested types and arrays."""

from collections.abc import Callable, Iterator

import pyarrow as pa


def is_list(kind: pa.DataType) -> bool:
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in tests) or "ListView" in type(kind).__name__


def mapped(kind: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """The type with each of its leaves changed, in the order in which files store them."""
    if isinstance(kind, pa.BaseExtensionType):
        return mapped(kind.storage_type, change)
    if pa.types.is_dictionary(kind):
        return mapped(kind.value_type, change)
    if pa.types.is_map(kind):
        return pa.map_(mapped(kind.key_type, change), mapped(kind.item_type, change))
    if is_list(kind):
        return pa.list_(mapped(kind.value_type, change))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, mapped(field.type, change)) for field in kind])
    return change(kind)


def leaves(kind: pa.DataType) -> list[pa.DataType]:
    kinds: list[pa.DataType] = []

    def note(leaf: pa.DataType) -> pa.DataType:
        kinds.append(leaf)
        return leaf

    mapped(kind, note)
    return kinds


def bare(cells: pa.Array) -> pa.Array:
    if isinstance(cells.type, pa.BaseExtensionType):
        return bare(cells.storage)
    return bare(cells.dictionary_decode()) if pa.types.is_dictionary(cells.type) else cells


def children(cells: pa.Array) -> Iterator[pa.Array]:
    if pa.types.is_struct(cells.type):
        yield from cells.flatten()
    elif pa.types.is_map(cells.type):
        yield from entries(cells).flatten().flatten()
    elif is_list(cells.type):
        yield cells.flatten()


def entries(maps: pa.Array) -> pa.Array:
    return maps.view(pa.list_(pa.struct([maps.type.key_field, maps.type.item_field])))


def leaf_cells(cells: pa.Array) -> Iterator[pa.Array]:
    cells = bare(cells)
    if pa.types.is_nested(cells.type):
        for child in children(cells):
            yield from leaf_cells(child)
    else:
        yield cells
