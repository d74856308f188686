"""Whatever holds edges, as the engine takes it: paths, or columns of text."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from ._native import Data, InputError
from ._outputs import Library

ENDS = {"source_column": "source", "target_column": "target"}


@dataclass
class Edges:
    data: Data
    # Where results go, unless the caller says otherwise.
    library: Library = "pandas"
    # Each column's type. A file's are not known.
    types: Mapping[str, pa.DataType] = field(default_factory=dict)
    # What the input itself says of its columns and its kind.
    options: Mapping[str, object] = field(default_factory=dict)


def convert(edges: Any, options: Mapping[str, object], name: str = "the table") -> Edges:
    """`options` are the caller's."""
    paths = edges if isinstance(edges, list | tuple) and edges else [edges]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        for path in paths:
            os.stat(path)
        return Edges(Data.of_paths(paths))
    if _is_a(edges, "networkx", "Graph"):
        return _of_graph(edges, options)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(edges):
        return _of_matrix(edges, options)
    if _is_a(edges, "polars", "DataFrame") or _is_a(edges, "polars", "LazyFrame"):
        return _of_table(edges.lazy().collect().to_arrow(), name, "polars")
    is_of_pandas = _is_a(edges, "pandas", "DataFrame") or _is_a(edges, "pandas", "Series")
    if hasattr(edges, "__arrow_c_stream__") and not is_of_pandas:
        return _of_table(pa.table(edges), name, "arrow")
    return _of_table(_from_pandas(edges), name, "pandas")


def _is_a(value: object, module: str, name: str) -> bool:
    """Imports nothing: the library of a value is loaded already."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _from_pandas(edges: Any) -> pa.Table:
    import pandas as pd

    if not isinstance(edges, pd.DataFrame):
        try:
            # As objects, so that one missing id does not round the others to floats.
            edges = pd.DataFrame(edges, dtype=None if hasattr(edges, "dtype") else object)
        except (TypeError, ValueError) as error:
            kinds = "a table, a NetworkX graph, a SciPy sparse matrix, rows or a path"
            raise TypeError(f"edges must be {kinds}, not {type(edges).__name__}") from error
    if all(name is not None and name not in edges.columns for name in edges.index.names):
        edges = edges.reset_index()

    def array(column: Any) -> pa.Array:
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            return pa.array(column.astype("string"), from_pandas=True)

    return pa.table([array(column) for _, column in edges.items()], names=[str(name) for name in edges.columns])


def _of_graph(graph: Any, options: Mapping[str, object]) -> Edges:
    import networkx as nx

    if len(kinds := {_kind_of_id(kind) for kind in set(map(type, graph))}) > 1 or None in kinds:
        raise InputError(
            "the graph's nodes must be all integers or all strings\nhint: see networkx.convert_node_labels_to_integers"
        )
    if options.get("bipartite") and not graph.is_directed():
        graph = _from_side_0_to_side_1(graph)
    elif options.get("directed") and not graph.is_directed():
        graph = graph.to_directed(as_view=True)
    edges = _of_table(_from_pandas(nx.to_pandas_edgelist(graph)), "the graph", "pandas")
    edges.options = {**ENDS, "directed": graph.is_directed()}
    return edges


def _kind_of_id(kind: type) -> type | None:
    return str if issubclass(kind, str) else int if hasattr(kind, "__index__") else None


def _from_side_0_to_side_1(graph: Any) -> Any:
    import networkx as nx

    sides = nx.get_node_attributes(graph, "bipartite")
    for ends in graph.edges():
        if {sides.get(node) for node in ends} != {0, 1}:
            raise InputError(
                f"the edge {ends!r} does not join the graph's two sides\n"
                "hint: give each node the attribute bipartite, 0 for a source and 1 for a target, or pass a DiGraph"
            )
    return nx.subgraph_view(graph.to_directed(as_view=True), filter_edge=lambda source, *_: sides[source] == 0)


def _of_matrix(matrix: Any, options: Mapping[str, object]) -> Edges:
    from scipy import sparse

    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    is_square = matrix.shape[0] == matrix.shape[1]
    if is_square and not options.get("bipartite") and not options.get("directed"):
        if not (matrix != matrix.T).nnz:
            matrix = sparse.triu(matrix)
        elif "directed" not in options:
            raise InputError(
                "the matrix is square but not symmetric\nhint: pass directed=True, bipartite=True or directed=False"
            )
    entries = matrix.tocoo()
    table = pa.table({"source": entries.row.astype("int64"), "target": entries.col.astype("int64")})
    if options.get("weight_column") is not None:
        table = table.append_column(str(options["weight_column"]), pa.array(entries.data.astype("float64")))
    edges = _of_table(table, "the matrix", "pandas")
    edges.options = ENDS if is_square else {**ENDS, "bipartite": True}
    return edges


def _of_table(table: pa.Table, name: str, library: Library) -> Edges:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    plain = [(title, _plain(column)) for title, column in zip(table.column_names, table.columns, strict=True)]
    # Lists and maps hold neither an id nor a time.
    plain = [(title, column) for title, column in plain if not pa.types.is_nested(column.type)]
    columns = [(title, *_buffers(column)) for title, column in plain]
    return Edges(Data.of_columns(name, columns), library, {title: column.type for title, column in plain})


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        return pa.chunked_array([chunk.storage for chunk in column.chunks], kind.storage_type)
    if pa.types.is_dictionary(kind):
        return column.cast(kind.value_type)
    # Without its zone, a timestamp is in UTC.
    return column.cast(pa.timestamp(kind.unit)) if pa.types.is_timestamp(kind) else column


def _buffers(column: pa.ChunkedArray) -> Sequence[bytes]:
    """The offsets and the bytes of the column as text. A null is empty."""
    if "binary" not in str(column.type):
        column = column.cast(pa.large_string())
    # A new array has no offset of its own.
    array = pa.concat_arrays([pa.array([], pa.large_binary()), *column.cast(pa.large_binary()).fill_null(b"").chunks])
    _, offsets, data = array.buffers()
    return offsets[: 8 * (len(array) + 1)].to_pybytes(), data.to_pybytes()
