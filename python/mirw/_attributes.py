"""Converts tables of nodes' attributes to what the engine takes: paths, or columns that keep their types."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from . import _columns, _inputs, _values
from ._columns import TextColumn
from ._native import Data
from ._outputs import TEXT, Side

# The keywords that take a table of attributes, and the side of a bipartite network that each describes.
SIDE_OF_KEYWORD: dict[str, Side] = {"attributes": "source", "target_attributes": "target"}


@dataclass
class Table:
    """A table of attributes that is ready for the engine."""

    data: Data
    # The type of the column that holds the nodes. It is not known for a file.
    id_type: pa.DataType | None = None


def tables_among(options: Mapping[str, object]) -> dict[str, Table]:
    """Converts the tables of attributes among a call's `options`, and returns them by keyword."""
    return {name: _convert(options[name], name) for name in SIDE_OF_KEYWORD if options.get(name) is not None}


def with_tables(options: Mapping[str, object], tables: Mapping[str, Table]) -> dict[str, object]:
    """Returns `options` with `tables` in the form that the extension module takes."""
    return {**options, **{name: table.data for name, table in tables.items()}}


def _convert(table: Any, keyword: str) -> Table:
    """Converts paths, a data frame, a dict of dicts, or anything that pandas can make a frame of."""
    if paths := _inputs.paths_of(table):
        return Table(Data.of_paths(paths))
    columns: list[tuple[str, Any]]
    if arrow_table := _inputs.arrow_table_of(table):
        flat = _inputs.flattened(arrow_table.table)
        columns = list(zip(flat.column_names, flat.columns, strict=True))
    else:
        columns = [(str(name), column) for name, column in _frame_of(table, keyword).items()]

    id_position = _position_of_ids([name for name, _ in columns])
    id_type = None
    text_columns = []
    for position, (name, column) in enumerate(columns):
        if position == id_position:
            ids = _ids_of(column, keyword)
            id_type = ids.type
            text_columns.append(_columns.of_edges(name, ids))
        elif isinstance(column, pa.ChunkedArray):
            text_columns.append(_of_arrow(name, column))
        else:
            text_columns.append(_of_pandas(name, column))
    return Table(Data.of_columns(keyword, text_columns), id_type)


def _position_of_ids(names: list[str]) -> int:
    """The position of the column in which the engine looks for the nodes: the one called `id`, or else the first."""
    lower_names = [name.lower() for name in names]
    return lower_names.index("id") if "id" in lower_names else 0


def _ids_of(column: Any, keyword: str) -> pa.ChunkedArray:
    """Converts the column of nodes as an endpoint's column is converted, so that both name the same nodes."""
    if not isinstance(column, pa.ChunkedArray):
        column = _columns.arrow_column(column)
    ids = _columns.plain(column)
    if pa.types.is_nested(ids.type):
        raise TypeError(f"{keyword}: a column of {ids.type} cannot name the nodes\nhint: call the column of nodes id")
    return ids


def _frame_of(table: Any, keyword: str) -> Any:
    """Makes a pandas frame in which the nodes are a column, even if they were an index or the keys of a dict."""
    import pandas as pd

    if isinstance(table, Mapping) and table and all(isinstance(row, Mapping) for row in table.values()):
        frame = pd.DataFrame([dict(row) for row in table.values()], dtype=object)
        frame.insert(0, "id", pd.Series(list(table), dtype=object), allow_duplicates=True)
        return frame
    frame = _inputs.frame_of(table, f"{keyword} must be a table, a dict of dicts or a path")
    has_id_column = any(str(name).lower() == "id" for name in frame.columns)
    # An index of strings names the nodes even without a name. One of integers may be what is left of row numbers.
    if frame.index.inferred_type == "string" and frame.index.name is None and not has_id_column:
        return frame.reset_index(names="id")
    return frame


def _of_pandas(name: str, column: Any) -> TextColumn:
    """Converts a pandas column. Each of a column of Python objects keeps its own type."""
    import pandas as pd

    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    has_own_type = values.dtype.kind in "biufM" or isinstance(values.dtype, pd.ArrowDtype | pd.StringDtype)
    if has_own_type:
        return _of_arrow(name, _columns.arrow_column(column))
    return _of_objects(name, column)


def _of_arrow(name: str, encoded: pa.ChunkedArray) -> TextColumn:
    """Converts an Arrow column. Arrow writes its numbers and bools as JSON does, and its dates as ISO 8601 does."""
    column = _columns.plain(encoded)
    column_type = column.type
    if pa.types.is_nested(column_type):
        return _of_objects(name, _shortest_floats(column).to_pylist())
    if pa.types.is_duration(column_type):
        raise TypeError(f"the attribute {name!r} holds durations\nhint: convert them to numbers, such as days")
    if pa.types.is_timestamp(column_type):
        return _columns.as_text(name, _timestamp_texts(column))
    if pa.types.is_floating(column_type):
        texts = column.cast(TEXT)
        column = pc.if_else(pc.equal(texts, "nan"), None, texts)
    json_types = (pa.types.is_boolean, pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    return _columns.as_text(name, column, is_json=any(is_of_type(column_type) for is_of_type in json_types))


def _shortest_floats(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Widens lists of 32-bit floats through their shortest text, so that 0.1 stays the 0.1 of a rule."""
    if getattr(column.type, "value_type", None) != pa.float32():
        return column
    return column.cast(pa.large_list(TEXT)).cast(pa.large_list(pa.float64()))


def _timestamp_texts(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Writes timestamps in UTC as RFC 3339, without trailing zeros in their fractions."""
    texts = pc.replace_substring(column.cast(TEXT), " ", "T")
    return pc.replace_substring_regex(texts, r"^([^.]*)(?:(\.\d*[1-9])0*|\.0+)?$", r"\1\2Z")


def _of_objects(name: str, values: Any) -> TextColumn:
    """Converts Python objects one by one."""
    cells = pa.chunked_array([[_values.value_json(name, value) for value in values]], TEXT)
    return _columns.as_text(name, cells, is_json=True)
