"""A network that changes, and the predictions that follow it."""

import json
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, Unpack

import pyarrow as pa

from . import _ids, _inputs, _native, _outputs
from ._ids import Id, IdTypes
from ._listener import Listener
from ._options import Options, ReadOptions, checked_keywords
from ._outputs import TEXT, Library

Op = Literal["add", "remove", "block", "unblock", "hide", "unhide", "dismiss", "undismiss", "forget"]
LONGEST_LIST = 1000

# A fork waits for the calls that other threads are in, so that the child gets no lock that nobody will release.
os.register_at_fork(
    before=_native.before_fork,
    after_in_parent=_native.after_fork_in_parent,
    after_in_child=_native.after_fork_in_child,
)


class Suggestion(NamedTuple):
    """One entry of a list. A `fallback` is merely popular, and scores 0."""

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

    `edges` is what it starts from, and with the other arguments is as in `mirw.predict`. Threads may share a
    predictor, and take turns. It can be pickled.
    """

    def __init__(
        self,
        edges: Any = None,
        *,
        output: Library | None = None,
        progress: bool | None = None,
        **options: Unpack[Options],
    ) -> None:
        source = None if edges is None else _inputs.convert(edges, options)
        given = {**(source.options if source else {}), **options}
        self._configure(given, output or (source.library if source else "pandas"), progress)
        if source is None:
            self._native = _native.Predictor(checked_keywords("Predictor", given))
            return
        with Listener(progress) as listener:
            self._native, ends = _native.Predictor.read(source.data, checked_keywords("Predictor", given), listener)
        self._note_id_types(source, ends)
        # Later tables need not name their columns as a graph's edges were named.
        self._options = {name: value for name, value in given.items() if name in options or name not in _inputs.ENDS}

    def _configure(self, options: Mapping[str, object], output: Library, progress: bool | None) -> None:
        self._options, self._output, self._progress = dict(options), _outputs.checked(output), progress
        self._ids = IdTypes(bool(options.get("bipartite")))

    def _note_id_types(self, source: _inputs.Edges, ends: Sequence[str | None]) -> None:
        kinds = [source.types.get(name or "") for name in ends]
        found = [None, None] if all(map(_ids.declared, kinds)) else self._native.has_integer_ids()
        for end, kind in enumerate(kinds):
            if _ids.declared(kind):
                self._ids.note(end, kind)
                found[end] = None
        self._ids.note_found(found)

    def add(
        self,
        source: Id,
        target: Id,
        *,
        time: date | float | str | None = None,
        weight: float | None = None,
        layer: str | None = None,
    ) -> bool:
        """Adds a link, and returns whether that changed the network."""
        return self.apply("add", source, target, time=time, weight=weight, layer=layer)

    def remove(self, source: Id, target: Id, *, layer: str | None = None) -> bool:
        """Removes a link, and returns whether that changed the network."""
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
        ends = [source, target]
        parts = ["" if node is None else _ids.text(node) for node in ends]
        rest = [op, time.isoformat() if isinstance(time, date) else time, weight, layer]
        has_changed = self._native.apply(parts + ["" if part is None else str(part) for part in rest])
        for end, node in enumerate(ends):
            if node is not None and op == "add":
                self._ids.note_id(end, node)
        return has_changed

    def update(self, events: Any, **options: Unpack[ReadOptions]) -> int:
        """Takes many events in their order, and returns how many changed the network.

        `events` is anything that `mirw.predict` takes, and a column `op` may say what each row does. If a row
        cannot be read, none is applied. After Ctrl-C, the first rows may have been.
        """
        checked_keywords("update", options)
        given = {**self._options, **options}
        source = _inputs.convert(events, given)
        ends = {name: value for name, value in source.options.items() if name in _inputs.ENDS}
        with Listener(self._progress) as listener:
            try:
                changes, columns = self._native.update(
                    source.data, checked_keywords("Predictor", {**given, **ends}), listener
                )
            except KeyboardInterrupt:
                self._ids.note_found(self._native.has_integer_ids())
                raise
        self._note_id_types(source, columns)
        return changes

    def suggest(
        self,
        node: Id,
        top_k: int | None = None,
        *,
        exclude: Id | Iterable[Id] = (),
        fallback: Literal["popular"] | None = None,
    ) -> list[Suggestion]:
        """One node's list, best first, without those in `exclude`.

        With `fallback="popular"`, popular nodes fill a short list. Without it, a node that has no link is a
        `KeyError`.
        """
        if top_k is not None and not 1 <= top_k <= LONGEST_LIST:
            raise ValueError(f"top_k must be from 1 to {LONGEST_LIST}, not {top_k}")
        if fallback not in (None, "popular"):
            raise ValueError(f"fallback must be 'popular' or None, not {fallback!r}")
        entries = self._native.suggest(_ids.text(node), top_k, _ids.texts(exclude), fallback is not None)
        as_id = str if self._ids.types()[1] == TEXT else int
        return [Suggestion(as_id(other), score, is_fallback) for other, score, is_fallback in entries]

    def predict(self, nodes: Id | Iterable[Id] | None = None, *, explain: bool = False) -> Any:
        """The lists of `nodes`, or of all, as a table like that of `mirw.predict`."""
        with Listener(self._progress) as listener:
            columns = self._native.predict(None if nodes is None else _ids.texts(nodes), explain, listener)
        return _outputs.table(columns, self._output, self._ids.types())

    def top_pairs(self, count: int, nodes: Id | Iterable[Id] | None = None) -> Any:
        """The `count` best pairs of the whole network, or of `nodes`. An undirected pair stands once."""
        if count < 1:
            raise ValueError(f"the number of pairs must be at least 1, not {count}")
        with Listener(self._progress) as listener:
            columns = self._native.top_pairs(count, None if nodes is None else _ids.texts(nodes), listener)
        return _outputs.table(columns, self._output, self._ids.types())

    def score(self, pairs: Any) -> Any:
        """The score of each row of `pairs`, as a table like that of `mirw.score`, even if a list would withhold it."""
        source = _inputs.convert(pairs, self._options, "the pairs")
        with Listener(self._progress) as listener:
            read, ends = _native.Pairs.read(source.data, checked_keywords("Predictor", self._options), listener)
            columns = self._native.score(read, listener)
        kinds = [source.types.get(name or "") for name in ends]
        wanted = [
            own if not _ids.declared(kind) else kind if pa.types.is_integer(kind) else TEXT
            for kind, own in zip(kinds, self._ids.types(), strict=True)
        ]
        return _outputs.table(columns, self._output, wanted)

    def nodes(self) -> list[Id]:
        """Every node that has a list: one with a link, and in a bipartite network a source."""
        nodes: list[Id] = _outputs.table(self._native.sources(), "arrow", self._ids.types())[0].to_pylist()
        return nodes

    def digest(self) -> str:
        """A digest of the edges, blocks, hidings and dismissals, to compare with the service's `/v1/digest`."""
        return self._native.digest()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint, and replaces `path` only once it is whole.

        The service starts from it as the file `checkpoint` of an otherwise empty state directory.
        """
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
        predictor = cls.__new__(cls)
        predictor._restore(file, {**json.loads(_native.saved_options(file)), **options}, output, progress)
        predictor._ids.note_found([False, False] if ids is str else predictor._native.has_integer_ids())
        return predictor

    def _restore(
        self, checkpoint: bytes | Path, options: Mapping[str, object], output: Library, progress: bool | None
    ) -> None:
        self._configure(options, output, progress)
        with Listener(progress) as listener:
            self._native = _native.Predictor.restore(checkpoint, checked_keywords("Predictor", options), listener)

    def __getstate__(self) -> dict[str, Any]:
        settings = {"options": self._options, "output": self._output, "progress": self._progress}
        return {
            **settings,
            "checkpoint": self._native.to_bytes(),
            "id_types": [kind and str(kind) for kind in self._ids.seen],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state["checkpoint"], state["options"], state["output"], state["progress"])
        self._ids.seen = [name and pa.type_for_alias(name) for name in state["id_types"]]

    def __repr__(self) -> str:
        nodes, links = self._native.size()
        return f"<mirw.Predictor of {nodes:,} nodes and {links:,} links>"
