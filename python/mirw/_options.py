"""Keyword arguments. Each is the command's flag of that name, and the command's parser checks it."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from difflib import get_close_matches
from os import PathLike
from typing import Literal, TypedDict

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
    time_format: str | None
    skip_bad_rows: bool
    input_format: str | None
    delimiter: str | None
    header: bool | None
    encoding: str | None
    node_labels: bool


class GraphOptions(ReadOptions, total=False):
    directed: bool
    bipartite: bool
    repeats: bool
    predict_layer: str | None
    layer_weight: Mapping[str, float] | None
    blocks: Literal["mutual", "personal"] | None
    hub_cap: int | None
    threads: int | None


class ModelOptions(GraphOptions, total=False):
    scorer: str | None
    steps: int
    window: str | timedelta | None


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
    runs: int
    steps: int | Literal["auto"]
    sweep: bool


SWITCHES = {"directed", "bipartite", "repeats", "skip_bad_rows", "node_labels", "sweep"}


def flags(function: str, options: Mapping[str, object]) -> list[str]:
    known = option_names(function)
    for name in options:
        if name not in known:
            guesses = "".join(f"; did you mean {guess!r}?" for guess in get_close_matches(name, known, n=1))
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}{guesses}")
    return [flag for name, value in options.items() for flag in _flags(name, value)]


def _flags(name: str, value: object) -> list[str]:
    flag = "--" + name.replace("_", "-")
    match value:
        case None:
            return []
        case _ if name in SWITCHES:
            if value not in (True, False):
                raise TypeError(f"{name} must be True or False, not {value!r}")
            return [flag] if value else []
        case timedelta():
            return [f"{flag}={value // timedelta(microseconds=1)}us"]
        case Mapping():
            return [f"{flag}={key}={item}" for key, item in value.items()]
        case list() | tuple():
            return [f"{flag}={item}" for item in value]
        case _:
            return [f"{flag}={value}"]
