"""The large graphs, live through a pipe: agreement and delay, judged from outside."""

import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .bench import Bench, Rows, StolenTime
from .graphs import LARGE, sample_nodes
from .large import TWINNED, peak_memory, saved_state
from .live import agreement, exact_scores
from .service import Service, quantile_bound

RATE, JUDGED_EVENTS = 5_000, 160_000


class Split:
    """A log whose last events are held back."""

    def __init__(self, bench: Bench, path: Path, held_back: int) -> None:
        self.past = bench.scratch / f"{path.name}.past"
        lines = path.read_bytes().splitlines(keepends=True)
        if not self.past.exists():
            self.past.write_bytes(b"".join(lines[:-held_back]))
        self.live = lines[-held_back:]


def send(service: Service, lines: list[bytes], rate: int) -> None:
    """Writes every 5 ms what has come due."""
    began, sent = time.perf_counter(), 0
    while sent < len(lines):
        due = int((time.perf_counter() - began) * rate)
        service.write(b"".join(lines[sent:due]))
        sent = max(sent, due)
        time.sleep(0.005)


@contextmanager
def settled_service(bench: Bench, binary: str, past: Path, output: Path) -> Iterator[Service]:
    flags = f"--input - --output {output} --state-dir {saved_state(bench, binary, past)} --background-share 1"
    with Service(bench, flags, binary, is_killed=True) as service:
        service.wait_settled()
        yield service


def live_row(bench: Bench, service: Service, split: Split, output: Path) -> str:
    """Agreement is that of the output as it stood when half and all of the events had been sent."""
    before, stolen, sizes, half = service.metrics(), StolenTime(), [], JUDGED_EVENTS // 2
    counts = [half, JUDGED_EVENTS]
    for count in counts:
        send(service, split.live[count - half : count], RATE)
        sizes.append(output.stat().st_size)
    after, note = service.metrics(), stolen.note()
    memory = peak_memory(service)
    service.process.kill()
    nodes, ratios = sample_nodes(split.past, 1500), []
    for size, count in zip(sizes, counts):
        log = bench.scratch / "so-far"
        log.write_bytes(split.past.read_bytes() + b"".join(split.live[:count]))
        exact = exact_scores(bench, log, nodes)
        with output.open("rb") as file:
            lines = file.read(size).split(b"\n")[:-1]
        keyed = ((line.split(b'"', 4)[3].decode(), line) for line in lines)
        ratios.append(agreement(exact, {node: line.decode() for node, line in keyed if node in exact}))
    gain = {
        name: after[f"mirw_{name}_total"] - before[f"mirw_{name}_total"]
        for name in ("lists_refreshed", "ends_deferred")
    }
    return (
        f"agreement **{statistics.mean(ratios):.3f}**; p99 delay {quantile_bound('mirw_publish_delay_seconds', 0.99, after, before)}; "
        f"{gain['lists_refreshed'] * RATE / JUDGED_EVENTS:,.0f} lists a second, {gain['ends_deferred'] / JUDGED_EVENTS / 2:.0%} of ends deferred; {memory}{note}"
    )


def while_events_flow(bench: Bench) -> Rows:
    for family in TWINNED:
        split, output = (
            Split(bench, bench.graph(family, LARGE), JUDGED_EVENTS),
            bench.scratch / "lists.jsonl",
        )
        with settled_service(bench, bench.mirw, split.past, output) as service:
            figure = f"{time.perf_counter() - service.started:.0f} s; {peak_memory(service)}"
            yield f"Restored and settled, {family}, large", figure
            yield f"Live at {RATE:,} events a second, {family}, large", live_row(bench, service, split, output)
