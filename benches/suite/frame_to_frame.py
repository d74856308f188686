"""Prints the seconds that one library takes from a DataFrame of edges to one of every node's ten best candidates.

The peers have no MIRW, and compute resource allocation, which is cheaper. They list a seeded sample of the nodes, and
that part of their time is scaled up.
"""

import heapq
import random
import sys
import time
from collections.abc import Callable
from typing import Any

import networkit as nk
import networkx as nx
import numpy as np
import pandas as pd

import mirw

SHARES = {"NetworKit": 0.1, "NetworkX": 0.005}

# All nodes, and what gives one node's scored pairs.
Scorer = tuple[list[int], Callable[[int], list[tuple[int, int, float]]]]


def with_networkx(edges: Any) -> Scorer:
    graph = nx.from_pandas_edgelist(edges)

    def scored(node: int) -> list[tuple[int, int, float]]:
        candidates = {far for near in graph[node] for far in graph[near]} - {node, *graph[node]}
        return list(nx.resource_allocation_index(graph, ((node, other) for other in candidates)))

    return list(graph), scored


def with_networkit(edges: Any) -> Scorer:
    ids, ends = np.unique(edges.to_numpy().T, return_inverse=True)
    graph = nk.GraphFromCoo(tuple(ends.reshape(2, -1).astype(np.uint64)), n=len(ids))
    finder, index = nk.linkprediction.MissingLinksFinder(graph), nk.linkprediction.ResourceAllocationIndex(graph)

    def scored(node: int) -> list[tuple[int, int, float]]:
        # Neither object keeps the graph alive, so this must.
        pairs = finder.findFromNode(node, 2) if graph.degree(node) else []
        return [(*pair, score) for pair, score in index.runOn(pairs)]

    return list(graph.iterNodes()), scored


def seconds(library: str, edges: Any) -> float:
    predict, began = mirw.predict, time.perf_counter()
    if library == "mirw":
        predict(edges, progress=False)
        return time.perf_counter() - began
    nodes, scored = (with_networkx if library == "NetworkX" else with_networkit)(edges[["source", "target"]])
    built, sample = time.perf_counter(), random.Random(0).sample(nodes, round(SHARES[library] * len(nodes)))
    pd.DataFrame([row for node in sample for row in heapq.nlargest(10, scored(node), key=lambda row: row[2])])
    return built - began + (time.perf_counter() - built) / SHARES[library]


if __name__ == "__main__":
    print(seconds(sys.argv[1], pd.read_csv(sys.argv[2], sep=r"\s+", names=["source", "target", "time"])))
