"""What the checks share: a service on a free loopback port, waiting, and a command line."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import unittest
import urllib.request
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
PATIENCE_SECONDS = 40

Value = TypeVar("Value")


def binary() -> str:
    return str(Path(sys.argv[1]).resolve())


def main() -> None:
    """Runs the calling script's tests. Arguments after the binary go to unittest."""
    if len(sys.argv) < 2 or not os.access(sys.argv[1], os.X_OK):
        sys.exit(f"usage: {sys.argv[0]} PATH_OF_MIRW [-v] [-k PATTERN]")
    unittest.main(argv=[sys.argv[0], *sys.argv[2:]])


def until(what: str, look: Callable[[], Value | None]) -> Value:
    """Returns the first true value that `look` gives."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := look()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.05)
    return found


def run(*command: str | Path, stdin: str = "") -> str:
    """Returns all that a command prints, and fails with it if the command fails."""
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise AssertionError(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def without_last_digits(text: str) -> str:
    """Cuts long scores to two decimals, since their last digits may depend on the system's maths library."""
    return re.sub(r" +", " ", re.sub(r"(\.\d\d)\d{4,}", r"\1", text))


def fetch(url: str, body: bytes | None = None) -> str:
    """Gets `url`, or posts `body` to it."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, body, timeout=PATIENCE_SECONDS) as answer:
        return str(answer.read().decode())


@contextmanager
def started(command: list[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@dataclass
class Server:
    process: "subprocess.Popen[bytes]"
    address: str

    @property
    def url(self) -> str:
        return f"http://{self.address}"

    def get(self, route: str) -> Any:
        return json.loads(fetch(self.url + route))

    def post(self, *events: Mapping[str, Any]) -> None:
        """Posts events to a service that has `--accept-events`."""
        fetch(self.url + "/v1/events", json.dumps(events).encode())

    def send(self, links: Iterable[tuple[str, str]]) -> None:
        assert self.process.stdin
        lines = (json.dumps({"source": source, "target": target}) + "\n" for source, target in links)
        self.process.stdin.write("".join(lines).encode())
        self.process.stdin.flush()


@contextmanager
def server(command: list[str], announcement: str, **options: Any) -> Iterator[Server]:
    """Starts a server, and reads its address off its log, by the group in `announcement`."""
    with tempfile.NamedTemporaryFile() as log, started(command, stderr=log, **options) as process:

        def address() -> str | None:
            text = Path(log.name).read_text()
            assert process.poll() is None, f"{command[0]} stopped:\n{text}"
            found = re.search(announcement, text)
            return found[1] if found else None

        yield Server(process, until(f"{command[0]} to listen", address))


@contextmanager
def service(*flags: str, stdin: Any = subprocess.PIPE, settings: Mapping[str, str] = {}) -> Iterator[Server]:
    """`mirw serve` on a pipe, unless `settings` name brokers."""
    pipe = [] if "MIRW_BROKERS" in settings else ["--input", "-", "--output", os.devnull, "--stay"]
    variables = {"MIRW_LISTEN": "127.0.0.1:0", "MIRW_THREADS": "1", **settings}
    command = [binary(), "serve", *pipe, *flags]
    with server(command, r"listening on http://(\S+)\n", stdin=stdin, env=variables) as running:
        yield running


@contextmanager
def live_service(*flags: str, rate: int = 200) -> Iterator[Server]:
    """The service on generated events that keep coming."""
    generate = [binary(), "generate", "--nodes", "20000", "--rate", str(rate)]
    with started(generate, stdout=subprocess.PIPE) as events, service(*flags, stdin=events.stdout) as running:
        yield running
