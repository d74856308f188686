"""The large graphs, live through a pipe: agreement judged from outside, and queries under `wrk`."""

import re
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .bench import Bench, Rows, StolenTime, output_of
from .graphs import LARGE, sample_nodes
from .large import TWINNED, peak_memory, saved_state
from .live import agreement, exact_scores
from .service import Service, quantile_bound

RATE, JUDGED_EVENTS = 5_000, 160_000
RATE_BESIDE_QUERIES = 2_000
WRK_SECONDS = 5
EVENTS_BESIDE_QUERIES = RATE_BESIDE_QUERIES * (WRK_SECONDS + 2)
CONNECTIONS = 8
# Asks for uniformly drawn nodes. Each connection waits between two queries, which sets the rate.
WRK_SCRIPT = """
local nodes = {{}}
for node in io.lines("{nodes}") do nodes[#nodes + 1] = node end
request = function() return wrk.format("GET", "/v1/nodes/" .. nodes[math.random(#nodes)] .. "/predictions{query}") end
if {pause} > 0 then delay = function() return math.floor(math.random() * 2 * {pause} + 0.5) end end
"""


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


def wrk(bench: Bench, service: Service, past: Path, query: str = "", rate: float | None = None) -> tuple[float, float]:
    """Returns the answers a second, and the 99th percentile of their times in milliseconds."""
    nodes, script = bench.scratch / "nodes.txt", bench.scratch / "wrk.lua"
    nodes.write_text("\n".join(sample_nodes(past, 100_000)))
    # With many connections that mostly wait, a slow answer barely lowers the rate.
    connections = CONNECTIONS if rate is None else max(CONNECTIONS, round(rate / 50))
    script.write_text(
        WRK_SCRIPT.format(nodes=nodes, query=query, pause=0 if rate is None else 1000 * connections / rate - 1)
    )
    flags = (
        f"--threads 1 --connections {connections} --duration {WRK_SECONDS}s --timeout 10s --latency --script {script}"
    )
    report = output_of("wrk", *flags.split(), f"http://127.0.0.1:{service.port}")
    answers, tail = re.search(r"Requests/sec: +(\S+)", report), re.search(r"99% +([\d.]+)(\w+)", report)
    if not answers or not tail or "Non-2xx" in report:
        raise RuntimeError(report)
    return float(answers[1]), float(tail[1]) * {"us": 0.001, "ms": 1, "s": 1000}[tail[2]]


def queries_beside_events(bench: Bench, service: Service, past: Path, events: list[bytes], rate: float) -> str:
    lines = events[:EVENTS_BESIDE_QUERIES]
    sender, stolen = threading.Thread(target=send, args=(service, lines, RATE_BESIDE_QUERIES)), StolenTime()
    sender.start()
    time.sleep(1)
    answers, tail = wrk(bench, service, past, rate=rate)
    sender.join()
    # What these events have left waiting is no part of the next measurement.
    time.sleep(2)
    return f"p99 **{tail:.1f} ms** at {answers:,.0f} a second{stolen.note()}"


def query_rows(bench: Bench, name: str, service: Service, past: Path, events: list[bytes], release_rate: float) -> Rows:
    stolen = StolenTime()
    (full, _), (bare, _) = wrk(bench, service, past), wrk(bench, service, past, "?explain=false")
    figure = f"{full:,.0f} a second: **{full / release_rate:.1f}×** the release on Facebook; {bare:,.0f} with `explain=false`"
    yield f"Queries, {name}", figure + stolen.note()
    # Half of four times the release's rate, and on a large graph a quarter of that.
    rate = release_rate * (2 if name == "Facebook" else 0.5)
    yield (
        f"The same beside {RATE_BESIDE_QUERIES:,} events a second",
        queries_beside_events(bench, service, past, events, rate),
    )


def live_row(bench: Bench, service: Service, split: Split, output: Path) -> str:
    """Agreement is that of the output as it stood when half and all of the events had been sent."""
    before, stolen, sizes, half = service.metrics(), StolenTime(), [], JUDGED_EVENTS // 2
    counts = [EVENTS_BESIDE_QUERIES + half, EVENTS_BESIDE_QUERIES + JUDGED_EVENTS]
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


def live_and_queries(bench: Bench) -> Rows:
    split, nowhere = Split(bench, bench.facebook, EVENTS_BESIDE_QUERIES), Path("/dev/null")
    with settled_service(bench, bench.release, split.past, nowhere) as service:
        release_rate, _ = wrk(bench, service, split.past)
    yield "Queries, Facebook, the release", f"{release_rate:,.0f} a second"
    with settled_service(bench, bench.mirw, split.past, nowhere) as service:
        yield from query_rows(bench, "Facebook", service, split.past, split.live, release_rate)
    for family in TWINNED:
        split, output = (
            Split(bench, bench.graph(family, LARGE), EVENTS_BESIDE_QUERIES + JUDGED_EVENTS),
            bench.scratch / "lists.jsonl",
        )
        with settled_service(bench, bench.mirw, split.past, output) as service:
            figure = f"{time.perf_counter() - service.started:.0f} s; {peak_memory(service)}"
            yield f"Restored and settled, {family}, large", figure
            yield from query_rows(bench, f"{family}, large", service, split.past, split.live, release_rate)
            yield f"Live at {RATE:,} events a second, {family}, large", live_row(bench, service, split, output)
