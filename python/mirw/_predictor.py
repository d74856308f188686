"""A network that changes, and the predictions that follow it."""

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, Unpack

import pyarrow as pa

from . import _ids, _inputs, _native, _outputs
from ._ids import Id, IdTypes
from ._listener import Listener
from ._options import Options, ReadOptions, checked_keywords
from ._outputs import SIDES, TEXT, Library, Side

Op = Literal["add", "remove", "block", "unblock", "hide", "unhide", "dismiss", "undismiss", "forget"]
MAX_TOP_K = 1000

# A fork waits for the calls that other threads are in, so that the child gets no lock that nobody will release.
os.register_at_fork(
    before=_native.before_fork,
    after_in_parent=_native.after_fork_in_parent,
    after_in_child=_native.after_fork_in_child,
)


class Suggestion(NamedTuple):
    """One suggested node. A `fallback` is merely popular, and scores 0."""

    node: Id
    score: float
    fallback: bool = False


class Predictor:
    """Holds a network, takes events as they come, and answers exactly for the network as it stands.

    >>> predictor = Predictor(top_k=3)
    >>> predictor.update([("ana", "bo"), ("bo", "cy")])
    2
    >>> predictor.suggest("ana")[0].node
    'cy'

    The predictor starts from `edges`, or else empty. All arguments mean what they do in `mirw.predict`. Threads may
    share a predictor, and take turns. A predictor can be pickled.
    """

    def __init__(
        self,
        edges: Any = None,
        *,
        output: Library | None = None,
        progress: bool | None = None,
        **options: Unpack[Options],
    ) -> None:
        if edges is None:
            self._configure(options, output or "pandas", progress)
            self._native = _native.Predictor(checked_keywords("Predictor", options))
            return
        converted = _inputs.convert(edges, options)
        all_options = {**converted.options, **options}
        self._configure(all_options, output or converted.library, progress)
        keywords = checked_keywords("Predictor", all_options)
        with Listener(progress) as listener:
            self._native, endpoint_columns = _native.Predictor.read(converted.data, keywords, listener)
        self._note_id_types(converted, endpoint_columns)
        # Later tables need not name their columns as a graph's edges were named.
        for name in _inputs.ENDPOINT_OPTIONS:
            if name not in options:
                self._options.pop(name, None)

    def _configure(self, options: Mapping[str, object], output: Library, progress: bool | None) -> None:
        """Sets every attribute except `_native`, the predictor in the extension module."""
        self._options = dict(options)
        self._output = _outputs.checked_library(output)
        self._progress = progress
        self._ids = IdTypes(is_bipartite=bool(options.get("bipartite")))

    def _note_id_types(self, edges: _inputs.Edges, endpoint_columns: Mapping[Side, str | None]) -> None:
        """Records the types of the ids that have just been read from `edges`.

        A column's type decides where it can. Otherwise, as for a file, the engine looks at the ids themselves.
        """
        undecided_sides = []
        for side in SIDES:
            column_type = edges.type_of(endpoint_columns[side])
            if _ids.is_conclusive(column_type):
                self._ids.note_type(side, column_type)
            else:
                undecided_sides.append(side)
        if undecided_sides:
            are_integers = self._native.has_integer_ids()
            self._ids.note_found({side: are_integers[side] for side in undecided_sides})

    def add(
        self,
        source: Id,
        target: Id,
        *,
        time: date | float | str | None = None,
        weight: float | None = None,
        layer: str | None = None,
    ) -> bool:
        """Adds an edge, and returns whether that changed the network."""
        return self.apply("add", source, target, time=time, weight=weight, layer=layer)

    def remove(self, source: Id, target: Id, *, layer: str | None = None) -> bool:
        """Removes an edge, and returns whether that changed the network."""
        return self.apply("remove", source, target, layer=layer)

    def apply(
        self,
        op: Op,
        source: Id | None = None,
        target: Id | None = None,
        *,
        time: date | float | str | None = None,
        weight: float | None = None,
        layer: str | None = None,
    ) -> bool:
        """Takes one event of any op, and returns whether it changed the network.

        `hide`, `unhide` and `forget` name one node: the source, or a bipartite network's target. A `time` is a
        datetime (in UTC, if it has no zone), RFC 3339 text or Unix time.
        """
        if isinstance(time, date):
            time = time.isoformat()
        has_changed = self._native.apply(
            {
                "source": "" if source is None else _ids.text(source),
                "target": "" if target is None else _ids.text(target),
                "op": _text_or_empty(op),
                "time": _text_or_empty(time),
                "weight": _text_or_empty(weight),
                "layer": _text_or_empty(layer),
            }
        )
        if op == "add":
            if source is not None:
                self._ids.note_id("source", source)
            if target is not None:
                self._ids.note_id("target", target)
        return has_changed

    def update(self, events: Any, **options: Unpack[ReadOptions]) -> int:
        """Takes many events in their order, and returns how many changed the network.

        `events` is anything that `mirw.predict` takes, and a column `op` may say what each row does. If a row
        cannot be read, none is applied. After Ctrl-C, the first rows may have been.
        """
        checked_keywords("update", options)
        all_options = {**self._options, **options}
        converted = _inputs.convert(events, all_options)
        # A graph or a matrix names its own columns, but has no say in the kind of an existing network.
        for name in _inputs.ENDPOINT_OPTIONS:
            if name in converted.options:
                all_options[name] = converted.options[name]
        keywords = checked_keywords("Predictor", all_options)
        with Listener(self._progress) as listener:
            try:
                changes, endpoint_columns = self._native.update(converted.data, keywords, listener)
            except KeyboardInterrupt:
                # The rows that were applied before Ctrl-C may have brought ids of another type.
                self._ids.note_found(self._native.has_integer_ids())
                raise
        self._note_id_types(converted, endpoint_columns)
        return changes

    def suggest(
        self,
        node: Id,
        top_k: int | None = None,
        *,
        exclude: Id | Iterable[Id] = (),
        fallback: Literal["popular"] | None = None,
    ) -> list[Suggestion]:
        """One node's suggestions, best first, without the nodes in `exclude`.

        With `fallback="popular"`, popular nodes fill a short list. Without it, a node that has no edge is a
        `KeyError`.
        """
        if top_k is not None and not 1 <= top_k <= MAX_TOP_K:
            raise ValueError(f"top_k must be from 1 to {MAX_TOP_K}, not {top_k}")
        if fallback not in (None, "popular"):
            raise ValueError(f"fallback must be 'popular' or None, not {fallback!r}")
        entries = self._native.suggest(_ids.text(node), top_k, _ids.texts(exclude), fallback is not None)
        as_id = str if self._ids.types()["target"] == TEXT else int
        return [Suggestion(as_id(entry["node"]), entry["score"], entry["is_fallback"]) for entry in entries]

    def predict(self, nodes: Id | Iterable[Id] | None = None, *, explain: bool = False) -> Any:
        """The suggestions of `nodes`, or of all nodes, as a table like that of `mirw.predict`."""
        with Listener(self._progress) as listener:
            columns = self._native.predict(None if nodes is None else _ids.texts(nodes), explain, listener)
        return _outputs.table(columns, self._output, self._ids.types())

    def top_pairs(self, count: int, nodes: Id | Iterable[Id] | None = None) -> Any:
        """The `count` best pairs of the whole network, or of `nodes`. An undirected pair is listed once."""
        if count < 1:
            raise ValueError(f"the number of pairs must be at least 1, not {count}")
        with Listener(self._progress) as listener:
            columns = self._native.top_pairs(count, None if nodes is None else _ids.texts(nodes), listener)
        return _outputs.table(columns, self._output, self._ids.types())

    def score(self, pairs: Any) -> Any:
        """The score of each row of `pairs`, as a table like that of `mirw.score`, even if it is never suggested."""
        converted = _inputs.convert(pairs, self._options, "the pairs")
        keywords = checked_keywords("Predictor", self._options)
        with Listener(self._progress) as listener:
            native_pairs, endpoint_columns = _native.Pairs.read(converted.data, keywords, listener)
            columns = self._native.score(native_pairs, listener)
        # Ids go back in the types that the pairs came in, or failing that in the network's types.
        id_types = self._ids.types()
        for side in SIDES:
            column_type = converted.type_of(endpoint_columns[side])
            if _ids.is_conclusive(column_type):
                id_types[side] = _ids.type_of_ids(column_type)
        return _outputs.table(columns, self._output, id_types)

    def nodes(self) -> list[Id]:
        """Every node that gets suggestions: each node with an edge, or in a bipartite network each such source."""
        table = _outputs.table(self._native.sources(), "arrow", self._ids.types())
        nodes: list[Id] = table["source"].to_pylist()
        return nodes

    def digest(self) -> str:
        """A digest of the edges, blocks, hidings and dismissals, to compare with the service's `/v1/digest`."""
        return self._native.digest()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint, and replaces `path` only once it is whole.

        The service starts from it as the file `checkpoint` of an otherwise empty state directory.
        """
        # Without this, the error for a missing folder would name the temporary folder.
        os.stat(Path(path).parent)
        with tempfile.TemporaryDirectory(dir=Path(path).parent, prefix=".mirw-") as folder:
            self._native.save(Path(folder, "checkpoint"))
            Path(folder, "checkpoint").replace(path)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        ids: type[str] | None = None,
        output: Library = "pandas",
        progress: bool | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Carries on from a checkpoint: one of `save`, or the last of the service whose state directory `path` is.

        A checkpoint holds the kind of network and what `blend` has learned. Give any other option again. Ids are
        integers if all of them look so, unless `ids=str`.
        """
        file = Path(path, "checkpoint") if Path(path).is_dir() else Path(path)
        os.stat(file)
        saved_options = json.loads(_native.saved_options(file))
        predictor = cls.__new__(cls)
        predictor._restore(file, {**saved_options, **options}, output, progress)
        if ids is str:
            predictor._ids.note_found({"source": False, "target": False})
        else:
            predictor._ids.note_found(predictor._native.has_integer_ids())
        return predictor

    def _restore(
        self, checkpoint: bytes | Path, options: Mapping[str, object], output: Library, progress: bool | None
    ) -> None:
        """Takes the place of `__init__` for a predictor that comes from a checkpoint's bytes or file."""
        self._configure(options, output, progress)
        with Listener(progress) as listener:
            self._native = _native.Predictor.restore(checkpoint, checked_keywords("Predictor", options), listener)

    def __getstate__(self) -> dict[str, Any]:
        id_types = [self._ids.seen[side] for side in SIDES]
        return {
            "options": self._options,
            "output": self._output,
            "progress": self._progress,
            "checkpoint": self._native.to_bytes(),
            "id_types": [None if id_type is None else str(id_type) for id_type in id_types],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state["checkpoint"], state["options"], state["output"], state["progress"])
        for side, type_name in zip(SIDES, state["id_types"], strict=True):
            if type_name is not None:
                self._ids.seen[side] = pa.type_for_alias(type_name)

    def __repr__(self) -> str:
        nodes, edges = self._native.size()
        return f"<mirw.Predictor of {nodes:,} nodes and {edges:,} links>"


def _text_or_empty(value: object) -> str:
    return "" if value is None else str(value)
