"""Checkpoints, and memory under a window."""

import random

from .bench import Bench, Rows
from .service import Service, quantile_bound

RUNS = 3
WINDOW_EVENTS = 300_000


def restore_and_save(bench: Bench) -> Rows:
    empty, common = bench.scratch / "empty.txt", "--output /dev/null --stay --state-dir"
    empty.touch()
    ingest, restore = [], []
    for run in range(RUNS):
        state = bench.scratch / f"state{run}"
        with Service(bench, f"--input {bench.facebook} {common} {state}") as service:
            ingest.append(service.wait_ready())
        with Service(bench, f"--input {empty} {common} {state}") as service:
            restore.append(service.wait_ready())
    figure = f"{min(restore) / min(ingest):.2f}× ({min(restore):.2f} s against {min(ingest):.2f} s)"
    yield "Restoring Facebook, against ingesting its log", figure

    with Service(bench, f"--input {empty} --checkpoint-every 500ms {common} {state}") as service:
        service.wait_settled()
        before = service.metrics()
        service.wait(lambda metrics: metrics["mirw_checkpoints_total"] >= before["mirw_checkpoints_total"] + 6)
        pause = quantile_bound("mirw_ingest_pause_seconds", 1, service.metrics(), before)
    yield "Longest pause over five checkpoints of Facebook", pause


def window(bench: Bench) -> Rows:
    """One event a second, among nodes that come and go."""
    draw, sizes = random.Random(0).randrange, []
    with Service(bench, f"--input - --output /dev/null --window {WINDOW_EVENTS}s") as service:
        for first in range(0, 10 * WINDOW_EVENTS, WINDOW_EVENTS):
            seconds = range(first, first + WINDOW_EVENTS)
            lines = (
                f"n{now // 10 + draw(20_000)} n{now // 10 + draw(20_000)} {1_700_000_000 + now}\n" for now in seconds
            )
            service.write("".join(lines).encode())
            service.wait_settled()
            sizes.append(service.memory() / 1e6)
    yield "Memory after each of 10 windows", ", ".join(f"{size:.0f}" for size in sizes) + " MB"
