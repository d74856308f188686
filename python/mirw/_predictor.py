"""A network that changes, and the predictions that follow it."""

import json
import os
import tempfile
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, Unpack

from . import _attributes, _ids, _inputs, _native, _outputs, _queries, _values
from ._ids import INTEGER, Id, IdTypes
from ._listener import Listener
from ._options import Options, ReadOptions, checked_keywords
from ._outputs import SIDES, TEXT, Column, Library, Side
from ._queries import Fallback, Ids

Op = Literal["add", "remove", "block", "unblock", "hide", "unhide", "dismiss", "undismiss", "forget", "set", "shown"]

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


class ImpressionCount(NamedTuple):
    """How many of one scorer's suggestions were `shown`, and how many of those an edge then followed."""

    shown: int
    converted: int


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
            self._native = _native.Predictor(checked_keywords("Predictor", self._options))
            self._apply_tables(options)
            return
        converted = _inputs.convert(edges, options)
        all_options = {**converted.options, **options}
        self._configure(all_options, output or converted.library, progress)
        tables = _attributes.tables_among(options)
        keywords = checked_keywords("Predictor", _attributes.with_tables(all_options, tables))
        with Listener(progress) as listener:
            self._native, endpoint_columns = _native.Predictor.read(converted.data, keywords, listener)
        self._note_table(converted, endpoint_columns)
        self._note_table_id_types(tables)
        # Later tables need not name their columns as a graph's edges were named.
        for name in _inputs.ENDPOINT_OPTIONS:
            if name not in options:
                self._options.pop(name, None)

    def _configure(self, options: Mapping[str, object], output: Library, progress: bool | None) -> None:
        """Sets every attribute except `_native`, the predictor in the extension module."""
        # Tables of attributes are applied once, and so are not kept among the options.
        self._options = {name: value for name, value in options.items() if name not in _attributes.SIDE_OF_KEYWORD}
        self._output = _outputs.checked_library(output)
        self._progress = progress
        self._ids = IdTypes(is_bipartite=bool(options.get("bipartite")))
        # The names of the columns that held the first table's endpoints.
        self._endpoint_columns: dict[Side, str | None] = {}

    def _note_table(self, edges: _inputs.Edges, endpoint_columns: Mapping[Side, str | None]) -> None:
        """Records the columns that have just been read from `edges` as the endpoints, and the types of their ids."""
        if not any(self._endpoint_columns.values()):
            self._endpoint_columns = dict(endpoint_columns)
        self._note_id_types(edges, endpoint_columns)

    def _options_for(self, edges: _inputs.Edges, options: Mapping[str, object]) -> dict[str, object]:
        """Returns `options` for a later table, whose endpoints are in the columns that the first table's were in.

        A graph or a matrix names its own columns, but has no say in the kind of an existing network.
        """
        own_columns = {name: edges.options[name] for name in _inputs.ENDPOINT_OPTIONS if name in edges.options}
        if own_columns or any(options.get(name) is not None for name in _inputs.ENDPOINT_OPTIONS):
            return {**options, **own_columns}
        return {**options, **edges.matching(self._endpoint_columns)}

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

    def _note_table_id_types(self, tables: Mapping[str, _attributes.Table]) -> None:
        """Records the types of the ids of `tables`, for any side whose type no edge has decided."""
        for keyword, table in tables.items():
            side = _attributes.SIDE_OF_KEYWORD[keyword]
            if _ids.is_conclusive(table.id_type):
                self._ids.note_provisional(side, table.id_type)
            elif self._ids.is_open(side):
                self._ids.note_provisional(side, INTEGER if self._native.has_integer_ids()[side] else TEXT)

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

    def set(self, node: Id, attributes: Mapping[str, Any]) -> bool:
        """Changes the named attributes of a node, and returns whether that changed the network. None removes one."""
        return self.apply("set", node, attributes=attributes)

    def set_target(self, node: Id, attributes: Mapping[str, Any]) -> bool:
        """Does what `set` does, for a target of a bipartite network."""
        return self.apply("set", target=node, attributes=attributes)

    def shown(
        self, source: Id, target: Id, *, time: date | float | str | None = None, scorer: str | None = None
    ) -> bool:
        """Reports that `source` has seen the suggestion `target`, which `suggest` then ranks lower.

        Returns whether that changed the network. `scorer` names the scorer whose suggestion it was, if not this one.
        """
        return self.apply("shown", source, target, time=time, scorer=scorer)

    def apply(
        self,
        op: Op,
        source: Id | None = None,
        target: Id | None = None,
        *,
        time: date | float | str | None = None,
        weight: float | None = None,
        layer: str | None = None,
        attributes: Mapping[str, Any] | None = None,
        scorer: str | None = None,
    ) -> bool:
        """Takes one event of any op, and returns whether it changed the network.

        `hide`, `unhide`, `forget` and `set` name one node: the source, or a bipartite network's target. A `time` is a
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
                "attributes": "" if attributes is None else _values.object_json(attributes),
                "scorer": _text_or_empty(scorer),
            }
        )
        for side, node in zip(SIDES, (source, target), strict=True):
            if node is not None and op == "add":
                self._ids.note_id(side, node)
            elif node is not None and op == "set":
                self._ids.note_provisional(side, TEXT if isinstance(node, str) else INTEGER)
        return has_changed

    def update(self, events: Any, **options: Unpack[ReadOptions]) -> int:
        """Takes many events in their order, and returns how many changed the network.

        `events` is anything that `mirw.predict` takes, and a column `op` may say what each row does. If a row
        cannot be read, none is applied. After Ctrl-C, the first rows may have been.
        """
        checked_keywords("update", options)
        all_options = {**self._options, **options}
        converted = _inputs.convert(events, all_options)
        keywords = checked_keywords("Predictor", self._options_for(converted, all_options))
        with Listener(self._progress) as listener:
            try:
                changes, endpoint_columns = self._native.update(converted.data, keywords, listener)
            except KeyboardInterrupt:
                # The rows that were applied before Ctrl-C may have brought ids of another type.
                self._ids.note_found(self._native.has_integer_ids())
                raise
        self._note_table(converted, endpoint_columns)
        return changes

    def update_attributes(self, attributes: Any = None, *, target_attributes: Any = None) -> int:
        """Sets the attributes in whole tables, and returns how many of their rows changed the network.

        Each table is what the keyword of that name takes in `mirw.predict`. A missing value removes nothing. If a row
        cannot be read, none is applied.
        """
        return self._apply_tables({"attributes": attributes, "target_attributes": target_attributes})

    def _apply_tables(self, options: Mapping[str, object]) -> int:
        """Applies any tables of attributes among `options`, and returns how many rows changed the network."""
        tables = _attributes.tables_among(options)
        if not tables:
            return 0
        with Listener(self._progress) as listener:
            changes = self._native.update_attributes(_attributes.with_tables(self._options, tables), listener)
        self._note_table_id_types(tables)
        return changes

    def suggest(
        self,
        node: Id | None = None,
        top_k: int | None = None,
        *,
        seeds: Ids | None = None,
        filter: str | None = None,
        offset: int = 0,
        novelty: float | None = None,
        exclude: Ids = (),
        fallback: Fallback | None = None,
    ) -> list[Suggestion]:
        """The suggestions of one node or one visitor, best first. Those that were `shown` rank lower.

        Args:
            seeds: Suggests for a visitor who has just chosen these nodes, the oldest first. A `node` is then optional,
                and lends the visitor its attributes, blocks, dismissals and impressions.
            filter: Suggests only nodes that pass this expression, which is written as a rule is.
            offset: Skips this many of the best suggestions.
            novelty: Replaces the predictor's novelty for this query. Only the scorer `blend` heeds it.
            exclude: Leaves these nodes out.
            fallback: With "popular", popular nodes fill a short list.

        Raises:
            KeyError: There is no fallback, and the node, or every seed, has neither an edge nor an attribute.
        """
        query = _queries.query(
            node, seeds, top_k, exclude, filter=filter, offset=offset, novelty=novelty, fallback=fallback
        )
        answer = self._native.suggest(query)
        for note in answer["notes"]:
            Listener(progress=False).note(note)
        id_type = self._ids.types()["target"]
        return [
            Suggestion(_ids.typed(entry["node"], id_type), entry["score"], entry["is_fallback"])
            for entry in answer["entries"]
        ]

    def predict(
        self,
        nodes: Ids | None = None,
        *,
        seeds: Ids | None = None,
        filter: str | None = None,
        fallback: Fallback | None = None,
        min_score: float | None = None,
        skip_unknown: bool = False,
        explain: bool = False,
    ) -> Any:
        """The suggestions of `nodes`, or of all nodes, as `mirw.predict` gives them. Impressions do not count."""
        request = _queries.request(
            nodes,
            seeds,
            filter=filter,
            fallback=fallback,
            min_score=min_score,
            skip_unknown=skip_unknown,
            explain=explain,
        )
        return self._predict(request)

    def _predict(self, request: _native.Request) -> Any:
        with Listener(self._progress) as listener:
            return self._table(self._native.predict(request, listener))

    def top_pairs(
        self, count: int, nodes: Ids | None = None, *, min_score: float | None = None, skip_unknown: bool = False
    ) -> Any:
        """The `count` best pairs of the whole network, or of `nodes`. An undirected pair is listed once."""
        return self._top_pairs(count, _queries.request(nodes, min_score=min_score, skip_unknown=skip_unknown))

    def _top_pairs(self, count: int, request: _native.Request) -> Any:
        if count < 1:
            raise ValueError(f"the number of pairs must be at least 1, not {count}")
        with Listener(self._progress) as listener:
            return self._table(self._native.top_pairs(count, request, listener))

    def _table(self, columns: list[_outputs.Column]) -> Any:
        """Builds a table of the predictor's library, with its types of ids."""
        return _outputs.table(columns, self._output, self._ids.types())

    def score(self, pairs: Any) -> Any:
        """The score of each row of `pairs`, as a table like that of `mirw.score`, even if it is never suggested."""
        return self._table_of_pairs(self._native.score, pairs)

    def features(self, pairs: Any) -> Any:
        """The features by which `blend` would judge each row of `pairs` now, for training a ranker of your own.

        The table has `source`, `target` and a column for each feature. Most values are scaled logarithms, and a
        feature that does not apply to the network is 0. A later release may add features.

        Raises:
            ValueError: The predictor's scorer is not `blend`.
        """
        return self._table_of_pairs(self._native.features, pairs)

    def _table_of_pairs(self, compute: Callable[[_native.Pairs, Listener], list[Column]], pairs: Any) -> Any:
        """Reads `pairs`, and returns the table that `compute` makes of them."""
        converted = _inputs.convert(pairs, self._options, "the pairs")
        keywords = checked_keywords("Predictor", self._options_for(converted, self._options))
        with Listener(self._progress) as listener:
            native_pairs, endpoint_columns = _native.Pairs.read(converted.data, keywords, listener)
            columns = compute(native_pairs, listener)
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

    def export(self) -> Any:
        """A table of the events that rebuild the network, as `mirw export` prints them. `update` reads it back."""
        with Listener(self._progress) as listener:
            return self._table(self._native.export(listener))

    def events_about(self, node: Id) -> Any:
        """The rows of `export` that name `node`, which in a bipartite network is a source.

        They include other nodes' blocks and dismissals of `node`, which its owner should not be shown.
        """
        return self._table(self._native.events_about(_ids.text(node), is_target=False))

    def events_about_target(self, node: Id) -> Any:
        """The rows of `export` that name this target of a bipartite network."""
        return self._table(self._native.events_about(_ids.text(node), is_target=True))

    def impression_counts(self) -> dict[str, ImpressionCount]:
        """Each scorer's totals since this predictor was made or loaded."""
        counts = self._native.impression_counts()
        return {count["scorer"]: ImpressionCount(count["shown"], count["converted"]) for count in counts}

    def digest(self) -> str:
        """A digest of the edges, blocks, hidings, dismissals and attributes, to compare with the service's `/v1/digest`."""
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

        A checkpoint holds the kind of network, attributes, impressions and what `blend` has learned. It holds no rules,
        so give `rule` and any other option again. Ids are integers if all of them look so, unless `ids=str`.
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
        predictor._apply_tables(options)
        return predictor

    def _restore(
        self, checkpoint: bytes | Path, options: Mapping[str, object], output: Library, progress: bool | None
    ) -> None:
        """Takes the place of `__init__` for a predictor that comes from a checkpoint's bytes or file."""
        self._configure(options, output, progress)
        with Listener(progress) as listener:
            self._native = _native.Predictor.restore(checkpoint, checked_keywords("Predictor", self._options), listener)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "options": self._options,
            "output": self._output,
            "progress": self._progress,
            "checkpoint": self._native.to_bytes(),
            "id_types": _ids.type_names(self._ids.seen),
            "provisional_id_types": _ids.type_names(self._ids.provisional),
            "endpoint_columns": self._endpoint_columns,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state["checkpoint"], state["options"], state["output"], state["progress"])
        self._ids.seen = _ids.named_types(state["id_types"])
        # The pickles of earlier releases lack these entries.
        self._endpoint_columns = state.get("endpoint_columns", {})
        self._ids.provisional = _ids.named_types(state.get("provisional_id_types", [None, None]))

    def __repr__(self) -> str:
        nodes, edges = self._native.size()
        return f"<mirw.Predictor of {nodes:,} nodes and {edges:,} links>"


def _text_or_empty(value: object) -> str:
    return "" if value is None else str(value)
