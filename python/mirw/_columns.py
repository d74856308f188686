"""Converts one typed column to the text that the engine reads, without changing any id or time on the way."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ._outputs import TEXT, VALUE_BYTES

# From these sizes on, a float of so many bits no longer holds every integer.
LEAST_INEXACT = {16: 2.0**11, 32: 2.0**24, 64: 2.0**53}


@dataclass
class TextColumn:
    """A named column of text, as the two buffers of an Arrow array of large strings."""

    name: str
    offsets: bytes
    data: bytes
    # Whether each cell is the JSON of an attribute's value.
    is_json: bool
    # Why the values cannot be ids, if their type shows that. The engine raises this if it takes them for ids.
    id_fault: str | None


def arrow_column(column: Any) -> pa.ChunkedArray:
    """Converts a pandas column."""
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind == "O":
        column = column.astype(column.cat.categories.dtype)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return of_objects(column.astype(object).where(column.notna(), None).tolist())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def of_objects(values: list[Any]) -> pa.ChunkedArray:
    """Converts Python objects that Arrow has no common type for. Each goes as its own text, if it has one.

    If any has none, the result is a column of empty lists, which like any nested column can hold no ids.
    """
    if any(map(_lacks_own_text, set(map(type, values)) - {type(None)})):
        return pa.chunked_array([pa.nulls(len(values), pa.list_(pa.null()))])
    return pa.chunked_array([[None if value is None else _object_text(value) for value in values]], TEXT)


def _lacks_own_text(kind: Any) -> bool:
    """Whether objects of this type are collections, or print only as their addresses in memory."""
    prints_address = kind.__str__ is object.__str__ and kind.__repr__ is object.__repr__
    return prints_address or issubclass(kind, tuple | list | set | frozenset | dict)


def _object_text(value: Any) -> str:
    """An object as text. A whole float loses its `.0`, and a period is the moment at which it starts."""
    if isinstance(value, float) and value.is_integer() and abs(value) < LEAST_INEXACT[64]:
        return str(int(value))
    return str(getattr(value, "start_time", value))


def plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column's values, without any extension type, dictionary encoding or time zone."""
    column_type = column.type
    if isinstance(column_type, pa.BaseExtensionType):
        if column_type.extension_name == "arrow.uuid":
            return of_objects(column.to_pylist())
        if column_type.extension_name == "pandas.period":
            return arrow_column(column.to_pandas())
        return pa.chunked_array([chunk.storage for chunk in column.chunks], column_type.storage_type)
    if pa.types.is_dictionary(column_type):
        return plain(column.cast(column_type.value_type))
    if pa.types.is_timestamp(column_type):
        # Without its zone, a timestamp is in UTC.
        return column.cast(pa.timestamp(column_type.unit))
    return column


def of_edges(title: str, column: pa.ChunkedArray) -> TextColumn:
    """Converts a plain column that may hold ids, times or weights. Which of those it holds is for the engine to find."""
    if pa.types.is_nested(column.type):
        blank = pa.chunked_array([pa.nulls(len(column), TEXT)])
        return as_text(
            title, blank, id_fault="holds tuples, lists or other objects, and an id is a string or an integer"
        )
    if pa.types.is_duration(column.type):
        seconds = pc.divide(column, pa.scalar(timedelta(seconds=1), column.type))
        return as_text(title, _float_texts(seconds), id_fault="holds durations, which are no ids")
    if pa.types.is_floating(column.type):
        return as_text(title, _float_texts(column), id_fault=_loss_of_digits(column))
    return as_text(title, column)


def _float_texts(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Writes whole floats as integers, so that an id has one spelling. NaN becomes a missing value."""
    wide = column.cast(pa.float64())
    is_integer = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), 2.0**63))
    integers = pc.if_else(is_integer, wide, 0.0).cast(pa.int64(), safe=False)
    texts = pc.if_else(is_integer, integers.cast(TEXT), column.cast(TEXT))
    return pc.if_else(pc.is_nan(wide), None, texts)


def _loss_of_digits(column: pa.ChunkedArray) -> str | None:
    """Says so if a column of floats holds numbers so large that two ids may have been rounded to one."""
    bits = column.type.bit_width
    largest = pc.max(pc.abs(column.cast(pa.float64()))).as_py()
    if largest is None or not largest >= LEAST_INEXACT[bits]:
        return None
    return (
        f"holds {bits}-bit floats up to {largest:.0f}, and ids of that size have lost digits\n"
        "hint: load the column as strings or integers. In pandas, the type Int64 allows missing values"
    )


def as_text(title: str, column: pa.ChunkedArray, *, is_json: bool = False, id_fault: str | None = None) -> TextColumn:
    """Converts each cell to text, and a null to empty text. Binary cells are passed on as they are."""
    if "binary" not in str(column.type):
        column = column.cast(pa.large_string())
    chunks = column.cast(pa.large_binary()).fill_null(b"").chunks
    # Concatenating makes a new array, which starts at the start of its buffers even if a chunk was a slice.
    array = pa.concat_arrays([pa.array([], pa.large_binary()), *chunks])
    _validity, offsets, data = array.buffers()
    used_offsets = offsets[: VALUE_BYTES * (len(array) + 1)]
    return TextColumn(title, used_offsets.to_pybytes(), data.to_pybytes(), is_json, id_fault)
