"""The large graphs on which the service is measured under traffic."""

import random
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from . import graphs
from .bench import Bench

# How many of a graph's edges are kept out of its load, to be posted as events or to test on.
HELD_BACK = 120_000
# How many of the largest hubs one client asks for.
HUBS = 20
LARGE_DEGREE = 1000
# This many of the edges that are held back are never posted.
TESTED_EDGES = 1500


@dataclass
class RealGraph:
    name: str
    # The flags that say what kind of graph it is.
    flags: list[str]
    # All edges, in a random order.
    whole: Path
    # The same without the last `HELD_BACK`.
    past: Path
    # The source and the target of each edge that is held back.
    held_back: list[list[str]]

    def sample(self, count: int) -> list[str]:
        """Uniformly drawn nodes that have an edge in `past`."""
        return graphs.sample_nodes(self.past, count)

    @cached_property
    def large_nodes(self) -> list[str]:
        """The nodes with over `LARGE_DEGREE` edges, the largest first. They are kept in a file, to save time."""
        known = self.past.with_suffix(".large")
        if not known.exists():
            degrees = Counter(self.past.read_text().split())
            known.write_text("\n".join(node for node, degree in degrees.most_common() if degree > LARGE_DEGREE))
        return known.read_text().split()

    def hubs(self) -> list[str]:
        return self.large_nodes[:HUBS]

    def posted_edges(self) -> list[list[str]]:
        return self.held_back[:-TESTED_EDGES]

    def tested_edges(self) -> list[list[str]]:
        """The edges that recall is measured on. Those from large nodes would take PostgreSQL seconds each."""
        large = set(self.large_nodes)
        return [edge for edge in self.held_back[-TESTED_EDGES:] if edge[0] not in large]


def edges_of(bench: Bench, name: str) -> list[str]:
    if name == "hubs":
        return [f"{left} {right}\n" for left, right in graphs.hyperbolic(graphs.LARGE, 2.4)]
    if name == "friends":
        return [f"{left} {right}\n" for left, right in graphs.hyperbolic(825_000, 3.0, mean_degree=80)]
    lines = bench.unpack(f"{name}.txt.gz").read_text().splitlines(keepends=True)
    random.Random(0).shuffle(lines)
    return lines


def real_graph(bench: Bench, name: str) -> RealGraph:
    whole = bench.scratch / f"{name}.whole"
    past = bench.scratch / f"{name}.past"
    if not past.exists():
        lines = edges_of(bench, name)
        whole.write_text("".join(lines))
        past.write_text("".join(lines[:-HELD_BACK]))
    with whole.open() as file:
        file.seek(past.stat().st_size)
        held_back = [line.split() for line in file]
    flags = [] if name in ("hubs", "friends") else ["--directed"]
    return RealGraph(name, flags, whole, past, held_back)


def real_graphs(bench: Bench) -> list[RealGraph]:
    return [real_graph(bench, name) for name in ("twitter-ego", "cnr-2000", "hubs")]
