"""The functions that answer once."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack

from . import _attributes, _inputs, _native, _outputs, _queries
from ._listener import Listener
from ._options import EvaluateOptions, ModelOptions, Options, ReplayOptions, checked_keywords
from ._outputs import Column, Library
from ._predictor import Predictor
from ._queries import Fallback, Ids


def predict(
    edges: Any,
    top_k: int = 10,
    *,
    nodes: Ids | None = None,
    seeds: Ids | None = None,
    filter: str | None = None,
    fallback: Fallback | None = None,
    min_score: float | None = None,
    skip_unknown: bool = False,
    explain: bool = False,
    top_pairs: int | None = None,
    output: Library | None = None,
    progress: bool | None = None,
    **options: Unpack[ModelOptions],
) -> Any:
    """Each node's `top_k` most likely next edges, as a table of `source`, `target`, `score` and `rank`.

    Args:
        edges: A pandas, Polars or Arrow table, a NetworkX graph, a SciPy sparse matrix, a list of rows, or the path
            of a file in any format that the command reads. The columns of the endpoints and the time are detected.
        nodes: Limits the result to these nodes' suggestions.
        seeds: Gives one list, for a visitor who has just chosen these nodes, the oldest first. Its `source` is
            missing, unless `nodes` names one node, whose attributes the visitor then has.
        filter: Suggests only nodes that pass this expression, which is written as a rule is.
        fallback: With "popular", popular nodes fill short lists, and the column `fallback` marks them.
        min_score: Leaves out suggestions that score less than this.
        skip_unknown: Warns of `nodes` that the data lacks and goes on, instead of raising an error.
        explain: Adds `common` (how many neighbours the two share), `via` (those that contribute most) and
            `reason`. A formula gives no `reason` on a plain undirected network.
        top_pairs: Returns this many of the whole network's best pairs, in place of each node's suggestions.
        output: "pandas", "polars" or "arrow". By default it is the library of `edges`, or else pandas.
        progress: Whether long work shows a bar. By default it does on a terminal and in a notebook.
        **options: The flags of `mirw predict`, such as `scorer="blend"`, `directed=True`, `bipartite=True`,
            `weight_column="rating"`, `source_column="user"`, `where="status=accepted"` or `window="90d"`.
            `attributes` and `target_attributes` take a table, a dict of dicts or a path, and `rule` one
            expression or a list of them.

    Raises:
        InputError: The data cannot be read, or lacks one of `nodes`. The message names the row and the cause.
        ValueError: An option has a wrong value.
    """
    if top_pairs is not None:
        for name, value in {"explain": explain or None, "seeds": seeds, "filter": filter, "fallback": fallback}.items():
            if value is not None:
                raise ValueError(f"{name} cannot be used with top_pairs")
    # `Predictor` checks the keywords too, but its error would name the wrong function.
    checked_keywords("predict", options)
    # The request is validated first, since reading the edges may take long.
    request = _queries.request(
        nodes, seeds, filter=filter, fallback=fallback, min_score=min_score, skip_unknown=skip_unknown, explain=explain
    )
    predictor = Predictor(_required(edges), top_k=top_k, output=output, progress=progress, **options)
    if top_pairs is not None:
        return predictor._top_pairs(top_pairs, request)
    return predictor._predict(request)


def score(
    edges: Any,
    pairs: Any,
    *,
    output: Library | None = None,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Any:
    """The score of each row of `pairs`, in order, as a table of `source`, `target` and `score`.

    A pair need not be a candidate, and an id that `edges` lacks is a node with no edges. A pair that fails a rule
    scores 0. The other arguments are those of `predict`.
    """
    checked_keywords("score", options)
    return Predictor(_required(edges), output=output, progress=progress, **options).score(pairs)


def replay(
    edges: Any, *, output: Library | None = None, progress: bool | None = None, **options: Unpack[ReplayOptions]
) -> Any:
    """How well each scorer would have predicted the end of a timestamped log: a row for each scorer and view.

    The columns hold `mrr` and `hits_at_k` with their 95% intervals, and what the suggestions cost and cover.
    `options` are the flags of `mirw replay`, such as `scorer=["mirw", "blend"]`, `max_queries=5000` or
    `report="page.html"`. The other arguments are those of `predict`.
    """
    return _measure(_native.replay, edges, options, output, progress)


def evaluate(
    edges: Any, *, output: Library | None = None, progress: bool | None = None, **options: Unpack[EvaluateOptions]
) -> Any:
    """How well each scorer finds edges that are hidden at random: a row of `auc` and `precision` for each.

    `options` are the flags of `mirw evaluate`, such as `scorer=["mirw", "ra"]`, `runs=10` or `test_share=0.1`. The
    other arguments are those of `predict`.

    With `test`, a table or a path like `edges`, nothing is hidden. The scorers must find the edges of `test`, and each
    row holds `recall`, `ndcg`, `map` and `hit_rate` at `top_k`.
    """
    keywords: dict[str, object] = dict(options)
    if options.get("test") is not None:
        keywords["test"] = _inputs.convert(options["test"], options, "the test").data
    return _measure(_native.evaluate, edges, keywords, output, progress)


def _required(edges: Any) -> Any:
    """Returns `edges`, and refuses None, which a `Predictor` would take for an empty network."""
    if edges is None:
        raise TypeError("edges cannot be None")
    return edges


def _measure(
    measure: Callable[[_native.Data, dict[str, object], Listener], list[Column]],
    edges: Any,
    options: Mapping[str, object],
    output: Library | None,
    progress: bool | None,
) -> Any:
    """Runs `measure`, which is the extension module's `replay` or `evaluate`, and returns its figures as a table."""
    converted = _inputs.convert(_required(edges), options)
    library = _outputs.checked_library(output or converted.library)
    keywords = checked_keywords(measure.__name__, {**converted.options, **options})
    keywords = _attributes.with_tables(keywords, _attributes.tables_among(options))
    with Listener(progress) as listener:
        columns = measure(converted.data, keywords, listener)
    return _outputs.table(columns, library)
