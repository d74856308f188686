"""How `blend` takes the end of an import, a new node and a bot, and what `--novelty` trades."""

import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

from .bench import Bench, Rows
from .blend import SIX_LOGS, replay
from .service import Metrics, Service
from .taste import FIRST_TIME, random_split, rows_of

NOVELTIES = (0, 0.5, 0.9, 1)
# The import holds about four fifths of the edges of CollegeMsg.
IMPORTED_EVENTS = 45_000
# An import is judged on the events that follow this many live ones.
FIRST_LIVE_EVENTS = 1000
JUDGED_EVENTS = 3000

# A source, a target, and perhaps a time.
Row = list[Any]


@dataclass
class Curve:
    """The figures of `blend` on one log at each of `NOVELTIES`, and those of `srw`."""

    blend: list[Any]
    srw: Any


def as_events(rows: list[Row]) -> str:
    return "".join(json.dumps(dict(zip(("source", "target", "time"), row))) + "\n" for row in rows)


@contextmanager
def serving(bench: Bench, imported: list[Row], *flags: str) -> Iterator[Service]:
    """A service that has been fed `imported`, and takes further events from `feed`."""
    with Service(bench, f"--input - --scorer blend --output /dev/null {' '.join(flags)}", is_killed=True) as service:
        service.wait_ready()
        feed(service, imported)
        yield service


def feed(service: Service, rows: list[Row]) -> None:
    """Sends rows to the service's standard input, and waits until it has applied them."""

    def count(metrics: Metrics) -> float:
        return sum(value for series, value in metrics.items() if series.startswith("mirw_events_total"))

    expected = count(service.metrics()) + len(rows)
    service.write(as_events(rows).encode())
    service.wait(lambda metrics: count(metrics) >= expected, every=0.001)


def suggestions(service: Service, node: str) -> set[str]:
    answer = json.loads(service.get(f"/v1/nodes/{node}/predictions?explain=false"))
    return {entry["node"] for entry in answer["predictions"]}


def first_timed_event(bench: Bench) -> Rows:
    training, test = map(rows_of, random_split(bench, bench.unpack("ego-facebook.txt")))
    nodes = sorted({node for row in training for node in row})
    with serving(bench, training) as service:
        before = [suggestions(service, node) for node in nodes]
        feed(service, [[*test[0], FIRST_TIME]])
        kept = sum(len(old & suggestions(service, node)) for node, old in zip(nodes, before))
    share = kept / sum(map(len, before))
    yield "Suggestions that the first event with a time leaves in place, ego-facebook", f"**{share:.1%}**"


def hits_after_import(bench: Bench, imported: list[Row], live: list[Row]) -> float:
    """The hits@10 of the new edges among the judged events of `live`, each asked about from both endpoints."""
    past = imported + live[:FIRST_LIVE_EVENTS]
    nodes = {node for row in past for node in row[:2]}
    edges = {frozenset(row[:2]) for row in past}
    hits = []
    with serving(bench, past) as service:
        unsent: list[Row] = []
        for row in live[FIRST_LIVE_EVENTS : FIRST_LIVE_EVENTS + JUDGED_EVENTS]:
            source, target = row[:2]
            pair = frozenset((source, target))
            if pair not in edges and pair <= nodes:
                feed(service, unsent)
                unsent = []
                hits += [target in suggestions(service, source), source in suggestions(service, target)]
            unsent.append(row)
            edges.add(pair)
            nodes |= pair
    return mean(hits)


def imports(bench: Bench) -> Rows:
    log = rows_of(bench.unpack("CollegeMsg.txt.gz"))
    imported, live = log[:IMPORTED_EVENTS], log[IMPORTED_EVENTS:]
    ordered = hits_after_import(bench, imported, live)
    variants = {
        "without times": [row[:2] for row in imported],
        "sorted by id": sorted(imported, key=lambda row: (int(row[0]), int(row[1]))),
    }
    for name, rows in variants.items():
        hits = hits_after_import(bench, rows, live)
        yield (
            f"Hits@10 after an import {name}, CollegeMsg",
            f"{hits:.3f} against {ordered:.3f}: **{hits / ordered:.2f}×**",
        )


def newcomers(bench: Bench) -> Rows:
    for name, flags in {"CollegeMsg": [], "grocery-timed": ["--bipartite"]}.items():
        log = rows_of(bench.unpack(f"{name}.txt.gz"))
        users = sorted({row[0] for row in log})
        last_user, _, last_time = log[-1]
        intrusions = {"new": [[last_user, "new", int(last_time) + 1]]}
        if not flags:
            intrusions["bot"] = [["bot", user, int(last_time) + 2 + index] for index, user in enumerate(users[:1000])]
        with serving(bench, log, *flags) as service:
            for node, rows in intrusions.items():
                feed(service, rows)
                share = mean(node in suggestions(service, user) for user in users)
                yield f"Lists that name the node `{node}` after its {len(rows)} events, {name}", f"**{share:.1%}**"


def steadiness(bench: Bench) -> Rows:
    yield from first_timed_event(bench)
    yield from imports(bench)
    yield from newcomers(bench)


def novelty(bench: Bench) -> Rows:
    curves = {}
    for name, file in SIX_LOGS.items():
        replay_with = partial(
            replay, bench.mirw, bench.unpack(file), "--view=request", "--max-queries=5000", "--threads=1"
        )
        with ThreadPoolExecutor() as pool:
            runs = [pool.submit(replay_with, "--scorer=blend", f"--novelty={value}") for value in NOVELTIES]
            curve = Curve(srw=replay_with("--scorer=srw")[0], blend=[run.result()[0] for run in runs])
        labels = [f"at {value}" for value in NOVELTIES] + ["srw"]
        figures = [
            f"{label} {it['hits_at_k']:.3f} and {it['concentration']:.2f}"
            for label, it in zip(labels, [*curve.blend, curve.srw])
        ]
        curves[name] = curve
        yield f"Hits@10 and concentration by novelty, {name}", "; ".join(figures)
    if bench.plots:
        draw(bench.plots / "novelty.svg", curves)


def draw(path: Path, curves: dict[str, Curve]) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams["svg.fonttype"] = "none"
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        concentrations = [run["concentration"] for run in curve.blend]
        (line,) = axes.plot(concentrations, [run["hits_at_k"] for run in curve.blend], marker="o", label=name)
        axes.plot(curve.srw["concentration"], curve.srw["hits_at_k"], marker="x", color=line.get_color())
    axes.set(xlabel="concentration", ylabel="hits@10", xlim=(0, 1.02), ylim=(0, None))
    axes.set_title(f"blend at a novelty of {', '.join(map(str, NOVELTIES))} from right to left; × is srw", fontsize=10)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
