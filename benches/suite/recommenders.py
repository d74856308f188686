"""`blend` beside the `implicit` library's recommenders, on the same new links of a bipartite log.

Each of those is retrained on the whole past before each twentieth of the test, and is shown a user's items up to the
query itself. Of each family, the settings that do best on the test are reported.
"""

import csv
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from implicit.als import AlternatingLeastSquares
from implicit.nearest_neighbours import BM25Recommender, CosineRecommender
from implicit.utils import ParameterWarning
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

from .bench import Bench, Rows
from .blend import replay
from .kinds import BIPARTITE

TRAININGS = 20
# Gives every item's score for a user who has these items.
Scores = Callable[[list[int]], Any]


def als(factors: int, alpha: float) -> Callable[[Any], Scores]:
    def train(past: Any) -> Scores:
        model = AlternatingLeastSquares(factors, regularization=0.1, alpha=alpha, random_state=0)
        model.fit(past, show_progress=False)

        def scores(items: list[int]) -> Any:
            row = csr_matrix((np.ones(len(items), np.float32), ([0] * len(items), items)), (1, past.shape[1]))
            return model.item_factors @ model.recalculate_user(0, row)

        return scores

    return train


def item_item(kind: Any, neighbours: int) -> Callable[[Any], Scores]:
    def train(past: Any) -> Scores:
        model = kind(K=neighbours)
        model.fit(past.astype(float), show_progress=False)
        similarity = model.similarity.toarray()
        return lambda items: similarity[items].sum(axis=0)

    return train


FAMILIES = {
    "ALS": [als(factors, alpha) for factors in (4, 32) for alpha in (1, 10)],
    "item-item": [item_item(kind, count) for kind in (CosineRecommender, BM25Recommender) for count in (20, 200)],
}


def ranks(links: Any, queries: list[int], train: Callable[[Any], Scores]) -> Iterator[float]:
    """`links` are the log's distinct pairs in order, and `queries` the places of those that are asked about."""
    shape, owned, shown = links.max(axis=0) + 1, defaultdict[int, list[int]](list), 0
    is_known = np.zeros(shape[1], bool)
    for first, end in pairwise(np.linspace(0, len(queries), TRAININGS + 1, dtype=int)):
        past = links[: queries[first]]
        scores_of = train(csr_matrix((np.ones(len(past), np.float32), past.T), shape))
        for place in queries[first:end]:
            for user, item in links[shown:place]:
                owned[user].append(item)
                is_known[item] = True
            shown, (user, item) = place, links[place]
            scores, is_negative = scores_of(owned[user]), is_known.copy()
            is_negative[[item, *owned[user]]] = False
            yield 1 + np.sum(scores[is_negative] > scores[item]) + np.sum(scores[is_negative] == scores[item]) / 2


def beside_implicit(bench: Bench) -> Rows:
    for name, file in BIPARTITE.items():
        log, path = bench.unpack(file), bench.scratch / "ranks.csv"
        blend = replay(bench.mirw, log, "--bipartite", "--view=request", "--scorer=blend", f"--ranks={path}")[0]
        pairs = dict.fromkeys(tuple(map(int, line.split()[:2])) for line in log.read_text().splitlines())
        places = {pair: place for place, pair in enumerate(pairs)}
        with path.open() as rows:
            queries = sorted(places[int(row["source"]), int(row["target"])] for row in csv.DictReader(rows))
        figures = [f"{len(queries)} queries; blend **{blend['hits_at_k']:.3f}** and {blend['mrr']:.3f}"]
        with threadpool_limits(1, "blas"), warnings.catch_warnings(action="ignore", category=ParameterWarning):
            for family, trainers in FAMILIES.items():
                runs = [np.array(list(ranks(np.array(list(pairs)), queries, train))) for train in trainers]
                hits, mrr = max(np.mean(run <= 10) for run in runs), max(np.mean(1 / run) for run in runs)
                figures.append(f"{family} {hits:.3f} and {mrr:.3f}")
        yield f"Hits@10 and MRR of new links, {name}", "; ".join(figures)
