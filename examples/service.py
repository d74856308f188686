"""Starts `mirw serve` for the examples, and talks to it over HTTP."""

import argparse
import json
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

# The service is on this machine, so requests skip any proxy that the environment names.
HTTP = build_opener(ProxyHandler({}))


@dataclass
class Service:
    """A running `mirw serve`."""

    binary: str
    scorer: str
    url: str
    state_dir: Path

    def request(self, path: str, body: bytes | None = None) -> str:
        """Returns the reply to a GET, or to a POST if there is a body. An error status raises `HTTPError`."""
        with HTTP.open(self.url + path, body, timeout=30) as reply:
            return str(reply.read().decode())

    def get(self, path: str, **query: object) -> Any:
        """Returns the JSON of a route. A list repeats its parameter, and `as_` stands for `as`, a Python keyword."""
        query = {name.removesuffix("_"): value for name, value in query.items()}
        return json.loads(self.request(f"{path}?{urlencode(query, doseq=True)}"))

    def suggest(self, k: int = 3, **query: object) -> list[str]:
        """Returns the ids of the best k suggestions for a `node`, or for a visitor with a `seed`."""
        reply = self.get("/v1/predictions", k=k, explain="false", **query)
        return [suggestion["node"] for suggestion in reply["predictions"]]

    def post(self, *events: Mapping[str, object]) -> None:
        """Sends events. Once this returns they are stored, and every query sees them."""
        self.request("/v1/events", json.dumps(events).encode())

    def metric(self, name: str) -> float:
        """Returns the value of a metric for the service's scorer."""
        lines = self.request("/metrics").splitlines()
        series = f'{name}{{scorer="{self.scorer}"}} '
        return sum(float(line.removeprefix(series)) for line in lines if line.startswith(series))

    def command(self, *arguments: str | Path, stdin: str = "") -> str:
        """Runs another command of the same `mirw`, and returns what it prints."""
        done = subprocess.run([self.binary, *arguments], input=stdin, capture_output=True, text=True, check=False)
        check(done.returncode == 0, f"mirw {arguments[0]} succeeds: {done.stderr}")
        return done.stdout


@contextmanager
def serve(*flags: str | Path) -> Iterator[Service]:
    """Runs the service with these flags, on a free port and with a state directory that is deleted afterwards."""
    parser = argparse.ArgumentParser()
    parser.add_argument("binary", nargs="?", default="mirw", help="the path of mirw")
    parser.add_argument("--scorer", default="mirw", help="the scorer to serve, such as blend")
    options = parser.parse_args()

    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"

    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        service = Service(options.binary, options.scorer, url=f"http://{address}", state_dir=Path(folder, "state"))
        command = [service.binary, "serve", "--scorer", service.scorer, "--listen", address, *flags]
        # With --strict, a misspelt parameter or field is an error instead of a warning.
        command += ["--accept-events", "--strict", "--state-dir", service.state_dir, "--output", "/dev/null"]
        with subprocess.Popen(command, stderr=log) as process:
            try:
                if not becomes_ready(service, process):
                    raise SystemExit(f"mirw serve did not start:\n{Path(log.name).read_text()}")
                yield service
            finally:
                process.terminate()


def becomes_ready(service: Service, process: subprocess.Popen[bytes]) -> bool:
    """Waits for up to a minute until the service has loaded its files."""
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError):
            service.request("/readyz")
            return True
        time.sleep(0.1)
    return False


def show(label: str, nodes: list[str]) -> None:
    """Prints one line of the story."""
    print(f"  {label}: {', '.join(nodes) or 'none'}")


def check(holds: bool, claim: str) -> None:
    """Ends the example with a failure if a claim is false."""
    if not holds:
        raise SystemExit(f"This is no longer true: {claim}")
