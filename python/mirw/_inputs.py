"""Converts whatever holds edges to what the engine takes: paths, or columns of text."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from . import _columns, _non_edges, _values
from ._native import Data, InputError
from ._outputs import Library, Side

# The options that name the endpoints' columns in the table that a graph or a matrix becomes.
ENDPOINT_OPTIONS = {"source_column": "source", "target_column": "target"}


@dataclass
class Edges:
    """An input that is ready for the engine, and what its original form says about it."""

    data: Data
    # The library that results are returned in, unless the caller says otherwise.
    library: Library = "pandas"
    # Each column's type. The types of a file's columns are not known.
    types: Mapping[str, pa.DataType] = field(default_factory=dict)
    # The options that the input itself implies: its columns, and its kind of network.
    options: Mapping[str, object] = field(default_factory=dict)

    def type_of(self, column: str | None) -> pa.DataType | None:
        """The type of the column with this name, or None if that is not known."""
        return self.types.get(column or "")

    def matching(self, earlier_columns: Mapping[Side, str | None]) -> dict[str, object]:
        """The options that name this table's endpoints, if it has the columns that held an earlier table's."""
        # Rows without a header have only positions for names.
        names = {f"{side}_column": name for side, name in earlier_columns.items() if name and not name.isdigit()}
        return {option: name for option, name in names.items() if name in self.types}


@dataclass
class ArrowTable:
    """An Arrow table, and the library that it came from."""

    table: pa.Table
    library: Library


def convert(edges: Any, options: Mapping[str, object], name: str = "the table") -> Edges:
    """Converts paths, a graph, a sparse matrix, a table or rows to an input for the engine.

    `options` are the caller's keywords, which decide how a graph or a matrix is read. Messages call a table `name`.
    """
    if paths := paths_of(edges):
        return Edges(Data.of_paths(paths))
    if _is_a(edges, "networkx", "Graph"):
        return _of_graph(edges, options)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(edges):
        return _of_matrix(edges, options)
    if arrow_table := arrow_table_of(edges):
        return _of_table(arrow_table.table, name, arrow_table.library)
    _non_edges.check_is_edge_list(edges, options)
    return _of_table(_from_pandas(edges), name, "pandas")


def paths_of(value: Any) -> list[Any]:
    """The paths that `value` is or lists, or an empty list if it is something else."""
    paths = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        return []
    for path in paths:
        # A missing file raises `FileNotFoundError` here. The engine would raise `InputError`.
        os.stat(path)
    return list(paths)


def arrow_table_of(value: Any) -> ArrowTable | None:
    """Converts a table of Polars, or of any library but pandas that speaks Arrow. Anything else gives None."""
    if _is_a(value, "polars", "DataFrame") or _is_a(value, "polars", "LazyFrame"):
        return ArrowTable(_from_polars(value.lazy().collect()), "polars")
    is_of_pandas = _is_a(value, "pandas", "DataFrame") or _is_a(value, "pandas", "Series")
    if hasattr(value, "__arrow_c_stream__") and not is_of_pandas:
        return ArrowTable(pa.table(value), "arrow")
    return None


def _from_polars(frame: Any) -> pa.Table:
    """Converts a Polars frame. Polars itself would give each Python object, such as a UUID, as its address in memory."""
    import polars as pl

    columns = [
        _columns.of_objects(column.to_list()) if column.dtype == pl.Object else column.to_arrow() for column in frame
    ]
    return pa.table(columns, names=frame.columns)


def _is_a(value: object, module: str, name: str) -> bool:
    """Whether `value` is a `module.name`. This imports nothing, since a value's library is loaded already."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def frame_of(value: Any, expectation: str) -> Any:
    """Makes a pandas frame in which a named index counts as columns. `expectation` begins the error if it cannot."""
    import pandas as pd

    frame = value
    if not isinstance(value, pd.DataFrame):
        try:
            # Untyped values stay objects, so that one missing id does not round the others to floats.
            frame = pd.DataFrame(value, dtype=None if hasattr(value, "dtype") else object)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{expectation}, not {type(value).__name__}") from error
    if all(name is not None and name not in frame.columns for name in frame.index.names):
        return frame.reset_index()
    return frame


def _from_pandas(edges: Any) -> pa.Table:
    """Makes an Arrow table of any edges or events that pandas can make a frame of."""
    frame = frame_of(edges, "edges must be a table, a NetworkX graph, a SciPy sparse matrix, rows or a path")
    names = [str(name) for name in frame.columns]
    if names.count("op") == names.count("attributes") == 1 and frame["op"].isin(["set"]).any():
        frame = frame.assign(attributes=frame["attributes"].map(_json_if_dict))
    return pa.table([_columns.arrow_column(column) for _, column in frame.items()], names=names)


def _json_if_dict(cell: Any) -> Any:
    """Writes the attributes of a `set` as the JSON that the engine expects, if they are a dict."""
    return _values.object_json(cell) if isinstance(cell, Mapping) else cell


