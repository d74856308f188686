"""A running `mirw serve`, seen from outside."""

import http.client
import os
import signal
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from .bench import Bench, free_port

Metrics = dict[str, float]


class Service:
    def __init__(self, bench: Bench, flags: str, binary: str | None = None, is_killed: bool = False) -> None:
        """One that `is_killed` at the end saves no last checkpoint."""
        self.port, self._is_killed = free_port(), is_killed
        command = [binary or bench.mirw, "serve", "--listen", f"127.0.0.1:{self.port}", *flags.split()]
        self.started = time.perf_counter()
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
        )
        self._connection = http.client.HTTPConnection("127.0.0.1", self.port)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.send_signal(signal.SIGKILL if self._is_killed else signal.SIGTERM)
        self.process.wait()

    def write(self, data: bytes) -> None:
        assert self.process.stdin
        rest = memoryview(data)
        while rest:
            rest = rest[self.process.stdin.write(rest) :]

    def get(self, path: str) -> str:
        self._connection.request("GET", path)
        return self._connection.getresponse().read().decode()

    def metrics(self) -> Metrics:
        lines = (line.rsplit(" ", 1) for line in self.get("/metrics").splitlines() if line.startswith("mirw"))
        return {series: float(value) for series, value in lines}

    def wait(self, condition: Callable[[Metrics], bool], every: float = 0.02) -> float:
        """Returns the seconds from the start until the condition held."""
        while self.process.poll() is None:
            try:
                if condition(self.metrics()):
                    return time.perf_counter() - self.started
            except ConnectionError:
                self._connection.close()
            time.sleep(every)
        raise RuntimeError(f"the service ended: {self.process.args!r}")

    def wait_ready(self) -> float:
        return self.wait(lambda metrics: metrics["mirw_ready"] == 1, every=0.01)

    def wait_settled(self) -> float:
        return self.wait(lambda metrics: metrics["mirw_settled"] == 1, every=0.1)

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    def memory(self, field: str = "VmRSS") -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.split(f"{field}:")[1].split()[0])


def quantile_bound(name: str, share: float, after: Metrics, before: Metrics | None = None) -> str:
    """The first bucket of a histogram that holds `share` of what was recorded in between."""
    counts = {
        float(series.split('"')[1]): count - (before or {}).get(series, 0)
        for series, count in after.items()
        if series.startswith(f"{name}_bucket")
    }
    bound = min(bound for bound, count in counts.items() if count >= share * max(counts.values()))
    return f"≤ {bound * 1000:g} ms"
