"""What a user would run instead: a top-10 list for every node, from scratch, on all cores.

Only scoring and selecting are timed. Each peer does a seeded sample of the nodes, and the time is
scaled up; GraphBLAS first tries several block sizes and keeps its best.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import graphblas as gb
import networkit as nk
import numpy as np
from scipy import sparse

SHARE = 0.1
TRIAL = 2048


def read_graph(path: Path) -> Any:
    lines = path.read_text().replace(",", " ").splitlines()
    ids, ends = np.unique(np.loadtxt(lines, dtype=np.int64, usecols=(0, 1)), return_inverse=True)
    left, right = ends.reshape(-1, 2).T
    kept = left != right
    arcs = sparse.coo_array((np.ones(kept.sum()), (left[kept], right[kept])), (len(ids), len(ids)))
    return (arcs + arcs.T).sign().tocsr()


def transitions(graph: Any) -> Any:
    degree = graph.sum(axis=1)
    adjacent = gb.io.from_scipy_sparse(graph)
    triangles = gb.semiring.plus_pair(adjacent @ adjacent.T).new(mask=adjacent.S)
    common = (gb.io.to_scipy_sparse(triangles) + 2 * graph).tocoo()
    here, there, count = common.row, common.col, common.data
    ratio = np.count_nonzero(degree) * count / (common.sum(axis=1)[here] * degree[here])
    weight = degree[there] * count * np.log1p(ratio)
    return sparse.csr_array((weight / np.bincount(here, weight)[here], (here, there)), graph.shape)


def scaled_seconds(graph: Any, count: int, score: Callable[[Any], None]) -> float:
    sources = np.sort(np.random.default_rng(0).permutation(graph.shape[0])[:count])
    began = time.perf_counter()
    score(sources)
    return float((time.perf_counter() - began) * graph.shape[0] / len(sources))


def graphblas_seconds(graph: Any, share: float = SHARE) -> float:
    """Three-step MIRW on SuiteSparse:GraphBLAS, in single precision, for a `share` of the nodes or at least `TRIAL`."""
    step = transitions(graph)
    forth, back, excluded = (gb.io.from_scipy_sparse(m.astype(np.float32)) for m in (step, step.T.tocsr(), graph))
    degree = gb.Vector.from_dense(graph.sum(axis=1).astype(np.float32)).diag()
    excluded << excluded.ewise_add(degree)
    first_forth, last_back = (degree @ forth).new(), (back @ degree).new()

    def in_blocks(size: int) -> Callable[[Any], None]:
        def score(sources: Any) -> None:
            for first in range(0, len(sources), size):
                rows = sources[first : first + size]
                leaving, returning = first_forth[rows, :].new(), back[rows, :].new()
                leaving(gb.binary.plus) << leaving @ forth
                returning(gb.binary.plus) << returning @ back
                scores = (leaving @ forth).new()
                scores(gb.binary.plus) << returning @ last_back
                starts, _, values = scores.dup(mask=~excluded[rows, :].new().S).to_csr(sort=False)
                for row in np.split(values, starts[1:-1].astype(np.int64)):
                    if len(row) > 10:
                        np.argpartition(row, -10)[-10:]

        return score

    best = min((16, 64, 256, 1024), key=lambda size: scaled_seconds(graph, TRIAL, in_blocks(size)))
    return scaled_seconds(graph, max(round(share * graph.shape[0]), TRIAL), in_blocks(best))


def networkit_seconds(graph: Any) -> float:
    """Resource allocation over pairs two hops apart: a cheaper score, since NetworKit has no MIRW."""
    upper = sparse.triu(graph).tocoo()
    network = nk.GraphFromCoo((upper.row.astype(np.uint64), upper.col.astype(np.uint64)), n=graph.shape[0])
    finder = nk.linkprediction.MissingLinksFinder(network)
    index = nk.linkprediction.ResourceAllocationIndex(network)

    def score(sources: Any) -> None:
        for source in sources.tolist():
            index.runOn(finder.findFromNode(source, 2)).sort(key=lambda pair: pair[1], reverse=True)

    return scaled_seconds(graph, round(SHARE * graph.shape[0]), score)
