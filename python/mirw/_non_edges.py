"""Refuses Python values that would pass for a table of edges, although their rows are none."""

from collections.abc import Mapping
from typing import Any

from ._native import InputError

# A caller who names any of these columns has said that the rows are edges.
COLUMN_OPTIONS = ("source_column", "target_column", "weight_column", "time_column")


def check_is_edge_list(edges: Any, options: Mapping[str, object]) -> None:
    """Raises `InputError` for neighbour lists, a cross table, or a row of sources over a row of targets."""
    if any(options.get(name) is not None for name in COLUMN_OPTIONS[:2]):
        return
    if isinstance(edges, Mapping) and _maps_nodes_to_neighbours(edges):
        raise InputError(
            "this dict seems to hold each node's neighbours, or columns of different lengths\n"
            "hint: for neighbours, pass [(node, other) for node, others in edges.items() for other in others]"
        )
    if any(options.get(name) is not None for name in COLUMN_OPTIONS) and not _is_cross_table(edges):
        return
    if _is_edge_index(edges):
        raise InputError(
            "this array seems to hold a row of sources over a row of targets\n"
            "hint: pass its transpose, edges.T. If it is two edges, name source_column and target_column"
        )
    if _is_cross_table(edges):
        raise InputError(
            f"this is a cross table, with a column for each {edges.columns.name}\n"
            "hint: pass edges.stack().loc[lambda cells: cells > 0].reset_index(name='weight')"
        )


def _maps_nodes_to_neighbours(edges: Mapping[Any, Any]) -> bool:
    """Whether a dict's values are collections that differ in length, or that hold the dict's own keys."""
    values = list(edges.values())
    if {"source", "target"} <= edges.keys() or not all(
        isinstance(value, list | tuple | set | Mapping) for value in values
    ):
        return False
    if len(set(map(len, values))) > 1 or any(isinstance(value, set) for value in values):
        return True
    return any(isinstance(node, str | int) and node in edges for value in values for node in value)


def _is_edge_index(edges: Any) -> bool:
    """Whether `edges` is an array of integers with two rows and more columns, as libraries for graph learning have."""
    shape: tuple[int, ...] = getattr(edges, "shape", ())
    is_of_integers = "int" in str(getattr(edges, "dtype", ""))
    return is_of_integers and len(shape) == 2 and shape[0] == 2 and shape[1] > 2


def _is_cross_table(edges: Any) -> bool:
    """Whether `edges` is a pandas frame of numbers whose columns are the values of a variable, as `pivot` makes them."""
    if getattr(getattr(edges, "columns", None), "name", None) is None or "source" in edges.columns:
        return False
    return all(dtype.kind in "biuf" for dtype in edges.dtypes.iloc[1:])
