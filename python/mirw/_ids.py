"""The engine holds every id as text. This remembers whether they came as integers, and should go back so."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pyarrow as pa

from ._outputs import TEXT

Id: TypeAlias = str | int
INTEGER = pa.int64()


@dataclass
class IdTypes:
    """The types of the sources and of the targets, which are one unless the network is bipartite."""

    is_bipartite: bool
    seen: list[pa.DataType | None] = field(default_factory=lambda: [None, None])

    def types(self) -> list[pa.DataType]:
        return [kind or TEXT for kind in self.seen]

    def note(self, end: int, kind: pa.DataType) -> None:
        kind = kind if pa.types.is_integer(kind) else TEXT
        for side in [end] if self.is_bipartite else [0, 1]:
            self.seen[side] = _common(self.seen[side] or kind, kind)

    def note_id(self, end: int, node: Id) -> None:
        kind = self.seen[end] if self.seen[end] and _holds(self.seen[end], node) else None
        self.note(end, kind or next((kind for kind in (INTEGER, pa.uint64()) if _holds(kind, node)), TEXT))

    def note_found(self, are_integers: Sequence[bool | None]) -> None:
        """Takes what the engine has found in ids that came with no type."""
        for end, is_integer in enumerate(are_integers):
            if is_integer is not None:
                self.note(end, INTEGER if is_integer else TEXT)


def declared(kind: pa.DataType | None) -> bool:
    """Whether a column's type says what its ids are. Floats and decimals may or may not be whole."""
    return kind is not None and not pa.types.is_floating(kind) and not pa.types.is_decimal(kind)


def _holds(kind: pa.DataType, node: Id) -> bool:
    if isinstance(node, str) or kind == TEXT:
        return bool(kind == TEXT)
    least = -(1 << (kind.bit_width - 1)) if pa.types.is_signed_integer(kind) else 0
    return bool(least <= operator.index(node) < least + (1 << kind.bit_width))


def _common(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    if one == other:
        return one
    if TEXT in (one, other):
        return TEXT
    return pa.uint64() if pa.uint64() in (one, other) else INTEGER


def text(node: Any) -> str:
    if isinstance(node, str):
        return node
    if isinstance(node, bool) or not hasattr(node, "__index__"):
        raise TypeError(f"an id must be a string or an integer, not {node!r}")
    return str(operator.index(node))


def texts(nodes: Id | Iterable[Id]) -> list[str]:
    if isinstance(nodes, pa.Array | pa.ChunkedArray):
        nodes = nodes.to_pylist()
    return (
        [text(node) for node in nodes] if isinstance(nodes, Iterable) and not isinstance(nodes, str) else [text(nodes)]
    )
