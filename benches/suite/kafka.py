"""Catching up from a topic, alone and as one of two replicas."""

import time
from contextlib import ExitStack

from .bench import Bench, Rows, StolenTime
from .service import Service

RUNS = 5


def catch_up(bench: Bench) -> Rows:
    """Both are timed from the start of their process."""
    lines = bench.facebook.read_text().splitlines(keepends=True)
    for name, start in (("the mock", bench.mock_broker), ("the test broker", bench.test_broker)):
        own, bare = [], []
        with start() as broker:
            bench.feed(broker, "edges", lines)
            stolen = StolenTime()
            for run in range(RUNS):
                began = time.perf_counter()
                bench.engine("consume", broker, "edges", len(lines))
                bare.append(time.perf_counter() - began)
                with Service(bench, f"--brokers {broker} --group run{run}") as service:
                    own.append(service.wait_ready())
            figure = f"{min(bare) / min(own):.0%} ({len(lines) / min(own) / 1e6:.2f}M records a second){stolen.note()}"
        yield f"Catching up from {name}, against a consumer that only reads", figure


def replicas(bench: Bench) -> Rows:
    seconds, lists = {}, {}
    with bench.mock_broker() as broker:
        bench.feed(broker, "edges", bench.facebook.read_text().splitlines(keepends=True))
        for count in (1, 2):
            flags = f"--brokers {broker} --threads 1 --background-share 1 --group of{count} --output-topic of{count}"
            with ExitStack() as stack:
                services = [stack.enter_context(Service(bench, flags)) for _ in range(count)]
                for service in services * 2:
                    service.wait_settled()
                seconds[count] = max(service.cpu_seconds() for service in services)
                lists[count] = [service.metrics()["mirw_lists_refreshed_total"] for service in services]
    shares = " and ".join(f"{refreshed / lists[1][0]:.0%}" for refreshed in lists[2])
    figure = f"{shares} of the lists; {seconds[2] / seconds[1]:.2f}× the CPU time ({seconds[2]:.1f} s against {seconds[1]:.1f} s)"
    yield "Each of two replicas settling Facebook, against one", figure
