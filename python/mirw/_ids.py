"""The engine holds every id as text. This module remembers whether ids came as integers, and should go back so."""

import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pyarrow as pa

from ._outputs import SIDES, TEXT, Side

Id: TypeAlias = str | int
INTEGER = pa.int64()
UNSIGNED = pa.uint64()
PLAIN_INTEGER = re.compile("0|-?[1-9][0-9]*")


@dataclass
class IdTypes:
    """The Arrow types of the sources' ids and of the targets' ids. They differ only in a bipartite network."""

    is_bipartite: bool
    # For each side, a type for all its ids so far, or None before the first id.
    seen: dict[Side, pa.DataType | None] = field(default_factory=lambda: dict.fromkeys(SIDES))
    # For each side, the type of the first ids that were given attributes. It counts only until the side has edges.
    provisional: dict[Side, pa.DataType | None] = field(default_factory=lambda: dict.fromkeys(SIDES))

    def types(self) -> dict[Side, pa.DataType]:
        """The type in which to return each side's ids. A side without ids has text."""
        return {side: self.seen[side] or self.provisional[side] or TEXT for side in SIDES}

    def is_open(self, side: Side) -> bool:
        """Whether nothing has said yet what type `side` has."""
        return self.seen[side] is None and self.provisional[side] is None

    def note_provisional(self, side: Side, column_type: pa.DataType) -> None:
        """Records that ids of `column_type` were given attributes."""
        for affected in self._sides_like(side):
            if self.is_open(affected):
                self.provisional[affected] = type_of_ids(column_type)

    def _sides_like(self, side: Side) -> tuple[Side, ...]:
        """The sides that share their ids with `side`."""
        return (side,) if self.is_bipartite else SIDES

    def note_type(self, side: Side, column_type: pa.DataType) -> None:
        """Records that `side` has ids of `column_type`, and widens the side's type if it must."""
        id_type = type_of_ids(column_type)
        for affected in self._sides_like(side):
            self.seen[affected] = _common_type(self.seen[affected] or id_type, id_type)

    def note_id(self, side: Side, node: Id) -> None:
        """Records one id. The side keeps its type if that type can hold the id."""
        for candidate in (self.seen[side], INTEGER, UNSIGNED):
            if candidate is not None and _can_hold(candidate, node):
                self.note_type(side, candidate)
                return
        self.note_type(side, TEXT)

    def note_found(self, are_integers: Mapping[Side, bool | None]) -> None:
        """Records whether the engine found only integers among ids that came without a type. None says nothing."""
        for side, is_integer in are_integers.items():
            if is_integer is not None:
                self.note_type(side, INTEGER if is_integer else TEXT)


def type_names(types: Mapping[Side, pa.DataType | None]) -> list[str | None]:
    """Each side's type by its name, for a pickle."""
    return [None if types[side] is None else str(types[side]) for side in SIDES]


def named_types(names: list[str | None]) -> dict[Side, pa.DataType | None]:
    """The types that `type_names` has named."""
    return {side: None if name is None else pa.type_for_alias(name) for side, name in zip(SIDES, names, strict=True)}


def is_conclusive(column_type: pa.DataType | None) -> bool:
    """Whether a column's type says what its ids are. Floats and decimals may or may not be whole numbers."""
    if column_type is None or pa.types.is_null(column_type):
        return False
    return not pa.types.is_floating(column_type) and not pa.types.is_decimal(column_type)


def type_of_ids(column_type: pa.DataType) -> pa.DataType:
    """The type in which a column's ids are returned: the column's own if that is an integer type, or else text."""
    return column_type if pa.types.is_integer(column_type) else TEXT


def _can_hold(id_type: pa.DataType, node: Id) -> bool:
    """Whether `node` can be returned as `id_type`. Text holds any id, and an integer type the integers in its range."""
    if id_type == TEXT:
        return True
    if isinstance(node, str):
        return False
    value_count = 1 << id_type.bit_width
    least = -(value_count // 2) if pa.types.is_signed_integer(id_type) else 0
    return bool(least <= operator.index(node) < least + value_count)


def _common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    """The type for a mix of ids of two types: text if either is text, and otherwise a 64-bit integer."""
    if one == other:
        return one
    if TEXT in (one, other):
        return TEXT
    return UNSIGNED if UNSIGNED in (one, other) else INTEGER


def typed(node: str, id_type: pa.DataType) -> Id:
    """An id from the engine, as an integer if its side has those. A node that has only attributes may not be one."""
    return int(node) if id_type != TEXT and PLAIN_INTEGER.fullmatch(node) else node


def text(node: Any) -> str:
    """An id as the engine holds it. Raises `TypeError` unless the id is a string or an integer."""
    if isinstance(node, str):
        return node
    if isinstance(node, bool) or not hasattr(node, "__index__"):
        raise TypeError(f"an id must be a string or an integer, not {node!r}")
    return str(operator.index(node))


def texts(nodes: Id | Iterable[Id]) -> list[str]:
    """One id, or any collection of ids, as a list of texts."""
    if isinstance(nodes, pa.Array | pa.ChunkedArray):
        nodes = nodes.to_pylist()
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        return [text(nodes)]
    return [text(node) for node in nodes]
