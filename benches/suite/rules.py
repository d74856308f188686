"""What rules and seeds add to the cost of a list, and how much memory attributes take."""

import os
import random
import subprocess
from pathlib import Path

from .bench import Bench, Rows, StolenTime
from .graphs import FAMILIES, LARGE, sample_nodes

MEASUREMENTS = {
    "half": "a rule that passes half",
    "tenth": "one that passes a tenth",
    "tenants": "1,000 tenants",
    "thousandth": "a filter that passes 0.1%",
    "one_seed": "one seed",
    "five_seeds": "five seeds",
}


def list_cost(bench: Bench) -> Rows:
    for family in FAMILIES:
        for scorer in ("mirw", "blend"):
            stolen = StolenTime()
            microseconds = bench.engine("rules", bench.graph(family, LARGE), scorer)
            plain = microseconds["none"]
            ratios = [f"{words} **{microseconds[name] / plain:.1f}×**" for name, words in MEASUREMENTS.items()]
            yield f"A list of `{scorer}`, {family}, large", f"{plain:.0f} µs; {', '.join(ratios)}{stolen.note()}"


def write_attributes(nodes: list[str], path: Path) -> None:
    """Writes five short attributes for each node. Every node has a name of its own."""
    draw = random.Random(1)
    with path.open("w") as table:
        table.write("id,name,tenant,age,country,tags\n")
        for number, node in enumerate(nodes):
            tenant = f"tenant {draw.randrange(1000)}"
            country = draw.choice(["de", "fr", "jp", "ke", "us"])
            tags = "|".join(draw.sample(["jazz", "chess", "film", "cats", "rowing"], 2))
            table.write(f"{node},user {number},{tenant},{draw.randrange(13, 90)},{country},{tags}\n")


def peak_bytes(command: list[str]) -> int:
    """The most memory that a command has held."""
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return 1024 * usage.ru_maxrss


def attribute_memory(bench: Bench) -> Rows:
    graph = bench.graph("hyperbolic", LARGE)
    nodes = sample_nodes(graph, LARGE)
    table = bench.scratch / "attributes.csv"
    write_attributes(nodes, table)
    command = [bench.mirw, "predict", str(graph), f"--node={nodes[0]}"]
    added = peak_bytes([*command, "--attributes", str(table)]) - peak_bytes(command)
    yield "Five short attributes, hyperbolic, large", f"**{added / len(nodes):.0f}** bytes a node"
