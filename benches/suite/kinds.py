"""What direction and two sides cost, beside the same log read as undirected."""

import os
import subprocess
import time
from pathlib import Path

from .bench import Bench, Rows, StolenTime
from .graphs import LARGE, ends, sample_nodes

DIRECTED = {
    "CollegeMsg": "CollegeMsg.txt.gz",
    "email-Eu": "email-Eu-core-temporal.txt.gz",
    "Bitcoin OTC": "soc-sign-bitcoinotc.csv.gz",
    "MathOverflow": "sx-mathoverflow.txt.gz",
    "AskUbuntu": "sx-askubuntu-a2q.txt.gz",
}
BIPARTITE = {"wikipedia": "wikipedia.txt.gz", "mooc": "mooc.txt.gz"}
FOLLOWERS, CELEBRITY = 1_000_000, "celebrity"


def generated(bench: Bench, shape: str, nodes: int, edges: int) -> Path:
    path = bench.scratch / f"{shape}-{nodes}-{edges}"
    if not path.exists():
        with path.with_suffix(".part").open("w") as file:
            command = [bench.mirw, "generate", f"--{shape}", f"--nodes={nodes}", f"--edges={edges}", "--seed=1"]
            subprocess.run(command, stdout=file, check=True)
        path.with_suffix(".part").rename(path)
    return path


def with_celebrity(bench: Bench) -> Path:
    """A million accounts with four follows each on average, who all follow one more."""
    path = bench.scratch / CELEBRITY
    if not path.exists():
        known = set[str]()
        with generated(bench, "directed", FOLLOWERS, 4 * FOLLOWERS).open() as lines, path.open("w") as file:
            for pair in map(ends, lines):
                file.writelines(f"{node} {CELEBRITY}\n" for node in pair if node not in known)
                file.write(f"{pair[0]} {pair[1]}\n")
                known.update(pair)
    return path


def list_cost(bench: Bench, name: str, shape: str, path: Path) -> tuple[str, str]:
    stolen, seconds = StolenTime(), bench.engine(shape, path)
    own, undirected = seconds["shaped"] * 1e6, seconds["undirected"] * 1e6
    figure = f"{own:.0f} µs against {undirected:.0f} µs: **{own / undirected:.2f}×**"
    return f"A {shape} list against an undirected one, {name}", figure + stolen.note()


def first_list(bench: Bench, path: Path, node: str, *flags: str) -> tuple[float, int]:
    """The seconds until `predict` has given one list, and its peak memory."""
    began, command = time.perf_counter(), [bench.mirw, "predict", str(path), f"--node={node}", *flags]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - began, usage.ru_maxrss * 1024


def on_logs(bench: Bench) -> Rows:
    for shape, logs in [("directed", DIRECTED), ("bipartite", BIPARTITE)]:
        for name, file in logs.items():
            yield list_cost(bench, name, shape, bench.unpack(file))


def on_large_graphs(bench: Bench) -> Rows:
    edges = 10 * LARGE
    path = generated(bench, "directed", LARGE, edges)
    yield list_cost(bench, "generated, large", "directed", path)
    node = sample_nodes(path, 1)[0]
    (plain, plain_peak), (own, peak) = first_list(bench, path, node), first_list(bench, path, node, "--directed")
    figure = f"**{(peak - plain_peak) / edges:+.1f}** bytes a link, of {peak / 1e6:.0f} MB; loads in {own / plain:.2f}×"
    yield "Memory under `--directed`, generated, large", figure
    yield list_cost(bench, "generated, large", "bipartite", generated(bench, "bipartite", LARGE, edges))


def million_followers(bench: Bench) -> Rows:
    path = with_celebrity(bench)
    yield list_cost(bench, "a million followers", "directed", path)
    seconds, peak = first_list(bench, path, CELEBRITY, "--directed")
    yield "Loading it, until the account's own list", f"{seconds:.0f} s and {peak / 1e6:.0f} MB"
    check = bench.engine("exact-directed", path)
    yield "Lists unlike the unpruned walk's there", f"{check['wrong']} of {check['checked']}"
