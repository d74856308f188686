"""What lists, loading and memory cost as a graph with hubs grows, beside the release."""

import shutil
import subprocess
import time
from pathlib import Path

from .bench import Bench, Rows, StolenTime
from .graphs import FAMILIES, LARGE, SMALL, sample_nodes
from .service import Service

# The release would take ten minutes for all lists, so it does a uniform sample.
RELEASE_SAMPLE = 50_000
TWINNED = ("hyperbolic", "generated")


def predict_seconds(binary: str, path: Path, nodes: list[str], *flags: str) -> float:
    began = time.perf_counter()
    command = [binary, "predict", str(path), *flags, *(f"--node={node}" for node in nodes)]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def load_and_lists(binary: str, path: Path, nodes: list[str], *flags: str) -> tuple[float, float]:
    """The seconds until a first list, and what the lists of `nodes` add to that. No nodes means all."""
    load = predict_seconds(binary, path, sample_nodes(path, 1), *flags)
    return load, predict_seconds(binary, path, nodes, *flags) - load


def lists(bench: Bench) -> Rows:
    for family in FAMILIES:
        small, large = bench.graph(family, SMALL), bench.graph(family, LARGE)
        stolen = StolenTime()
        (_, on_small), (load, on_large) = (load_and_lists(bench.mirw, path, []) for path in (small, large))
        each_small, each_large = on_small / SMALL * 1e6, on_large / LARGE * 1e6
        figure = f"{each_large:.0f} µs against {each_small:.0f} µs: **{each_large / each_small:.1f}×**"
        yield f"An exact list, {family}, large against small", figure + stolen.note()
        if family in TWINNED:
            old_load, old = load_and_lists(bench.release, large, sample_nodes(large, RELEASE_SAMPLE))
            old *= LARGE / RELEASE_SAMPLE
            figure = f"{on_large:.0f} s: **{old / on_large:.1f}×** the release ({old:.0f} s)"
            yield f"All exact lists, {family}, large", figure + stolen.note()
            yield (
                f"Loading, {family}, large",
                f"{load:.1f} s: **{old_load / load:.1f}×** the release ({old_load:.1f} s)",
            )
        check = bench.engine("exact", large)
        yield f"Lists unlike the unpruned walk's, {family}, large", f"{check['wrong']} of {check['checked']}"


def saved_state(bench: Bench, binary: str, path: Path) -> Path:
    """A fresh copy of the state that `binary` saves after reading `path`."""
    state = bench.scratch / f"{path.name}.{'release' if binary != bench.mirw else 'own'}.state"
    if not state.exists():
        with Service(bench, f"--input {path} --output /dev/null --stay --state-dir {state}", binary) as service:
            service.wait_ready()
    copy = bench.scratch / "state"
    shutil.rmtree(copy, ignore_errors=True)
    return Path(shutil.copytree(state, copy))


def restore(bench: Bench) -> Rows:
    """Timed until the answer to a first query, since the release is ready before it has its weights."""
    for family in TWINNED:
        path, seconds = bench.graph(family, LARGE), []
        for binary in (bench.mirw, bench.release):
            flags = f"--input - --output /dev/null --state-dir {saved_state(bench, binary, path)}"
            with Service(bench, flags, binary, is_killed=True) as service:
                ready = service.wait_ready()
                while "predictions" not in service.get(f"/v1/nodes/{sample_nodes(path, 1)[0]}/predictions"):
                    pass
                seconds.append((ready, time.perf_counter() - service.started))
        (ready, answer), (old_ready, old_answer) = seconds
        figure = f"ready in {ready:.1f} s: **{old_ready / ready:.1f}×** the release; answers in {answer:.1f} s: {old_answer / answer:.1f}×"
        yield f"Restoring, {family}, large", figure


def peak_memory(service: Service) -> str:
    peak, metrics = service.memory("VmHWM"), service.metrics()
    each = (peak - 200 * metrics["mirw_nodes"]) / metrics["mirw_edges"]
    return f"peak {peak / 1e6:.0f} MB, or **{each:.0f}** bytes an edge and 200 a node"


def until_settled(bench: Bench, nodes: int) -> Rows:
    """From a file, with checkpoints."""
    path, state = bench.graph("generated", nodes), bench.scratch / "state"
    shutil.rmtree(state, ignore_errors=True)
    flags = f"--input {path} --output /dev/null --stay --background-share 1 --state-dir {state}"
    stolen = StolenTime()
    with Service(bench, flags, is_killed=True) as service:
        ready, settled = service.wait_ready(), service.wait_settled()
        figure = (
            f"ready in {ready:.0f} s, settled in {settled:.0f} s and {service.cpu_seconds():.0f} core-seconds; "
            f"{peak_memory(service)}; checkpoint {(state / 'checkpoint').stat().st_size / 1e6:.0f} MB{stolen.note()}"
        )
    yield f"`serve`, generated, {nodes // 100_000}M edges", figure


def six_million(bench: Bench) -> Rows:
    return until_settled(bench, LARGE)


def twenty_million(bench: Bench) -> Rows:
    return until_settled(bench, 2_000_000)


def sixty_million(bench: Bench) -> Rows:
    return until_settled(bench, 6_000_000)
