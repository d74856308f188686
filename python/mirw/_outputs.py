"""The engine's columns, as a table of the caller's library."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

import pyarrow as pa

Library: TypeAlias = Literal["pandas", "polars", "arrow"]
Column: TypeAlias = tuple[str, str, list[bytes]]

TEXT = pa.large_string()
# Which end's ids a column holds. A source's neighbours are of the targets' type.
END_OF_COLUMN = {"source": 0, "target": 1, "via": 1}


def checked(library: Library) -> Library:
    if library not in get_args(Library):
        raise ValueError(f"output must be 'pandas', 'polars' or 'arrow', not {library!r}")
    return library


def table(columns: Sequence[Column], library: Library, id_types: Sequence[pa.DataType] = (TEXT, TEXT)) -> Any:
    arrays = {
        name: _array(kind, buffers, id_types[END_OF_COLUMN[name]] if name in END_OF_COLUMN else TEXT)
        for name, kind, buffers in columns
    }
    if library == "polars":
        import polars

        return polars.from_arrow(pa.table(arrays))
    return pa.table(arrays).to_pandas() if library == "pandas" else pa.table(arrays)


def _array(kind: str, buffers: list[bytes], text_type: pa.DataType) -> pa.Array:
    if kind == "lists":
        starts, items = _array("int64", buffers[:1], TEXT), _array("text", buffers[1:], text_type)
        return pa.LargeListArray.from_arrays(starts, items)
    count, held = len(buffers[0]) // 8, [None, *map(pa.py_buffer, buffers)]
    if kind == "text":
        text = pa.Array.from_buffers(TEXT, count - 1, held)
        try:
            typed = text.cast(text_type)
        except pa.ArrowInvalid:
            return text
        # A pair to score may name an id, such as 007, that no integer stands for.
        return typed if text_type == TEXT or typed.cast(TEXT).equals(text) else text
    return pa.Array.from_buffers(pa.type_for_alias(kind), count, held)
