"""Figures of docs/accuracy.md that take more than one `mirw replay`."""

import csv
import json
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from .bench import Bench, Rows, output_of
from .kinds import DIRECTED

WALKS = ("mirw", "srw")


def ranks(bench: Bench, log: Path, *flags: str) -> tuple[Any, dict[tuple[str, ...], dict[str, str]]]:
    """A replay's summary, and each query's row by its time, source and target."""
    path, scorers = bench.scratch / "ranks.csv", ",".join(WALKS)
    summary = output_of(
        bench.mirw, "replay", log, "--json", "--view=request", f"--scorer={scorers}", "--ranks", path, *flags
    )
    with path.open() as file:
        return json.loads(summary), {(row["time"], row["source"], row["target"]): row for row in csv.DictReader(file)}


def direction(bench: Bench) -> Rows:
    """Hits@10 for each directed query, and for the same query when the log is read as undirected.

    There a follow-back is no query, since the two are linked already. It can never be suggested, and is a miss.
    """
    gains: dict[str, list[float]] = {scorer: [] for scorer in WALKS}
    for name, file in DIRECTED.items():
        log = bench.unpack(file)
        (summary, directed), (wider, undirected) = (
            ranks(bench, log, "--directed"),
            ranks(bench, log, "--test-share=0.23"),
        )
        assert wider["test_events"] >= summary["test_events"]
        figures = [
            f"{len(directed)} queries, {1 - len(directed.keys() & undirected.keys()) / len(directed):.0%} follow-backs"
        ]
        for scorer in WALKS:
            without, within = (
                sum(float(rows[query][f"{scorer} on request"]) <= 10 for query in directed if query in rows)
                / len(directed)
                for rows in (undirected, directed)
            )
            gains[scorer].append(within / without)
            figures.append(f"{scorer} {without:.3f} to {within:.3f}")
        yield f"Hits@10 without and with `--directed`, {name}", "; ".join(figures)
    yield (
        "Geometric mean of the gain",
        "; ".join(f"{scorer} **{geometric_mean(gains[scorer]):.2f}×**" for scorer in WALKS),
    )
