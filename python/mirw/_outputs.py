"""Turns the engine's columns into a table of the caller's library."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, get_args

import pyarrow as pa
import pyarrow.compute as pc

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
# The columns of text in which an empty cell stands for a missing value, as for the source of an anonymous visitor.
OPTIONAL_COLUMNS = {"source", "target", "time", "weight", "layer", "attributes", "scorer"}
# The columns of a table of events that come as text, and the type that each gets.
TYPE_OF_COLUMN = {"time": pa.timestamp("us", "UTC"), "weight": pa.float64()}


def checked_library(library: Library) -> Library:
    """Returns `library`, or raises `ValueError` if results cannot be given in it."""
    if library not in get_args(Library):
        raise ValueError(f"output must be 'pandas', 'polars' or 'arrow', not {library!r}")
    return library


def table(columns: Sequence[Column], library: Library, id_types: Mapping[Side, pa.DataType] | None = None) -> Any:
    """Builds a table of `library`. Columns of ids get their side's type in `id_types`, or else stay text."""
    arrays = {}
    for name, type_name, buffers in columns:
        id_type = TEXT
        if id_types is not None and name in SIDE_OF_COLUMN:
            id_type = id_types[SIDE_OF_COLUMN[name]]
        if type_name == "lists":
            items = _typed_ids(_array("text", buffers[1:]), id_type)
            arrays[name] = pa.LargeListArray.from_arrays(_array("int64", buffers[:1]), items)
        elif type_name == "text":
            arrays[name] = _typed_texts(name, _array("text", buffers), id_type)
        else:
            arrays[name] = _array(type_name, buffers)
    arrow_table = pa.table(arrays)
    if library == "polars":
        import polars

        return polars.from_arrow(arrow_table)
    if library == "pandas":
        return _to_pandas(arrow_table)
    return arrow_table


def _to_pandas(arrow_table: pa.Table) -> Any:
    """Converts a table to pandas. Integer ids of which some are missing get a nullable type, since floats round."""
    import pandas as pd

    nullable_types = {}
    for column in arrow_table.columns:
        if pa.types.is_integer(column.type) and column.null_count > 0:
            prefix = "Int" if pa.types.is_signed_integer(column.type) else "UInt"
            nullable_types[column.type] = pd.api.types.pandas_dtype(f"{prefix}{column.type.bit_width}")
    return arrow_table.to_pandas(types_mapper=nullable_types.get)


def _array(type_name: str, buffers: list[bytes]) -> pa.Array:
    """Wraps the buffers of one column that is not a list in an Arrow array."""
    # Arrow's first buffer marks the nulls, and there are none.
    arrow_buffers = [None, *map(pa.py_buffer, buffers)]
    if type_name == "bool":
        return pa.Array.from_buffers(pa.uint8(), len(buffers[0]), arrow_buffers).cast(pa.bool_())
    value_count = len(buffers[0]) // VALUE_BYTES
    if type_name == "text":
        # There is one offset more than there are texts.
        return pa.Array.from_buffers(TEXT, value_count - 1, arrow_buffers)
    return pa.Array.from_buffers(pa.type_for_alias(type_name), value_count, arrow_buffers)


def _typed_texts(name: str, texts: pa.Array, id_type: pa.DataType) -> pa.Array:
    """Gives the column of text called `name` its nulls and its type. `id_type` is text unless the column holds ids."""
    if name in OPTIONAL_COLUMNS:
        is_empty = pc.equal(texts, "")
        if is_empty.true_count > 0:
            texts = pc.if_else(is_empty, None, texts)
    if name in TYPE_OF_COLUMN:
        return texts.cast(TYPE_OF_COLUMN[name])
    return _typed_ids(texts, id_type)


def _typed_ids(texts: pa.Array, wanted: pa.DataType) -> pa.Array:
    """Casts ids to the type `wanted`, or else to 64 bits. They stay text if a cast would fail or alter any of them.

    A pair to score, or a node that has only attributes, may have an id that does not fit, such as 007 or guest.
    """
    if wanted == TEXT:
        return texts
    for candidate in (wanted, pa.int64()):
        try:
            typed = texts.cast(candidate)
        except pa.ArrowInvalid:
            continue
        if typed.cast(TEXT).equals(texts):
            return typed
    return texts
