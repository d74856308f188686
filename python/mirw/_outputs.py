"""Turns the engine's columns into a table of the caller's library."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, get_args

import pyarrow as pa

Library: TypeAlias = Literal["pandas", "polars", "arrow"]
Side: TypeAlias = Literal["source", "target"]
# A column's name, the name of its type, and its Arrow buffers.
Column: TypeAlias = tuple[str, str, list[bytes]]

SIDES: tuple[Side, ...] = ("source", "target")
TEXT = pa.large_string()
# Every number and every offset in a buffer has this many bytes.
VALUE_BYTES = 8
# Which side's ids a column holds. `via` holds a source's neighbours, which are of the targets' type.
SIDE_OF_COLUMN: dict[str, Side] = {"source": "source", "target": "target", "via": "target"}


def checked_library(library: Library) -> Library:
    """Returns `library`, or raises `ValueError` if results cannot be given in it."""
    if library not in get_args(Library):
        raise ValueError(f"output must be 'pandas', 'polars' or 'arrow', not {library!r}")
    return library


def table(columns: Sequence[Column], library: Library, id_types: Mapping[Side, pa.DataType] | None = None) -> Any:
    """Builds a table of `library`. Columns of ids get their side's type in `id_types`, or else stay text."""
    arrays = {}
    for name, type_name, buffers in columns:
        text_type = TEXT
        if id_types is not None and name in SIDE_OF_COLUMN:
            text_type = id_types[SIDE_OF_COLUMN[name]]
        arrays[name] = _array(type_name, buffers, text_type)
    arrow_table = pa.table(arrays)
    if library == "polars":
        import polars

        return polars.from_arrow(arrow_table)
    if library == "pandas":
        return arrow_table.to_pandas()
    return arrow_table


def _array(type_name: str, buffers: list[bytes], text_type: pa.DataType) -> pa.Array:
    """Wraps one column's buffers in an Arrow array. Any text in the column is cast to `text_type` if it can be."""
    if type_name == "lists":
        offsets = _array("int64", buffers[:1], TEXT)
        items = _array("text", buffers[1:], text_type)
        return pa.LargeListArray.from_arrays(offsets, items)
    value_count = len(buffers[0]) // VALUE_BYTES
    # Arrow's first buffer marks the nulls, and there are none.
    arrow_buffers = [None, *map(pa.py_buffer, buffers)]
    if type_name == "text":
        # There is one offset more than there are texts.
        texts = pa.Array.from_buffers(TEXT, value_count - 1, arrow_buffers)
        return _cast_if_lossless(texts, text_type)
    return pa.Array.from_buffers(pa.type_for_alias(type_name), value_count, arrow_buffers)


def _cast_if_lossless(texts: pa.Array, wanted: pa.DataType) -> pa.Array:
    """Casts texts to the type `wanted`, or returns them unchanged if the cast would fail or alter any of them."""
    if wanted == TEXT:
        return texts
    try:
        typed = texts.cast(wanted)
    except pa.ArrowInvalid:
        return texts
    # A pair to score may name an id, such as 007, that no integer stands for.
    is_lossless = typed.cast(TEXT).equals(texts)
    return typed if is_lossless else texts
