"""Posted events, and the Python package."""

import http.client
import json
import os
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from .bench import ROOT, Bench, Rows, StolenTime, output_of
from .large import predict_seconds
from .service import Service

BATCH = 100
EVENTS = 120_000


def synced_writes_a_second(folder: Path, bodies: list[bytes]) -> float:
    """What the disk allows one client: each batch is appended and synced."""
    began = time.perf_counter()
    with open(folder / "synced", "wb", buffering=0) as file:
        for body in bodies:
            file.write(body)
            os.fdatasync(file.fileno())
    return len(bodies) / (time.perf_counter() - began)


def post(port: int, bodies: list[bytes]) -> int:
    connection, accepted = http.client.HTTPConnection("127.0.0.1", port), 0
    for body in bodies:
        connection.request("POST", "/v1/events", body)
        accepted += json.load(connection.getresponse())["accepted"]
    return accepted


def posted(bench: Bench) -> Rows:
    """The last links of a graph are posted to a service that has settled on the rest."""
    graphs = {"Facebook": bench.facebook, "hyperbolic, large": bench.graph("hyperbolic", 600_000)}
    for name, graph in graphs.items():
        lines, first, state = graph.read_text().splitlines(), bench.scratch / "first.txt", bench.scratch / "posted"
        first.write_text("\n".join(lines[:-EVENTS]))
        events = [dict(zip(("source", "target"), line.split())) for line in lines[-EVENTS:]]
        bodies = [json.dumps(events[start : start + BATCH]).encode() for start in range(0, EVENTS, BATCH)]
        for clients in (1, 8):
            shutil.rmtree(state, ignore_errors=True)
            flags = f"--accept-events --state-dir {state} --input {first} --output /dev/null"
            with Service(bench, flags, is_killed=True) as service, ThreadPoolExecutor(clients) as pool:
                service.wait_settled()
                stolen, began = StolenTime(), time.perf_counter()
                shares = [pool.submit(post, service.port, bodies[client::clients]) for client in range(clients)]
                rate = sum(share.result() for share in shares) / (time.perf_counter() - began)
            disk = BATCH * synced_writes_a_second(state, bodies)
            yield (
                f"Events acknowledged a second, {name}, batches of {BATCH} from {clients}",
                f"**{rate:,.0f}**, which is {rate / disk:.2f}× a file synced for each batch{stolen.note()}",
            )


def data_frames(bench: Bench) -> Rows:
    package = bench.scratch / "package"
    output_of(sys.executable, "-m", "pip", "install", "--no-deps", "--upgrade", "--target", package, ROOT)

    def seconds(library: str) -> float:
        script, env = Path(__file__).with_name("frame_to_frame.py"), {**os.environ, "PYTHONPATH": str(package)}
        return float(output_of(sys.executable, "-P", script, library, bench.facebook, env=env))

    runs = [(seconds("mirw"), predict_seconds(bench.mirw, bench.facebook, [])) for _ in range(5)]
    own, command = map(median, zip(*runs))
    yield (
        "Facebook, from a DataFrame to one of all lists",
        f"{own:.2f} s against the command's {command:.2f} s: **{own / command:.2f}×**",
    )
    for peer in ("NetworKit", "NetworkX"):
        taken = seconds(peer)
        yield f"The same with {peer}, by resource allocation", f"{taken:.0f} s: **{taken / own:.0f}×**"
