"""`blend` beside published figures, the other scorers and the release, and what it costs."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any

import numpy as np

from .bench import LOGS, SECOND_RELEASE, Bench, Rows, StolenTime, output_of
from .graphs import LARGE
from .kinds import DIRECTED
from .service import Service

SIX_LOGS = {**DIRECTED, "Facebook": LOGS["Facebook"]}
# Every scorer but `rwr`, which solves a linear system for each query.
CHEAP = "mirw,mirw-given,srw,lrw,lp,cn,jaccard,aa,ra,cclp,pa,recent"
SPLITS = ("usair", "ns", "yeast", "celegans", "ecoli")
# Enough to tell the scorers apart, to about 0.005.
QUERIES = "--max-queries=20000"
REFRESHES = "mirw_lists_refreshed_total"


def replay(binary: str, log: Path, *flags: str) -> list[Any]:
    return list(json.loads(output_of(binary, "replay", log, "--json", *flags))["results"])


def tgb(bench: Bench) -> Rows:
    for name in ("wikipedia", "enron"):
        log, flags = bench.unpack(f"{name}.txt.gz"), ("--bipartite", "--protocol=tgb")
        for view, batches in [("earlier times", []), ("batches of 200", ["--batch-size=200"])]:
            edgebank, began = replay(bench.mirw, log, *flags, *batches, "--scorer=edgebank")[0], time.perf_counter()
            runs = [replay(bench.mirw, log, *flags, *batches, "--scorer=blend", f"--seed={it}")[0] for it in range(3)]
            new, repeats = (mean(run["by_novelty"][index]["mrr"] for run in runs) for index in range(2))
            yield (
                f"TGB test MRR, {name}, {view}",
                (
                    f"edgebank {edgebank['mrr']:.4f}; blend **{mean(run['mrr'] for run in runs):.4f}**, new pairs {new:.3f}, "
                    f"repeats {repeats:.3f}; {(time.perf_counter() - began) / 3:.0f} s a run"
                ),
            )


def against_scorers(bench: Bench, logs: dict[str, str], *flags: str) -> Rows:
    ratios = []
    for name, file in logs.items():
        blend, *others = replay(
            bench.mirw, bench.unpack(file), "--view=request", f"--scorer=blend,{CHEAP}", QUERIES, *flags
        )
        ratios.append(blend["hits_at_k"] / max(other["hits_at_k"] for other in others))
        hits = ", ".join(f"{it['scorer']} {it['hits_at_k']:.3f}" for it in [blend, *others])
        exposure = ", ".join(
            f"{it['scorer']} {it['coverage']:.2f}/{it['concentration']:.2f}" for it in (blend, others[0])
        )
        yield (
            " ".join([f"Hits@10 on request, {name}", *flags]),
            (
                f"{hits}: **{ratios[-1]:.2f}×**; MRR {blend['mrr']:.3f} against {max(it['mrr'] for it in others):.3f}; "
                f"candidate recall {blend['candidate_recall']:.2f}; coverage/concentration {exposure}"
            ),
        )
    yield "Geometric mean of blend over the best other", f"**{geometric_mean(ratios):.2f}×**"


def new_links(bench: Bench) -> Rows:
    return against_scorers(bench, SIX_LOGS)


def new_ties(bench: Bench) -> Rows:
    return against_scorers(bench, DIRECTED, "--directed")


def as_published(bench: Bench) -> Rows:
    ratios = []
    for name, file in SIX_LOGS.items():
        own, old = (
            replay(binary, bench.unpack(file), "--view=published", "--scorer=blend")[0]["as_published"]
            for binary in (bench.mirw, bench.release)
        )
        ratios.append(own["hits_at_k"] / old["hits_at_k"])
        yield (
            f"Hits@10 as published, {name}",
            (
                f"{own['hits_at_k']:.3f} against the release's {old['hits_at_k']:.3f}: **{ratios[-1]:.2f}×**; "
                f"agreement {own['agreement']:.2f}; {own['publications_per_event']:.2f} lists out an event"
            ),
        )
    yield "Geometric mean of the gain", f"**{geometric_mean(ratios):.2f}×**"


def auc(bench: Bench, rows: list[list[str]], scorer: str) -> float:
    """Of one split, whose rows are a pair and its part."""
    graph, tested = bench.scratch / "training.txt", [row for row in rows if row[-1] != "train_pos"]
    graph.write_text("".join(f"{row[0]} {row[1]}\n" for row in rows if row[-1] == "train_pos"))
    pairs = "".join(f"{row[0]} {row[1]}\n" for row in tested)
    lines = output_of(bench.mirw, "score", graph, "-", f"--scorer={scorer}", text=pairs).splitlines()
    scores = np.array([json.loads(line)["score"] for line in lines])
    is_link = np.array([row[-1] == "test_pos" for row in tested])
    return float(50 + 50 * np.sign(scores[is_link, None] - scores[None, ~is_link]).mean())


def splits(bench: Bench) -> Rows:
    means: dict[str, list[float]] = {"blend": [], "mirw": []}
    for name in SPLITS:
        rows = [line.split() for line in bench.unpack(f"{name}.txt.gz").read_text().splitlines()]
        for scorer, figures in means.items():
            figures.append(mean(auc(bench, [row for row in rows if row[2] == it], scorer) for it in "123"))
        yield f"AUC, {name}", ", ".join(f"{scorer} {figures[-1]:.1f}" for scorer, figures in means.items())
    yield "Mean AUC", ", ".join(f"{scorer} **{mean(figures):.2f}**" for scorer, figures in means.items())


@dataclass
class Cost:
    load_seconds: float
    # The processor's time for each list, which is steadier on a shared machine than the time that passes.
    list_microseconds: float
    peak_bytes: int


def cost_of(bench: Bench, binary: str, graph: Path, flags: str) -> Cost:
    """Starts a service on `graph`, and measures its load and then the computing of every node's list."""
    serving = f"--input {graph} --scorer blend --output /dev/null --stay {flags}"
    with Service(bench, serving, binary, is_killed=True) as service:
        load_seconds = service.wait_ready()
        lists_before, cpu_before = service.metrics()[REFRESHES], service.cpu_seconds()
        service.wait_settled()
        lists = service.metrics()[REFRESHES] - lists_before
        return Cost(load_seconds, 1e6 * (service.cpu_seconds() - cpu_before) / lists, service.memory("VmHWM"))


def cost(bench: Bench) -> Rows:
    graphs = {family: (bench.graph(family, LARGE), "") for family in ("hyperbolic", "generated")}
    graphs["twitter-ego"] = (bench.unpack("twitter-ego.txt.gz"), "--directed")
    graphs["Facebook"] = (bench.facebook, "")
    graphs["grocery-timed"] = (bench.unpack("grocery-timed.txt.gz"), "--bipartite")
    for name, (graph, flags) in graphs.items():
        stolen = StolenTime()
        own = cost_of(bench, bench.mirw, graph, flags)
        old = cost_of(bench, bench.built(SECOND_RELEASE), graph, flags)
        figures = [
            f"a list {own.list_microseconds:.0f} µs: **{own.list_microseconds / old.list_microseconds:.2f}×**",
            f"peak memory {own.peak_bytes / 1e6:.0f} MB: **{own.peak_bytes / old.peak_bytes:.2f}×**",
            f"the load {own.load_seconds:.0f} s: **{own.load_seconds / old.load_seconds:.1f}×**",
        ]
        yield f"blend against release {SECOND_RELEASE}, {name}", "; ".join(figures) + stolen.note()
