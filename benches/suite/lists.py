"""Every node's exact list, and the kernel behind it."""

import math
import re
import statistics
import subprocess
import time
from pathlib import Path

from .bench import LOGS, SECOND_RELEASE, SMALL_GRAPHS, Bench, Rows
from .large import load_and_lists, predict_seconds
from .real_graphs import real_graph


def whole_predict(bench: Bench) -> Rows:
    began, kibibytes = time.perf_counter(), 0
    predict = subprocess.Popen(
        [bench.mirw, "predict", bench.facebook], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    # The peak that `wait` reports would start from this script's own.
    while predict.poll() is None:
        if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{predict.pid}/status").read_text()):
            kibibytes = int(peak[1])
        time.sleep(0.01)
    figure = f"{time.perf_counter() - began:.1f} s, {kibibytes * 1024 / 1e6:.0f} MB"
    yield "`predict` on Facebook, start to end", figure


def beside_peers(bench: Bench) -> Rows:
    from . import peers

    ratios, scalings = [], []
    for name, path in bench.logs.items():
        graph, own = peers.read_graph(path), bench.engine("lists", path)
        seconds, graphblas, networkit = (
            own["two_threads"],
            peers.graphblas_seconds(graph),
            peers.networkit_seconds(graph),
        )
        ratios.append(graphblas / seconds)
        scalings.append(f"{own['one_thread'] / seconds:.2f}×")
        figure = (
            f"{seconds:.2f} s: **{graphblas / seconds:.0f}×** GraphBLAS ({graphblas:.0f} s), "
            f"{networkit / seconds:.0f}× NetworKit ({networkit:.0f} s)"
        )
        yield f"All exact lists, {name}", figure
        if path == bench.facebook:
            yield "Counts maintained, Facebook", f"{own['edges_per_second'] / 1e6:.2f}M edges a second"
    yield "Against GraphBLAS, geometric mean", f"**{statistics.geometric_mean(ratios):.0f}×**"
    yield "Two threads against one, on the three logs", ", ".join(scalings)
    for name, file in SMALL_GRAPHS.items():
        path = bench.unpack(file)
        seconds, graphblas = bench.engine("lists", path)["two_threads"], peers.graphblas_seconds(peers.read_graph(path))
        yield (
            f"All exact lists, {name}",
            f"{seconds * 1000:.0f} ms: {graphblas / seconds:.0f}× GraphBLAS ({graphblas:.1f} s)",
        )


def on_web_graph(bench: Bench) -> Rows:
    """cnr-2000, read as undirected, where a few dozen hubs share the same thousands of neighbours."""
    from . import peers

    path = real_graph(bench, "cnr-2000").whole
    _, seconds = load_and_lists(bench.mirw, path, [])
    graphblas = peers.graphblas_seconds(peers.read_graph(path), share=0)
    yield "All exact lists, cnr-2000", f"{seconds:.1f} s: **{graphblas / seconds:.0f}×** GraphBLAS ({graphblas:.0f} s)"
    for mode in ("exact", "exact-directed"):
        check = bench.engine(mode, path)
        yield f"Lists unlike the unpruned walk's, cnr-2000, {mode}", f"{check['wrong']} of {check['checked']}"


def beside_release(bench: Bench) -> Rows:
    """All of `predict`, on graphs whose hubs are of the usual kind."""
    cases: list[tuple[str, Path, list[str]]] = [(name, bench.logs[name], []) for name in LOGS]
    cases += [(it.name, it.whole, it.flags) for it in (real_graph(bench, "twitter-ego"), real_graph(bench, "hubs"))]
    for name, path, flags in cases:
        own = predict_seconds(bench.mirw, path, [], *flags)
        old = predict_seconds(bench.built(SECOND_RELEASE), path, [], *flags)
        yield f"`predict`, {name}", f"{own:.1f} s: **{own / old:.2f}×** the release's {old:.1f} s"


def kernel(bench: Bench) -> Rows:
    for name, path in bench.logs.items():
        visit = bench.engine("visit", path)
        figure = f"bare scatter-add {visit['bare']:.2f} ns, unpruned kernel {visit['whole']:.2f} ns, pruned {visit['pruned']:.2f} ns"
        yield f"One link of the full walk, {name}", figure
    costs = [bench.engine("blend", path) for path in bench.logs.values()]
    yield (
        "A `blend` list against a `mirw` list, on the three logs",
        ", ".join(f"{c['blend'] / c['mirw']:.1f}×" for c in costs),
    )
    cost = bench.engine("padding", bench.facebook)
    yield (
        "Facebook's lists beside 2M unrelated nodes",
        f"{cost['padded'] / cost['alone']:.2f}× the time",
    )


def beside_timer(bench: Bench) -> Rows:
    """A timer's disagreement falls as a power of its cost; two timers fix that line."""
    timers = [bench.engine("timer", bench.facebook, sweeps) for sweeps in (10, 40)]

    def logarithms(run: dict[str, float]) -> tuple[float, float]:
        return math.log(run["seconds"]), math.log(1 - run["agreement"])

    (slow_cost, slow_loss), (fast_cost, fast_loss) = map(logarithms, timers)
    for run in (bench.engine("staleness", bench.facebook, refreshes) for refreshes in (2.5, 8)):
        cost, loss = logarithms(run)
        timer_cost = slow_cost + (loss - slow_loss) * (fast_cost - slow_cost) / (fast_loss - slow_loss)
        figure = (
            f"{math.exp(timer_cost - cost):.1f}× less ({math.exp(cost):.0f} s against {math.exp(timer_cost):.0f} s)"
        )
        yield f"CPU against a timer, both at agreement {run['agreement']:.3f}", figure
