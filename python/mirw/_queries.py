"""Converts the arguments of `predict` and `suggest` to the engine's requests, which validate them."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from . import _ids, _native
from ._ids import Id
from ._options import check_switch

Ids: TypeAlias = Id | Iterable[Id]
Fallback: TypeAlias = Literal["popular"]
MAX_TOP_K = 1000


def request(nodes: Ids | None, seeds: Ids | None = None, **keywords: object) -> _native.Request:
    """The request for a table of suggestions. `keywords` are the other arguments of `Predictor.predict`."""
    check_switch("skip_unknown", keywords.get("skip_unknown"))
    _check_fallback(keywords.get("fallback"))
    return _native.Request(_texts_or_none(nodes), _texts_or_none(seeds), keywords)


def query(node: Id | None, seeds: Ids | None, top_k: int | None, exclude: Ids, **keywords: object) -> _native.Query:
    """The query for one list. `keywords` are the other arguments of `Predictor.suggest`."""
    if top_k is not None and not 1 <= top_k <= MAX_TOP_K:
        raise ValueError(f"top_k must be from 1 to {MAX_TOP_K}, not {top_k}")
    _check_fallback(keywords.get("fallback"))
    node_text = None if node is None else _ids.text(node)
    return _native.Query(node_text, _texts_or_none(seeds) or [], top_k, _ids.texts(exclude), keywords)


def _check_fallback(fallback: object) -> None:
    if fallback not in (None, "popular"):
        raise ValueError(f"fallback must be 'popular' or None, not {fallback!r}")


def _texts_or_none(ids: Ids | None) -> list[str] | None:
    return None if ids is None else _ids.texts(ids)
