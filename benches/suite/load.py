"""Clients that put a service under load: `wrk` for the most queries a second, `oha` for a fixed rate, and a poster."""

import http.client
import json
import re
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from .bench import output_of

CONNECTIONS = 8
EVENTS_PER_SECOND = 2000
EVENTS_PER_POST = 100
WRK_SCRIPT = """
local requests = {{}}
init = function()
  for path in io.lines("{paths}") do requests[#requests + 1] = wrk.format("GET", path) end
end
request = function() return requests[math.random(#requests)] end
"""


@dataclass
class Queries:
    """Requests for the suggestions of some nodes, of which a client draws one at a time."""

    port: int
    nodes: list[str]
    # The query string, with its question mark.
    parameters: str
    # Where the clients' files go, without a suffix.
    files: Path

    def paths(self) -> list[str]:
        return [f"/v1/nodes/{node}/predictions{self.parameters}" for node in self.nodes]

    def wrk_command(self, connections: int, seconds: int) -> list[str]:
        paths = self.files.with_suffix(".paths")
        script = self.files.with_suffix(".lua")
        paths.write_text("\n".join(self.paths()))
        script.write_text(WRK_SCRIPT.format(paths=paths))
        flags = f"--threads 1 --connections {connections} --duration {seconds}s --timeout 20s --script {script}"
        return ["wrk", *flags.split(), f"http://127.0.0.1:{self.port}"]


@dataclass
class Latency:
    median_ms: float
    p99_ms: float


def most_per_second(queries: Queries, seconds: int) -> float:
    """How many queries are answered in a second, if each connection asks again as soon as it has its answer."""
    report = output_of(*queries.wrk_command(CONNECTIONS, seconds))
    rate = re.search(r"Requests/sec: +(\S+)", report)
    if not rate or "Non-2xx" in report:
        raise RuntimeError(report)
    return float(rate[1])


def latency_at(queries: Queries, rate: float, seconds: int) -> Latency:
    """Asks at a fixed rate. A query's time counts from the moment at which it was due, so no stall is hidden."""
    urls = queries.files.with_suffix(".urls")
    urls.write_text("\n".join(f"http://127.0.0.1:{queries.port}{path}" for path in queries.paths()))
    flags = f"--no-tui --output-format json --latency-correction -q {rate:.0f} -z {seconds}s -c {4 * CONNECTIONS}"
    report = json.loads(output_of("oha", *flags.split(), "--urls-from-file", urls))
    if set(report["statusCodeDistribution"]) != {"200"}:
        raise RuntimeError(report)
    percentiles = report["latencyPercentiles"]
    return Latency(1000 * percentiles["p50"], 1000 * percentiles["p99"])


@contextmanager
def asking(queries: Queries, connections: int = 1) -> Iterator[None]:
    """Keeps asking in the background, each time as soon as the last answer has come."""
    with subprocess.Popen(queries.wrk_command(connections, 3600), stdout=subprocess.DEVNULL) as client:
        try:
            yield
        finally:
            client.terminate()


@dataclass
class Poster:
    """Posts a supply of edges to a service, and times the requests."""

    port: int
    edges: Iterator[list[str]]
    # The seconds that each request of the last `posting` took.
    times: list[float] = field(default_factory=list)

    def post(self, connection: http.client.HTTPConnection) -> None:
        edges = [next(self.edges) for _ in range(EVENTS_PER_POST)]
        body = json.dumps([{"source": source, "target": target} for source, target in edges]).encode()
        began = time.perf_counter()
        connection.request("POST", "/v1/events", body, {"content-type": "application/json"})
        reply = connection.getresponse()
        text = reply.read()
        self.times.append(time.perf_counter() - began)
        if reply.status != 200:
            raise RuntimeError(text)

    @contextmanager
    def posting(self) -> Iterator[None]:
        """Posts `EVENTS_PER_SECOND` in the background. Fails at the end if a request has."""
        self.times = []
        is_over = threading.Event()
        has_kept_on = threading.Event()

        def keep_posting() -> None:
            connection = http.client.HTTPConnection("127.0.0.1", self.port)
            due = time.perf_counter()
            while not is_over.wait(max(0.0, due - time.perf_counter())):
                self.post(connection)
                due += EVENTS_PER_POST / EVENTS_PER_SECOND
            has_kept_on.set()

        thread = threading.Thread(target=keep_posting)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
        if not has_kept_on.is_set():
            raise RuntimeError("posting events failed")

    def p99_ms(self) -> float:
        return 1000 * sorted(self.times)[int(0.99 * (len(self.times) - 1))]
