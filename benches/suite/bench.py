"""What every part needs: the release binaries, the logs, and a broker."""

import gzip
import json
import os
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from . import graphs

ROOT = Path(__file__).resolve().parents[2]
LOGS = {
    "Facebook": "facebook-wosn-links-monthly.txt.gz",
    "MathOverflow": "sx-mathoverflow.txt.gz",
    "AskUbuntu": "sx-askubuntu-a2q.txt.gz",
}
SMALL_GRAPHS = {
    "email-Eu": "email-Eu-core-temporal.txt.gz",
    "Bitcoin OTC": "soc-sign-bitcoinotc.csv.gz",
    "ego-facebook": "ego-facebook.txt",
}
# The release that this one is measured against.
RELEASE = "c27dd6a"
# The later release, which the cost of `blend` is measured against.
SECOND_RELEASE = "29ea536"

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
    def __init__(self, data: list[Path], scratch: Path, plots: Path | None) -> None:
        self._data, self.scratch, self.plots = data, scratch, plots
        targets = "--features internals --bin mirw --bench engine --message-format json"
        built = map(json.loads, output_of("cargo", "build", "--release", *targets.split()).splitlines())
        paths = {item["target"]["name"]: item["executable"] for item in built if item.get("executable")}
        self.mirw: str = paths["mirw"]
        self._engine: str = paths["engine"]
        self.logs = {name: self.unpack(file) for name, file in LOGS.items()}
        self.facebook = self.logs["Facebook"]

    def unpack(self, file: str) -> Path:
        found = [folder / file for folder in self._data if (folder / file).exists()]
        if not found:
            raise SystemExit(f"no data folder holds {file}")
        path, content = self.scratch / file.removesuffix(".gz"), found[0].read_bytes()
        path.write_bytes(gzip.decompress(content) if file.endswith(".gz") else content)
        return path

    @cached_property
    def release(self) -> str:
        return self.built(RELEASE)

    def built(self, commit: str) -> str:
        """The binary of an earlier commit."""
        folder = self.scratch / commit
        binary = folder / "target/release/mirw"
        if not binary.exists():
            output_of("git", "archive", "--output", self.scratch / "release.tar", commit)
            shutil.unpack_archive(self.scratch / "release.tar", folder)
            manifest = folder / "Cargo.toml"
            output_of("cargo", "build", "--release", "--manifest-path", manifest, "--target-dir", folder / "target")
        return str(binary)

    def graph(self, family: str, nodes: int) -> Path:
        """A synthetic graph with ten links a node, of one of `graphs.FAMILIES`."""
        path = self.scratch / f"{family} {nodes}".replace(" ", "-")
        if not path.exists():
            graphs.write(self.mirw, family, nodes, path.with_suffix(".part"))
            path.with_suffix(".part").rename(path)
        return path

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