def _of_graph(graph: Any, options: Mapping[str, object]) -> Edges:
    """Converts a NetworkX graph to a table of its edges, whose attributes become columns.

    If the caller asks for a bipartite or a directed network, an undirected graph's edges are first given directions.
    """
    import networkx as nx

    node_types = set(map(type, graph))
    id_kinds = {_kind_of_id(node_type) for node_type in node_types}
    if len(id_kinds) > 1 or None in id_kinds:
        raise InputError(
            "the graph's nodes must be all integers or all strings\nhint: see networkx.convert_node_labels_to_integers"
        )
    if options.get("bipartite") and not graph.is_directed():
        graph = _from_side_0_to_side_1(graph)
    elif options.get("directed") and not graph.is_directed():
        graph = graph.to_directed(as_view=True)
    # An edge's attribute may itself be called source or target, and then becomes `edge.source` or `edge.target`.
    frame = nx.to_pandas_edgelist(graph, source="\0source", target="\0target")
    frame = frame.rename(
        columns={"source": "edge.source", "target": "edge.target", "\0source": "source", "\0target": "target"}
    )
    edges = _of_table(_from_pandas(frame), "the graph", "pandas")
    edges.options = {**ENDPOINT_OPTIONS, "directed": graph.is_directed()}
    return edges


def _kind_of_id(node_type: type) -> type | None:
    """Says whether nodes of this type count as `str` or as `int`. Returns None if they cannot be ids."""
    if issubclass(node_type, str):
        return str
    if hasattr(node_type, "__index__"):
        return int
    return None


def _from_side_0_to_side_1(graph: Any) -> Any:
    """A directed view of `graph` in which each edge starts at its endpoint whose attribute `bipartite` is 0."""
    import networkx as nx

    sides = nx.get_node_attributes(graph, "bipartite")
    for endpoints in graph.edges():
        if {sides.get(node) for node in endpoints} != {0, 1}:
            raise InputError(
                f"the edge {endpoints!r} does not join the graph's two sides\n"
                "hint: give each node the attribute bipartite, 0 for a source and 1 for a target, or pass a DiGraph"
            )
    return nx.subgraph_view(graph.to_directed(as_view=True), filter_edge=lambda source, *_: sides[source] == 0)


def _of_matrix(matrix: Any, options: Mapping[str, object]) -> Edges:
    """Converts a SciPy sparse matrix to a table with an edge from row to column for each entry that is not zero.

    A matrix that is not square is bipartite. A symmetric one is undirected, unless the caller says otherwise. For any
    other matrix, the caller must say which kind of network it is.
    """
    from scipy import sparse

    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (matrix.data != matrix.data).any():
        raise InputError(
            "the matrix stores NaN, which would count as an edge\n"
            "hint: fill the missing values with 0 first, as with numpy.nan_to_num or DataFrame.fillna"
        )
    is_square = matrix.shape[0] == matrix.shape[1]
    if is_square and not options.get("bipartite") and not options.get("directed"):
        is_symmetric = (matrix != matrix.T).nnz == 0
        if is_symmetric:
            # The upper triangle holds each edge once.
            matrix = sparse.triu(matrix)
        elif "directed" not in options:
            raise InputError(
                "the matrix is square but not symmetric\nhint: pass directed=True, bipartite=True or directed=False"
            )
    entries = matrix.tocoo()
    table = pa.table({"source": entries.row.astype("int64"), "target": entries.col.astype("int64")})
    if options.get("weight_column") is not None:
        table = table.append_column(str(options["weight_column"]), pa.array(entries.data.astype("float64")))
    elif (entries.data < 0).any():
        # The engine warns of negative ratings, and `dismiss_where` can then name their column.
        table = table.append_column("rating", pa.array(entries.data.astype("float64")))
    edges = _of_table(table, "the matrix", "pandas")
    edges.options = ENDPOINT_OPTIONS if is_square else {**ENDPOINT_OPTIONS, "bipartite": True}
    return edges


def _of_table(table: pa.Table, name: str, library: Library) -> Edges:
    """Converts an Arrow table to columns of text. Each field of a struct becomes a column of its own."""
    table = flattened(table)
    columns = list(zip(table.column_names, map(_columns.plain, table.columns), strict=True))
    # Lists and maps hold neither an id nor a time. They go last, so that they shift no other column's position.
    columns.sort(key=lambda named: pa.types.is_nested(named[1].type))
    text_columns = [_columns.of_edges(title, column) for title, column in columns]
    return Edges(Data.of_columns(name, text_columns), library, {title: column.type for title, column in columns})


def flattened(table: pa.Table) -> pa.Table:
    """Makes each field of a struct a column of its own, with a name such as `address.city`."""
    while any(pa.types.is_struct(column_type) for column_type in table.schema.types):
        table = table.flatten()
    return table
