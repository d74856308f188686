"""Very large hubs."""

import threading
import time

from .bench import Bench, Rows
from .service import Service


def hub_log(hubs: int, leaves: range) -> bytes:
    return "".join(f"hub{hub} leaf{leaf}\n" for leaf in leaves for hub in range(hubs)).encode()


def hubs(bench: Bench) -> Rows:
    file = bench.scratch / "hubs.txt"
    for name, count, leaves in (("A star of 1M leaves", 1, 1_000_000), ("Two hubs sharing 200,000", 2, 200_000)):
        seconds = []
        for size in (leaves // 4, leaves):
            file.write_bytes(hub_log(count, range(size)) + b"hub0 hub1\n")
            with Service(bench, f"--input {file} --output /dev/null --stay --background-share 1") as service:
                seconds.append(service.wait_ready())
                settled = service.wait_settled()
        figure = (
            f"ingested in {seconds[1]:.2f} s, {seconds[1] / seconds[0]:.1f}× the time for a quarter of it; "
            f"settled in {settled:.1f} s; another node's list within {bystander_wait(bench, count, leaves) * 1000:.0f} ms"
        )
        yield name, figure


def bystander_wait(bench: Bench, count: int, leaves: int) -> float:
    """The longest wait for an unrelated node's list, while the hubs gain more leaves."""
    published, waits = threading.Semaphore(0), []
    with Service(bench, "--input -") as service:

        def watch() -> None:
            assert service.process.stdout
            with open(service.process.stdout.fileno(), "rb", closefd=False) as lists:
                for line in lists:
                    if line.startswith(b'{"node":"bystander'):
                        published.release()

        threading.Thread(target=watch, daemon=True).start()
        service.write(hub_log(count, range(leaves)))
        service.wait_settled()
        for turn in range(30):
            began, first = time.perf_counter(), leaves + 500 * turn
            service.write(
                hub_log(count, range(first, first + 500)) + f"bystander{turn} x{turn}\nx{turn} y{turn}\n".encode()
            )
            published.acquire()
            waits.append(time.perf_counter() - began)
    return max(waits)
