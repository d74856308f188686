"""Synthetic graphs with hubs, and samples of their nodes."""

import json
import random
import subprocess
from pathlib import Path

# The exponent of each family's degrees, where NetworKit makes it.
FAMILIES = {"hyperbolic": 2.5, "generated": None, "heavy-tailed": 2.2}
SMALL, LARGE = 60_000, 600_000


def write(mirw: str, family: str, nodes: int, path: Path) -> None:
    exponent = FAMILIES[family]
    with path.open("w") as file:
        if exponent is None:
            command = [mirw, "generate", "--nodes", str(nodes), "--edges", str(10 * nodes), "--seed", "1"]
            subprocess.run(command, stdout=file, check=True)
        else:
            file.writelines(f"{left} {right}\n" for left, right in hyperbolic(nodes, exponent))


def hyperbolic(nodes: int, exponent: float, mean_degree: int = 20) -> list[list[int]]:
    """Communities and hubs from the hyperbolic model, and a fifth of the links between ends drawn by degree."""
    import networkit as nk
    import numpy as np

    nk.setNumberOfThreads(1)
    nk.setSeed(1, False)
    draw = np.random.default_rng(1)
    local = np.array([*nk.generators.HyperbolicGenerator(nodes, 0.8 * mean_degree, exponent, 0).generate().iterEdges()])
    edges = np.concatenate([local, draw.choice(local.ravel(), (len(local) // 4, 2))])
    names, order = draw.permutation(nodes), draw.permutation(len(edges))
    renamed: list[list[int]] = names[edges[order]].tolist()
    return renamed


def ends(line: str) -> list[str]:
    if line.startswith("{"):
        event = json.loads(line)
        return [event["source"], event["target"]]
    return line.split()[:2]


def sample_nodes(path: Path, count: int) -> list[str]:
    """Drawn uniformly. All nodes are kept in a file beside the graph, since finding them takes a while."""
    known = path.with_name(f"{path.name}.nodes")
    if not known.exists():
        with path.open() as lines:
            pairs = (pair for pair in map(ends, lines) if pair[0] != pair[1])
            known.write_text("\n".join(sorted({node for pair in pairs for node in pair})))
    nodes = known.read_text().split("\n")
    return random.Random(0).sample(nodes, min(count, len(nodes)))
