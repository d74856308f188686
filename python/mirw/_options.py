"""Keyword arguments. Each sets the same option as the command's flag of that name, and is validated with it."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from difflib import get_close_matches
from os import PathLike
from typing import Any, Literal, TypedDict

from ._native import option_names


class ReadOptions(TypedDict, total=False):
    """How rows become events."""

    source_column: str | int | None
    target_column: str | int | None
    time_column: str | int | None
    op_column: str | int | None
    weight_column: str | int | None
    layer_column: str | int | None
    where: str | Sequence[str] | None
    dismiss_where: str | Sequence[str] | None
    time_format: str | None
    skip_bad_rows: bool
    input_format: str | None
    delimiter: str | None
    header: bool | None
    encoding: str | None
    node_labels: bool
    sheet: str | None
    sort: bool


class GraphOptions(ReadOptions, total=False):
    directed: bool
    bipartite: bool
    repeats: bool
    weights: Literal["last", "sum"] | None
    predict_layer: str | None
    layer_weight: Mapping[str, float] | None
    blocks: Literal["mutual", "personal"] | None
    novelty: float
    hub_cap: int | None
    threads: int | None
    attributes: Any
    target_attributes: Any
    rule: str | Sequence[str] | None
    dismiss_removed: bool


class ModelOptions(GraphOptions, total=False):
    scorer: str | None
    steps: int
    window: str | timedelta | None
    impression_half_life: str | timedelta | None


class Options(ModelOptions, total=False):
    top_k: int


class ExperimentOptions(GraphOptions, total=False):
    scorer: str | Sequence[str] | None
    seed: int
    test_share: float | None
    report: str | PathLike[str] | None


class ReplayOptions(ExperimentOptions, total=False):
    protocol: Literal["new-links", "tgb"]
    batch_size: int | None
    max_queries: int | None
    view: Literal["request", "published"] | None
    refreshes_per_event: float
    steps: int
    top_k: int
    window: str | timedelta | None
    ranks: str | PathLike[str] | None


class EvaluateOptions(ExperimentOptions, total=False):
    test: Any
    top_k: int
    runs: int
    steps: int | Literal["auto"]
    sweep: bool


# The keywords whose flags take no value.
SWITCHES = {"directed", "bipartite", "repeats", "skip_bad_rows", "node_labels", "sort", "sweep", "dismiss_removed"}
# The arguments of `predict` that are no options of a predictor, but that a wrong keyword may have meant.
REQUEST_ARGUMENTS = ["nodes", "seeds", "filter", "fallback", "min_score", "skip_unknown", "explain", "top_pairs"]


def checked_keywords(function: str, options: Mapping[str, object]) -> dict[str, object]:
    """Returns `options` as a dict for the extension module, which converts and validates the values.

    Raises `TypeError` for a keyword that `function` does not take, and for a switch that is not true or false.
    """
    known = option_names(function)
    for name in options:
        if name not in known:
            message = f"{function}() got an unexpected keyword argument {name!r}"
            candidates = known + REQUEST_ARGUMENTS if function == "predict" else known
            if guesses := get_close_matches(name, candidates, n=1):
                message += f"; did you mean {guesses[0]!r}?"
            raise TypeError(message)
    for name, value in options.items():
        if name in SWITCHES:
            check_switch(name, value)
    return dict(options)


def check_switch(name: str, value: object) -> None:
    """Raises `TypeError` unless the keyword `name` is true, false or None."""
    if value not in (None, True, False):
        raise TypeError(f"{name} must be True or False, not {value!r}")
