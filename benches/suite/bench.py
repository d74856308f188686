"""What every part needs: the release binaries, the logs, and a broker."""

import gzip
import json
import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
LOGS = {
    "Facebook": "facebook-wosn-links-monthly.txt.gz",
    "MathOverflow": "sx-mathoverflow.txt.gz",
    "AskUbuntu": "sx-askubuntu-a2q.txt.gz",
}

# What was measured, and the figure.
Rows = Iterator[tuple[str, str]]


def output_of(*command: object, text: str | None = None, env: dict[str, str] | None = None) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, input=text, env=env, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)[:200]} failed:\n{done.stderr}")
    return done.stdout


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


class StolenTime:
    """The share of the cores' time that a virtual machine's host has given to others."""

    def __init__(self) -> None:
        self._before = self._ticks()

    @staticmethod
    def _ticks() -> list[int]:
        return [int(ticks) for ticks in Path("/proc/stat").read_text().split()[1:9]]

    def note(self) -> str:
        ticks = [now - before for before, now in zip(self._before, self._ticks())]
        share = ticks[-1] / sum(ticks)
        return f"; the host took {share:.0%} of the cores" if share > 0.05 else ""


class Bench:
    def __init__(self, data: Path, scratch: Path, plot: Path | None) -> None:
        self.scratch, self.plot = scratch, plot
        targets = "--features internals --bin mirw --bench engine --message-format json"
        built = map(json.loads, output_of("cargo", "build", "--release", *targets.split()).splitlines())
        paths = {item["target"]["name"]: item["executable"] for item in built if item.get("executable")}
        self.mirw: str = paths["mirw"]
        self._engine: str = paths["engine"]
        self.logs = {name: scratch / f"{name}.txt" for name in LOGS}
        for name, file in LOGS.items():
            self.logs[name].write_bytes(gzip.decompress((data / file).read_bytes()))
        self.facebook = self.logs["Facebook"]

    def engine(self, *arguments: object) -> Any:
        return json.loads(output_of(self._engine, *arguments))

    def feed(self, broker: str, topic: str, lines: list[str], *flags: str) -> None:
        output_of(self.mirw, "feed", "-", "--brokers", broker, "--topic", topic, *flags, text="".join(lines))

    @contextmanager
    def mock_broker(self) -> Iterator[str]:
        """The address of a broker that takes little of the machine, as one elsewhere would."""
        pipe = subprocess.PIPE
        with subprocess.Popen([self._engine, "mock"], stdin=pipe, stdout=pipe, text=True) as mock:
            assert mock.stdout
            yield mock.stdout.readline().strip()

    @contextmanager
    def test_broker(self) -> Iterator[str]:
        """The address of one that takes most of a core, to save its topics and to answer fetches."""
        script, env = ROOT / "tests/broker.sh", {**os.environ, "PORT": str(free_port())}
        address = output_of(script, "start", env=env).strip()
        try:
            yield address
        finally:
            output_of(script, "wipe", env=env)
